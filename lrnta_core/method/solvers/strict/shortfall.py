"""Finds the shortfall S for Polyak's steps: how far the entries that are out of bounds must move.

`Shortfall` works on the whole first unfolding. `StripShortfall` serves a surrogate, whose passes
may run on a cluster. Both give the projection G of S onto the tangent space.
"""

import copy
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from lrnta_core.method.engine.certificate import slack, summed
from lrnta_core.method.engine.matrix import product
from lrnta_core.method.engine.negative import Negative, combine
from lrnta_core.method.engine.parts_space import Parts, PartsSpace, joined_gradients
from lrnta_core.method.engine.scan import Patch, Scan, Scanner
from lrnta_core.method.engine.strips import WHOLE, over_strips, strip, strips_of
from lrnta_core.method.engine.tangent import Tangent, TangentSpace, sparse_products
from lrnta_core.method.solvers.constraints import Constraints
from lrnta_core.method.solvers.problem import Problem
from lrnta_core.method.tensors import LowRank, LowRankMatrix, frobenius

# Every entry aims at least at the margin divided by this. Steps that aim at zero never arrive.
_SHALLOW = 50
# Where each entry has its own rounding margin, it aims at this multiple of what the proof needs.
_SAFER = 1.5


class Outside(NamedTuple):
    """The entries beyond each bound, the lower first, and whether any is near enough to push."""

    parts: list[Negative]
    can_step: bool


class Shortfall:
    """Call `measure`, `projected` and `moved` in turn. Entries below ``floor`` fall short."""

    def __init__(self, problem: Problem, floor: float) -> None:
        self._problem = problem
        self._scanners = _scanners(floor)

    def measure(self, tensor: LowRank, margin: float) -> Outside:
        self._margin = margin
        constraints = self._problem.constraints
        self._factored, self._scans = _scanned(tensor, constraints, WHOLE, self._scanners)
        return _outside(self._scans)

    def projected(self, probe: float) -> tuple[Any, Parts, float]:
        """Return the tangent space, G and ‖S‖. ``probe`` is a length that counts as short."""
        space = TangentSpace(self._factored)
        basis, weights = space.factored
        right, left, norm = _products(space.factored, self._scans, self._margin)
        # Otherwise the next scan would hold the arrays of two iterates.
        del self._scans, self._factored
        first = space.project(right, left, damping=probe)
        # The other modes' projection is a finite difference, which serves every format alike.
        step = probe / norm
        nearby = first.weights  # This array is large, so it is changed in place.
        nearby *= step
        nearby += weights
        retracted = self._problem.retract(LowRankMatrix(basis, nearby))
        others = retracted.first_unfolding(product).weights
        others -= weights
        others /= step
        return space, Tangent(first.basis, others), norm

    def moved(self, space: Any, move: Parts) -> LowRank:
        return self._problem.retract(space.retract(move))


class _OnStrips(NamedTuple):
    """What was found on some strips, with the gradient of ⟨S, Y⟩ and with ‖S‖."""

    outside: Outside
    gradient: Parts
    norm: float

    def merged(self, other: "_OnStrips") -> "_OnStrips":
        pairs = zip(self.outside.parts, other.outside.parts, strict=True)
        can_step = self.outside.can_step or other.outside.can_step
        return _OnStrips(
            Outside([combine(pair, 1) for pair in pairs], can_step),
            joined_gradients(self.gradient, other.gradient),
            math.hypot(self.norm, other.norm),
        )


class StripShortfall:
    """Does as `Shortfall` does, in one pass whose tasks return only the gradient."""

    def __init__(self, problem: Problem, floor: float) -> None:
        self._constraints = problem.constraints
        self._scanners: list[Any] = [_scanners(floor) for _ in strips_of(problem.shape)]

    def measure(self, tensor: LowRank, margin: float) -> Outside:
        task = partial(_on_strip, tensor, self._constraints, margin)
        self._tensor = tensor
        self._found = over_strips(task, tensor.shape, _OnStrips.merged, "Scanning", self._scanners)
        return self._found.outside

    def projected(self, probe: float) -> tuple[Any, Parts, float]:
        space = PartsSpace(self._tensor)
        return space, space.project(self._found.gradient, damping=probe), self._found.norm

    def moved(self, space: Any, move: Parts) -> LowRank:
        return space.retract(move)


def _scanners(floor: float) -> list[Scanner]:
    return [Scanner(floor, keep_all=True) for _ in ("lower bound", "upper bound")]


def _on_strip(
    tensor: LowRank, constraints: Constraints, margin: float, columns: slice, old: list[Scanner]
) -> tuple[_OnStrips, list[Scanner]]:
    scanners = [copy.copy(scanner) for scanner in old]
    factored, scans = _scanned(tensor, constraints, columns, scanners)
    right, left, norm = _products(factored, scans, margin)
    return _OnStrips(_outside(scans), strip(tensor, columns).gradient(right, left), norm), scanners


def _scanned(
    tensor: LowRank, constraints: Constraints, columns: slice, scanners: Sequence[Scanner]
) -> tuple[LowRankMatrix, list[Scan]]:
    """Return a strip's first unfolding, and a scan of it for each bound."""
    upper, is_single = constraints.upper, constraints.is_single
    factored = strip(tensor, columns).first_unfolding(product)
    lower = summed(slack(tensor, True, None, _SAFER, columns)) if is_single else factored
    scans = [scanners[0].scan(lower)]
    if upper is not None:
        scans.append(scanners[1].scan(summed(slack(tensor, is_single, upper, _SAFER, columns))))
    return factored, scans


def _outside(scans: list[Scan]) -> Outside:
    return Outside([scan.negative for scan in scans], any(scan.patches for scan in scans))


def _products(
    factored: LowRankMatrix, scans: list[Scan], margin: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return S Wᵀ, Uᵀ S and ‖S‖."""
    found = [
        [_rises(patch, sign, margin) for patch in scan.patches]
        for sign, scan in zip((1.0, -1.0), scans, strict=False)
    ]
    right, left = sparse_products(factored, *([patch for patch, _ in each] for each in found))
    return right, left, math.hypot(*(size for each in found for _, size in each))


def _rises(patch: Patch, sign: float, margin: float) -> tuple[Patch, float]:
    """Return how far a patch's entries must rise, and the norm of that.

    An entry at −v aims at 2v, but at no more than the margin.
    """
    sparse = patch.values
    assert isinstance(sparse, scipy.sparse.csr_array)
    rise = np.clip(-2 * sparse.data, margin / _SHALLOW, margin) - sparse.data
    rises = scipy.sparse.csr_array((sign * rise, sparse.indices, sparse.indptr), sparse.shape)
    return Patch(patch.fibres, rises), frobenius(rise)
