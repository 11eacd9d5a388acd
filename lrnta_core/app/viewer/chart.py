"""The charts that Plotly draws in the app. A page describes one, and ``js/figure.js`` shows it.

Traces and layouts are Plotly's, in the style of `lr.plot`. They are plain dictionaries, which are
quick enough to make at every move of a slider.
"""

import gzip
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from lrnta_core.app.viewer.feed import Feed, Message
from lrnta_core.plot.curves import HOVER, Curve, panel, x_axis
from lrnta_core.plot.log_axis import log_axis
from lrnta_core.plot.runs import TITLES
from lrnta_core.plot.style import GREY, TEMPLATE, escaped, line_style

Coordinates = Sequence[float] | np.ndarray
Trace = dict[str, Any]
Columns = dict[str, Any]

# figure.js shows the values under the pointer above the plot, so thin lines must mark their point.
_SPIKES = {"showspikes": True, "spikethickness": 1, "spikedash": "dot", "spikesnap": "hovered data"}
_AXES = {axis: TEMPLATE["layout"][axis] | _SPIKES for axis in ("xaxis", "yaxis")}
_TEMPLATE = {"layout": TEMPLATE["layout"] | _AXES}
_MARGIN = {"l": 45, "r": 10, "t": 8, "b": 40}
_KEY_ABOVE = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "tracegroupgap": 0}
_KEY_BELOW = {"orientation": "h", "x": 0, "yref": "container", "y": 0, "yanchor": "bottom"}
_DASHES = ("solid", "8px,4px", "3px,3px", "9px,3px,2px,3px", "13px,6px")
_PANEL_GAP = 0.075  # This share of the width is left for the ticks of the next panel.


@dataclass(frozen=True)
class Chart:
    """A Plotly figure, with its title and its numbers.

    Attributes
    ----------
    table
        The columns of the CSV file, for each legend group. A curve that the user has hidden is left
        out. A column that is one text is repeated in each row.
    note
        A sentence that a saved file needs, such as what the shading means.
    is_diagram
        Whether it is a drawing with no axes, which the pointer leaves alone.
    """

    title: str
    traces: Sequence[Trace]
    layout: dict[str, Any]
    table: Mapping[str, Columns] = field(default_factory=dict)
    note: str = ""
    height: int = 320
    is_diagram: bool = False

    def describe(self) -> Message:
        """Return what ``Figure.update`` takes in the browser."""
        return {
            "title": self.title,
            "data": self.traces,
            "layout": {"template": _TEMPLATE, "margin": _MARGIN} | self.layout,
            "table": list(self.table.items()),
            "note": self.note,
            "height": self.height,
            "isDiagram": self.is_diagram,
        }


class PlotlyFeed(Feed):
    """Sends plotly.js from the installed package, so that no chart needs a network."""

    def ask_plotly(self, _: Message) -> Message:
        return {"script": _zipped_plotly()}


@cache
def _zipped_plotly() -> bytes:
    return gzip.compress(get_plotlyjs().encode(), 4)


def patterned(number: int) -> dict[str, Any]:
    """Return the line of the curve with this number. Its dashes let a curve under it show."""
    return line_style(number) | {"dash": _DASHES[number % len(_DASHES)]}


def series(
    name: str, x: Coordinates, y: Coordinates, line: dict[str, Any], dots: float = 0
) -> Trace:
    """Return a named curve. ``dots`` is the size of its points. A line of width 0 is left out."""
    parts = {"lines": line.get("width") != 0, "markers": dots > 0}
    return {
        "name": escaped(name),
        "legendgroup": name,
        "x": np.asarray(x, float),
        "y": np.asarray(y, float),
        "mode": "+".join(part for part, is_drawn in parts.items() if is_drawn),
        "line": line,
        "marker": {"color": line["color"], "size": dots},
        "hovertemplate": HOVER,
    }


def line_chart(
    title: str,
    traces: Sequence[Trace],
    along: str,
    up: str = "",
    *,
    log: bool = True,
    x: dict[str, Any] | None = None,
    y: dict[str, Any] | None = None,
    cursor: float | None = None,
    height: int = 320,
) -> Chart:
    """Return a chart of one panel.

    ``along`` and ``up`` name the axes. Leave out ``up`` if the title names that axis. ``x`` and
    ``y`` are further settings of the axes, and ``cursor`` is an x value to mark.
    """
    named = [trace for trace in traces if "legendgroup" in trace and trace.get("hovertemplate")]
    all_x, all_y = (np.concatenate([trace[axis] for trace in traces]) for axis in "xy")
    scale = log_axis(all_y[all_y > 0])[0] if log else {}
    if scale.get("dtick") == "D2" and np.ptp(np.log10(all_y[all_y > 0])) > 2:
        scale["dtick"] = 1  # A low chart has no room for three ticks in each decade.
    layout = {
        "xaxis": x_axis("iteration", all_x) | _titled(along) | (x or {}),
        "yaxis": scale | _titled(up) | (y or {}),
        "legend": _KEY_ABOVE,
        "showlegend": len(named) > 1,
        "shapes": [] if cursor is None else [_upright(cursor)],
    }
    table = {
        trace["legendgroup"]: {
            "Curve": trace["legendgroup"],
            along: trace["x"],
            up or title: trace["y"],
        }
        for trace in named
    }
    return Chart(title, traces, layout, table, height=height)


def at_sizes(sizes: Sequence[int]) -> dict[str, Any]:
    """Return the settings of a log axis that has a tick at each of these sizes."""
    return {"type": "log", "tickvals": list(sizes), "ticktext": list(map(str, sizes))}


def runs_chart(
    title: str, panels: Mapping[str, Sequence[Curve]], along: str, note: str = "", height: int = 320
) -> Chart:
    """Return the panels of `lr.plot.history`, one for each measure, which zoom together along x."""
    traces: list[Trace] = []
    layout: dict[str, Any] = {
        "legend": _KEY_BELOW | {"tracegroupgap": 0, "font": {"size": 12}},
        "showlegend": True,
        "margin": _MARGIN | {"t": 24},
        "annotations": [],
    }
    everywhere = np.concatenate([[], *(one.x for curves in panels.values() for one in curves)])
    step = (1 + _PANEL_GAP) / len(panels)
    listed = set()
    for number, (measure, curves) in enumerate(panels.items()):
        suffix = str(number + 1) if number else ""
        x, y = f"x{suffix}", f"y{suffix}"
        y_axis, drawn = panel(measure, curves)
        left = number * step
        place = {"anchor": y, "domain": [left, min(1, left + step - _PANEL_GAP)]}
        shared = {"matches": "x"} if number else {}
        layout[f"xaxis{suffix}"] = (
            x_axis(along, everywhere) | _titled(TITLES[along]) | place | shared
        )
        # A run that diverges makes a linear axis logarithmic, on which the old zoom means nothing.
        revision = f"{along} {y_axis.get('type')}"
        layout[f"yaxis{suffix}"] = y_axis | {"anchor": x, "uirevision": revision}
        layout["annotations"].append(_heading(TITLES[measure], x, y))
        for trace in drawn:
            is_listed = trace["showlegend"] and trace["legendgroup"] not in listed
            listed.add(trace["legendgroup"])
            traces.append(trace | {"xaxis": x, "yaxis": y, "showlegend": is_listed})
    return Chart(title, traces, layout, _table_of_runs(panels, along), note, height)


def _table_of_runs(panels: Mapping[str, Sequence[Curve]], along: str) -> dict[str, Columns]:
    """Return a column for each measure, and two more for the edges of its band if it has one."""
    table: dict[str, Columns] = {}
    for measure, curves in panels.items():
        name = TITLES[measure]
        for curve in curves:
            columns = table.setdefault(curve.group, {"Curve": curve.name, TITLES[along]: curve.x})
            lowest, columns[name], highest = curve.spread
            if not np.array_equal(lowest, highest, equal_nan=True):
                columns |= {f"{name}, lowest": lowest, f"{name}, highest": highest}
    return table


def _titled(name: str) -> dict[str, Any]:
    return {"title": {"text": escaped(name)}} if name else {}


def _heading(text: str, x: str, y: str) -> dict[str, Any]:
    place = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0.5, "y": 1, "yanchor": "bottom"}
    return place | {"text": text, "showarrow": False, "yshift": 2}


def _upright(x: float) -> dict[str, Any]:
    line = {"color": GREY, "dash": "dot", "width": 1.5}
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line}
