"""Draws indices from a tensor train for `LowRank.sample` (Dolgov and others, 2020)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.tensors.ranks import is_integer

_ENTRIES_AT_ONCE = 1 << 20
# Rounding may make a probability negative by this share of the sum of its terms' sizes.
_ROUNDING = 1e-9


def sample_train(cores: Sequence[np.ndarray], count: Any, seed: Any) -> np.ndarray:
    """Draw ``count`` indices, a mode at a time.

    Each is drawn given those before it, with the later modes summed out.
    """
    if not (is_integer(count) and count >= 0):
        raise InputError(f"The number of samples must be a whole number, not {count!r}.")
    if not (
        seed is None or isinstance(seed, np.random.Generator) or (is_integer(seed) and seed >= 0)
    ):
        raise InputError(f"seed must be a whole number of at least 0, or None, not {seed!r}.")
    cores = [np.asarray(core, float) for core in cores]
    # tails[k] is core k with all later modes summed out.
    tails: list[np.ndarray] = []
    tail = np.ones(1)
    for core in reversed(cores):
        tails.insert(0, core @ tail)
        tail = tails[0].sum(axis=1)
        tail /= np.abs(tail).max() or 1
    if not tail.item() > 0:
        raise InputError("Only a tensor with a positive sum can be sampled.")
    draws = np.random.default_rng(seed).random((count, len(cores)))
    step = max(1, _ENTRIES_AT_ONCE // max(max(core[0].size, core[:, 0].size) for core in cores))
    parts = [_sample(cores, tails, draws[at : at + step]) for at in range(0, max(count, 1), step)]
    return np.concatenate(parts)


def _sample(cores: list[np.ndarray], tails: list[np.ndarray], draws: np.ndarray) -> np.ndarray:
    indices = np.empty(draws.shape, np.intp)
    heads = np.ones((len(draws), 1))  # Each row is the product of the slices drawn so far.
    for k, (core, tail) in enumerate(zip(cores, tails, strict=True)):
        weights = heads @ tail
        if np.any(weights < -_ROUNDING * (np.abs(heads) @ np.abs(tail)).max(axis=1, keepdims=True)):
            raise InputError(
                "The tensor has negative entries, so it is no distribution. "
                "lr.approximate gives one that has none."
            )
        totals = np.cumsum(np.maximum(weights, 0), axis=1)
        chosen = (totals <= draws[:, k, None] * totals[:, -1:]).sum(axis=1)
        indices[:, k] = chosen = np.minimum(chosen, core.shape[1] - 1)
        heads = (heads[:, None] @ core.swapaxes(0, 1)[chosen])[:, 0]
        heads /= np.maximum(np.abs(heads).max(axis=1, keepdims=True), 1e-300)
    return indices
