"""The problem that `Cores` solves for data in factors or a sparse array, scaled to a norm of 1."""

import math
from dataclasses import dataclass, replace
from typing import Self

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.structured import Structured
from lrnta_core.method.engine.misfit import ratio, spread_of
from lrnta_core.method.engine.negative import measure
from lrnta_core.method.solvers.constraints import Constraints
from lrnta_core.method.solvers.cores.negatives import negative_share_of_norm
from lrnta_core.method.solvers.cores.starts import decomposed, singular_basis
from lrnta_core.method.solvers.cores.targets import Target, as_target
from lrnta_core.method.solvers.frontier import Frontier
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.problem import BaseProblem, Yardstick
from lrnta_core.method.solvers.solver_input import Moments
from lrnta_core.method.solvers.warm_state import Init
from lrnta_core.method.tensors import LowRank, Shape, check_format
from lrnta_core.method.tensors.sparse import Sparse, distance
from lrnta_core.text import count_text

_LARGEST_CORE, _HIGHEST_RANK = 1 << 22, 64


@dataclass(frozen=True, kw_only=True)
class StructuredProblem(BaseProblem):
    """A fit of nonnegative cores to ``data``, which the sweeps read through ``target``.

    If ``data`` stands in for a dense array, ``dropped`` is the norm of what it lacks.
    """

    data: Structured
    target: Target
    dropped: float = 0.0

    @classmethod
    def posed(cls, dataset: Dataset, options: Options, iterations: int) -> Self:
        given = dataset.structured
        assert given is not None
        format = check_format(options.format)
        norm = given.norm()
        entries = math.prod(given.shape)
        if not (entries < 10**300 and (1e-290 < norm < 1e290 or norm == 0)):
            raise InputError(
                f"The tensor has {count_text(entries)} entries and a norm of {norm:.3g}, too near "
                "the limits of float64."
            )
        check_core_size(format, options.ranks or (2,) * len(format.max_ranks(given.shape)))
        constraints, factor = Constraints.of(options).for_data(
            float(given.sum()), entries, not norm
        )
        data = given.scaled(1 / (norm or 1))
        ranks = options.ranks
        target = as_target(data)
        frontier = None
        if ranks is None:
            frontier = structured_frontier(given, format)
            ranks = frontier.ranks_for(options.tolerance, options.compression)
        moments = Moments(entries, float(data.sum()), float(bool(norm)), spread_of(data))
        return cls(
            dataset=dataset,
            options=options,
            ranks=ranks,
            frontier=frontier,
            moments=moments,
            iterations=iterations,
            constraints=constraints.divided(norm * factor or 1),
            init=Init.of(options.init, given.shape),
            scale=norm * factor,
            mass_factor=factor,
            data=data,
            target=target,
        )

    def rescaled(self, tensor: LowRank) -> LowRank:
        return (
            scaled_in_every_part(tensor, self.scale)
            if self.constraints.is_single
            else tensor * self.scale
        )

    def at(self, ranks: Shape) -> Self:
        return replace(super().at(ranks), init=None)

    def error_and_mass(self, tensor: LowRank) -> tuple[float, float]:
        return distance(self.data, tensor), tensor.sum()

    def error_with_dropped(self, error: float) -> float | None:
        """Turn an error against ``data`` into one against the user's data, or None if unknown."""
        return error

    def with_mass(self, tensor: LowRank) -> LowRank:
        mass = self.constraints.mass
        return tensor if mass is None else tensor.scaled(mass / (tensor.sum() or 1))

    def negative_share(self) -> float:
        if isinstance(self.data, Sparse):
            return measure(self.data.values).frobenius
        assert isinstance(self.data, LowRank)
        return negative_share_of_norm(self.data)

    def yardstick(self, plain: LowRank | None) -> Yardstick:
        """Round at half the ranks, as nonnegative parts may need two for one signed component."""
        halved = self.format.check_ranks(self.shape, [max(1, rank // 2) for rank in self.ranks])
        rounded = decomposed(self.target, self.format, halved, singular_basis)
        error = ratio(self.error_and_mass(rounded)[0], self.moments.norm)
        negative = self.negative_share()
        name = "plain rounding at half the ranks, with the data's negative part counted as lost,"
        return Yardstick(name, min(1.0, math.hypot(error, negative)), negative)


def check_core_size(format: type[LowRank], ranks: Shape) -> None:
    if (size := _core_size(format, ranks)) > _LARGEST_CORE:
        raise InputError(
            f"A Tucker core of these ranks has {count_text(size)} entries, and a nonnegative core "
            f'can have {_LARGEST_CORE:,}. Lower the ranks, or use format="tt".'
        )


def structured_frontier(data: Structured, format: type[LowRank]) -> Frontier:
    """Return the frontier of factors or a sparse array, up to the ranks that cores may have."""
    tensor = decomposed(as_target(data), format, _highest_ranks(format, data.shape), singular_basis)
    return Frontier(tensor, ratio(distance(data, tensor), data.norm()), data.norm(), data.shape)


def are_within(ranks: Shape, limits: Shape) -> bool:
    return all(rank <= limit for rank, limit in zip(ranks, limits, strict=True))


def scaled_in_every_part(tensor: LowRank, factor: float) -> LowRank:
    """Scale a tensor by spreading the factor over its parts, so that each stays within float32."""
    parts = tensor.parts().values()
    return tensor.with_parts([part * factor ** (1 / len(parts)) for part in parts])


def _core_size(format: type[LowRank], ranks: Shape) -> int:
    """Count the stored numbers that belong to no mode. A Tucker core has them, and a train none."""
    return format.count_parameters((0,) * format.order_for(ranks), ranks)


def _highest_ranks(format: type[LowRank], shape: Shape) -> Shape:
    limits = format.max_ranks(shape)
    tops = range(1, _HIGHEST_RANK + 1)
    top = max(r for r in tops if _core_size(format, (r,) * len(limits)) <= _LARGEST_CORE)
    return format.check_ranks(shape, [min(limit, top) for limit in limits])
