"""Which phase takes the next step, and when the run ends."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from lrnta_core.engine.certificate import is_below, rounding_margin
from lrnta_core.engine.misfit import misfit
from lrnta_core.engine.negative import Negative
from lrnta_core.engine.scan import negative_part
from lrnta_core.errors import InputError
from lrnta_core.formats import LowRank, Shape
from lrnta_core.formats.ranks import is_integer
from lrnta_core.solvers.base import Solver, State, Stop
from lrnta_core.solvers.problem import Problem, Trace
from lrnta_core.solvers.strict.admm import ADMM, levelled
from lrnta_core.solvers.strict.last_resort import last_resort
from lrnta_core.solvers.strict.lift import best_multiple
from lrnta_core.solvers.strict.polyak import Polyak
from lrnta_core.solvers.strict.warm_start import WarmStart, warm_start

# ADMM overshoots at first, so fewer iterations would do harm. After more its penalty is so heavy
# that the fit no longer moves. Polyak's steps keep 30 % of a budget, and of a short one up to half.
_LEAST_ADMM, _MOST_ADMM = 5, 40
_POLYAK_SHARE, _POLYAK_ITERATIONS = 0.3, 7
_FEWER = 0.9  # a count of negative entries must fall to this share to be a gain, and not noise
# Crowding runs from 0 to 1 as the truncation's share of negative entries runs between these. In a
# scene they are few and apart. In a density's tails each that is raised pushes its neighbours down,
# and a margin that is this many times wider ends that for a part in a hundred of the error.
# With a mass it costs more, as what the margin holds is missing from the peak.
_CROWDED, _WIDER, _WIDER_WITH_MASS = (0.05, 0.3), 6, 4
_WIDER_IF_WARM = 3  # which halves the iterations, for up to 5 % of the error
_LEVELLED = 0.05  # of the error: the most by which the mass may move a truncation that then stands


@dataclass
class _Progress(State):
    crowding: float = 0.0
    warm: WarmStart | None = None
    needs_fit: bool = False
    phase: ADMM | Polyak | None = None
    is_stuck: bool = False
    best: LowRank | None = None  # the iterate that is least far out of bounds
    depth: float = math.inf
    fewest: float = math.inf
    last_gain: int = 0


@dataclass(frozen=True)
class Strict(Solver):
    """Low rank and no negative entry, both exactly. It is ours, and not in the paper.

    For X of order d and shape n × … × n, an iteration at rank r costs O(nᵈ r).

    Parameters
    ----------
    margin
        How far above zero the negative entries aim, over the root-mean-square error. A wider
        margin arrives sooner, with a larger error. Where many are negative, it is widened.
    patience
        The iterations without a gain after which the last resort is used.

    Examples
    --------
    >>> x = lr.datasets.gaussian_mixture(16, 3)
    >>> lr.approximate(x, 4, method=lr.Strict(margin=0.02)).negative.count
    0
    """

    margin: float = 0.005
    patience: int = 30

    default_iterations = 300
    fits_data = takes_constraints = True

    def __post_init__(self) -> None:
        if not (isinstance(self.margin, Real) and 0 < self.margin <= 1):
            raise InputError(f"Strict's margin must be above 0 and at most 1, not {self.margin!r}.")
        if not (is_integer(self.patience) and self.patience >= 0):
            raise InputError(f"Strict's patience must be a whole number, not {self.patience!r}.")

    def start(self, problem: Problem) -> State:
        if problem.data.survey.maximum <= 0:  # nothing nonnegative is nearer than zero
            return _Progress(problem.plain_truncation(problem.data.clipped()), Negative())
        tensor = plain = problem.plain_truncation(problem.data).map_modes(_exact_zero_slices)
        state = _Progress(tensor, negative_part(tensor, problem.source), trace=Trace(plain, 1.0))
        own_share = problem.data.survey.negative / problem.data.survey.count
        state.crowding = float(np.interp(state.negative.share - own_share, _CROWDED, (0, 1)))
        if warm := warm_start(problem, plain, state.negative):
            state.tensor, state.warm = warm.tensor, warm
            state.negative = negative_part(state.tensor, problem.source)
            if problem.init and problem.init.trace:
                dual = warm.dual and warm.dual._replace(tensor=warm.tensor)
                state.trace = Trace(plain, problem.init.trace.cost, dual)
        if problem.constraints.mass is not None:
            tensor, added = levelled(problem, state.tensor)
            moved = abs(added) * math.sqrt(problem.data.survey.count)
            state.needs_fit = not state.warm and moved > _LEVELLED * misfit(
                problem.source, plain
            ).error + rounding_margin(plain)
            state.tensor = problem.constraints.with_mass(tensor, problem.source)
            state.negative = negative_part(state.tensor, problem.source)
        # No step can mend what is only rounding.
        state.is_stuck = not state.needs_fit and _is_within_rounding(problem, state)
        return state

    def step(self, problem: Problem, state: _Progress) -> State:
        phase = state.phase or self._first_phase(problem, state)
        if isinstance(phase, Polyak) and not phase.can_step:  # only the mass had to move
            state.phase, state.needs_fit, state.is_stuck = phase, False, True
            return state
        state.tensor = phase.step()
        assert state.trace is not None
        if state.warm and misfit(problem.source, state.tensor).error > state.warm.most_error:
            trace = Trace(state.trace.plain, 1.0)
            state = _Progress(trace.plain, state.negative, trace=trace, crowding=state.crowding)
            phase = self._first_phase(problem, state)
            state.tensor = phase.step()
        if isinstance(phase, ADMM) and phase.is_done:
            assert state.trace is not None
            cost = state.trace.cost if state.warm else phase.error / (phase.first_error or 1)
            state.trace = Trace(state.trace.plain, cost, phase.dual(state.tensor))
            state.tensor = problem.constraints.with_mass(state.tensor, problem.source)
            phase = Polyak(problem, self._margin(problem, state), state.tensor, phase.error)
        state.phase, state.needs_fit = phase, False
        state.negative = phase.measure(state.tensor)
        state.is_stuck = isinstance(phase, Polyak) and not phase.can_step
        return state

    def stop(self, problem: Problem, state: _Progress, iteration: int) -> Stop | None:
        is_last = iteration >= problem.iterations
        violation = state.phase.violation if isinstance(state.phase, Polyak) else state.negative
        if not is_last and (isinstance(state.phase, ADMM) or state.needs_fit):
            state.last_gain = iteration  # a nonnegative iterate here may be far from the best
            return None
        if violation.count == 0 and problem.constraints.hold(state.tensor, problem.source):
            if (
                iteration > 1
                and problem.data.survey.minimum < 0
                and problem.constraints.mass is None
            ):
                # Raised from far below zero, the tensor may have grown too large.
                better = best_multiple(problem.source, state.tensor)
                if problem.constraints.upper is None or better.norm() <= state.tensor.norm():
                    state.tensor = better
            return Stop.PROVEN if iteration > 1 or state.warm else Stop.ALREADY_NONNEGATIVE
        _note_gains(state, violation, iteration)
        if not (is_last or state.is_stuck or iteration - state.last_gain > self.patience):
            return None
        assert state.best is not None
        state.phase, state.negative = None, Negative()
        state.tensor, state.last_resort_cost = last_resort(
            problem, state.best, may_step=not state.is_stuck
        )
        return Stop.LIFTED_AT_BUDGET if is_last else Stop.LIFTED_AT_STALL

    def working_entries(self, shape: Shape, ranks: Shape, entries: int) -> int:
        return 7 * ranks[0] * entries // shape[0] + entries // 25

    def _margin(self, problem: Problem, state: _Progress) -> float:
        wider = _WIDER if problem.constraints.mass is None else _WIDER_WITH_MASS
        margin = self.margin + state.crowding * max(0.0, wider * Strict.margin - self.margin)
        return margin * _WIDER_IF_WARM if state.warm and state.warm.dual else margin

    def _first_phase(self, problem: Problem, state: _Progress) -> ADMM | Polyak:
        budget, margin, tensor = problem.iterations, self._margin(problem, state), state.tensor
        kept = max(_POLYAK_SHARE * budget, min(budget / 2, _POLYAK_ITERATIONS))
        phase: ADMM | Polyak
        last, warm = min(_MOST_ADMM, budget - kept), state.warm
        if warm and warm.dual:
            phase = ADMM(problem, margin, state.crowding, last)
            phase.resume(warm.dual, warm.plain_negative)
        elif last >= _LEAST_ADMM and not warm:
            phase = ADMM(problem, margin, state.crowding, last)
        else:
            phase = Polyak(problem, margin, tensor, misfit(problem.source, tensor).error)
        phase.measure(tensor)
        return phase


def _is_within_rounding(problem: Problem, state: State) -> bool:
    margin, upper = rounding_margin(state.tensor), problem.constraints.upper
    if problem.constraints.is_single or state.negative.chebyshev > margin:
        return False
    return upper is None or is_below(state.tensor, upper + 4 * margin, problem.source)


def _note_gains(state: _Progress, violation: Negative, iteration: int) -> None:
    """Near the end the lowest entry jumps about while the count still falls. Either is a gain."""
    # Before the first step nothing has looked at the upper bound.
    depth = violation.chebyshev if state.phase or violation.count else math.inf
    if state.best is None or depth < state.depth:
        state.best, state.depth, state.last_gain = state.tensor, depth, iteration
    if 0 < violation.count < _FEWER * state.fewest:
        state.fewest, state.last_gain = violation.count, iteration


def _exact_zero_slices(_: int, factor: np.ndarray) -> np.ndarray:
    """Make an all-zero slice of X exactly zero in Y, where rounding would give it either sign."""
    sizes = np.abs(factor).max(axis=1, keepdims=True)
    return np.where(sizes < 1e-14 * sizes.max(), 0.0, factor)
