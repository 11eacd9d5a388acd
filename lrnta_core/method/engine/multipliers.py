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

_DENSE_SHARE = 0.2  # If more of a block's multipliers are nonzero, they are kept as an array.


class Penalty(NamedTuple):
    """The settings of one ADMM step. ``margin`` is δ, ``growth`` is g and ``relaxation`` is a."""

    weight: float
    margin: float
    growth: float
    relaxation: float
    upper: float | None = None
    shift: float = 0.0  # This is the multiplier of the constraint on the mass.


class Listed(NamedTuple):
    """A block's nonzero multipliers, with their flat indices."""

    places: np.ndarray
    values: np.ndarray


# Multipliers are kept in float32. They only steer the search, and no proof rests on them.
Multipliers = Listed | np.ndarray | None


class Push(NamedTuple):
    """The result of `push` for one block.

    ``values`` is the weighted F at the flat indices ``places``. ``negative`` is Y's negative part,
    ``excess`` is the norm of what lies above the upper bound, and ``multipliers`` is the next L.
    """

    places: np.ndarray | slice
    values: np.ndarray
    negative: Negative
    excess: float
    multipliers: Multipliers


def push(entries: np.ndarray, multipliers: Multipliers, penalty: Penalty) -> Push:
    """Take the entrywise step on a block of Y. ``entries`` is overwritten."""
    entries = entries.reshape(-1)
    if isinstance(multipliers, np.ndarray):
        return _push_dense(entries, multipliers, penalty)
    return _push_listed(entries, multipliers, penalty)


def _push_dense(entries: np.ndarray, multipliers: np.ndarray, penalty: Penalty) -> Push:
    """Update every entry of the block."""
    outside = _outside(entries, penalty.upper)
    descent, kept = _step(entries, multipliers, penalty)
    is_active = kept != 0
    if np.count_nonzero(is_active) > _DENSE_SHARE * len(entries):
        return Push(slice(None), descent, *outside, kept)
    places = np.flatnonzero(is_active)
    return Push(slice(None), descent, *outside, Listed(places.astype(np.int32), kept[places]))


def _push_listed(entries: np.ndarray, multipliers: Listed | None, penalty: Penalty) -> Push:
    """Update only the entries that have a multiplier, or that have come too near a bound."""
    places, old = multipliers or Listed(np.empty(0, np.int32), np.empty(0, np.float32))
    listed = entries.take(places)
    entries.put(places, np.nan)  # NaN fails both comparisons, so no entry is listed twice.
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
    active = np.flatnonzero(kept != 0)
    if len(active) <= _DENSE_SHARE * len(entries):
        still = Listed(places.take(active).astype(np.int32), kept.take(active))
        return Push(places, descent, *outside, still)
    dense = np.zeros(len(entries), np.float32)
    dense[places] = kept
    return Push(places, descent, *outside, dense)


def _outside(entries: np.ndarray, upper: float | None) -> tuple[Negative, float]:
    """Measure the negative part, and the norm of what lies above ``upper``."""
    return measure(entries), 0.0 if upper is None else measure(upper - entries).frobenius


def _step(entries: np.ndarray, old: np.ndarray, penalty: Penalty) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted F and the next multipliers. ``entries`` is overwritten."""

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
