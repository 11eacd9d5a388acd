"""A run's progress against the iteration. Each takes None for the empty frame before a run."""

import math
from collections.abc import Sequence
from typing import Any

from lrnta_core.live.snapshot import Snapshot
from lrnta_core.plots.theme import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    Figure,
    Trace,
    axis,
    figure,
    line,
    upright,
)

HEIGHT = 250


def negative_norms(now: Snapshot | None, cursor: int | None = None) -> Figure:
    """The Frobenius and Chebyshev norms of min(Y, 0), and NLRT's components' Frobenius norms."""
    traces = [
        _negative(now, "frobenius", "Frobenius", BLUE),
        _negative(now, "chebyshev", "Chebyshev", ORANGE, dash="dash"),
    ]
    for mode, norms in enumerate(zip(*now.component_norms, strict=True) if now else ()):
        style = {"legendgroup": "components", "showlegend": mode == 0}
        traces.append(line(traces[0]["x"], above_zero(norms), "Components", GREY, "dot", **style))
    return _frame(traces, "Norm of the negative part", now, cursor, axis(log=True), zero=True)


def negative_share(now: Snapshot | None, cursor: int | None = None) -> Figure:
    trace = _negative(now, "share", "Share", PINK)
    trace["customdata"] = [record.negative.count for record in now.records] if now else []
    trace["hovertemplate"] = "%{y:.3g} (%{customdata:,} entries)<extra></extra>"
    return _frame([trace], "Share of negative entries", now, cursor, axis(log=True), zero=True)


def error_curve(now: Snapshot | None, cursor: int | None = None) -> Figure:
    traces = [_scored(now, "relative_error", "This run", BLUE)]
    if now and now.scores and not (now.steps[0].last_resort):
        ends = [1, max(2, len(now.records))]
        level = [now.scores[0].relative_error] * 2
        traces.append(line(ends, level, "Iteration 1", GREY, "dash", hoverinfo="skip"))
    return _frame(traces, "Relative error", now, cursor, axis())


def similarity_curves(now: Snapshot | None, cursor: int | None = None) -> Figure:
    """SSIM and R², each on its own axis: they lie far apart and move little."""
    traces = [
        _scored(now, "ssim", "SSIM", GREEN),
        _scored(now, "r2", "R²", ORANGE) | {"yaxis": "y2"},
    ]
    traces[1]["line"]["dash"] = "dash"
    fig = _frame(traces, "SSIM (left) and R² (right)", now, cursor, axis(nticks=5))
    right: dict[str, Any] = {
        "overlaying": "y",
        "side": "right",
        "showgrid": False,
        "tickmode": "auto",
    }
    fig["layout"]["yaxis2"] = axis(nticks=5, **right)
    return fig


def above_zero(values: Sequence[float]) -> list[float | None]:
    """Leave gaps at zero, which a log axis cannot show."""
    return [value if value > 0 else None for value in values]


def _negative(
    now: Snapshot | None, field: str, name: str, colour: str, dash: str = "solid"
) -> Trace:
    records = now.records if now else ()
    values = above_zero([getattr(record.negative, field) for record in records])
    mode = "lines+markers" if len(records) < 30 else "lines"
    return line([record.iteration for record in records], values, name, colour, dash, mode=mode)


def _scored(now: Snapshot | None, field: str, name: str, colour: str) -> Trace:
    scores = [s for s in (now.scores if now else ()) if math.isfinite(getattr(s, field))]
    x, y = [s.iteration for s in scores], [getattr(s, field) for s in scores]
    return line(x, y, name, colour, mode="lines+markers" if len(x) < 30 else "lines")


def _frame(
    traces: list[Trace],
    title: str,
    now: Snapshot | None,
    cursor: int | None,
    y: dict[str, Any],
    zero: bool = False,
) -> Figure:
    count = len(now.records) if now else 0
    x = axis("Iteration", autorangeoptions={"include": [1, max(count, 5)]})
    shapes = [] if cursor is None else [upright(cursor)]
    notes = []
    if not any(value is not None for trace in traces for value in trace["y"]):
        y |= {"showticklabels": False}
    if zero and now and now.latest and now.latest.negative.count == 0:
        shapes.append(upright(count) | {"line": {"color": GREEN, "width": 2}})
        place = {"x": count, "y": 1, "yref": "paper", "xanchor": "right", "yanchor": "top"}
        notes.append({"text": "zero ", "showarrow": False, "font": {"color": GREEN}, **place})
    layout = {"shapes": shapes, "annotations": notes, "hovermode": "x"}
    fig = figure(traces, title, HEIGHT, xaxis=x, yaxis=y, showlegend=len(traces) > 1, **layout)
    # Starting in the margin, a legend gets the room to stay on one line.
    fig["layout"]["legend"] |= {"x": -0.15, "xanchor": "left"}
    return fig


CURVES = {
    "norms": negative_norms,
    "share": negative_share,
    "error": error_curve,
    "similarity": similarity_curves,
}
