"""Phase 1: the alternating direction method of multipliers (Boyd and others, 2011), on

    min ½‖X − Y‖²    over Y of low rank and Z ≥ δ, with Y = Z.

Z and the multipliers are updated entry by entry, in engine/multipliers.py. The update of Y is one
step in the tangent space, Y ← R(Y + P(D)), where D is the augmented Lagrangian's descent direction,
P the projection onto that space, and R the truncation back to the ranks. That is one pass over X.
"""

import math

from lrnta_core.engine.matrix import product
from lrnta_core.engine.multipliers import Penalty
from lrnta_core.engine.negative import Negative
from lrnta_core.engine.tangent import LeastSquares, TangentSpace
from lrnta_core.formats import LowRank
from lrnta_core.solvers.problem import Problem

# The values are empirical, and none bears on the guarantee. A light penalty lets the fit improve
# first, and its growth then forces the constraint: by 90 times in 40 iterations. Over-relaxation
# by 1.5 to 1.8 is the usual advice (Boyd and others, section 3.4.3).
_FIRST_PENALTY = Penalty(weight=2.5, margin=0.0, growth=1.12, relaxation=1.8)
# Relative changes of the error in one iteration. Below the first there is no more fit to win.
# Above the second, with alternating signs, over-relaxation is ringing, as where X is negative.
_SETTLED, _RINGING = 1e-3, 2e-2
# ADMM is slow at the tail, so it ends at this share of the first negative norm: sooner if the error
# is no higher than the plain truncation's, as there is then nothing left to win.
_ENOUGH, _ENOUGH_IF_NO_WORSE = 0.02, 0.04


class ADMM:
    """Call `measure` and `step` in turn, until `is_done`. ``margin`` is δ over the RMS error."""

    def __init__(self, problem: Problem, margin: float, last_iteration: float) -> None:
        self._problem, self._margin, self._last_iteration = problem, margin, last_iteration
        self._objective, self._penalty = LeastSquares(problem.source), _FIRST_PENALTY
        self._iteration, self._change = 1, 0.0
        self.error, self.is_done = 0.0, False

    def measure(self, tensor: LowRank) -> Negative:
        self._space = TangentSpace(tensor.first_unfolding(product))
        self._descent = found = self._objective.descent(tensor, self._space.split, self._penalty)
        if self._iteration == 1:
            self._first_error, self._first_norm = found.error, found.negative.frobenius
        return found.negative

    def step(self) -> LowRank:
        space, descent = self._space, self._descent
        del self._space, self._descent  # or two iterates' worth would be held in the next pass
        tensor = self._problem.retract(space.retract(space.project(descent.right, descent.left)))
        self._iteration += 1
        self._adapt(descent.error, descent.negative.frobenius)
        return tensor

    def _adapt(self, error: float, negative_norm: float) -> None:
        weight, _, growth, relaxation = self._penalty
        change = error - self.error
        if self._change * change < 0 and abs(change) > _RINGING * error:
            relaxation = max(1.0, relaxation - 0.2)
        margin = self._margin * error / math.sqrt(self._problem.data.survey.count)
        self._penalty = Penalty(weight * growth, margin, growth, relaxation)
        self.error, self._change = error, change
        enough = _ENOUGH_IF_NO_WORSE if error <= self._first_error else _ENOUGH
        has_settled = abs(change) <= _SETTLED * error and negative_norm <= enough * self._first_norm
        self.is_done = has_settled or self._iteration >= self._last_iteration
