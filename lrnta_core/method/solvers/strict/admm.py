"""Phase 1: the alternating direction method of multipliers (Boyd and others, 2011), on

    min ½‖X − Y‖²    over Y of low rank and δ ≤ Z ≤ upper − δ, with Y = Z and sum Y = mass.

Z and the multipliers are updated entry by entry, in engine/multipliers.py. The update of Y is one
step in the tangent space, Y ← R(Y + P(D)), where D is the augmented Lagrangian's descent direction,
P the projection onto that space, and R the truncation back to the ranks. That is one pass over X.
The mass has one multiplier λ, which turns X into X − λ: so the tails give way, and not the peak.
"""

import math

from lrnta_core.method.engine.multipliers import Penalty, nbytes, scaled
from lrnta_core.method.engine.negative import Negative
from lrnta_core.method.solvers.constraints import mass_of
from lrnta_core.method.solvers.problem import Problem
from lrnta_core.method.solvers.warm_state import Dual
from lrnta_core.method.tensors import LowRank

# The values are empirical, and none bears on the guarantee. A light penalty lets the fit improve
# first, and its growth then forces the constraint: by 90 times in 40 iterations. Over-relaxation
# by 1.5 to 1.8 is the usual advice (Boyd and others, section 3.4.3).
_FIRST_PENALTY = Penalty(weight=2.5, margin=0.0, growth=1.12, relaxation=1.8)
# With a relaxation above 4/3, a lone entry overshoots further at each step. That is harmless with
# one bound, but with two the entry bounces between them.
_BETWEEN_BOUNDS = 1.2
# Where whole regions lie on the bound, as in a density's tails, the penalty starts higher and grows
# faster. These amounts are added when the negative entries are at their most crowded.
_ADDED_WEIGHT, _ADDED_GROWTH = 2.5, 0.08
# These are relative changes of the error in one iteration. Below the first, the fit has settled.
# Changes above the second, with alternating signs, show that over-relaxation oscillates, as it does
# where X is negative.
_SETTLED, _RINGING = 1e-3, 2e-2
# ADMM removes the last negative entries slowly, so it ends at this share of the first negative
# norm. It ends sooner if the error is no higher than the plain truncation's, as the fit cannot get
# better.
_ENOUGH, _ENOUGH_IF_NO_WORSE = 0.02, 0.04
# After a warm start, the penalty's weight is capped at this, or the fit could not follow the new
# data.
_RESUMED = Penalty(weight=50.0, margin=0.0, growth=1.15, relaxation=1.5)
# After a warm start, ADMM ends at this share of the plain truncation's negative norm.
_ENOUGH_IF_RESUMED = 0.03
# These are the first and last weights of a run that is too short for the usual growth.
_HURRIED_WEIGHTS = 6.0, 30.0
_MOST_KEPT = 2**27  # A result keeps at most this many bytes of multipliers.


class ADMM:
    """The first phase. Call `measure` and `step` in turn, until ``is_done``.

    ``margin`` is δ as a share of the RMS error. ``density`` is from 0 to 1, and says how crowded
    the negative entries are.
    """

    def __init__(
        self, problem: Problem, margin: float, density: float, last_iteration: float
    ) -> None:
        self._problem, self._margin, self._last_iteration = problem, margin, last_iteration
        self._objective = problem.data.bounded_objective()
        first = _FIRST_PENALTY
        # The mass's multiplier oscillates if the steps are too bold.
        if problem.constraints.mass is not None:
            first = first._replace(relaxation=1.2)
            density = 0.0
        if problem.constraints.upper is not None:
            first = first._replace(relaxation=_BETWEEN_BOUNDS)
        self._penalty = first._replace(
            weight=first.weight + _ADDED_WEIGHT * density,
            growth=first.growth + _ADDED_GROWTH * density,
            upper=problem.constraints.upper,
        )
        self._iteration = 1
        self._change = 0.0
        self.error = 0.0
        self.is_done = False
        self._enough_if_resumed: float | None = None

    def hurry(self) -> None:
        """Reach a heavy penalty by the last iteration."""
        first, last = _HURRIED_WEIGHTS
        growth = (last / first) ** (1 / (self._last_iteration - 1))
        self._penalty = self._penalty._replace(weight=first, growth=growth)

    def resume(self, dual: Dual, negative_norm: float) -> None:
        """Go on from an earlier run's multipliers."""
        old, unit = dual.penalty, dual.unit
        weight = min(old.weight, _RESUMED.weight)
        factor = unit * old.weight / weight  # The multipliers are stored divided by the weight.
        self._objective.set_multipliers([scaled(each, factor) for each in dual.multipliers])
        self._penalty = self._penalty._replace(
            weight=weight,
            margin=old.margin * unit,
            growth=_RESUMED.growth,
            relaxation=min(_RESUMED.relaxation, old.relaxation, self._penalty.relaxation),
            shift=0.0 if self._problem.constraints.mass is None else old.shift * unit,
        )
        self._enough_if_resumed = _ENOUGH_IF_RESUMED * negative_norm

    def dual(self, tensor: LowRank) -> Dual | None:
        """Return the state for a later warm start, or None if it is too large to keep."""
        multipliers = self._objective.fetch_multipliers()
        if multipliers is None or sum(map(nbytes, multipliers)) > _MOST_KEPT:
            return None
        return Dual(tensor, self._penalty, self._objective.places, multipliers)

    def measure(self, tensor: LowRank) -> Negative:
        """Pass over the data to prepare the next step, and return the tensor's negative part."""
        self._fit = found = self._objective.measure(tensor, self._penalty)
        if self._iteration == 1:
            self.first_error = found.error
            self._first_norm = math.hypot(found.negative.frobenius, found.excess)
            # Keeping the mass can itself make entries negative.
            if self._problem.constraints.mass is not None:
                self._first_norm = max(self._first_norm, 0.1 * found.error)
        return found.negative

    def step(self) -> LowRank:
        tensor = self._objective.step(self._problem.retract)
        if self._problem.constraints.mass is not None:
            tensor, added = shifted_to_mass(self._problem, tensor)
            shift = self._penalty.shift - added * (1 + self._penalty.weight)
            self._penalty = self._penalty._replace(shift=shift)
        self._iteration += 1
        self._adapt(self._fit.error, math.hypot(self._fit.negative.frobenius, self._fit.excess))
        return tensor

    def _adapt(self, error: float, violation: float) -> None:
        """Update the penalty after a step, and decide whether the phase is done."""
        penalty = self._penalty
        change = error - self.error
        if self._change * change < 0 and abs(change) > _RINGING * error:
            penalty = penalty._replace(relaxation=max(1.0, penalty.relaxation - 0.2))
        margin = self._problem.margin_at(self._margin, error)
        self._penalty = penalty._replace(weight=penalty.weight * penalty.growth, margin=margin)
        self.error, self._change = error, change
        enough = _ENOUGH_IF_NO_WORSE if error <= self.first_error else _ENOUGH
        has_settled = abs(change) <= _SETTLED * error and violation <= enough * self._first_norm
        if self._enough_if_resumed is not None and violation <= self._enough_if_resumed:
            has_settled = True
        self.is_done = has_settled or self._iteration >= self._last_iteration


def shifted_to_mass(problem: Problem, tensor: LowRank) -> tuple[LowRank, float]:
    """Return the nearest tensor that has the same factors and the mass, and the mean added."""
    change = tensor.flattest_change()
    reader = problem.reader
    missing = problem.constraints.mass - mass_of(tensor, reader)
    gained = mass_of(tensor.scaled(0).changed(change), reader)
    if not gained > 0:
        return tensor, 0.0
    return tensor.changed(change * (missing / gained)), missing / problem.data.summary.count
