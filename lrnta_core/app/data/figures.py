"""The Data page's chart of singular values."""

from collections.abc import Mapping

import numpy as np

from lrnta_core.app.viewer.chart import Chart, line_chart, series
from lrnta_core.plot.style import line_style


def mode_singular_values(modes: Mapping[str, np.ndarray]) -> Chart:
    """Plot each unfolding's singular values, divided by its largest."""
    traces = [
        series(name, range(1, len(values) + 1), values / (values[0] or 1.0), line_style(number))
        for number, (name, values) in enumerate(modes.items())
    ]
    title = "Singular values of each mode"
    return line_chart(title, traces, "Number", "Share of the largest", height=280)
