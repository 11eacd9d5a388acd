"""The figures of the Learn page: charts, and diagrams that are drawn with the same means."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lrnta_core.app.learn import examples as lesson
from lrnta_core.app.viewer.chart import (
    Chart,
    Columns,
    Coordinates,
    Trace,
    at_sizes,
    line_chart,
    patterned,
    runs_chart,
    series,
)
from lrnta_core.method.sketches import Sketch
from lrnta_core.method.solvers import Outcome
from lrnta_core.method.solvers.textbook import unfold
from lrnta_core.plot.curves import Curve, band_between
from lrnta_core.plot.style import GREY, PALETTE, RED, line_style, translucent
from lrnta_core.text import shape_text

BLUE, ORANGE, GREEN = PALETTE[:3]
_NAMES = {"full": "Every entry", "tucker": "Tucker", "tt": "Tensor train"}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")

_Label = dict[str, Any]


def slices(tensor: np.ndarray, axis: int) -> Chart:
    """The frontal slices side by side, coloured by each entry's index along `axis`."""
    step = tensor.shape[1] + 1
    cells = [(j + step * k, i, (i, j, k)[axis], x) for (i, j, k), x in np.ndenumerate(tensor)]
    return _cells(f"The tensor, {shape_text(tensor.shape)}, as its front and back slices", cells)


def unfolding_cells(tensor: np.ndarray, axis: int) -> Chart:
    matrix = unfold(tensor, axis)
    cells = [(j, i, i, x) for (i, j), x in np.ndenumerate(matrix)]
    return _cells(f"Its mode-{axis + 1} unfolding, {shape_text(matrix.shape)}", cells)


def _cells(title: str, cells: Sequence[tuple[int, int, int, int]]) -> Chart:
    """Draw a grid. Each cell is given as its column, row, colour number and entry."""
    areas = [
        _rectangle([x - 0.47, x + 0.47], [y - 0.46, y + 0.46], PALETTE[colour], 0.4)
        for x, y, colour, _ in cells
    ]
    labels = [_label(x, y, str(entry), 16) for x, y, _, entry in cells]
    table = _entries((y, x, entry) for x, y, _, entry in cells)
    across = -0.5, max(8, *(cell[0] for cell in cells)) + 0.5
    return _diagram(title, areas, across, (3.5, -0.5), labels, table)


def kept_values(values: np.ndarray, rank: int) -> Chart:
    x = np.arange(1, len(values) + 1)
    traces = [
        series("Kept", x[:rank], values[:rank], {"color": BLUE, "width": 0}, dots=7),
        series("Dropped", x[rank:], values[rank:], {"color": GREY, "width": 0}, dots=4),
    ]
    return line_chart("Singular values σ", traces, "Number")


def core(whole: Sequence[int], shape: Sequence[int]) -> Chart:
    """Two boxes with a corner in common, to scale: rows go down, columns across, bands back."""
    areas = []
    for (rows, columns, bands), colour, opacity in (whole, GREY, 0.1), (shape, ORANGE, 0.45):
        back = 0.6 * bands
        faces: tuple[tuple[list[float], list[float]], ...] = (
            ([0, columns, columns, 0], [0, 0, -rows, -rows]),
            ([0, columns, columns + back, back], [0, 0, back, back]),
            ([columns, columns + back, columns + back, columns], [0, back, back - rows, -rows]),
        )
        areas += [_area(*face, colour, opacity * (1 + k / 2)) for k, face in enumerate(faces)]
    across, up = (0, whole[1] + 0.6 * whole[2]), (-whole[0], 0.6 * whole[2])
    title = f"The core, {shape_text(tuple(shape))}, in the cube's outline"
    table = {"Mode": [1, 2, 3], "Cube": list(whole), "Core": list(shape)}
    return _diagram(title, areas, across, up, table=table, is_to_scale=True)


def numbered_matrix(values: np.ndarray, title: str) -> Chart:
    """Blue above zero and red below, with every entry written in its cell."""
    top = float(abs(values).max()) or 1.0
    cells, labels = [], []
    for (i, j), value in np.ndenumerate(values):
        # However small it is, a negative entry has to stand out.
        colour, opacity = (RED, 0.6) if value < 0 else (BLUE, 0.07 + 0.63 * value / top)
        cells.append(_rectangle([j - 0.48, j + 0.48], [i - 0.48, i + 0.48], colour, opacity))
        labels.append(_label(j, i, f"{value:.3g}".replace("-", "−"), 15))
    across, up = (-0.5, values.shape[1] - 0.5), (len(values) - 0.5, -0.5)
    table = _entries((i, j, value) for (i, j), value in np.ndenumerate(values))
    return _diagram(title, cells, across, up, labels, table, is_to_scale=True)


def fading(steps: Sequence[lesson.MeasuredMatrix], at: int) -> Chart:
    norms = [step.negative_norm for step in steps[1::2]]
    curve = series("Norm", range(1, len(steps), 2), norms, {"color": RED}, dots=5)
    return line_chart("Norm of the negative part", [curve], "Projections made", cursor=at)


def tucker_network(order: int, size: int, rank: int) -> Chart:
    power = str(order).translate(_SUPERSCRIPTS)
    core = _box((order - 1) / 2, 2.2, f"core {rank}{power}", 14, ORANGE)
    links = [_stroke([k, core["x"]], [1, core["y"]]) for k in range(order)]
    count = lesson.stored_numbers(order, size, rank)["tucker"]
    return _network(f"Tucker: {count:,} numbers", [[size, rank]] * order, links, core)


def train_network(order: int, size: int, rank: int) -> Chart:
    shapes = [[size, rank], *[[rank, size, rank]] * (order - 2), [rank, size]]
    chain = _stroke([0, order - 1], [1, 1])
    count = lesson.stored_numbers(order, size, rank)["tt"]
    return _network(f"Tensor train: {count:,} numbers", shapes, [chain])


def _network(title: str, shapes: list[list[int]], links: list[Trace], *more: _Label) -> Chart:
    """A box for each stored array, with its shape, and a line for each index."""
    order, labels = len(shapes), list(more)
    times, size = "×" if order < 5 else "<br>×", 14 if order < 4 else 11
    for k, shape in enumerate(shapes):
        labels.append(_box(k, 1, times.join(map(str, shape)), size, BLUE))
        labels.append(_label(k, 0.1, f"i{k + 1}".translate(_SUBSCRIPTS), 13))
    legs = [_stroke([k, k], [1, 0.3]) for k in range(order)]
    table = {"Mode": range(1, order + 1), "Shape": [shape_text(tuple(one)) for one in shapes]}
    return _diagram(title, links + legs, (-0.6, order - 0.4), (-0.15, 2.6), labels, table)


def growth(orders: Sequence[int], size: int, rank: int, at: int) -> Chart:
    counts = [lesson.stored_numbers(order, size, rank) for order in orders]
    lines = {"color": GREY}, {"color": ORANGE, "dash": "dash"}, {"color": BLUE, "dash": "dot"}
    traces = [
        series(name, orders, [float(count[key]) for count in counts], line)
        for (key, name), line in zip(_NAMES.items(), lines, strict=True)
    ]
    return line_chart("Numbers stored", traces, "Number of modes d", y={"dtick": 4}, cursor=at)


def sketch_errors(sketches: Mapping[int, Sketch], at: int, along: str) -> Chart:
    """The median over seeds, in a band of all of them, and the seed whose picture is shown."""
    x, errors = list(sketches), np.array([lesson.excess_errors(s) for s in sketches.values()])
    name = f"Median and range of {len(lesson.SKETCH_SEEDS)} seeds"
    band = band_between(np.array(x), errors.min(axis=1), errors.max(axis=1), BLUE)
    traces = [
        band | {"legendgroup": name},
        series(name, x, np.median(errors, axis=1), line_style(0)),
        series("The picture", [at], [errors[x.index(at), 0]], {"color": RED, "width": 0}, dots=12),
    ]
    is_wide = bool(errors.max() > 10)
    chart = line_chart("Error ÷ the exact SVD's", traces, along, log=is_wide)
    chart.table[name].update(Lowest=errors.min(axis=1), Highest=errors.max(axis=1))
    return chart


def costs(sketches: Mapping[str, Sketch], sizes: Sequence[int], at: int) -> Chart:
    traces = [
        series(name, sizes, [lesson.operations(sketch, n) for n in sizes], patterned(k), dots=5)
        for k, (name, sketch) in enumerate(sketches.items())
    ]
    title = "The cost of truncating the first unfolding of an n × n × n tensor"
    return line_chart(title, traces, "Size n", "Operations", x=at_sizes(sizes), cursor=at)


def gaps(points: np.ndarray) -> Chart:
    """How far below zero the low-rank iterates of a zigzag are, as a share of the first."""
    left = points[:42:2, 1] / points[0, 1]
    curve = series("Gap", range(len(left)), left, {"color": ORANGE}, dots=5)
    # The axis is the same at every angle, so that the slopes can be compared.
    still = {"range": [-6, 0.2], "dtick": 1, "tickformat": ""}
    return line_chart("Share of the gap left", [curve], "Round", y=still)


def zigzag(points: np.ndarray, margin: float = 0.0) -> Chart:
    ends = np.outer([-0.25, 1.1], points[0])
    traces = [
        _rectangle([-2, 2], [0, 2], GREEN, 0.15),
        series("Low rank", ends[:, 0], ends[:, 1], {"color": BLUE}),
        series("Iterates", points[:, 0], points[:, 1], {"color": ORANGE}, dots=5),
    ]
    if margin:
        traces.append(_stroke([-2, 2], [margin] * 2, color=GREEN, dash="dash"))
    labels = [_label(-0.8, 0.25, "Nonnegative", 15)]
    table = {"x": points[:, 0], "y": points[:, 1]}
    across, up = (-1.1, 0.3), (-0.9, 0.3)
    return _diagram("Two sets in a plane", traces, across, up, labels, table, is_to_scale=True)


def negative_counts(results: Mapping[str, Outcome]) -> Chart:
    curves = []
    for (method, result), colour in zip(results.items(), (ORANGE, BLUE), strict=True):
        counts = np.array([record.negative.count for record in result.history], float)
        x = np.arange(1, len(counts) + 1)
        spread = np.tile(counts, (3, 1))
        curves.append(Curve(method.capitalize(), method, {"color": colour}, x, spread))
    return runs_chart("A real run", {"negative_count": curves}, "iteration")


def _diagram(
    title: str,
    traces: Sequence[Trace],
    across: Coordinates,
    up: Coordinates,
    labels: Sequence[_Label] = (),
    table: Columns | None = None,
    is_to_scale: bool = False,
) -> Chart:
    """Return a drawing with no axes, which shows the ranges ``across`` and ``up``."""
    hidden = {"visible": False, "constrain": "domain"}
    scale = {"scaleanchor": "x", "constraintoward": "top"} if is_to_scale else {}
    has_key = any("name" in trace for trace in traces)
    layout = {
        "xaxis": hidden | {"range": across},
        "yaxis": hidden | scale | {"range": up},
        "annotations": labels,
        "margin": {"l": 0, "r": 0, "t": 4, "b": 0},
        "showlegend": has_key,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    }
    return Chart(title, traces, layout, {"": table} if table else {}, is_diagram=True)


def _entries(cells: Iterable[tuple[int, int, float]]) -> Columns:
    return dict(zip(("Row", "Column", "Value"), zip(*cells, strict=True), strict=True))


def _stroke(x: Coordinates, y: Coordinates, **line: Any) -> Trace:
    return {"x": x, "y": y, "mode": "lines", "line": {"color": GREY} | line, "showlegend": False}


def _area(x: Coordinates, y: Coordinates, colour: str, opacity: float) -> Trace:
    filled = {"fill": "toself", "fillcolor": translucent(colour, round(opacity, 3))}
    return _stroke(x, y, color=colour, width=0) | filled


def _rectangle(x: Coordinates, y: Coordinates, colour: str, opacity: float) -> Trace:
    return _area([x[0], x[1], x[1], x[0]], [y[0], y[0], y[1], y[1]], colour, opacity)


def _label(x: float, y: float, text: str, size: int) -> _Label:
    return {"x": x, "y": y, "text": text, "font": {"size": size}, "showarrow": False}


def _box(x: float, y: float, text: str, size: int, colour: str) -> _Label:
    """Return white text on a box, which covers the lines that lead to it."""
    white = f'<span style="color: white">{text}</span>'
    dark = {ORANGE: "#b86e00"}.get(colour, colour)  # White cannot be read on the usual orange.
    return _label(x, y, white, size) | {"bgcolor": dark, "borderpad": 3}
