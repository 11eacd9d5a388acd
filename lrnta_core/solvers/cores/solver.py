"""The run: plain rounding to compare, then sweeps until they settle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from lrnta_core.data.dataset import Dataset
from lrnta_core.engine.certificate import absolute, has_no_negative_part
from lrnta_core.engine.negative import Negative
from lrnta_core.errors import InputError
from lrnta_core.formats import LowRank, Shape
from lrnta_core.formats.sparse import distance
from lrnta_core.solvers.base import Solver, State, Stop
from lrnta_core.solvers.cores.problem import (
    StructuredProblem,
    are_within,
    sampled_negatives,
    spread,
)
from lrnta_core.solvers.cores.starts import clustered_basis, singular_basis, swept
from lrnta_core.solvers.cores.sweeps import sweeps
from lrnta_core.solvers.options import Options

_SWEEPS = 300
# A fit has settled once so many sweeps gain less than this share of the error, or at its precision.
_WINDOW, _SETTLED, _PRECISION = 30, 0.01, 1e-7
_SCALING = 0.2  # of the error, to which scaling by so much adds 2 %

Fit = tuple[LowRank, float]  # and its error


@dataclass(kw_only=True)
class _Sweeping(State):
    """``next_fit`` is one sweep ahead, so that `stop` knows whether there is another."""

    fits: Iterator[Fit]
    next_fit: Fit | None
    best: Fit


@dataclass(frozen=True)
class Cores(Solver):
    """Alternating nonnegative least squares on each core or factor. It never scans the tensor.

    It is not in the paper. Each part takes a few steps of AO-ADMM (Huang, Sidiropoulos and Liavas,
    2016).
    """

    default_iterations = 1 + _SWEEPS + _SWEEPS // 3
    fits_data = takes_constraints = True
    advice = "With no negative number in any part, it needs higher ranks."

    def pose(self, data: Dataset, options: Options) -> StructuredProblem:
        return StructuredProblem.posed(data, options, options.iterations or self.default_iterations)

    def start(self, problem: Any) -> State:
        plain = swept(problem.target, problem.format, problem.ranks, singular_basis)
        fits = _fits(problem, plain)
        first = next(fits)
        negative = sampled_negatives(plain)
        return _Sweeping(plain, negative, plain=plain, fits=fits, next_fit=first, best=first)

    def step(self, problem: Any, state: _Sweeping) -> State:
        assert state.next_fit is not None
        state.best = min(state.best, state.next_fit, key=_error)
        state.tensor, state.negative = _with_mass(problem, state.next_fit[0]), Negative()
        state.error = state.next_fit[1] if problem.constraints.mass is None else None
        state.next_fit = next(state.fits, None)
        return state

    def stop(self, problem: Any, state: _Sweeping, iteration: int) -> Stop | None:
        is_last = state.next_fit is None or iteration >= problem.iterations
        return Stop.NONNEGATIVE_CORES if is_last else None

    def finish(self, problem: Any, state: _Sweeping, stop: Stop) -> State:
        """The best of all sweeps. Those that bring in the mass are made even past the budget."""
        fits = filter(None, (state.best, state.next_fit, *state.fits))
        tensor = _with_mass(problem, min(fits, key=_error)[0])
        highest, upper = tensor.entry_bound() * problem.scale, problem.options.upper
        if upper is not None and highest * (1 + 1e-4) > upper:
            raise InputError(
                f"No scan can check upper={upper:g} at this size, and the factors prove only that "
                f"no entry is above {highest * (1 + 1e-4):.4g}. Raise upper, or leave it out."
            )
        problem.constraints.check_peak(highest)
        assert state.plain is not None
        return State(tensor, Negative(), plain_error=distance(problem.data, state.plain))

    def working_entries(self, shape: Shape, ranks: Shape, entries: int) -> int:
        return 0


def _fits(problem: StructuredProblem, plain: LowRank) -> Iterator[Fit]:
    """The sweeps until they settle, and at least one."""
    data, mass = problem.data, problem.constraints.mass
    is_given = isinstance(data, problem.format) and has_no_negative_part(data)
    if is_given and isinstance(data, LowRank) and are_within(data.ranks, problem.ranks):
        yield data, 0.0
        return
    if not problem.scale or has_no_negative_part(plain):
        yield absolute(plain), distance(data, plain)
        return
    warm = _warm(problem)
    start = warm or _clipped(swept(problem.target, problem.format, problem.ranks, clustered_basis))
    most = max(1, problem.iterations - 1) if problem.options.iterations else _SWEEPS
    best = start, math.inf
    for tensor, error in islice(_settling(problem, start, None, bool(warm)), most):
        best = min(best, (tensor, error), key=_error)
        yield tensor, error if mass is None else math.hypot(error, _excess(tensor, mass))
    # Kept from the start, the mass would lead to a worse fit. Often scaling is all it takes.
    if mass is not None and abs(_excess(best[0], mass)) > _SCALING * best[1]:
        yield from islice(_settling(problem, best[0], mass, True), _SWEEPS // 3)


def _settling(
    problem: StructuredProblem, start: LowRank, mass: float | None, is_near: bool
) -> Iterator[Fit]:
    window, lowest = _WINDOW // 3 if is_near else _WINDOW, [math.inf] * _WINDOW
    enough = max(_PRECISION, 0.999 * (problem.options.tolerance or 0))
    for tensor, error in sweeps(problem.target, start, mass):
        yield tensor, error
        lowest.append(min(error, lowest[-1]))
        has_settled = lowest[-1] > (1 - _SETTLED * (3 if is_near else 1)) * lowest[-1 - window]
        if has_settled or error < enough:
            return


def _warm(problem: StructuredProblem) -> LowRank | None:
    tensor = problem.init and problem.init.tensor
    fits = isinstance(tensor, problem.format) and tensor.ranks == problem.ranks
    if not (tensor and fits and has_no_negative_part(tensor) and (norm := tensor.norm())):
        return None
    start = spread(tensor, 1 / norm)
    return start if distance(problem.data, start) < 1 else None


def _error(fit: Fit) -> float:
    return fit[1]


def _with_mass(problem: StructuredProblem, tensor: LowRank) -> LowRank:
    mass = problem.constraints.mass
    return tensor if mass is None else tensor.scaled(mass / (tensor.sum() or 1))


def _excess(tensor: LowRank, mass: float) -> float:
    """The share by which scaling to this mass would move a tensor."""
    return mass / (tensor.sum() or math.inf) - 1


def _clipped(tensor: LowRank) -> LowRank:
    return tensor.with_parts([np.maximum(part, 0) for part in tensor.parts().values()])
