"""The figures of the paper's experiments."""

from collections.abc import Sequence

from lrnta_core.app.paper.outcomes import MethodResult
from lrnta_core.app.paper.scaling import Scaling
from lrnta_core.app.paper.setup import Setup
from lrnta_core.app.viewer.chart import Chart, Series, style
from lrnta_core.app.viewer.display import Display
from lrnta_core.app.viewer.feed import ArraysFeed

_QUANTITIES = {"frobenius": "negative norm", "chebyshev": "lowest entry", "share": "share negative"}
_HEIGHT = 360


def convergence(setup: Setup, rows: Sequence[MethodResult]) -> list[Chart]:
    """Return a chart of each measure of the negative part, for NSTHOSVD and then for NTTSVD."""
    charts = []
    for format, name in (("tucker", "NSTHOSVD"), ("tt", "NTTSVD")):
        runs = [row for row in rows if row.method.format == format and row.method.sketch]
        if not runs:
            continue
        for field in setup.experiment.curves:
            series = [
                Series(
                    [record.iteration for record in run.history],
                    [getattr(record.negative, field) for record in run.history],
                    run.method.name.removeprefix(f"{name}, "),
                    *style(number),
                )
                for number, run in enumerate(runs)
            ]
            title = f"{name}: {_QUANTITIES[field]}"
            charts.append(Chart(title, series, "Iteration", height=_HEIGHT, log=True, whole_x=True))
    return charts


def band_gallery(setup: Setup, rows: Sequence[MethodResult]) -> ArraysFeed | None:
    """Return one band as each method approximates it, or None if the data is no image."""
    if not setup.data.is_image:
        return None
    bands = {row.method.name: row.band for row in rows if row.band is not None}
    return ArraysFeed(Display(setup.band), {"Original": setup.band, **bands}, "gallery")


def scaling_curves(scalings: Sequence[Scaling]) -> list[Chart]:
    titles = {"first": "Seconds for the first iteration", "later": "Seconds for a later iteration"}
    return [
        Chart(
            title,
            [
                Series(one.sizes, getattr(one, field), one.method.name, *style(k), size=5)
                for k, one in enumerate(scalings)
            ],
            "Size n of each mode",
            height=_HEIGHT,
            log=True,
            log_x=True,
            ticks=scalings[0].sizes,
        )
        for field, title in titles.items()
    ]
