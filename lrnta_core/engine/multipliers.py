"""The entrywise half of an ADMM step on Y ≥ δ, for one block. It serves upper − Y ≥ δ too.

With scaled multipliers L, relaxation a and growth g of the penalty's weight:

    N = max(L + a (δ − Y), 0),    F = N + N / g − L,    next L = N / g.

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
    upper: float | None = None
    shift: float = 0.0  # the multiplier of the mass


class Listed(NamedTuple):
    places: np.ndarray
    values: np.ndarray


# Values are float32: they steer the search, and nothing is proven from them.
Multipliers = Listed | np.ndarray | None


def add_penalty(
    direction: np.ndarray,
    entries: np.ndarray,
    multipliers: Multipliers,
    penalty: Penalty,
    sign: int = 1,
) -> tuple[Negative, Multipliers]:
    """Add the weighted F times ``sign`` to ``direction``. ``entries``, a block of Y, is used up."""
    direction, entries = direction.reshape(-1), entries.reshape(-1)
    penalty = penalty._replace(weight=sign * penalty.weight)
    if isinstance(multipliers, np.ndarray):
        negative = measure(entries)
        descent, kept = _step(entries, multipliers, penalty)
        direction += descent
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
    descent, kept = _step(values, np.concatenate([old, np.zeros(len(fresh), np.float32)]), penalty)
    direction[places] += descent
    if len(active := np.flatnonzero(kept > 0)) <= _DENSE_SHARE * len(entries):
        return negative, Listed(places.take(active).astype(np.int32), kept.take(active))
    dense = np.zeros(len(entries), np.float32)
    dense[places] = kept
    return negative, dense


def _step(entries: np.ndarray, old: np.ndarray, penalty: Penalty) -> tuple[np.ndarray, np.ndarray]:
    """The weighted F and the next multipliers."""
    step = np.subtract(penalty.margin, entries, out=entries).astype(np.float32)
    step *= penalty.relaxation
    step += old
    np.maximum(step, 0, out=step)
    kept = step * (1 / penalty.growth)
    step += kept
    step -= old
    step *= penalty.weight
    return step, kept


def scaled(multipliers: Multipliers, factor: float) -> Multipliers:
    if isinstance(multipliers, Listed):
        return multipliers._replace(values=multipliers.values * np.float32(factor))
    return None if multipliers is None else multipliers * np.float32(factor)


def nbytes(multipliers: Multipliers) -> int:
    if isinstance(multipliers, Listed):
        return multipliers.places.nbytes + multipliers.values.nbytes
    return 0 if multipliers is None else multipliers.nbytes
