"""The singular values of a tensor's modes."""

from collections.abc import Mapping

import numpy as np

from lrnta_core.plots.theme import (
    COLOURS,
    DASHES,
    Figure,
    axis,
    figure,
    line,
    safe,
)


def singular_values(modes: Mapping[str, np.ndarray], height: int = 300) -> Figure:
    """Each unfolding's singular values over its largest."""
    traces = []
    for number, (name, values) in enumerate(modes.items()):
        colour, dash = COLOURS[number % len(COLOURS)], DASHES[number % len(DASHES)]
        relative = np.where(values > 0, values / (values[0] or 1.0), np.nan)
        traces.append(line(np.arange(1, len(values) + 1), relative, safe(name), colour, dash))
    return figure(
        traces,
        "Singular values of each mode",
        height,
        xaxis=axis("Number"),
        yaxis=axis("Share of the largest", log=True),
    )
