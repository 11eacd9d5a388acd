"""The Data page's chart of singular values, and the Compare page's chart of errors by seed."""

from collections.abc import Mapping, Sequence

import numpy as np

from lrnta_core.app.viewer.chart import Chart, Series, rectangle, style


def mode_singular_values(modes: Mapping[str, np.ndarray]) -> Chart:
    """Plot each unfolding's singular values, divided by its largest."""
    series = [
        Series(range(1, len(values) + 1), values / (values[0] or 1.0), name, *style(number))
        for number, (name, values) in enumerate(modes.items())
    ]
    title = "Singular values of each mode"
    return Chart(title, series, "Number", "Share of the largest", 270, log=True, whole_x=True)


def seed_spread(errors: Mapping[str, Mapping[int, float]], order: Sequence[str]) -> Chart:
    """A box plot of each run's final errors. `order` lists all runs, for their colours."""
    along = "Final relative error"
    series: list[Series] = []
    table: list[Sequence[object]] = [("Curve", along, "Seed")]
    for row, (label, by_seed) in enumerate(errors.items()):
        colour, _ = style(order.index(label))
        x, seeds = list(by_seed.values()), [f"seed {seed}" for seed in by_seed]
        lowest, lower, median, upper, highest = np.percentile(x, [0, 25, 50, 75, 100])
        sides = [-row - 0.18, -row + 0.18]
        apart = np.linspace(-0.1, 0.1, len(x)) - row  # so that equal errors do not hide each other
        series += [
            rectangle([lower, upper], sides, colour, 0.3),
            Series([lowest, highest], [-row, -row], colour=colour, width=1),
            Series([median, median], sides, colour=colour),
            Series(x, apart, label, colour, size=8, dots=True, notes=seeds),
        ]
        table += [(label, *point) for point in zip(x, seeds, strict=True)]
    height = 80 + 60 * len(errors)
    return Chart("", series, along, height=height, rows=list(errors), legend=False, table=table)
