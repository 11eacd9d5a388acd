"""Several runs in one figure. A run keeps its colour and dash; its seeds share them."""

from collections.abc import Mapping, Sequence

from lrnta_core.live.comparison import Entry
from lrnta_core.plots.curves import above_zero
from lrnta_core.plots.theme import COLOURS, DASHES, GREY, Figure, Trace, axis, figure, line

QUANTITIES = {
    "frobenius": "Norm of the negative part",
    "share": "Share of negative entries",
    "relative_error": "Relative error",
}
PALETTE = COLOURS[:-1]  # grey is for the references


def style(number: int) -> tuple[str, str]:
    """The colour and dash of the run with this place in the list."""
    return PALETTE[number % len(PALETTE)], DASHES[number % len(DASHES)]


def overlay(
    groups: Mapping[str, Sequence[Entry]],
    quantity: str,
    against: str = "iteration",
    levels: Mapping[str, float] | None = None,
) -> Figure:
    """One of `QUANTITIES` against "iteration" or "seconds", with reference `levels` across.

    On a log axis, a star ends a curve whose next value is exactly zero.
    """
    negative = quantity != "relative_error"
    traces: list[Trace] = []
    for number, (label, entries) in enumerate(groups.items()):
        colour, dash = style(number)
        for now in (entry.snapshot for entry in entries if entry.snapshot):
            if negative:
                x = [getattr(record, against) for record in now.records]
                y = above_zero([getattr(record.negative, quantity) for record in now.records])
            else:
                x = [getattr(score, against) for score in now.scores]
                y = [score.relative_error for score in now.scores]
            shown = [(at, value) for at, value in zip(x, y, strict=True) if value is not None]
            mode = "lines" if len(shown) > 1 else "markers"
            hover = {"hovertemplate": f"{label}<br>%{{x:.4g}}: %{{y:.5g}}<extra></extra>"}
            traces.append(line(x, y, label, colour, dash, mode=mode, **hover))
            if len(entries) > 1:
                traces[-1]["line"]["width"] = 1.3
            if shown and y[-1] is None:
                star = {"symbol": "star", "size": 12, "color": colour}
                end = {"mode": "markers", "marker": star, "hoverinfo": "name"}
                traces.append(line([shown[-1][0]], [shown[-1][1]], "Then zero", colour, **end))
    reach = max((max(trace["x"], default=0) for trace in traces), default=0) or 1
    for label, level in (levels or {}).items():
        hover = {"hovertemplate": f"{label}: %{{y:.5g}}<extra></extra>"}
        dash = "dot" if label.startswith("Clipped") else "dash"
        traces.append(line([0, reach], [level, level], label, GREY, dash, **hover))
        traces[-1]["line"]["width"] = 1.3
    return figure(
        traces,
        QUANTITIES[quantity],
        280,
        xaxis=axis("Iteration" if against == "iteration" else "Seconds in the solver"),
        yaxis=axis(log=negative, nticks=7),
        showlegend=False,
        margin={"l": 56, "r": 12, "t": 34, "b": 42},
        uirevision=against,
    )


def seed_spread(errors: Mapping[str, list[float]], order: Sequence[str]) -> Figure:
    """Each run's final errors, a dot for each seed. `order` lists all runs, for their colours."""
    traces = [
        {
            "type": "box",
            "x": values,
            "name": label,
            "boxpoints": "all",
            "pointpos": 0,
            "jitter": 0.4,
            "marker": {"color": style(order.index(label))[0], "size": 8},
        }
        for label, values in errors.items()
    ]
    return figure(
        traces,
        height=90 + 50 * len(traces),
        xaxis=axis("Final relative error"),
        yaxis=axis(type="category", autorange="reversed"),
        showlegend=False,
    )
