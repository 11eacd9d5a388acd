"""The look that all figures share, and the parts from which they are built.

The background is transparent and the text is a middle grey, so a figure suits light and dark pages.
"""

import html
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb
from plotly.subplots import make_subplots

from lrnta_core.method.data.axis_labels import AxisLabels
from lrnta_core.theme import THEME

PALETTE, GREY, RED = THEME["palette"], THEME["grey"], THEME["red"]
_DASHES = ("solid", "dash", "dashdot", "longdash")
_CLEAR = "rgba(0, 0, 0, 0)"


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = hex_to_rgb(colour)
    return f"rgba({red}, {green}, {blue}, {opacity})"


_AXIS = {
    "gridcolor": translucent(GREY, 0.2),
    "zerolinecolor": translucent(GREY, 0.5),
    "linecolor": translucent(GREY, 0.5),
    "showline": True,
    "automargin": True,
    "exponentformat": "power",
    "title": {"standoff": 8, "font": {"size": 14}},
}
TEMPLATE: dict[str, Any] = {
    "layout": {
        "paper_bgcolor": _CLEAR,
        "plot_bgcolor": _CLEAR,
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": THEME["text"]},
        "colorway": PALETTE,
        "title": {"x": 0.01, "font": {"size": 16}},
        "margin": {"l": 60, "r": 20, "t": 60, "b": 50},
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
        "modebar": {"bgcolor": _CLEAR, "color": GREY, "activecolor": PALETTE[0]},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def new_figure(title: str, rows: int = 1, columns: int = 1, **grid: Any) -> go.Figure:
    """Return an empty grid of panels in the shared style. ``grid`` goes to ``make_subplots``."""
    figure = go.Figure(layout={"template": TEMPLATE, "title": {"text": escaped(title)}})
    make_subplots(rows, columns, figure=figure, **grid)
    return figure.update_layout(height=120 + 280 * rows).update_annotations(font_size=14)


def escaped(text: object) -> str:
    """Escape what Plotly would read as HTML, as LaTeX, or as a field of a hover template."""
    return html.escape(str(text), quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def line_style(number: int) -> dict[str, Any]:
    """Return the line of the curve with this number. Dashes begin when the colours run out."""
    rounds, place = divmod(number, len(PALETTE))
    return {"color": PALETTE[place], "dash": _DASHES[rounds % len(_DASHES)], "width": 2}


def broken_curve(along: AxisLabels, values: np.ndarray, **trace: Any) -> go.Scatter:
    """Return a curve that breaks at the axis's gaps and at NaN. A lone point is drawn as a dot."""
    x = np.insert(along.positions.astype(float), along.gaps, np.nan)
    y = np.insert(values, along.gaps, np.nan)
    is_drawn = np.pad(np.isfinite(y), 1)
    is_alone = is_drawn[1:-1] & ~is_drawn[:-2] & ~is_drawn[2:]
    if not is_alone.any():
        return go.Scatter(x=x, y=y, mode="lines", **trace)
    dots = {"size": 5 * is_alone, "opacity": 1, "line": {"width": 0}}
    return go.Scatter(x=x, y=y, mode="lines+markers", marker=dots, **trace)
