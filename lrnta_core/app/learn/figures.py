"""The figures of the Learn page."""

from collections.abc import Mapping, Sequence

import numpy as np

from lrnta_core.app.learn import examples as lesson
from lrnta_core.app.viewer.chart import (
    BLUE,
    DASHES,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Chart,
    Label,
    Series,
    rectangle,
    shaded_band,
    style,
)
from lrnta_core.method.sketches import Sketch
from lrnta_core.method.solvers import Outcome
from lrnta_core.method.solvers.textbook import unfold
from lrnta_core.text import shape_text

_NAMES = {"full": "Every entry", "tucker": "Tucker", "tt": "Tensor train"}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_CORE = "#b86e00"  # an orange that white text can be read on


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
        rectangle([x - 0.47, x + 0.47], [y - 0.46, y + 0.46], style(colour)[0], 0.4)
        for x, y, colour, _ in cells
    ]
    labels = [Label(x, y, str(entry), 16) for x, y, _, entry in cells]
    table = [("Row", "Column", "Value"), *((y, x, entry) for x, y, _, entry in cells)]
    window = (-0.5, max(8, *(cell[0] for cell in cells)) + 0.5), (3.5, -0.5)
    return Chart(title, areas, labels=labels, window=window, bare=True, table=table)


def kept_values(values: np.ndarray, rank: int) -> Chart:
    x = np.arange(1, len(values) + 1)
    series = [
        Series(x[:rank], values[:rank], "Kept", BLUE, size=7, dots=True),
        Series(x[rank:], values[rank:], "Dropped", GREY, size=4, dots=True),
    ]
    return Chart("Singular values σ", series, "Number", log=True, whole_x=True)


def core(whole: Sequence[int], shape: Sequence[int]) -> Chart:
    """Two boxes with a corner in common, to scale: rows go down, columns across, bands back."""
    series = []
    for (rows, columns, bands), colour, opacity in (whole, GREY, 0.1), (shape, ORANGE, 0.5):
        back = 0.6 * bands
        faces: tuple[tuple[list[float], list[float]], ...] = (
            ([0, columns, columns, 0], [0, 0, -rows, -rows]),
            ([0, columns, columns + back, back], [0, 0, back, back]),
            ([columns, columns + back, columns + back, columns], [0, back, back - rows, -rows]),
        )
        series += [
            Series(*f, colour=colour, fill=opacity * (1 + k / 2)) for k, f in enumerate(faces)
        ]
    window = (0, whole[1] + 0.6 * whole[2]), (-whole[0], 0.6 * whole[2])
    title = f"The core, {shape_text(tuple(shape))}, in the cube's outline"
    return Chart(title, series, window=window, bare=True, square=True)


def numbered_matrix(values: np.ndarray, title: str) -> Chart:
    """Blue above zero and red below, with every entry written in its cell."""
    top = float(abs(values).max()) or 1.0
    cells, labels = [], []
    for (i, j), value in np.ndenumerate(values):
        # However small it is, a negative entry has to stand out.
        colour, opacity = (RED, 0.6) if value < 0 else (BLUE, 0.07 + 0.63 * value / top)
        cells.append(rectangle([j - 0.48, j + 0.48], [i - 0.48, i + 0.48], colour, opacity))
        labels.append(Label(j, i, f"{value:.3g}".replace("-", "−"), 15))
    window = (-0.5, values.shape[1] - 0.5), (len(values) - 0.5, -0.5)
    table = [("Row", "Column", "Value"), *((*at, value) for at, value in np.ndenumerate(values))]
    return Chart(title, cells, labels=labels, window=window, bare=True, square=True, table=table)


def fading(steps: Sequence[lesson.MeasuredMatrix], at: int) -> Chart:
    norms = [step.negative_norm for step in steps[1::2]]
    curve = Series(range(1, len(steps), 2), norms, "Norm", RED, size=5)
    return Chart("Norm of the negative part", [curve], "Projections made", log=True, cursor=at)


def tucker_network(order: int, size: int, rank: int) -> Chart:
    power = str(order).translate(_SUPERSCRIPTS)
    core = Label((order - 1) / 2, 2.2, f"core {rank}{power}", 14, _CORE)
    links = [Series([k, core.x], [1, core.y], colour=GREY) for k in range(order)]
    count = lesson.stored_numbers(order, size, rank)["tucker"]
    return _network(f"Tucker: {count:,} numbers", [[size, rank]] * order, links, core)


def train_network(order: int, size: int, rank: int) -> Chart:
    shapes = [[size, rank], *[[rank, size, rank]] * (order - 2), [rank, size]]
    chain = Series([0, order - 1], [1, 1], colour=GREY)
    count = lesson.stored_numbers(order, size, rank)["tt"]
    return _network(f"Tensor train: {count:,} numbers", shapes, [chain])


def _network(title: str, shapes: list[list[int]], links: list[Series], *more: Label) -> Chart:
    """A box for each stored array, with its shape, and a line for each index."""
    order, labels = len(shapes), list(more)
    times, size = "×" if order < 5 else "\n×", 14 if order < 4 else 11
    for k, shape in enumerate(shapes):
        labels.append(Label(k, 1, times.join(map(str, shape)), size, BLUE))
        labels.append(Label(k, 0.1, f"i{k + 1}".translate(_SUBSCRIPTS)))
    legs = [Series([k, k], [1, 0.3], colour=GREY) for k in range(order)]
    window = (-0.6, order - 0.4), (-0.15, 2.6)
    return Chart(title, links + legs, labels=labels, window=window, bare=True)


def growth(orders: Sequence[int], size: int, rank: int, at: int) -> Chart:
    counts = [lesson.stored_numbers(order, size, rank) for order in orders]
    looks = zip(_NAMES.items(), (GREY, ORANGE, BLUE), DASHES, strict=False)
    series = [
        Series(orders, [float(count[key]) for count in counts], name, colour, dash)
        for (key, name), colour, dash in looks
    ]
    return Chart("Numbers stored", series, "Number of modes d", log=True, whole_x=True, cursor=at)


def sketch_errors(sketches: Mapping[int, Sketch], at: int, along: str) -> Chart:
    """The median over seeds, in a band of all of them, and the seed whose picture is shown."""
    x, errors = list(sketches), np.array([lesson.excess_errors(s) for s in sketches.values()])
    series = [
        shaded_band(x, errors.min(axis=1), errors.max(axis=1), BLUE),
        Series(
            x, np.median(errors, axis=1), f"Median and range of {len(lesson.SKETCH_SEEDS)} seeds"
        ),
        Series([at], [errors[x.index(at), 0]], "The picture", RED, size=12, dots=True),
    ]
    is_wide = bool(errors.max() > 10)
    return Chart("Error ÷ the exact SVD's", series, along, log=is_wide, whole_x=True)


def costs(sketches: Mapping[str, Sketch], sizes: Sequence[int], at: int) -> Chart:
    series = [
        Series(sizes, [lesson.operations(sketch, n) for n in sizes], name, *style(k), width=3)
        for k, (name, sketch) in enumerate(sketches.items())
    ]
    title = "Operations to truncate the first unfolding of an n × n × n tensor"
    return Chart(title, series, "Size n", log=True, log_x=True, ticks=sizes, cursor=at)


def gaps(points: np.ndarray) -> Chart:
    """How far below zero the low-rank iterates of a zigzag are, as a share of the first."""
    left = points[:42:2, 1] / points[0, 1]
    curve = Series(range(len(left)), left, "Gap", ORANGE, size=5)
    window = (0, 20), (-6, 0.2)
    return Chart("Share of the gap left", [curve], "Round", log=True, whole_x=True, window=window)


def zigzag(points: np.ndarray, margin: float = 0.0) -> Chart:
    ends = np.outer([-0.25, 1.1], points[0])
    series = [
        rectangle([-2, 2], [0, 2], GREEN, 0.15),
        Series(ends[:, 0], ends[:, 1], "Low rank", BLUE),
        Series(points[:, 0], points[:, 1], "Iterates", ORANGE, size=5),
    ]
    if margin:
        series.append(Series([-2, 2], [margin] * 2, colour=GREEN, dash=DASHES[1]))
    labels, window = [Label(-0.8, 0.25, "Nonnegative", 15)], ((-1.1, 0.3), (-0.9, 0.3))
    title = "Two sets in a plane"
    return Chart(title, series, labels=labels, window=window, bare=True, square=True)


def negative_counts(results: Mapping[str, Outcome]) -> Chart:
    series = []
    for (method, result), *look in zip(results.items(), (ORANGE, BLUE), DASHES, strict=False):
        counts = [record.negative.count for record in result.history]
        series.append(Series(range(1, len(counts) + 1), counts, method.capitalize(), *look))
    zero = len(results["strict"].history)
    return Chart(
        "Negative entries in a real run", series, "Iteration", log=True, whole_x=True, zero=zero
    )
