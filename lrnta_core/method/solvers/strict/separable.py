"""Nonnegative factors for a tensor that is exactly of low rank, and exactly zero in many places.

There no lift is small: a zero that is a product of three needs 1e-5 in each factor to rise by
1e-15. But sparse factors leave fibres that are multiples of a single column, and the successive
projection algorithm finds those (Araújo and others, 2001). In their basis nothing is negative.
"""

import numpy as np

from lrnta_core.method.engine.matrix import ArrayMatrix, Matrix
from lrnta_core.method.solvers.truncation import retruncated
from lrnta_core.method.tensors import LowRank, LowRankMatrix, Order, frobenius

_NOISE = 1e-10  # of the largest singular value
_LEAST_FIBRE = 1e-5  # of the largest. A smaller one's direction is spoilt by rounding.


def with_separable_factors(tensor: LowRank) -> LowRank:
    """No part of it is negative. It is near the tensor only if that is of this kind."""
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
    """The same matrix, with the corners of its columns' cone as the basis."""
    sums = basis.sum(axis=0) @ weights
    usable = sums > max(_LEAST_FIBRE * sums.max(), 0)
    if not usable.any():
        return LowRankMatrix(basis, weights)
    points = weights[:, usable] / sums[usable]
    left, corners = points.copy(), []
    for _ in weights:
        corners.append(int(np.einsum("ij,ij->j", left, left).argmax()))
        direction = left[:, corners[-1]] / (frobenius(left[:, corners[-1]]) or 1)
        left -= np.outer(direction, direction @ left)
    return LowRankMatrix(basis @ points[:, corners], np.linalg.pinv(points[:, corners]) @ weights)


def _negative_share(matrix: np.ndarray) -> float:
    return frobenius(np.minimum(matrix, 0)) / (frobenius(matrix) or 1)
