"""A logarithmic axis on which 0 stays in view, on a line of its own below the other values."""

import math
from typing import Any

import numpy as np

from lrnta_core.method.log_scale import ticks_above_zero


def log_axis(values: np.ndarray, zero_label: str = "0") -> tuple[dict[str, Any], float]:
    """Return the settings of an axis for these values, and the place at which to draw 0."""
    positive = values[np.isfinite(values) & (values > 0)]
    if not positive.size:
        return {"range": [-0.1, 1], "tickvals": [0], "ticktext": [zero_label]}, 0.0
    if not (values == 0).any():
        span = math.log10(positive.max()) - math.log10(positive.min())
        if span > 2.5:
            return {"type": "log", "dtick": math.ceil(span / 7)}, 0.0
        is_wide = span > 0.8 or span == 0  # Plotly shows two decades around a lone value.
        # By default Plotly would label 0.02 and 0.05 with a bare 2 and 5.
        return {"type": "log", "tickformat": ",~g", "dtick": "D2" if is_wide else None}, 0.0
    zero, ticks = ticks_above_zero(positive)
    labels = [zero_label, *map(_tick_text, ticks)]
    return {"type": "log", "tickvals": [zero, *ticks], "ticktext": labels}, zero


def zero_marks(
    x: np.ndarray, y: np.ndarray, place: float, colour: str, **trace: Any
) -> dict[str, Any]:
    """Mark the points at which ``y`` is 0, and join them to their neighbours with a dotted line."""
    is_zero = y == 0
    padded = np.pad(is_zero, 1)
    is_joined = is_zero | padded[:-2] | padded[2:]
    # Only the ends of a stretch of zeros get a mark.
    is_marked = is_zero & ~(padded[:-2] & padded[2:])
    return {
        "x": x,
        "y": np.where(is_zero, place, np.where(is_joined, y, np.nan)),
        "mode": "lines+markers",
        "line": {"color": colour, "dash": "dot", "width": 1.5},
        "marker": {"symbol": "diamond", "size": 10 * is_marked, "opacity": 1, "line": {"width": 0}},
        "showlegend": False,
        **trace,
    }


def _tick_text(tick: float) -> str:
    if 1e-3 <= tick < 1e5:
        return f"{tick:,g}"
    digits, exponent = f"{tick:.1e}".split("e")
    power = f"10<sup>{int(exponent)}</sup>".replace("-", "−")
    return power if digits == "1.0" else f"{float(digits):g}×{power}"
