"""How the Zarr codec rounds a chunk, without ever mixing up data and no-data.

Zarr writes part of a chunk by decoding it, changing it and encoding it again. So a number only ever
moves towards the nearest point of one fixed grid, and errors never add up.
"""

import math
from typing import Any, NamedTuple

import numpy as np

# Zarr does not show a codec the _FillValue attribute, so each of these is treated as one.
USUAL_FILLS = (0, -1, -99, -999, -9999, -99999, 9999, 99999, 255, 65535, 32767, -32767, -32768)
_MOST_STEPS = 2**31 - 1
_SHORTEST_SPECTRUM = 4  # A shorter spectrum is often constant by chance.


class Rounded(NamedTuple):
    """A chunk as counts of ``step``, or as its own numbers if ``step`` is 0.

    The counts hold where ``is_coded``, and are clipped to ``limits`` when they are decoded. All
    other entries are listed in ``apart``, in C order.
    """

    step: float
    coded: np.ndarray
    is_coded: np.ndarray
    limits: np.ndarray
    apart: np.ndarray

    def values(self) -> np.ndarray:
        numbers = _on_grid(self.coded, self.step, self.limits) if self.step else self.coded
        values = np.array(numbers, self.limits.dtype, order="C")
        values[~self.is_coded] = self.apart
        return values


def grid_step(bound: float, dtype: np.dtype) -> float:
    """Return the grid's step for a bound, or 0 if nothing can be rounded.

    The step of floats leaves room for their own rounding.
    """
    if dtype.kind == "f":
        return 2 * bound * (1 - 2**-10)
    return 2.0 * math.floor(bound) + 1 if bound >= 1 and dtype.kind != "b" else 0


def rounded(values: np.ndarray, bound: float, fill_value: Any) -> Rounded:
    """Round a chunk to within ``bound``. Keep it exactly if rounding would leave almost nothing."""
    step = grid_step(bound, values.dtype)
    if not step:
        return _exact(values)
    fills = _possible_fills(values, fill_value)
    is_data = np.isfinite(values) & ~np.isin(values, fills)
    if _spread(values[is_data]) <= 2 * bound:
        return _exact(values)
    limits = _ends(values[is_data])
    with np.errstate(all="ignore"):
        wide = values.astype(np.float64)
        counts = np.rint(wide / step)
        is_rounded = is_data & (abs(counts) <= _MOST_STEPS) & (abs(wide) < 2.0**52)
        counts = np.where(is_rounded, counts, 0).astype(np.int32)
        decoded = _on_grid(counts, step, limits)
        back = decoded.astype(np.float64)
        is_rounded &= (abs(back - wide) <= bound) & (np.rint(back / step) == counts)
    is_on_fill = is_rounded & np.isin(decoded, fills)
    kept = values.copy()
    kept[is_on_fill] = _beside(decoded[is_on_fill], values[is_on_fill], step, fills)
    is_coded = is_rounded & ~is_on_fill
    return Rounded(step, counts * is_coded, is_coded, limits, kept[~is_coded])


def _exact(values: np.ndarray) -> Rounded:
    is_coded = np.isfinite(values)
    coded = np.where(is_coded, values, False)
    return Rounded(0, coded, is_coded, np.zeros(2, values.dtype), values[~is_coded])


def _possible_fills(values: np.ndarray, fill_value: Any) -> np.ndarray:
    """The numbers that must come back exactly, and that no other number may become."""
    named = np.array([*USUAL_FILLS, fill_value], np.float64)
    with np.errstate(all="ignore"):
        typed = named.astype(values.dtype)
    if values.dtype.kind != "f":
        typed = typed[typed == named]
    # A fill that lies beyond the data, whatever its digits, is one of the chunk's two ends.
    others = values[np.isfinite(values) & ~np.isin(values, typed)]
    return np.concatenate([typed, _ends(others), _blank_pixels_number(values, typed)])


def _blank_pixels_number(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The number that most often fills a whole spectrum, if any does that is not ``known``."""
    firsts = values[..., 0][(values == values[..., :1]).all(-1)]
    numbers, counts = np.unique(firsts[~np.isin(firsts, known)], return_counts=True)
    if values.shape[-1] < _SHORTEST_SPECTRUM or not numbers.size:
        return numbers[:0]
    return numbers[[counts.argmax()]]


def _spread(numbers: np.ndarray) -> float:
    """The range without the lowest and highest 1 %, which a few hot pixels do not widen."""
    if not numbers.size:
        return 0.0
    ranks = [numbers.size // 100, numbers.size - 1 - numbers.size // 100]
    low, high = np.partition(numbers, ranks)[ranks]
    return float(high) - float(low)


def _beside(points: np.ndarray, values: np.ndarray, step: float, fills: np.ndarray) -> np.ndarray:
    """Move grid points that equal a fill slightly towards the values that were rounded to them."""
    distance = step / 1024 if values.dtype.kind == "f" else 1
    beside = points.copy()
    for _ in range(2):  # An integer may have to pass two fills, 0 and −1.
        with np.errstate(all="ignore"):
            below = np.maximum(beside.astype(np.float64) - distance, values)
            above = np.minimum(beside.astype(np.float64) + distance, values)
        moved = np.where(values < points, below, above).astype(values.dtype)
        beside = np.where(np.isin(beside, fills), moved, beside)
    return np.where(np.isin(beside, fills), values, beside)


def _on_grid(counts: np.ndarray, step: float, limits: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.clip(counts * step, *limits.astype(np.float64)).astype(limits.dtype)


def _ends(values: np.ndarray) -> np.ndarray:
    return np.array([values.min(), values.max()] if values.size else [0, 0], values.dtype)
