"""The look that all figures share.

Figures are dictionaries, which ``plotly.graph_objects.Figure`` accepts: validating them would take
longer than an iteration. They set no background or text colour, and so suit light and dark pages.
"""

import base64
import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

Figure = dict[str, Any]
Trace = dict[str, Any]

# After Okabe and Ito's colour-blind-safe set, without the members that vanish on white or black.
BLUE, ORANGE, GREEN, PINK, SKY = "#1f83c3", "#e69f00", "#009e73", "#cc79a7", "#56b4e9"
VERMILION, GREY = "#d55e00", "#8a8f98"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, VERMILION, GREY)
DASHES = ("solid", "dash", "dot", "dashdot")
NEGATIVE = "#ff4d2e"
SCALE = "Viridis"
CLEAR = "rgba(0,0,0,0)"
GRID = "rgba(138,143,152,0.2)"


def figure(traces: list[Trace], title: str = "", height: int = 280, **layout: Any) -> Figure:
    """Put traces in the common frame. Keywords replace entries of its layout."""
    frame: dict[str, Any] = {
        "template": {"layout": {}},
        "title": {
            "text": title,
            "font": {"size": 15, "weight": 600},
            **{"x": 0, "xref": "container", "y": 1, "yanchor": "top", "pad": {"t": 8, "l": 2}},
        },
        "height": height,
        "margin": {"l": 56, "r": 12, "t": 56 if title else 30, "b": 42},
        "paper_bgcolor": CLEAR,
        "plot_bgcolor": CLEAR,
        "colorway": list(COLOURS),
        "font": {"size": 13},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "bgcolor": CLEAR},
        "xaxis": axis(),
        "yaxis": axis(),
        "uirevision": "kept",
    }
    frame |= layout
    if frame["yaxis"].get("type") == "log":
        frame["yaxis"] = frame["yaxis"] | _log_ticks(traces)
    return {"data": traces, "layout": frame}


def _log_ticks(traces: list[Trace]) -> dict[str, Any]:
    """Plotly's own choice crowds a low chart with labels between the powers of ten."""
    values = np.concatenate([[], *(np.array(trace["y"], float) for trace in traces)])
    values = values[(values > 0) & np.isfinite(values)]
    decades = np.ptp(np.log10(values)) if values.size else 0
    if decades > 2:
        return {"dtick": math.ceil(decades / 6)}
    return {"minorloglabels": "complete"} | ({"dtick": "D2"} if decades > 0.7 else {"nticks": 4})


def axis(title: str = "", log: bool = False, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 6},
        "type": "log" if log else "linear",
        "gridcolor": GRID,
        "zerolinecolor": GREY,
        "zeroline": False,
        "exponentformat": "power",
        "automargin": True,
        "ticklabelstandoff": 4,
    } | more


def line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", /, **more: Any) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines",
        "x": x,
        "y": y,
        "name": name,
        "line": {"color": colour, "width": 2.2, "dash": dash},
        "marker": {"color": colour, "size": 5},
    } | more


def upright(x: float) -> dict[str, Any]:
    """A shape that marks one x from bottom to top."""
    place = {"x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper"}
    return {"type": "line", "line": {"color": GREY, "width": 1.5, "dash": "dot"}, **place}


def safe(text: str) -> str:
    """Make a user's text show as it is in a Plotly label, which reads tags and templates."""
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def to_json(fig: Any) -> str:
    """Serialise a figure for ``Plotly.react``, with large arrays in binary."""
    from plotly.io.json import to_json_plotly

    return to_json_plotly(_packed(fig if isinstance(fig, dict) else fig.to_plotly_json()))


def _packed(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _packed(value) for key, value in item.items()}
    if isinstance(item, list) and item and isinstance(item[0], dict):
        return [_packed(value) for value in item]
    if isinstance(item, np.ndarray) and item.ndim == 2 and item.size:
        code = item.dtype.str[1:]
        if code in ("u1", "f4", "f8"):
            data = base64.b64encode(item.astype("<" + code).tobytes()).decode()
            return {"dtype": code, "bdata": data, "shape": f"{item.shape[0]},{item.shape[1]}"}
    return item


def above_zero(values: Sequence[float]) -> list[float | None]:
    """Leave gaps at zero, which a log axis cannot show."""
    return [value if value > 0 else None for value in values]
