"""The figures of the paper's experiments."""

from collections.abc import Sequence

import numpy as np

from lrnta_core.app.paper.outcomes import MethodResult
from lrnta_core.app.paper.scaling import Scaling
from lrnta_core.app.paper.setup import Setup
from lrnta_core.app.viewer.chart import Chart, at_sizes, line_chart, patterned, runs_chart, series
from lrnta_core.app.viewer.display import Display
from lrnta_core.app.viewer.feed import ArraysFeed
from lrnta_core.plot.curves import Curve

_ALGORITHMS = {"tucker": "NSTHOSVD", "tt": "NTTSVD"}
_HEIGHT = 380


def convergence(setup: Setup, rows: Sequence[MethodResult]) -> list[Chart]:
    """Return a chart for each format, with a panel for each measure of the negative part.

    The formats are in the order in which they ran, so a new chart never moves an earlier one.
    """
    formats: dict[str, list[MethodResult]] = {}
    for row in rows:
        if row.method.sketch:
            formats.setdefault(row.method.format, []).append(row)
    charts = []
    for format, runs in formats.items():
        panels = {
            f"negative_{measure}": [_curve(run, k, measure) for k, run in enumerate(runs)]
            for measure in setup.experiment.curves
        }
        title = f"How {_ALGORITHMS[format]} removes the negative part"
        charts.append(runs_chart(title, panels, "iteration", height=_HEIGHT))
    return charts


def _curve(run: MethodResult, number: int, measure: str) -> Curve:
    name = run.method.name.removeprefix(f"{_ALGORITHMS[run.method.format]}, ")
    x = np.array([record.iteration for record in run.history])
    values = [getattr(record.negative, measure) for record in run.history]
    return Curve(name, name, patterned(number), x, np.tile(values, (3, 1)))


def band_gallery(setup: Setup, rows: Sequence[MethodResult]) -> ArraysFeed | None:
    """Return one band as each method approximates it, or None if the data is no image."""
    if not setup.data.is_image:
        return None
    bands = {row.method.name: row.band for row in rows if row.band is not None}
    return ArraysFeed(Display(setup.band), {"Original": setup.band, **bands}, "gallery")


def scaling_curves(scalings: Sequence[Scaling]) -> list[Chart]:
    titles = {"first": "Seconds for the first iteration", "later": "Seconds for a later iteration"}
    charts = []
    for field, title in titles.items():
        traces = [
            series(one.method.name, one.sizes, getattr(one, field), patterned(number), dots=5)
            for number, one in enumerate(scalings)
        ]
        sizes = at_sizes(scalings[0].sizes)
        charts.append(line_chart(title, traces, "Size n of each mode", x=sizes, height=_HEIGHT))
    return charts
