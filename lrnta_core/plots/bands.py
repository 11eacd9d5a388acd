"""Slices side by side, on one colour scale, with negative entries marked."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lrnta_core.plots.theme import CLEAR, NEGATIVE, SCALE, Figure, Trace, figure, safe
from lrnta_core.runs.slices import Picture

RINGED = 60  # up to this many negative pixels get a ring each, or they would be overlooked


def gallery(
    panels: Sequence[tuple[str, Picture]],
    columns: int = 4,
    row_height: int = 280,
) -> Figure:
    """Pictures in a grid that zooms as one, on the colour scale of the first.

    A title may have several lines.
    """
    first = panels[0][1]
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    heading = 12 + 18 * max(title.count("\n") + 1 for title, _ in panels)
    height = rows * row_height
    fig = figure([], height=height, showlegend=False, annotations=[], shapes=[], dragmode="zoom")
    traces, layout = fig["data"], fig["layout"]
    layout["margin"] = {"l": 0, "r": 70, "t": 0, "b": 0}
    layout["uirevision"] = f"{first.values.shape[:2]}"
    layout["coloraxis"] = _scale(first.values, SCALE)
    layout["coloraxis"]["colorbar"]["len"] = 0.8 / rows
    for number, (title, picture) in enumerate(panels):
        row, column = divmod(number, columns)
        suffix = str(number + 1) if number else ""
        on = {"xaxis": "x" + suffix, "yaxis": "y" + suffix}
        across = [(column + 0.015) / columns, (column + 0.985) / columns]
        down = [1 - (row + 0.99) / rows, 1 - row / rows - heading / height]
        layout["xaxis" + suffix], layout["yaxis" + suffix] = _axes(first, suffix, across, down)
        inside = {"xref": f"x{suffix} domain", "yref": f"y{suffix} domain"}
        text = safe(title).replace("\n", "<br>")
        drawn, negatives = _heatmap(picture, first)
        traces += [trace | on for trace in drawn]
        if negatives:
            seen = f"{negatives:,} negative" + " in view" * (picture.stride > 1)
            text += f' <span style="color:{NEGATIVE}">■</span> {seen}'
        place = {"x": 0.5, "y": 1, "yanchor": "bottom", "xanchor": "center", **inside}
        layout["annotations"].append(
            {"text": text, "showarrow": False, "font": {"size": 14}, **place}
        )
    return fig


def _axes(first: Picture, suffix: str, across: list[float], down: list[float]) -> tuple[Any, Any]:
    rows, columns = (size * first.stride for size in first.values.shape[:2])
    half = first.stride / 2
    common = {"visible": False, "constrain": "domain"}
    x = common | {"domain": across, "anchor": "y" + suffix, "range": [-half, columns - half]}
    y = common | {"domain": down, "anchor": "x" + suffix, "range": [rows - half, -half]}
    if 1 / 6 <= rows / columns <= 6:  # square pixels would leave a sliver of anything longer
        y["scaleanchor"] = "x" + suffix
    if suffix:
        x["matches"], y["matches"] = "x", "y"
        y.pop("scaleanchor", None)
    return x, y


def _scale(values: np.ndarray, colours: str) -> dict[str, Any]:
    known = values[np.isfinite(values)]
    top = float(np.percentile(known, 99.8)) if known.size else 1.0
    if top <= 0:
        top = float(abs(known).max()) or 1.0
    bar = {"thickness": 12, "len": 0.8, "outlinewidth": 0, "exponentformat": "power", "xpad": 4}
    return {"colorscale": colours, "cmin": 0, "cmax": top, "colorbar": bar}


def _heatmap(picture: Picture, first: Picture) -> tuple[list[Trace], int]:
    values = picture.values
    if values.shape == first.values.shape:
        values = np.where(np.isnan(first.values), np.nan, values)
    grid = {"type": "heatmap", "x0": 0, "y0": 0, "dx": picture.stride, "dy": picture.stride}
    hover = "row %{y}, column %{x}<br>%{z:.4g}<extra></extra>"
    single = 1e-30 < np.nanmax(abs(values), initial=0) < 1e30  # half the bytes, where it is safe
    z = values.astype(np.float32) if single else values
    traces = [grid | {"z": z, "coloraxis": "coloraxis", "hovertemplate": hover}]
    negative = values < 0
    count = int(negative.sum())
    if count:
        overlay = {"zmin": 0, "zmax": 1, "colorscale": [[0, CLEAR], [1, NEGATIVE]]}
        quiet = {"name": "negative", "hoverinfo": "skip"}
        traces.append(grid | overlay | quiet | {"z": negative.view(np.uint8), "showscale": False})
    if 0 < count <= RINGED:
        y, x = (index * picture.stride for index in np.nonzero(negative))
        ring = {"symbol": "circle-open", "size": 11, "color": NEGATIVE, "line": {"width": 2}}
        traces.append(_points(x.tolist(), y.tolist(), ring))
    return traces, count


def _points(x: list[int], y: list[int], marker: dict[str, Any]) -> Trace:
    return {
        "type": "scatter",
        "mode": "markers",
        "x": x,
        "y": y,
        "marker": marker,
        "hoverinfo": "skip",
    }
