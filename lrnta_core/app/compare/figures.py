"""The Compare page's two charts: the runs' curves, and their final errors by seed."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lrnta_core.app.compare.state import Entry
from lrnta_core.app.compare.table import by_label, curves, drawn_runs, shared_parts, without
from lrnta_core.app.viewer.chart import Chart, patterned, runs_chart
from lrnta_core.method.sweep import SweepRow
from lrnta_core.plot.curves import Curve
from lrnta_core.plot.style import GREY, PALETTE, escaped, line_style

_MEASURES = ("negative_frobenius", "negative_share", "relative_error")
_ZERO = "A diamond marks exactly zero."
_BAND = "A band spans the lowest and the highest of the seeds."
# The plain and the clipped truncation have dashes that no run's curve uses.
_LEVEL_DASHES = ("20px,2px", "1px,3px")
_NAME_WIDTH = 44  # A longer name is wrapped beside the box plot.


def run_curves(entries: Sequence[Entry], references: Sequence[SweepRow], along: str) -> Chart:
    """Plot the runs against "iteration" or "seconds", with a level at each reference's error."""
    groups = by_label(entries)
    shared = shared_parts(list(groups))
    panels: dict[str, list[Curve]] = {measure: [] for measure in _MEASURES}
    for number, (label, group) in enumerate(groups.items()):
        if not (drawn_runs(group) or _count_failed(group)):
            continue
        found = curves(group)
        name = _legend_name(without(shared, label), group)
        for measure, listed in panels.items():
            spread = np.array(found[measure])
            listed.append(Curve(name, label, patterned(number), found[along][1], spread))
    runs = panels["relative_error"]
    is_spread = any((curve.spread[0] < curve.spread[2]).any() for curve in runs)
    has_zero = any((curve.spread[1] == 0).any() for curve in panels["negative_frobenius"])
    notes = [note for note, applies in ((_ZERO, has_zero), (_BAND, is_spread)) if applies]
    reach = np.concatenate([[], *(curve.x for curve in runs)])
    if reach.size:
        ends = np.array([reach.min(), reach.max()])
        runs += [_level(k, row, shared, ends) for k, row in enumerate(references)]
    chart = runs_chart(" · ".join(shared) or "The runs", panels, along, " ".join(notes))
    # A zoom outlasts new runs, but not a change of the x axis.
    return replace(chart, layout=chart.layout | {"uirevision": along})


def seed_spread(errors: Mapping[str, Mapping[int, float]], order: Sequence[str]) -> Chart:
    """A box plot of each run's final errors. `order` lists all runs, for their colours."""
    along = "Final relative error"
    shared = shared_parts(order)
    traces, table = [], {}
    for label, by_seed in errors.items():
        x = list(by_seed.values())
        lines = textwrap.wrap(without(shared, label), _NAME_WIDTH)
        traces.append(
            {
                "type": "box",
                "name": "<br>".join(map(escaped, lines)),
                "x": x,
                "text": [f"seed {seed}" for seed in by_seed],
                "boxpoints": "all",
                "pointpos": 0,
                "jitter": 0.5,  # Equal errors would hide each other.
                "hoveron": "points",
                "hovertemplate": "%{text}: %{x:.6~g}<extra></extra>",
                "marker": {"color": line_style(order.index(label))["color"], "size": 7},
            }
        )
        table[label] = {"Curve": label, along: x, "Seed": list(by_seed)}
    layout = {
        "xaxis": {"title": {"text": along}},
        "yaxis": {"type": "category", "autorange": "reversed"},
        "showlegend": False,
    }
    title = " · ".join(["How the error depends on the seed", *shared])
    return Chart(title, traces, layout, table, height=80 + 60 * len(errors))


def _legend_name(name: str, group: list[Entry]) -> str:
    """Add to a name the seeds that its curve is made of, and how many runs have failed."""
    parts = [name]
    seeds = [str(entry.seed) for entry in drawn_runs(group) if entry.seed is not None]
    if len(seeds) > 1:
        parts.append(f"median of seeds {', '.join(seeds)}")
    elif seeds:
        parts.append(f"seed {seeds[0]}")
    if failed := _count_failed(group):
        parts.append(f"{failed} failed" if len(group) > 1 else "failed")
    return " · ".join(parts)


def _count_failed(group: list[Entry]) -> int:
    return sum(entry.outcome == "failed" for entry in group)


def _level(number: int, row: SweepRow, shared: Sequence[str], ends: np.ndarray) -> Curve:
    """Return a level line. References come in pairs, the plain one before the clipped."""
    pair, kind = divmod(number, 2)
    colour = PALETTE[-pair % len(PALETTE)] if pair else GREY
    line = {"color": colour, "dash": _LEVEL_DASHES[kind], "width": 1.3}
    spread = np.full((3, 2), row["Relative error"])
    return Curve(without(shared, row["Run"]), row["Run"], line, ends, spread)
