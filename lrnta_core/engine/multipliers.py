"""The entrywise half of an ADMM step on Y ≥ δ, for one block.

With scaled multipliers L, relaxation a and growth g of the penalty's weight:

    N = max(L + a (δ − Y), 0),    force = N + N / g − L,    next L = N / g.

L is zero wherever Y is well above δ, so it is kept as a list unless it is dense.
"""

from typing import NamedTuple

import numpy as np

from lrnta_core.engine.negative import Negative, measure

_DENSE_SHARE = 0.2


class Penalty(NamedTuple):
    weight: float
    margin: float
    growth: float
    relaxation: float


class Listed(NamedTuple):
    places: np.ndarray
    values: np.ndarray


# Values are float32: they steer the search, and nothing is proven from them.
Multipliers = Listed | np.ndarray | None


def add_force(
    direction: np.ndarray, entries: np.ndarray, multipliers: Multipliers, penalty: Penalty
) -> tuple[Negative, Multipliers]:
    """Add the weighted force to ``direction``. ``entries``, a block of Y, is used up."""
    direction, entries = direction.reshape(-1), entries.reshape(-1)
    if isinstance(multipliers, np.ndarray):
        negative = measure(entries)
        force, kept = _step(entries, multipliers, penalty)
        direction += force
        if np.count_nonzero(held := kept > 0) > _DENSE_SHARE * len(entries):
            return negative, kept
        places = np.flatnonzero(held)
        return negative, Listed(places.astype(np.int32), kept[places])

    places, old = multipliers or Listed(np.empty(0, np.int32), np.empty(0, np.float32))
    listed = entries.take(places)
    entries.put(places, np.inf)
    fresh = np.flatnonzero(entries < penalty.margin)
    values = np.concatenate([listed, entries.take(fresh)])
    if not len(values):
        return Negative(), None
    places = np.concatenate([places, fresh])
    negative = measure(values)
    force, kept = _step(values, np.concatenate([old, np.zeros(len(fresh), np.float32)]), penalty)
    direction[places] += force
    if len(active := np.flatnonzero(kept > 0)) <= _DENSE_SHARE * len(entries):
        return negative, Listed(places.take(active).astype(np.int32), kept.take(active))
    dense = np.zeros(len(entries), np.float32)
    dense[places] = kept
    return negative, dense


def _step(entries: np.ndarray, old: np.ndarray, penalty: Penalty) -> tuple[np.ndarray, np.ndarray]:
    """The weighted force and the next multipliers."""
    pushed = np.subtract(penalty.margin, entries, out=entries).astype(np.float32)
    pushed *= penalty.relaxation
    pushed += old
    np.maximum(pushed, 0, out=pushed)
    kept = pushed * (1 / penalty.growth)
    pushed += kept
    pushed -= old
    pushed *= penalty.weight
    return pushed, kept
