"""Phase 2: Polyak's steps (1969) on the shortfall S of the entries that are out of bounds.

Projecting S onto the tangent space keeps only a small part G of it, which is why alternating
projections are slow. The shortest step that removes S to first order makes up for that:

    Y ← R(Y + G ‖S‖² / ‖G‖²),    where R truncates back to the ranks.

Once no entry is deeper than the margin δ, a Tucker tensor is raised by that much. X is not read.
"""

import math

import numpy as np
import scipy

from lrnta_core.method.engine.certificate import rounding_margin, slack, summed
from lrnta_core.method.engine.matrix import product
from lrnta_core.method.engine.negative import Negative, combine
from lrnta_core.method.engine.scan import Patch, Scan, Scanner, negative_part
from lrnta_core.method.engine.tangent import Tangent, TangentSpace, sparse_products
from lrnta_core.method.solvers.problem import Problem
from lrnta_core.method.solvers.strict.lift import raised_evenly
from lrnta_core.method.tensors import LowRank, LowRankMatrix, frobenius

# Both are shares of the error. Steps are capped, because where no nonnegative tensor is near, a
# step would be as long as the tensor itself. The finite difference must be short enough to be
# linear, and yet far above rounding.
_LONGEST_STEP, _DIFFERENCE = 0.25, 1e-3
# The margin is at least this many times what the proof needs, so that meeting it passes the proof.
_ABOVE_ROUNDING = 100
# Every entry aims at least at the margin divided by this. Steps that aim at zero never arrive.
_SHALLOW = 50
# The margin grows by this factor at each step, so that the last entries do not take long.
_GROWTH = 1.03
# Where each entry has its own rounding margin, it aims at this multiple of what the proof needs.
_SAFER = 1.5


class Polyak:
    """The second phase. Call `measure` and `step` in turn.

    ``margin`` is how far inside the bounds the entries aim, as a share of the RMS error. After
    `measure`, ``violation`` describes the entries that are outside either bound.
    """

    def __init__(self, problem: Problem, margin: float, tensor: LowRank, error: float) -> None:
        self._problem, self._error, self._share = problem, error, margin
        self._floor = 2 * rounding_margin(tensor)
        self._below, self._above = (Scanner(self._floor, keep_all=True) for _ in range(2))
        self._last: Tangent | None = None
        self._raisable = math.inf

    @property
    def can_step(self) -> bool:
        return any(scan.patches for _, scan in self._scans)

    def measure(self, tensor: LowRank) -> Negative:
        """Scan the tensor to prepare the next step, and return its negative part."""
        upper, is_single = self._problem.constraints.upper, self._problem.constraints.is_single
        self._margin = max(
            self._problem.margin_at(self._share, self._error), _ABOVE_ROUNDING * self._floor
        )
        self._tensor = tensor
        self._factored = tensor.first_unfolding(product)
        lower = summed(slack(tensor, True, times=_SAFER)) if is_single else self._factored
        below = self._below.scan(lower)
        self._scans = [(1.0, below)]
        if upper is not None:
            above = self._above.scan(summed(slack(tensor, is_single, upper, _SAFER)))
            self._scans.append((-1.0, above))
        self.violation = combine((scan.negative for _, scan in self._scans), 1)
        return negative_part(tensor) if is_single else below.negative

    def step(self) -> LowRank:
        problem = self._problem
        if problem.constraints.mass is None:
            self._share *= _GROWTH
        return problem.constraints.with_mass(self._raised() or self._stepped(), problem.reader)

    def _raised(self) -> LowRank | None:
        """Return the tensor raised by a small constant, or None if it needs more than that."""
        depth = self.violation.chebyshev
        problem = self._problem
        is_below_upper = not any(scan.negative.count for _, scan in self._scans[1:])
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
        scans = self._scans
        last = self._last
        space = TangentSpace(self._factored)
        # Otherwise the next scan would hold the arrays of two iterates.
        del self._scans, self._factored
        direction, shortfall = self._projected_shortfall(space, scans)
        # Undoing the last step would only zigzag (Camerini, Fratta and Maffioli, 1975).
        if last is not None and (against := space.inner(direction, last)) < 0:
            share = -against / space.inner(last, last)
            direction = Tangent(*(a + share * b for a, b in zip(direction, last, strict=True)))
        size = math.sqrt(max(space.inner(direction, direction), 0)) + 1e-9 * shortfall  # never 0
        length = min(shortfall**2 / size, _LONGEST_STEP * max(self._error, shortfall)) / size
        basis, weights = direction
        self._last = last = Tangent(basis * length, np.multiply(weights, length, out=weights))
        return self._problem.retract(space.retract(last))

    def _projected_shortfall(
        self, space: TangentSpace, scans: list[tuple[float, Scan]]
    ) -> tuple[Tangent, float]:
        """Return the projected shortfall G, and the norm ‖S‖ of the shortfall itself."""
        found = [[self._shortfall(patch, sign) for patch in scan.patches] for sign, scan in scans]
        shortfall = math.hypot(*(size for each in found for _, size in each))
        probe = _DIFFERENCE * max(self._error, self._margin)
        basis, weights = space.factored
        products = sparse_products(
            space.factored, *([patch for patch, _ in each] for each in found)
        )
        first = space.project(*products, damping=probe)
        # The other modes' projection is a finite difference, which serves every format alike.
        step = probe / shortfall
        nearby = first.weights  # This array is large, so it is changed in place.
        nearby *= step
        nearby += weights
        retracted = self._problem.retract(LowRankMatrix(basis, nearby))
        others = retracted.first_unfolding(product).weights
        others -= weights
        others /= step
        return Tangent(first.basis, others), shortfall

    def _shortfall(self, patch: Patch, sign: float) -> tuple[Patch, float]:
        """Return how far a patch's entries must rise, and the norm of that.

        An entry at −v aims at 2v, but at no more than the margin.
        """
        sparse = patch.values
        assert isinstance(sparse, scipy.sparse.csr_array)
        rise = np.clip(-2 * sparse.data, self._margin / _SHALLOW, self._margin) - sparse.data
        rises = scipy.sparse.csr_array((sign * rise, sparse.indices, sparse.indptr), sparse.shape)
        return Patch(patch.fibres, rises), frobenius(rise)
