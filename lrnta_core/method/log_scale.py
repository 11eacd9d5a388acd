"""The ticks of a logarithmic axis that also has a place for 0, where a strict run ends."""

import math

import numpy as np

_ZERO_GAP = 0.2  # 0 lies below the least value by this share of the values' span.
_LEAST_SPAN = 0.3  # In decades. Values that are nearly equal still need ticks around them.


def ticks_above_zero(positive: np.ndarray, most: int = 7) -> tuple[float, list[float]]:
    """Return the place at which to draw 0 below these values, and round ticks that span them."""
    low, high = math.log10(positive.min()), math.log10(positive.max())
    span = max(high - low, _LEAST_SPAN)
    step = math.ceil(span / most)
    leading = (1, 1.5, 2, 3, 5, 7) if span < 1 else (1, 2, 5) if 3 * span < most else (1,)
    ticks = [
        float(f"{digits}e{decade}")
        for decade in range(math.floor(high + 1), math.floor(low - 1) - step, -step)
        for digits in leading
    ]
    # No tick stands so near to 0 that their labels would touch.
    first, last = 10 ** (low - _ZERO_GAP * span / 2), 10 ** (high + _ZERO_GAP * span / 2)
    return 10 ** (low - _ZERO_GAP * span), sorted(t for t in ticks if first <= t <= last)
