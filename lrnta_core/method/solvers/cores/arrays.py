"""Nonnegative cores for an array. They are fitted to its truncation at generous ranks."""

import math
from dataclasses import dataclass, replace
from typing import Self

from lrnta_core.method.engine.matrix import Matrix
from lrnta_core.method.engine.misfit import ratio
from lrnta_core.method.solvers.completion import filled
from lrnta_core.method.solvers.constraints import mass_of
from lrnta_core.method.solvers.cores.problem import StructuredProblem, check_core_size
from lrnta_core.method.solvers.cores.targets import as_target
from lrnta_core.method.solvers.problem import Problem
from lrnta_core.method.solvers.solver_input import Moments
from lrnta_core.method.solvers.truncation import EXACT, projection
from lrnta_core.method.tensors import LowRank, Shape


def generous_ranks(format: type[LowRank], shape: Shape, ranks: Shape) -> Shape:
    """Return ranks so high that what they drop hardly changes a fit at ``ranks``."""
    pairs = zip(ranks, format.max_ranks(shape), strict=True)
    return format.check_ranks(shape, [min(2 * rank + 16, limit) for rank, limit in pairs])


@dataclass(frozen=True, kw_only=True)
class ArrayProblem(StructuredProblem):
    """The problem for a dense array. ``data`` is its truncation, and ``whole`` its own problem.

    A tensor here times ``unit`` is a tensor of ``whole``.
    """

    whole: Problem
    unit: float

    @classmethod
    def of(cls, whole: Problem) -> Self:
        check_core_size(whole.format, whole.ranks)
        given, constraints = whole.given, whole.constraints
        if given.has_gaps:  # A fit at generous ranks would be free to swing wildly in the gaps.
            unfolding = Matrix(filled(given.reader, whole.plain_truncation(given)))
        else:
            unfolding = given.unfolding()
        ranks = generous_ranks(whole.format, whole.shape, whole.ranks)
        truncation = projection(whole.format, whole.shape, ranks, EXACT)(unfolding)
        if given.has_gaps and constraints.mass is not None:
            # The sweeps see only the sum of all entries. `with_mass` makes the valid ones' exact.
            in_gaps = float(truncation.sum()) - mass_of(truncation, given.reader)
            constraints = replace(constraints, mass=constraints.mass + max(0.0, in_gaps))
        norm = truncation.norm()
        unit = norm or 1.0
        data = truncation.scaled(1 / unit)
        return cls(
            dataset=whole.dataset,
            options=whole.options,
            ranks=whole.ranks,
            frontier=whole.frontier,
            iterations=whole.iterations,
            constraints=constraints.divided(unit),
            init=whole.init,
            scale=whole.scale * norm,
            mass_factor=whole.mass_factor,
            moments=Moments(given.moments.count, *(x / unit for x in given.moments[1:])),
            data=data,
            target=as_target(data),
            dropped=given.misfit(truncation).error / unit,
            whole=whole,
            unit=unit,
        )

    def at(self, ranks: Shape) -> Self:
        return self.of(replace(self.whole.at(ranks), init=None, frontier=self.frontier))

    def error_and_mass(self, tensor: LowRank) -> tuple[float, float]:
        error, mass = self.whole.error_and_mass(tensor.scaled(self.unit))
        return error / self.unit, mass / self.unit

    def with_mass(self, tensor: LowRank) -> LowRank:
        kept = self.whole.constraints.divided(self.unit)
        return kept.with_mass(tensor, self.whole.reader)

    def negative_share(self) -> float:
        return ratio(self.moments.below, self.moments.norm)

    def error_with_dropped(self, error: float) -> float | None:
        return None if self.whole.data.has_gaps else math.hypot(error, self.dropped)
