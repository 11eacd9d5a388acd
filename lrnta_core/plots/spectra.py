"""A pixel's spectrum, and the singular values of a tensor's modes."""

from collections.abc import Mapping, Sequence

import numpy as np

from lrnta_core.plots.theme import (
    COLOURS,
    DASHES,
    GREY,
    NEGATIVE,
    Figure,
    axis,
    figure,
    line,
    safe,
    upright,
)


def spectrum(
    curves: Mapping[str, np.ndarray],
    wavelengths: np.ndarray | None = None,
    title: str = "",
    marker: int | None = None,
    along: str = "Band",
    height: int = 280,
) -> Figure:
    """Curves along the bands, with negative values marked and a line at the band `marker`."""
    count = len(next(iter(curves.values())))
    x = np.arange(count) if wavelengths is None else np.asarray(wavelengths)
    colours = (GREY, *COLOURS) if "Original" in curves else COLOURS
    bands = {"customdata": list(range(count))}
    traces = [
        line(x, y, safe(name), colours[number % len(colours)], **bands)
        for number, (name, y) in enumerate(curves.items())
    ]
    below = [(float(x[k]), float(y[k])) for y in curves.values() for k in np.flatnonzero(y < 0)]
    if below:
        at, values = zip(*below, strict=True)
        dots = {"mode": "markers", "marker": {"color": NEGATIVE, "size": 6}, "hoverinfo": "skip"}
        traces.append(line(list(at), list(values), "Negative", NEGATIVE, **dots))
    return figure(
        traces,
        safe(title),
        height,
        xaxis=axis(along if wavelengths is None else "Wavelength (nm)"),
        yaxis=axis(zeroline=True, rangemode="tozero"),
        shapes=[] if marker is None else [upright(float(x[marker]))],
        showlegend=len(traces) > 1,
        hovermode="x",
    )


def singular_values(
    modes: Mapping[str, np.ndarray], ranks: Sequence[int] | None = None, height: int = 300
) -> Figure:
    """Each unfolding's singular values over its largest, with a dot at the rank chosen."""
    traces = []
    for number, (name, values) in enumerate(modes.items()):
        colour, dash = COLOURS[number % len(COLOURS)], DASHES[number % len(DASHES)]
        relative = np.where(values > 0, values / (values[0] or 1.0), np.nan)
        traces.append(line(np.arange(1, len(values) + 1), relative, safe(name), colour, dash))
        if ranks is not None and (rank := ranks[number]) <= len(values):
            dot = {"mode": "markers", "marker": {"color": colour, "size": 10}, "showlegend": False}
            traces.append(line([rank], [relative[rank - 1]], "Rank chosen", colour, **dot))
    return figure(
        traces,
        "Singular values of each mode",
        height,
        xaxis=axis("Number"),
        yaxis=axis("Share of the largest", log=True),
    )
