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

# As shares of the error. Where no nonnegative tensor is near, an uncapped step would be as long as
# the tensor itself. The finite difference must be linear, and yet far above rounding.
_LONGEST_STEP, _DIFFERENCE = 0.25, 1e-3
# The margin is at least this many times what the proof needs, so that meeting it passes the proof.
_ABOVE_ROUNDING = 100
# The least aim of a shallow entry, as a divisor of the margin. Aiming at zero would never arrive.
_SHALLOW = 50
_GROWTH = 1.03  # of the margin at each step, so that a long tail ends
_SAFER = 1.5  # than the proof, where each entry is held to its own rounding margin


class Polyak:
    """Call `measure` and `step` in turn. ``margin`` is the aim, over the RMS of ``error``.

    ``violation`` is the negative part of both bounds' slack.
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
        upper, is_single = self._problem.constraints.upper, self._problem.constraints.is_single
        self._margin = max(
            self._problem.margin_at(self._share, self._error), _ABOVE_ROUNDING * self._floor
        )
        self._tensor, self._factored = tensor, tensor.first_unfolding(product)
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
        return problem.constraints.with_mass(self._raised() or self._stepped(), problem.source)

    def _raised(self) -> LowRank | None:
        depth, problem = self.violation.chebyshev, self._problem
        is_below_upper = not any(scan.negative.count for _, scan in self._scans[1:])
        if not is_below_upper:
            return None
        most = 1.5 * self._margin
        if problem.constraints.mass is not None:  # scaling takes what is added from the peak
            share = self._error / self._tensor.norm()
            most = min(most, 0.1 * share * problem.constraints.mass / problem.data.summary.count)
        if depth > min(most / 1.5, self._raisable):
            return None
        self._raisable = depth / 2  # for the next try, if this is not the end
        return raised_evenly(self._tensor, most, problem.constraints)

    def _stepped(self) -> LowRank:
        scans, last, space = self._scans, self._last, TangentSpace(self._factored)
        del self._scans, self._factored  # or two iterates' worth would be held during the next scan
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
        """G and ‖S‖."""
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
        nearby = np.add(
            np.multiply(first.weights, step, out=first.weights), weights, out=first.weights
        )
        others = (
            self._problem.retract(LowRankMatrix(basis, nearby)).first_unfolding(product).weights
        )
        others -= weights
        others /= step
        return Tangent(first.basis, others), shortfall

    def _shortfall(self, patch: Patch, sign: float) -> tuple[Patch, float]:
        """An entry at −v aims at 2v, and at no more than the margin."""
        sparse = patch.values
        assert isinstance(sparse, scipy.sparse.csr_array)
        rise = np.clip(-2 * sparse.data, self._margin / _SHALLOW, self._margin) - sparse.data
        rises = scipy.sparse.csr_array((sign * rise, sparse.indices, sparse.indptr), sparse.shape)
        return Patch(patch.fibres, rises), frobenius(rise)
