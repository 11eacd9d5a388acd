"""Phase 2: Polyak's steps (1969) on the shortfall S of the entries that are out of bounds.

Projecting S onto the tangent space keeps only a small part G of it, which is why alternating
projections are slow. The shortest step that removes S to first order makes up for that:

    Y ← R(Y + G ‖S‖² / ‖G‖²),    where R truncates back to the ranks.

Once no entry is deeper than the margin δ, a Tucker tensor is raised by that much. X is not read.
"""

import math

from lrnta_core.method.engine.certificate import rounding_margin
from lrnta_core.method.engine.negative import Negative, combine
from lrnta_core.method.engine.parts_space import Parts
from lrnta_core.method.engine.scan import negative_part
from lrnta_core.method.solvers.problem import Problem
from lrnta_core.method.solvers.strict.lift import raised_evenly
from lrnta_core.method.solvers.strict.shortfall import Shortfall, StripShortfall
from lrnta_core.method.tensors import LowRank

# Both are shares of the error. Steps are capped, because where no nonnegative tensor is near, a
# step would be as long as the tensor itself. The finite difference must be short enough to be
# linear, and yet far above rounding.
_LONGEST_STEP, _DIFFERENCE = 0.25, 1e-3
# The margin is at least this many times what the proof needs, so that meeting it passes the proof.
_ABOVE_ROUNDING = 100
# The margin grows by this factor at each step, so that the last entries do not take long.
_GROWTH = 1.03


class Polyak:
    """The second phase. Call `measure` and `step` in turn.

    ``margin`` is how far inside the bounds the entries aim, as a share of the RMS error. After
    `measure`, ``violation`` describes the entries that are outside either bound.
    """

    def __init__(self, problem: Problem, margin: float, tensor: LowRank, error: float) -> None:
        self._problem, self._error, self._share = problem, error, margin
        self._floor = 2 * rounding_margin(tensor)
        kind = StripShortfall if problem.data.steps_in_parts else Shortfall
        self._shortfall = kind(problem, self._floor)
        self._last: Parts | None = None
        self._raisable = math.inf

    @property
    def can_step(self) -> bool:
        return self._outside.can_step

    def measure(self, tensor: LowRank) -> Negative:
        """Scan the tensor to prepare the next step, and return its negative part."""
        self._margin = max(
            self._problem.margin_at(self._share, self._error), _ABOVE_ROUNDING * self._floor
        )
        self._tensor = tensor
        self._outside = self._shortfall.measure(tensor, self._margin)
        self.violation = combine(self._outside.parts, 1)
        if self._problem.constraints.is_single:  # The scan was of Y less its rounding margin.
            return negative_part(tensor)
        return combine(self._outside.parts[:1], math.prod(tensor.shape))

    def step(self) -> LowRank:
        problem = self._problem
        if problem.constraints.mass is None:
            self._share *= _GROWTH
        return problem.constraints.with_mass(self._raised() or self._stepped(), problem.reader)

    def _raised(self) -> LowRank | None:
        """Return the tensor raised by a small constant, or None if it needs more than that."""
        depth = self.violation.chebyshev
        problem = self._problem
        is_below_upper = not any(part.count for part in self._outside.parts[1:])
        if not is_below_upper:
            return None
        most = 1.5 * self._margin
        # Scaling back to the mass takes what is added from the peak.
        if problem.constraints.mass is not None:
            share = self._error / self._tensor.norm()
            most = min(most, 0.1 * share * problem.constraints.mass / problem.data.summary.count)
        if depth > min(most / 1.5, self._raisable):
            return None
        # If this does not end the run, it is tried again at half the depth.
        self._raisable = depth / 2
        return raised_evenly(self._tensor, most, problem.constraints)

    def _stepped(self) -> LowRank:
        last = self._last
        probe = _DIFFERENCE * max(self._error, self._margin)
        space, direction, shortfall = self._shortfall.projected(probe)
        # Undoing the last step would only zigzag (Camerini, Fratta and Maffioli, 1975).
        if last is not None and (against := space.inner(direction, last)) < 0:
            share = -against / space.inner(last, last)
            for part, earlier in zip(direction, last, strict=True):
                part += share * earlier
        size = math.sqrt(max(space.inner(direction, direction), 0)) + 1e-9 * shortfall  # never 0
        length = min(shortfall**2 / size, _LONGEST_STEP * max(self._error, shortfall)) / size
        for part in direction:
            part *= length
        self._last = last = direction
        return self._shortfall.moved(space, last)
