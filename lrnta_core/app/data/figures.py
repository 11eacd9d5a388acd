"""The Data page's chart of singular values."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lrnta_core.app.viewer.chart import Chart, line_chart, series
from lrnta_core.plot.style import line_style

_ROUNDING = 1e-12  # A singular value that is a smaller share of the largest is only rounding.


def mode_singular_values(modes: Mapping[str, np.ndarray]) -> Chart:
    """Plot each unfolding's singular values, divided by its largest."""
    traces = [
        series(name, range(1, len(values) + 1), values / (values[0] or 1.0), line_style(number))
        for number, (name, values) in enumerate(modes.items())
    ]
    title = "Singular values of each mode"
    axis = _above_rounding(np.concatenate([trace["y"] for trace in traces]))
    return line_chart(title, traces, "Number", "Share of the largest", y=axis, height=280)


def _above_rounding(shares: np.ndarray) -> dict[str, Any]:
    """Return an axis that ends under the real values, if rounding would otherwise flatten them."""
    if not ((shares > 0) & (shares < _ROUNDING)).any():
        return {}
    lowest = math.log10(shares[shares >= _ROUNDING].min()) - 1
    return {"range": [lowest, -lowest / 20], "dtick": math.ceil(-lowest / 7)}
