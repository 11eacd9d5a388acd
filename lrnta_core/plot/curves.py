"""One panel of runs' curves: each a median in the band of its seeds, with its marks at 0.

The traces are plain dictionaries. Compare remakes them while runs are being timed, and Plotly's
own classes would take many times as long to check them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrnta_core.plot.log_axis import log_axis, zero_marks
from lrnta_core.plot.style import escaped, translucent

ALONG_A_RUN = ("iteration", "seconds")
HOVER = "%{fullData.name}<br>at %{x:.6~g}: %{y:.4~g}<extra></extra>"
_MOST_DOTS = 30  # A curve of more points is a plain line.


@dataclass(frozen=True)
class Curve:
    """One measure of a group of runs.

    ``spread`` has three rows: the lowest value, the median and the highest. A click in the legend
    hides all the curves of one ``group``.
    """

    name: str
    group: str
    line: dict[str, Any]
    x: np.ndarray
    spread: np.ndarray


def panel(measure: str, curves: Sequence[Curve]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the settings of the y axis for these curves, and their traces."""
    values = np.concatenate([[], *(curve.spread.ravel() for curve in curves)])
    axis, zero = _y_axis(measure, values)
    return axis, [trace for curve in curves for trace in _traces(curve, zero)]


def x_axis(measure: str, values: np.ndarray) -> dict[str, Any]:
    if measure not in ALONG_A_RUN:
        return log_axis(values)[0]
    is_short = measure == "iteration" and (not values.size or np.ptp(values) < 8)
    return {"dtick": 1 if is_short else None, "zeroline": False}


def band_between(x: np.ndarray, low: np.ndarray, high: np.ndarray, colour: str) -> dict[str, Any]:
    """Return the trace that shades the area between two curves."""
    return {
        "x": np.append(x, x[::-1]),
        "y": np.append(low, high[::-1]),
        "mode": "lines",
        "line": {"color": translucent(colour, 0.3), "width": 1},
        "fill": "toself",
        "fillcolor": translucent(colour, 0.2),
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _y_axis(measure: str, values: np.ndarray) -> tuple[dict[str, Any], float | None]:
    """Return an axis's settings and, if it is logarithmic, the place at which to draw 0."""
    positive = values[values > 0]
    is_wide = positive.size and positive.max() > 10 * positive.min() and not (values < 0).any()
    if str(measure).startswith("negative_") or is_wide:
        return log_axis(values)
    return {"rangemode": "normal" if (values < 0).any() else "nonnegative"}, None


def _traces(curve: Curve, zero: float | None) -> list[dict[str, Any]]:
    """Return the median, with its band and its marks at 0 if it has them."""
    shared = {"name": escaped(curve.name), "legendgroup": curve.group}
    x, colour = curve.x, curve.line["color"]
    lowest, median, highest = curve.spread
    has_zeros = bool(zero) and (median == 0).any()
    y = np.where(median == 0, np.nan, median) if has_zeros else median
    traces = [
        {
            # The legend leaves out a curve that has no points, as a refused run's has none.
            "x": x if len(x) else [None],
            "y": y if len(x) else [None],
            "mode": "lines+markers" if len(x) <= _MOST_DOTS else "lines",
            "line": curve.line,
            "marker": {"size": 5},
            "hovertemplate": HOVER,
            "showlegend": True,
        }
    ]
    if not np.array_equal(lowest, highest, equal_nan=True):
        low, _, high = np.where(curve.spread == 0, zero or 0, curve.spread)
        traces.append(band_between(x, low, high, colour))
    if zero and has_zeros:
        hover = HOVER.replace("%{y:", "%{customdata:")
        traces.append(zero_marks(x, median, zero, colour, customdata=median, hovertemplate=hover))
    return [trace | shared for trace in traces]
