"""The figures of the Learn page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lrnta_core.paper import lesson
from lrnta_core.plots.theme import (
    BLUE,
    COLOURS,
    DASHES,
    GREEN,
    GREY,
    NEGATIVE,
    ORANGE,
    Figure,
    above_zero,
    axis,
    figure,
    line,
    upright,
)
from lrnta_core.solvers import Outcome

HEIGHT = 320
_HIDDEN = {"visible": False, "fixedrange": True}
_SIGNED = [[0, NEGATIVE], [0.5, "#f4f4f4"], [1, BLUE]]
_NAMES = {"full": "Every entry", "tucker": "Tucker", "tt": "Tensor train"}


def numbered_matrix(values: np.ndarray, title: str) -> Figure:
    """Blue above zero and red below, with every entry written in its cell."""
    top = float(abs(values).max()) or 1.0
    # However small it is, a negative entry has to stand out.
    shades = np.where(values < 0, -0.6 * top, 0.7 * values).tolist()
    cells = {"type": "heatmap", "z": shades, "zmin": -top, "zmax": top, "xgap": 3, "ygap": 3}
    cells |= {"colorscale": _SIGNED, "showscale": False, "hoverinfo": "skip"}
    look = {"showarrow": False, "font": {"size": 14, "color": "#111"}}
    notes = [
        {"x": j, "y": i, "text": f"{value:.3g}".replace("-", "−"), **look}
        for (i, j), value in np.ndenumerate(values)
    ]
    x = _HIDDEN | {"constrain": "domain"}
    y = x | {"autorange": "reversed", "scaleanchor": "x"}
    margin = {"l": 0, "r": 0, "t": 32, "b": 4}
    fig = figure([cells], title, HEIGHT, xaxis=x, yaxis=y, annotations=notes, margin=margin)
    fig["layout"]["title"] |= {"x": 0.5, "xanchor": "center"}
    return fig


def fading(steps: Sequence[lesson.MeasuredMatrix], at: int) -> Figure:
    norms = above_zero([step.negative_norm for step in steps[1::2]])
    curve = line(list(range(1, len(steps), 2)), norms, "Norm", NEGATIVE, mode="lines+markers")
    x, y = axis("Projections made"), axis(log=True)
    title = "Norm of the negative part"
    return figure([curve], title, HEIGHT, xaxis=x, yaxis=y, shapes=[upright(at)])


def network(format: str, order: int, size: int, rank: int) -> Figure:
    """A box for each stored array, with its shape, and a line for each index."""
    boxes: list[tuple[float, float, str, str]] = []
    links, labels = [], []
    for k in range(order):
        if format == "tucker":
            shape = [size, rank]
            links.append(((k, 1), ((order - 1) / 2, 2.2)))
        else:
            shape = [rank] * (k > 0) + [size] + [rank] * (k < order - 1)
            links += [((k, 1), (k + 1, 1))] * (k < order - 1)
        boxes.append((k, 1, ("×" if order < 5 else "<br>×").join(map(str, shape)), BLUE))
        links.append(((k, 1), (k, 0.3)))
        labels.append({"x": k, "y": 0.1, "text": f"i<sub>{k + 1}</sub>"})
    if format == "tucker":
        boxes.append(((order - 1) / 2, 2.2, f"core {rank}<sup>{order}</sup>", "#b86e00"))
    for x, y, text, colour in boxes:
        font = {"color": "white", "size": 14 if order < 4 else 11}
        labels.append(
            {
                "x": x,
                "y": y,
                "text": text,
                "bgcolor": colour,
                "borderpad": 5 if order < 7 else 2,
                "font": font,
            }
        )
    traces = [line([a, c], [b, d], "", GREY, hoverinfo="skip") for (a, b), (c, d) in links]
    count = lesson.stored_numbers(order, size, rank)[format]
    return figure(
        traces,
        f"{_NAMES[format]}: {count:,} numbers",
        230,
        xaxis=_HIDDEN | {"range": [-0.6, order - 0.4]},
        yaxis=_HIDDEN | {"range": [-0.15, 2.6]},
        annotations=[label | {"showarrow": False} for label in labels],
        margin={"l": 0, "r": 0, "t": 30, "b": 0},
        showlegend=False,
    )


def growth(orders: Sequence[int], size: int, rank: int, at: int) -> Figure:
    counts = [lesson.stored_numbers(order, size, rank) for order in orders]
    traces = [
        line(list(orders), [float(c[key]) for c in counts], name, colour, dash)
        for (key, name), colour, dash in zip(
            _NAMES.items(), (GREY, ORANGE, BLUE), DASHES, strict=False
        )
    ]
    x, y = axis("Order d", dtick=1), axis(log=True)
    return figure(traces, "Numbers stored", 260, xaxis=x, yaxis=y, shapes=[upright(at)])


def sketch_errors(oversampling: int, ratio: float) -> Figure:
    """The median over seeds for each number of power iterations, in a band of all of them."""
    x, traces = list(lesson.OVERSAMPLINGS), []
    for power in lesson.POWERS:
        errors, colour = lesson.excess_errors(power), COLOURS[power]
        outline = [*errors.min(axis=1), *errors.max(axis=1)[::-1]]
        band = {"fill": "toself", "opacity": 0.2, "showlegend": False, "hoverinfo": "skip"}
        traces.append(line(x + x[::-1], outline, "", colour, fillcolor=colour, **band))
        traces.append(line(x, np.median(errors, axis=1), f"p = {power}", colour, DASHES[power]))
    dot = {"mode": "markers", "marker": {"color": NEGATIVE, "size": 12}}
    traces.append(line([oversampling], [ratio], "Yours", NEGATIVE, **dot))
    return figure(traces, "Error ÷ the exact SVD's", HEIGHT, xaxis=axis("Oversampling k − r"))


def zigzag(points: np.ndarray) -> Figure:
    ends = np.outer([-0.25, 1.1], points[0])
    traces = [
        line(ends[:, 0], ends[:, 1], "Low rank", BLUE),
        line(points[:, 0], points[:, 1], "Iterates", ORANGE, mode="lines+markers"),
    ]
    above: dict[str, Any] = {"type": "rect", "x0": -2, "x1": 2, "y0": 0, "y1": 2, "layer": "below"}
    above |= {"fillcolor": GREEN, "opacity": 0.15, "line": {"width": 0}}
    note = {"x": -0.8, "y": 0.2, "text": "Nonnegative", "showarrow": False}
    x = {"visible": False, "range": [-1.1, 0.3], "constrain": "domain"}
    y = x | {"range": [-0.9, 0.3], "scaleanchor": "x"}
    margin = {"l": 0, "r": 0, "t": 56, "b": 0}
    layout = {"shapes": [above], "annotations": [note], "margin": margin}
    return figure(traces, "Two sets in a plane", HEIGHT, xaxis=x, yaxis=y, **layout)


def race(results: Mapping[str, Outcome]) -> Figure:
    traces = []
    for (method, result), colour, dash in zip(
        results.items(), (ORANGE, BLUE), DASHES, strict=False
    ):
        counts = [record.negative.count for record in result.history]
        x = [record.iteration for record in result.history]
        traces.append(line(x, above_zero(counts), method.capitalize(), colour, dash))
    zero = upright(len(results["strict"].history)) | {"line": {"color": GREEN, "width": 2}}
    note = {"x": zero["x0"], "y": 0.05, "yref": "paper", "text": " zero", "xanchor": "left"}
    layout = {"shapes": [zero], "annotations": [note | {"showarrow": False}]}
    x_axis, y_axis = axis("Iteration"), axis(log=True)
    return figure(traces, "Negative entries", HEIGHT, xaxis=x_axis, yaxis=y_axis, **layout)
