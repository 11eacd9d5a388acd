"""The `Strict` solver, which decides which phase takes the next step, and when the run ends."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Self

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.engine.certificate import is_below, rounding_margin
from lrnta_core.method.engine.negative import Negative
from lrnta_core.method.engine.scan import negative_part
from lrnta_core.method.solvers.base import Solver, State, Stop
from lrnta_core.method.solvers.problem import Problem
from lrnta_core.method.solvers.strict.admm import ADMM, shifted_to_mass
from lrnta_core.method.solvers.strict.lift import best_multiple
from lrnta_core.method.solvers.strict.polyak import Polyak
from lrnta_core.method.solvers.strict.restoration import nearer_with_nonnegative_cores, restored
from lrnta_core.method.solvers.strict.warm_start import WarmStart, warm_start
from lrnta_core.method.solvers.warm_state import WarmState
from lrnta_core.method.tensors import LowRank, Shape
from lrnta_core.method.tensors.ranks import is_integer
from lrnta_core.method.tensors.sparse import distance

# ADMM overshoots at first, so fewer iterations than the least would do harm. After the most, its
# penalty is so heavy that the fit no longer moves. Polyak's steps are left 30 % of the iterations,
# or up to half of a short run.
_LEAST_ADMM, _MOST_ADMM = 5, 40
_POLYAK_SHARE, _POLYAK_ITERATIONS = 0.3, 7
# The count of negative entries must fall to this share of its lowest to count as a gain.
_FEWER = 0.9
# The density says how crowded the negative entries are. It goes from 0 to 1 as their share goes
# through this range. In a scene they are few and far apart. In the tails of a probability density,
# raising one pushes its neighbours down. A margin that is _WIDER times as wide stops that, and
# costs about 1 % of the error. It is not widened if a mass is kept, because the mass in the margin
# would be missing from the peak.
_CROWDED, _WIDER = (0.05, 0.3), 6
# After a warm start this wider margin halves the iterations, and costs up to 5 % of the error.
_WIDER_IF_WARM = 3
# If adding the mass moves the truncation by less than this share of the error, it needs no refit.
_SLIGHT_SHIFT = 0.05
# A mass is out of the factors' reach if adding it through them moves the tensor this many times as
# far as adding it evenly would. The factors of sparse counts are zero nearly everywhere.
_OUT_OF_REACH = 3


@dataclass
class _Progress(State):
    """The strict method's state: the iterate, the phase, and the best that has been reached."""

    density: float = 0.0
    warm: WarmStart | None = None
    needs_fit: bool = False
    mass_is_out_of_reach: bool = False  # The truncation's factors can hardly carry the mass.
    phase: ADMM | Polyak | None = None
    is_stuck: bool = False
    best: LowRank | None = None  # This iterate is the least far out of bounds, by ``depth``.
    depth: float = math.inf
    fewest: float = math.inf
    idle: int = 0  # This counts the iterations since the last gain.

    @property
    def is_fitting(self) -> bool:
        return isinstance(self.phase, ADMM) or self.needs_fit

    @property
    def violation(self) -> Negative:
        """The entries that are out of bounds: below zero or, in Polyak's phase, above the bound."""
        return self.phase.violation if isinstance(self.phase, Polyak) else self.negative

    def noted(self) -> Self:
        """Count this iteration as a gain or as idle, and return the state."""
        self.idle = 0 if self.is_fitting else self.idle + 1
        if not self.is_fitting:
            self.note_gains()
        return self

    def note_gains(self) -> None:
        """Record a gain if the worst entry is less far out of bounds, or if fewer entries are.

        Both count, because near the end the worst entry jumps about while the count still falls.
        """
        count = self.violation.count
        # Before the first step nothing has looked at the upper bound.
        depth = self.violation.chebyshev if self.phase or count else math.inf
        if self.best is None or depth < self.depth:
            self.best = self.tensor
            self.depth = depth
            self.idle = 0
        if 0 < count < _FEWER * self.fewest:
            self.fewest = count
            self.idle = 0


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
        The iterations without a gain after which the tensor is lifted.

    Examples
    --------
    >>> x = lr.datasets.gaussian_mixture(16, 3)
    >>> lr.approximate(x, 4, method=lr.Strict(margin=0.02)).negative.count
    0
    """

    margin: float = 0.005
    patience: int = 30

    default_iterations = 300
    fits_data = takes_constraints = works_on_factors = True
    advice = "No nearer tensor of these ranks was found within the bounds. Try other ranks."

    def __post_init__(self) -> None:
        if not (isinstance(self.margin, Real) and 0 < self.margin <= 1):
            raise InputError(f"Strict's margin must be above 0 and at most 1, not {self.margin!r}.")
        if not (is_integer(self.patience) and self.patience >= 0):
            raise InputError(f"Strict's patience must be a whole number, not {self.patience!r}.")

    def start(self, problem: Problem) -> State:
        if problem.data.summary.maximum <= 0:  # No nonnegative tensor is nearer than zero.
            return _Progress(problem.start().scaled(0), Negative()).noted()
        tensor = plain = problem.plain_truncation(problem.data).map_modes(_exact_zero_slices)
        state = _Progress(tensor, negative_part(tensor), plain=plain)
        state.warm_state = WarmState(plain, 1.0)
        own_share = problem.data.summary.negative / problem.data.summary.count
        state.density = float(np.interp(state.negative.share - own_share, _CROWDED, (0, 1)))
        if warm := warm_start(problem, plain, state.negative):
            state.tensor, state.warm = warm.tensor, warm
            state.negative = negative_part(state.tensor)
            if problem.init and problem.init.warm_state:
                dual = warm.dual and warm.dual._replace(tensor=warm.tensor)
                state.warm_state = WarmState(plain, problem.init.warm_state.cost, dual)
        if problem.constraints.mass is not None:
            tensor, added = shifted_to_mass(problem, state.tensor)
            moved = abs(added) * math.sqrt(problem.data.summary.count)
            slight = _SLIGHT_SHIFT * problem.data.misfit(plain).error + rounding_margin(plain)
            shift = distance(tensor, state.tensor)
            state.mass_is_out_of_reach = shift > _OUT_OF_REACH * max(moved, slight)
            state.needs_fit = not state.warm and moved > slight
            state.tensor = problem.constraints.with_mass(tensor, problem.reader)
            state.negative = negative_part(state.tensor)
        # No step can mend what is only rounding.
        state.is_stuck = not state.needs_fit and _is_within_rounding(problem, state)
        return state.noted()

    def step(self, problem: Problem, state: _Progress) -> State:
        phase = state.phase or self._first_phase(problem, state)
        if isinstance(phase, Polyak) and not phase.can_step:  # Only the mass had to change.
            state.phase = phase
            state.needs_fit = False
            state.is_stuck = True
            return state.noted()
        state.tensor = phase.step()
        assert state.warm_state is not None
        if state.warm and problem.data.misfit(state.tensor).error > state.warm.most_error:
            earlier = WarmState(state.warm_state.plain, 1.0)
            state = _Progress(
                earlier.plain, state.negative, warm_state=earlier, density=state.density
            )
            phase = self._first_phase(problem, state)
            state.tensor = phase.step()
        if isinstance(phase, ADMM) and phase.is_done:
            assert state.warm_state is not None
            cost = state.warm_state.cost if state.warm else phase.error / (phase.first_error or 1)
            state.warm_state = WarmState(state.warm_state.plain, cost, phase.dual(state.tensor))
            state.tensor = problem.constraints.with_mass(state.tensor, problem.reader)
            phase = Polyak(problem, self._margin(problem, state), state.tensor, phase.error)
        state.phase = phase
        state.needs_fit = False
        state.negative = phase.measure(state.tensor)
        state.is_stuck = isinstance(phase, Polyak) and not phase.can_step
        return state.noted()

    def stop(self, problem: Problem, state: _Progress, iteration: int) -> Stop | None:
        is_last = iteration >= problem.iterations
        # While the fit still improves, a nonnegative iterate may be far from the best.
        if state.is_fitting and not is_last:
            return None
        if state.violation.count == 0 and problem.constraints.are_met(state.tensor):
            is_plain = iteration == 1 and not (state.warm or state.mass_is_out_of_reach)
            return Stop.ALREADY_NONNEGATIVE if is_plain else Stop.PROVEN
        if is_last:
            return Stop.LIFTED_AT_BUDGET
        return Stop.LIFTED_AT_STALL if state.is_stuck or state.idle > self.patience else None

    def finish(self, problem: Problem, state: _Progress, stop: Stop) -> State:
        last = self._within_bounds(problem, state, stop)
        if state.mass_is_out_of_reach:
            last = replace(last, tensor=nearer_with_nonnegative_cores(problem, last.tensor))
        return last

    def _within_bounds(self, problem: Problem, state: _Progress, stop: Stop) -> State:
        """Return the last state, lifted if the run did not reach the bounds by itself."""
        tensor, constraints = state.tensor, problem.constraints
        if stop in (Stop.LIFTED_AT_BUDGET, Stop.LIFTED_AT_STALL):
            if state.is_fitting:
                state.note_gains()
            assert state.best is not None
            state.phase = None  # This frees the phase's arrays before the restoration.
            tensor, cost = restored(problem, state.best, may_step=not state.is_stuck)
            return State(tensor, Negative(), lift_cost=cost, warm_state=state.warm_state)
        if state.phase and problem.data.summary.minimum < 0 and constraints.mass is None:
            # Raised from far below zero, the tensor may have grown too large.
            better = best_multiple(tensor, problem.data.misfit(tensor))
            if constraints.upper is None or better.norm() <= tensor.norm():
                tensor = better
        return replace(state, tensor=tensor)

    def working_entries(self, shape: Shape, ranks: Shape, entries: int) -> int:
        return 7 * ranks[0] * entries // shape[0] + entries // 25

    def _margin(self, problem: Problem, state: _Progress) -> float:
        """Return how far above zero the negative entries aim, as a share of the RMS error."""
        wider = _WIDER if problem.constraints.mass is None else 1
        margin = self.margin + state.density * max(0.0, wider * Strict.margin - self.margin)
        return margin * _WIDER_IF_WARM if state.warm and state.warm.dual else margin

    def _first_phase(self, problem: Problem, state: _Progress) -> ADMM | Polyak:
        """Start with ADMM if there are enough iterations for it, and else with Polyak's steps."""
        budget = problem.iterations
        margin = self._margin(problem, state)
        tensor = state.tensor
        kept = max(_POLYAK_SHARE * budget, min(budget / 2, _POLYAK_ITERATIONS))
        phase: ADMM | Polyak
        last = min(_MOST_ADMM, budget - kept)
        warm = state.warm
        # Polyak's steps keep a mass by scaling, which takes it from the peak. So even a very short
        # run starts with ADMM.
        if (
            problem.constraints.mass is not None
            and not warm
            and 2 <= budget < 2 * _POLYAK_ITERATIONS
        ):
            phase = ADMM(problem, margin, state.density, budget)
            phase.hurry()
        elif warm and warm.dual:
            phase = ADMM(problem, margin, state.density, last)
            phase.resume(warm.dual, warm.plain_negative)
        elif last >= _LEAST_ADMM and not warm:
            phase = ADMM(problem, margin, state.density, last)
        else:
            phase = Polyak(problem, margin, tensor, problem.data.misfit(tensor).error)
        phase.measure(tensor)
        return phase


def _is_within_rounding(problem: Problem, state: State) -> bool:
    """Whether the tensor is out of bounds by no more than rounding."""
    margin = rounding_margin(state.tensor)
    upper = problem.constraints.upper
    if problem.constraints.is_single or state.negative.chebyshev > margin:
        return False
    return upper is None or is_below(state.tensor, upper + 4 * margin)


def _exact_zero_slices(_: int, factor: np.ndarray) -> np.ndarray:
    """Make an all-zero slice of X exactly zero in Y, where rounding would give it either sign."""
    sizes = np.abs(factor).max(axis=1, keepdims=True)
    return np.where(sizes < 1e-14 * sizes.max(), 0.0, factor)
