"""The figures of the paper's experiments."""

from collections.abc import Sequence

from lrnta_core.paper.outcomes import Row, shown_band
from lrnta_core.paper.scaling import Scaling
from lrnta_core.paper.setup import Setup
from lrnta_core.plots.bands import gallery
from lrnta_core.plots.overlay import style
from lrnta_core.plots.theme import Figure, above_zero, axis, figure, line

_QUANTITIES = {"frobenius": "negative norm", "chebyshev": "lowest entry", "share": "share negative"}
_BELOW = {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"}
_MARGIN = {"l": 56, "r": 12, "t": 34, "b": 110}


def convergence(setup: Setup, outcomes: Sequence[Row]) -> list[Figure]:
    """For NSTHOSVD and then NTTSVD, a figure for each measure of the negative part."""
    figures = []
    for format, name in (("tucker", "NSTHOSVD"), ("tt", "NTTSVD")):
        runs = [o for o in outcomes if o.method.format == format and o.method.sketch is not None]
        for field in setup.experiment.curves if runs else ():
            traces = [
                line(
                    [record.iteration for record in run.history],
                    above_zero([getattr(record.negative, field) for record in run.history]),
                    run.method.name.removeprefix(f"{name}, "),
                    *style(number),
                )
                for number, run in enumerate(runs)
            ]
            title = f"{name}: {_QUANTITIES[field]}"
            figures.append(_frame(traces, title, axis("Iteration")))
    return figures


def band_gallery(setup: Setup, outcomes: Sequence[Row]) -> Figure | None:
    """One band of an image, by every method."""
    if not setup.data.is_image:
        return None
    panels = [
        (f"{outcome.method.name}\n", outcome.picture) for outcome in outcomes if outcome.picture
    ]
    return gallery([("Original", shown_band(setup.data)), *panels], columns=5, row_height=250)


def scaling_curves(scalings: Sequence[Scaling]) -> list[Figure]:
    titles = {"first": "Seconds for the first iteration", "later": "Seconds for a later iteration"}
    return [
        _frame(
            [
                line(s.sizes, getattr(s, field), s.method.name, *style(k), mode="lines+markers")
                for k, s in enumerate(scalings)
            ],
            title,
            axis("Size n of each mode", log=True, tickvals=list(scalings[0].sizes)),
        )
        for field, title in titles.items()
    ]


def _frame(traces: list[dict], title: str, x: dict) -> Figure:
    y = axis(log=True)
    return figure(
        traces, title, 360, xaxis=x, yaxis=y, legend=_BELOW, margin=_MARGIN, showlegend=True
    )
