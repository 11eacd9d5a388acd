"""A file's real size against what it keeps."""

import math
from collections.abc import Sequence

from lrnta_core.plots.theme import BLUE, ORANGE, PINK, Figure, Trace, axis, figure, line
from lrnta_core.runs.rates import Point
from lrnta_core.runs.text import size_text

MEASURES = {"relative_error": "Relative error", "ssim": "SSIM", "sam": "Spectral angle (°)"}


def rate_curve(points: Sequence[Point], measure: str, chosen: Point) -> Figure:
    """Each dot's ``customdata`` is its label."""

    def trace(some: Sequence[Point], name: str, colour: str, mode: str, **marker: object) -> Trace:
        return line(
            [len(point.blob) for point in some],
            [getattr(point.quality, measure) for point in some],
            name,
            colour,
            mode=mode,
            marker={"color": colour, "size": 9, **marker},
            customdata=[point.target.label for point in some],
            hovertemplate="%{customdata}<br>%{x:,} bytes: %{y:.4g}<extra></extra>",
        )

    coded, strict = ([p for p in points if (p.target.ranks is None) == x] for x in (True, False))
    ring = {"symbol": "circle-open", "size": 19, "line": {"width": 3}}
    traces = [
        trace(coded, "By size or error", BLUE, "lines+markers"),
        trace(strict, "By ranks", PINK, "markers", symbol="diamond", size=11),
        trace([chosen], "Chosen", ORANGE, "markers", **ring) | {"showlegend": False},
    ]
    x = axis("File size", log=True, **_size_ticks([len(point.blob) for point in points]))
    y = axis(log=measure != "ssim", exponentformat="none")
    layout = {"showlegend": bool(strict), "hovermode": "closest", "hoverdistance": 40}
    margin = {"l": 56, "r": 12, "t": 56 if strict else 32, "b": 42}
    return figure(traces, MEASURES[measure], 225, xaxis=x, yaxis=y, margin=margin, **layout)


def _size_ticks(sizes: list[int]) -> dict[str, object]:
    """At most four round sizes. Plotly's own overprint on an axis of less than a decade."""
    low, high = min(sizes) / 1.1, max(sizes) * 1.1
    ticks = [min(sizes)]
    for leading in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7), range(1, 10)):
        found = [m * 10**k for k in range(13) for m in leading if low <= m * 10**k <= high]
        ticks = found[:: math.ceil(len(found) / 4) or 1] or ticks
        if len(ticks) >= 3:
            break
    return {"tickvals": ticks, "ticktext": list(map(size_text, ticks)), "tickangle": 0}
