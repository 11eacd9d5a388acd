"""STHOSVD and TTSVD, the paper's two projections onto low rank, for data that is read in blocks.

Each truncates one unfolding after another. `truncation` makes the function that truncates a matrix
with a given sketch, and `projection` picks the algorithm for a format.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from lrnta_core.method.engine.matrix import ArrayMatrix, Matrix, product
from lrnta_core.method.sketches import SVD, Sketch
from lrnta_core.method.sketches.base import truncate_with
from lrnta_core.method.tensors import LowRank, LowRankMatrix, Order, Shape, TensorTrain, Tucker

Truncate = Callable[[Matrix | LowRankMatrix, int, Order], LowRankMatrix]
# A projection takes a tensor's first unfolding, which may be truncated already, and returns a
# tensor of low rank.
Project = Callable[[Matrix | LowRankMatrix], LowRank]


def blocked_sthosvd(
    unfolding: Matrix | LowRankMatrix, shape: Shape, ranks: Shape, truncate: Truncate
) -> Tucker:
    """STHOSVD, the paper's Algorithm 4 (Vannieuwenhoven and others, 2012).

    From n₁ × … × n_d, a core of r₁ × … × r_d and factors of n_k × r_k. The first truncation, of
    n₁ × (n₂ ⋯ n_d), is most of the cost.

    Each truncated mode moves to the back, so the next unfolding is a reshape and not a copy.
    """
    factors = []
    for k, rank in enumerate(ranks):
        factor, weights = truncate(unfolding, rank, "F")
        factors.append(factor)
        if k + 1 < len(shape):
            unfolding = ArrayMatrix(weights.T.reshape(shape[k + 1], -1))
    return Tucker(weights.T.reshape([factor.shape[1] for factor in factors]), factors)


def blocked_ttsvd(
    unfolding: Matrix | LowRankMatrix, shape: Shape, ranks: Shape, truncate: Truncate
) -> TensorTrain:
    """TTSVD, the paper's Algorithm 6 (Oseledets, 2011).

    From n₁ × … × n_d, cores of r_{k−1} × n_k × r_k. The first truncation is most of the cost.
    """
    cores = []
    for k, rank in enumerate(ranks):
        basis, weights = truncate(unfolding, rank, "C")
        cores.append(basis.reshape(-1, shape[k], len(weights)))
        unfolding = ArrayMatrix(weights.reshape(len(weights) * shape[k + 1], -1))
    return TensorTrain([*cores, weights[:, :, None]])


_SWEEPS: dict[type[LowRank], Callable[..., LowRank]] = {
    Tucker: blocked_sthosvd,
    TensorTrain: blocked_ttsvd,
}


def truncation(sketch: Sketch, seed: int | None = 0) -> Truncate:
    """Return a function that truncates a matrix to a rank, with this sketch."""
    return partial(truncate_with, sketch, rng=np.random.default_rng(seed))


EXACT = truncation(SVD())


def projection(format: type[LowRank], shape: Shape, ranks: Shape, truncate: Truncate) -> Project:
    """Return STHOSVD or TTSVD, whichever suits the format, at these ranks."""
    return partial(_SWEEPS[format], shape=shape, ranks=ranks, truncate=truncate)


def retruncated(tensor: LowRank, truncate: Truncate) -> LowRank:
    """Truncate a tensor again at its own ranks, in the bases that ``truncate`` chooses."""
    project = projection(type(tensor), tensor.shape, tensor.ranks, truncate)
    return project(tensor.first_unfolding(product))
