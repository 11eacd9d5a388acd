"""Which phase takes the next step, and when the run ends."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from lrnta_core.engine.certificate import is_nonnegative, rounding_margin
from lrnta_core.engine.misfit import misfit
from lrnta_core.engine.negative import Negative
from lrnta_core.engine.scan import negative_part
from lrnta_core.errors import InputError
from lrnta_core.formats import LowRank, Shape
from lrnta_core.formats.ranks import is_integer
from lrnta_core.solvers.base import Solver, State, Stop
from lrnta_core.solvers.problem import Problem
from lrnta_core.solvers.strict.admm import ADMM
from lrnta_core.solvers.strict.lift import best_multiple, last_resort
from lrnta_core.solvers.strict.polyak import Polyak

# ADMM overshoots at first, so fewer iterations would do harm. After more its penalty is so heavy
# that the fit no longer moves. Polyak's steps keep 30 % of a budget, and of a short one up to half.
_LEAST_ADMM, _MOST_ADMM = 5, 40
_POLYAK_SHARE, _POLYAK_ITERATIONS = 0.3, 7
_FEWER = 0.9  # a count of negative entries must fall to this share to be a gain, and not noise


@dataclass
class _Progress(State):
    phase: ADMM | Polyak | None = None
    is_stuck: bool = False
    best: State | None = None  # the iterate with the highest lowest entry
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
        margin arrives sooner, with a larger error.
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
    fits_data = True

    def __post_init__(self) -> None:
        if not (isinstance(self.margin, Real) and 0 < self.margin <= 1):
            raise InputError(f"Strict's margin must be above 0 and at most 1, not {self.margin!r}.")
        if not (is_integer(self.patience) and self.patience >= 0):
            raise InputError(f"Strict's patience must be a whole number, not {self.patience!r}.")

    def start(self, problem: Problem) -> State:
        if problem.data.survey.maximum <= 0:  # nothing nonnegative is nearer than zero
            return _Progress(problem.plain_truncation(problem.data.clipped()), Negative())
        tensor = problem.plain_truncation(problem.data).map_modes(_exact_zero_slices)
        negative = negative_part(tensor, problem.source)
        # No step can mend what is only rounding.
        return _Progress(tensor, negative, is_stuck=negative.chebyshev <= rounding_margin(tensor))

    def step(self, problem: Problem, state: _Progress) -> State:
        phase = state.phase or self._first_phase(problem, state.tensor)
        state.tensor = phase.step()
        if isinstance(phase, ADMM) and phase.is_done:
            phase = Polyak(problem, self.margin, state.tensor, phase.error)
        state.phase = phase
        state.negative = phase.measure(state.tensor)
        state.is_stuck = isinstance(phase, Polyak) and not phase.can_step
        return state

    def stop(self, problem: Problem, state: _Progress, iteration: int) -> Stop | None:
        if isinstance(state.phase, ADMM):  # a nonnegative iterate here may be far from the best
            state.last_gain = iteration
        elif state.negative.count == 0 and is_nonnegative(state.tensor, problem.source):
            if iteration > 1 and problem.data.survey.minimum < 0:
                # Raised from far below zero, the tensor may have grown too large.
                state.tensor = best_multiple(problem.source, state.tensor)
            return Stop.PROVEN if iteration > 1 else Stop.ALREADY_NONNEGATIVE
        else:
            _note_gains(state, iteration)
        is_last = iteration >= problem.iterations
        if not (is_last or state.is_stuck or iteration - state.last_gain > self.patience):
            return None
        assert state.best is not None
        tensors = [state.tensor] + [state.best.tensor] * (state.best.tensor is not state.tensor)
        state.phase, state.negative = None, Negative()
        state.tensor, state.last_resort_cost = last_resort(problem.source, tensors)
        return Stop.LIFTED_AT_BUDGET if is_last else Stop.LIFTED_AT_STALL

    def working_entries(self, shape: Shape, ranks: Shape, entries: int) -> int:
        return 7 * ranks[0] * entries // shape[0] + entries // 25

    def _first_phase(self, problem: Problem, tensor: LowRank) -> ADMM | Polyak:
        budget = problem.iterations
        kept = max(_POLYAK_SHARE * budget, min(budget / 2, _POLYAK_ITERATIONS))
        phase: ADMM | Polyak
        if (last := min(_MOST_ADMM, budget - kept)) >= _LEAST_ADMM:
            phase = ADMM(problem, self.margin, last)
        else:
            phase = Polyak(problem, self.margin, tensor, misfit(problem.source, tensor)[0])
        phase.measure(tensor)
        return phase


def _note_gains(state: _Progress, iteration: int) -> None:
    """Near the end the lowest entry jumps about while the count still falls. Either is a gain."""
    if state.best is None or state.negative.chebyshev < state.best.negative.chebyshev:
        state.best, state.last_gain = State(state.tensor, state.negative), iteration
    if state.negative.count < _FEWER * state.fewest:
        state.fewest, state.last_gain = state.negative.count, iteration


def _exact_zero_slices(_: int, factor: np.ndarray) -> np.ndarray:
    """Make an all-zero slice of X exactly zero in Y, where rounding would give it either sign."""
    sizes = np.abs(factor).max(axis=1, keepdims=True)
    return np.where(sizes < 1e-14 * sizes.max(), 0.0, factor)
