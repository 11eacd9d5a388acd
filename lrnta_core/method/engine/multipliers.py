"""The entrywise half of an ADMM step on δ ≤ Y ≤ upper − δ, for one block.

With scaled multipliers L, relaxation a and growth g of the penalty's weight:

    N = max(L + a (δ − Y), 0) + min(L + a (upper − δ − Y), 0),
    F = N + N / g − L,    next L = N / g.

An entry has one multiplier, whose sign says which bound it is at. With one for each bound, both
would act on an entry that overshoots, and the steps would diverge. L is zero wherever Y is well
within the bounds, so it is kept as a list unless it is dense.
"""

from typing import NamedTuple

import numpy as np

from lrnta_core.method.engine.negative import Negative, measure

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


class Push(NamedTuple):
    """The weighted F at some flat ``places``, or at all; Y's negative part; the norm of what lies
    above the upper bound; and the next multipliers."""

    places: np.ndarray | slice
    values: np.ndarray
    negative: Negative
    excess: float
    multipliers: Multipliers


def push(entries: np.ndarray, multipliers: Multipliers, penalty: Penalty) -> Push:
    """``entries``, a block of Y, is used up."""
    entries = entries.reshape(-1)
    if isinstance(multipliers, np.ndarray):
        outside = _outside(entries, penalty.upper)
        descent, kept = _step(entries, multipliers, penalty)
        if np.count_nonzero(is_active := kept != 0) > _DENSE_SHARE * len(entries):
            return Push(slice(None), descent, *outside, kept)
        places = np.flatnonzero(is_active)
        return Push(slice(None), descent, *outside, Listed(places.astype(np.int32), kept[places]))

    places, old = multipliers or Listed(np.empty(0, np.int32), np.empty(0, np.float32))
    listed = entries.take(places)
    entries.put(places, np.nan)
    is_fresh = entries < penalty.margin
    if penalty.upper is not None:
        is_fresh |= entries > penalty.upper - penalty.margin
    fresh = np.flatnonzero(is_fresh)
    values = np.concatenate([listed, entries.take(fresh)])
    if not len(values):
        return Push(places, values, Negative(), 0.0, None)
    places = np.concatenate([places, fresh])
    outside = _outside(values, penalty.upper)
    descent, kept = _step(values, np.concatenate([old, np.zeros(len(fresh), np.float32)]), penalty)
    if len(active := np.flatnonzero(kept != 0)) <= _DENSE_SHARE * len(entries):
        still = Listed(places.take(active).astype(np.int32), kept.take(active))
        return Push(places, descent, *outside, still)
    dense = np.zeros(len(entries), np.float32)
    dense[places] = kept
    return Push(places, descent, *outside, dense)


def _outside(entries: np.ndarray, upper: float | None) -> tuple[Negative, float]:
    return measure(entries), 0.0 if upper is None else measure(upper - entries).frobenius


def _step(entries: np.ndarray, old: np.ndarray, penalty: Penalty) -> tuple[np.ndarray, np.ndarray]:
    """The weighted F and the next multipliers."""

    def towards(level: float, out: np.ndarray | None) -> np.ndarray:
        move = np.subtract(level, entries, out=out).astype(np.float32)
        move *= penalty.relaxation
        move += old
        return move

    down = None if penalty.upper is None else towards(penalty.upper - penalty.margin, None)
    step = towards(penalty.margin, entries)
    np.maximum(step, 0, out=step)
    if down is not None:
        step += np.minimum(down, 0, out=down)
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
