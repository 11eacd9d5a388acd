"""The `Cores` solver. Its first iterate is the plain rounding, and each later one is a sweep."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.structured import QUICK_TO_SCAN
from lrnta_core.method.engine.certificate import absolute, has_no_negative_part, is_below
from lrnta_core.method.engine.misfit import ratio
from lrnta_core.method.engine.negative import Negative
from lrnta_core.method.solvers.base import Solver, State, Stop
from lrnta_core.method.solvers.cores.arrays import ArrayProblem
from lrnta_core.method.solvers.cores.negatives import sampled_negatives
from lrnta_core.method.solvers.cores.problem import (
    StructuredProblem,
    are_within,
    scaled_in_every_part,
)
from lrnta_core.method.solvers.cores.starts import clustered_basis, decomposed, singular_basis
from lrnta_core.method.solvers.cores.sweeps import sweeps
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.problem import Problem
from lrnta_core.method.tensors import LowRank, Shape
from lrnta_core.method.tensors.sparse import distance

_SWEEPS = 300
# A fit has settled once _WINDOW sweeps gain less than the share _SETTLED of the error, or once the
# error is below _PRECISION.
_WINDOW, _SETTLED, _PRECISION = 30, 0.01, 1e-7
# A fit is just scaled to the mass if that moves it by less than this share of its error. The error
# then grows by 2 % at most.
_SCALING = 0.2

ScoredTensor = tuple[LowRank, float]  # The number is the tensor's error.


@dataclass(kw_only=True)
class _Sweeping(State):
    """The state of `Cores`. ``next_fit`` is one sweep ahead, so that `stop` knows the last."""

    fits: Iterator[ScoredTensor]
    next_fit: ScoredTensor | None
    best: ScoredTensor


@dataclass(frozen=True)
class Cores(Solver):
    """Alternating nonnegative least squares on each core or factor. It never scans the tensor.

    It is not in the paper. Each part takes a few steps of AO-ADMM (Huang, Sidiropoulos and Liavas,
    2016).
    """

    default_iterations = 1 + _SWEEPS + _SWEEPS // 3
    fits_data = takes_constraints = works_on_factors = True
    advice = "No nearer fit with nonnegative cores was found at these ranks. Raise them."

    def pose(self, data: Dataset, options: Options) -> StructuredProblem:
        if data.structured is None:
            return ArrayProblem.of(Problem.posed(data, options, self))
        return StructuredProblem.posed(data, options, options.iterations or self.default_iterations)

    def start(self, problem: Any) -> State:
        plain = decomposed(problem.target, problem.format, problem.ranks, singular_basis)
        fits = _fits(problem, plain)
        first = next(fits)
        negative = sampled_negatives(plain)
        return _Sweeping(plain, negative, plain=plain, fits=fits, next_fit=first, best=first)

    def step(self, problem: Any, state: _Sweeping) -> State:
        assert state.next_fit is not None
        state.best = min(state.best, state.next_fit, key=_error)
        state.tensor = problem.with_mass(state.next_fit[0])
        state.negative = Negative()
        if problem.constraints.mass is None:
            state.error = problem.error_with_dropped(state.next_fit[1])
        state.next_fit = next(state.fits, None)
        return state

    def stop(self, problem: Any, state: _Sweeping, iteration: int) -> Stop | None:
        is_last = state.next_fit is None or iteration >= problem.iterations
        return Stop.NONNEGATIVE_CORES if is_last else None

    def finish(self, problem: Any, state: _Sweeping, stop: Stop) -> State:
        """Return the best of all sweeps. Those that bring in the mass run even past the budget."""
        fits = filter(None, (state.best, state.next_fit, *state.fits))
        tensor = problem.with_mass(min(fits, key=_error)[0])
        if problem.constraints.mass is not None:
            tensor = _no_worse_than_constant(problem, tensor)
        _check_upper(problem, tensor)
        problem.constraints.check_peak(tensor.entry_bound() * problem.scale)
        plain_error = ratio(problem.error_and_mass(state.plain)[0], problem.moments.norm)
        return State(tensor, Negative(), plain_error=plain_error)

    def working_entries(self, shape: Shape, ranks: Shape, entries: int) -> int:
        return 0


def nonnegative_fit(whole: Problem) -> LowRank:
    """Fit nonnegative cores to another solver's problem, and return the tensor in its units."""
    problem = ArrayProblem.of(whole)
    plain = decomposed(problem.target, problem.format, problem.ranks, singular_basis)
    tensor = problem.with_mass(min(_fits(problem, plain), key=_error)[0])
    if problem.constraints.mass is not None:
        tensor = _no_worse_than_constant(problem, tensor)
    return tensor.scaled(problem.unit)


def _no_worse_than_constant(problem: StructuredProblem, tensor: LowRank) -> LowRank:
    """Return the fit, or a constant of the same mass if that is nearer. A constant beats zeros."""
    constant = problem.with_mass(tensor.rank_one([np.full(n, n**-0.5) for n in problem.shape]))
    candidates = [tensor, constant] if tensor.sum() > 0 else [constant]
    return min(candidates, key=lambda each: problem.error_and_mass(each)[0])


def _check_upper(problem: StructuredProblem, tensor: LowRank) -> None:
    """Refuse a fit that cannot be shown to stay below the upper bound."""
    upper = problem.options.upper
    highest = tensor.entry_bound() * problem.scale * (1 + 1e-4)
    if upper is None or highest <= upper:
        return
    if math.prod(problem.shape) > QUICK_TO_SCAN:
        raise InputError(
            f"No scan can check upper={upper:g} at this size, and the factors prove only that "
            f"no entry is above {highest:.4g}. Raise upper, or leave it out."
        )
    if not is_below(tensor, upper / problem.scale, problem.constraints.is_single):
        raise InputError(
            f"The nonnegative cores pass upper={upper:g}, as this method does not fit to a bound. "
            "Use the strict method, which does."
        )


def _fits(problem: StructuredProblem, plain: LowRank) -> Iterator[ScoredTensor]:
    """Yield each sweep's fit until the fits settle. There is always at least one."""
    data, mass = problem.data, problem.constraints.mass
    is_given = isinstance(data, problem.format) and has_no_negative_part(data)
    exact = None
    if is_given and isinstance(data, LowRank) and are_within(data.ranks, problem.ranks):
        exact = data, 0.0
    elif not problem.scale or has_no_negative_part(plain):
        exact = absolute(plain), distance(data, plain)
    if exact:
        yield _counting_mass(exact, mass)
        if mass is not None and problem.scale:
            yield from _bringing_in_mass(problem, exact, mass)
        return
    warm = _warm(problem)
    start = warm or _clipped(
        decomposed(problem.target, problem.format, problem.ranks, clustered_basis)
    )
    most = max(1, problem.iterations - 1) if problem.options.iterations else _SWEEPS
    best = start, math.inf
    for tensor, error in islice(_settling(problem, start, None, bool(warm)), most):
        best = min(best, (tensor, error), key=_error)
        yield _counting_mass((tensor, error), mass)
    if mass is not None:
        yield from _bringing_in_mass(problem, best, mass)


def _counting_mass(fit: ScoredTensor, mass: float | None) -> ScoredTensor:
    """The fit with about the error that it will have once it is scaled to the mass."""
    tensor, error = fit
    return fit if mass is None else (tensor, math.hypot(error, _excess(tensor, mass)))


def _bringing_in_mass(
    problem: StructuredProblem, fit: ScoredTensor, mass: float
) -> Iterator[ScoredTensor]:
    """Yield further sweeps that keep the mass, unless scaling the fit is enough.

    The mass comes in last, because keeping it from the start leads to a worse fit.
    """
    if abs(_excess(fit[0], mass)) > _SCALING * fit[1] + _PRECISION:
        yield from islice(_settling(problem, fit[0], mass, True), _SWEEPS // 3)


def _settling(
    problem: StructuredProblem, start: LowRank, mass: float | None, is_near: bool
) -> Iterator[ScoredTensor]:
    """Yield sweeps until they gain little or meet the tolerance. A near start ends sooner."""
    window = _WINDOW // 3 if is_near else _WINDOW
    lowest = [math.inf] * _WINDOW
    # A tolerance is on the plain error, which the sweeps of a weighted fit do not see.
    tolerance = problem.options.error_limit if problem.options.weights is None else None
    allowed = 0.999 * (tolerance or 0) * problem.moments.norm
    enough = max(_PRECISION, math.sqrt(max(0.0, allowed**2 - problem.dropped**2)))
    for tensor, error in sweeps(problem.target, start, mass):
        yield tensor, error
        lowest.append(min(error, lowest[-1]))
        has_settled = lowest[-1] > (1 - _SETTLED * (3 if is_near else 1)) * lowest[-1 - window]
        if has_settled or error < enough:
            return


def _warm(problem: StructuredProblem) -> LowRank | None:
    """Return the user's ``init`` as a start, if it has the ranks and nonnegative parts."""
    if problem.init is None:
        return None
    tensor = problem.init.tensor
    fits = isinstance(tensor, problem.format) and tensor.ranks == problem.ranks
    if not (fits and has_no_negative_part(tensor)):
        return None
    norm = tensor.norm()
    if not norm:
        return None
    start = scaled_in_every_part(tensor, 1 / norm)
    return start if distance(problem.data, start) < 1 else None


def _error(fit: ScoredTensor) -> float:
    return fit[1]


def _excess(tensor: LowRank, mass: float) -> float:
    """The share by which scaling to this mass would move a tensor."""
    return mass / (tensor.sum() or math.inf) - 1


def _clipped(tensor: LowRank) -> LowRank:
    return tensor.with_parts([np.maximum(part, 0) for part in tensor.parts().values()])
