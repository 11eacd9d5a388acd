"""Nonnegative factors for a tensor that is exactly of low rank, and exactly zero in many places.

lift.py tries this, because its other lifts move such a tensor far: to raise a product of three
zeros by 1e-15, each factor must rise by 1e-5. But sparse factors leave fibres that are multiples of
a single column, and the successive projection algorithm finds those (Araújo and others, 2001). With
those fibres as the basis, nothing is negative.
"""

import numpy as np

from lrnta_core.method.engine.matrix import ArrayMatrix, Matrix
from lrnta_core.method.solvers.truncation import retruncated
from lrnta_core.method.tensors import LowRank, LowRankMatrix, Order, frobenius

_NOISE = 1e-10  # A singular value below this share of the largest is rounding.
# A fibre below this share of the largest is left out, as rounding spoils its direction.
_LEAST_FIBRE = 1e-5


def with_separable_factors(tensor: LowRank) -> LowRank:
    """Return a tensor with no negative part. It is near this one if that has sparse factors."""
    found = retruncated(tensor, _truncate)
    return found.with_parts([np.maximum(part, 0) for part in found.parts().values()])


def _truncate(unfolding: Matrix | LowRankMatrix, rank: int, order: Order) -> LowRankMatrix:
    if isinstance(unfolding, ArrayMatrix):
        unfolding = LowRankMatrix(*np.linalg.qr(unfolding.array))
    assert isinstance(unfolding, LowRankMatrix)
    vectors, values, rows = np.linalg.svd(unfolding.weights, full_matrices=False)
    kept = max(1, min(rank, np.count_nonzero(values > _NOISE * values[0])))
    basis, weights = unfolding.basis @ vectors[:, :kept], values[:kept, None] * rows[:kept]
    right, left = _by_columns(weights.T, basis.T)
    matrices = _by_columns(basis, weights), LowRankMatrix(left.T, right.T)
    basis, weights = min(matrices, key=lambda factored: sum(map(_negative_share, factored)))
    sizes = np.maximum(np.linalg.norm(basis, axis=0), 1e-300)
    return LowRankMatrix(basis / sizes, np.asarray(weights * sizes[:, None], order=order))


def _by_columns(basis: np.ndarray, weights: np.ndarray) -> LowRankMatrix:
    """Factor the same matrix again, with the edges of its columns' cone as the basis."""
    sums = basis.sum(axis=0) @ weights
    usable = sums > max(_LEAST_FIBRE * sums.max(), 0)
    if not usable.any():
        return LowRankMatrix(basis, weights)
    points = weights[:, usable] / sums[usable]
    left = points.copy()
    corners = []
    for _ in weights:
        corners.append(int(np.einsum("ij,ij->j", left, left).argmax()))
        direction = left[:, corners[-1]] / (frobenius(left[:, corners[-1]]) or 1)
        left -= np.outer(direction, direction @ left)
    return LowRankMatrix(basis @ points[:, corners], np.linalg.pinv(points[:, corners]) @ weights)


def _negative_share(matrix: np.ndarray) -> float:
    return frobenius(np.minimum(matrix, 0)) / (frobenius(matrix) or 1)
