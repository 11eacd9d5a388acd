"""A file's real size against what it keeps."""

from collections.abc import Sequence

from lrnta_core.live.rates import Point
from lrnta_core.plots.theme import BLUE, ORANGE, PINK, Figure, Trace, axis, figure, line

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
    x = axis("File size in bytes", log=True, exponentformat="SI", minorloglabels="complete")
    y = axis(log=measure != "ssim", exponentformat="none")
    layout = {"showlegend": bool(strict), "hovermode": "closest", "hoverdistance": 40}
    margin = {"l": 56, "r": 12, "t": 56 if strict else 32, "b": 42}
    return figure(traces, MEASURES[measure], 225, xaxis=x, yaxis=y, margin=margin, **layout)
