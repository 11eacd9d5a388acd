"""The negative part of a tensor that is too large to scan, estimated from samples."""

import math
from collections.abc import Sequence

import numpy as np

from lrnta_core.method.data.blocks import spans
from lrnta_core.method.engine.negative import Negative, measure
from lrnta_core.method.tensors import LowRank

_SAMPLES = 10_000
# A weighted sample costs a number for each index of each core, so large trains get fewer of them.
_LEAST_SAMPLES, _NUMBERS_IN_ALL = 500, 1 << 23
_NUMBERS_AT_ONCE = 1 << 18


def sampled_negatives(tensor: LowRank) -> Negative:
    """Estimate the negative part: its count and depth by uniform samples, its norm by weighted."""
    indices = np.random.default_rng(0).integers(tensor.shape, size=(_SAMPLES, tensor.ndim))
    found = measure(tensor[tuple(indices.T)])
    entries = math.prod(tensor.shape)
    norm = negative_share_of_norm(tensor) * tensor.norm()
    count = entries * found.count // _SAMPLES
    return Negative(norm, found.chebyshev, count, found.count / _SAMPLES, is_estimate=True)


def negative_share_of_norm(tensor: LowRank) -> float:
    """Estimate ‖min(Y, 0)‖ / ‖Y‖ by importance sampling.

    Uniform samples would miss the few entries that hold a density's norm. So an entry is drawn,
    index by index, in proportion to its square. About two of its indices are drawn uniformly
    instead, which reaches the tails, where the negative entries are.
    """
    if not (norm := tensor.norm()):
        return 0.0
    cores = tensor.scaled(1 / norm).as_train().right_orthogonal().cores
    widths = [core[0].size for core in cores]
    rng = np.random.default_rng(0)
    samples = min(_SAMPLES, max(_LEAST_SAMPLES, _NUMBERS_IN_ALL // sum(widths)))
    batches = spans(samples, max(1, _NUMBERS_AT_ONCE // max(widths)))
    total = sum(_negative_weight(cores, len(range(samples)[span]), rng) for span in batches)
    return math.sqrt(min(1.0, total / samples))


def _negative_weight(cores: Sequence[np.ndarray], count: int, rng: np.random.Generator) -> float:
    """Draw so many entries, and add up the weights of the negative ones."""
    heads = np.ones((count, 1))
    weights = np.ones(count)
    rows = np.arange(count)
    uniform = 2 / (len(cores) + 2)
    for core in cores:
        # The later cores are orthogonal, so a head's squared norm is that of all its entries.
        extended = np.tensordot(heads, core, 1)
        squares = np.einsum("sir,sir->si", extended, extended)
        chances = (1 - uniform) * squares + uniform / core.shape[1]
        drawn = (chances.cumsum(axis=1)[:, :-1] <= rng.random((count, 1))).sum(axis=1)
        square = squares[rows, drawn]
        weights *= square / chances[rows, drawn]
        heads = extended[rows, drawn] / np.sqrt(np.where(square > 0, square, 1))[:, None]
    return float(weights[heads[:, 0] < 0].sum())
