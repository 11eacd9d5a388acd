"""The figures of the Learn page."""

from collections.abc import Mapping, Sequence

import numpy as np

from lrnta_core.paper import lesson
from lrnta_core.plots.chart import (
    BLUE,
    DASHES,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Chart,
    Label,
    Series,
    band,
    rectangle,
    style,
)
from lrnta_core.solvers import Outcome

_NAMES = {"full": "Every entry", "tucker": "Tucker", "tt": "Tensor train"}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_CORE = "#b86e00"  # an orange that white text can be read on


def numbered_matrix(values: np.ndarray, title: str) -> Chart:
    """Blue above zero and red below, with every entry written in its cell."""
    top = float(abs(values).max()) or 1.0
    cells, labels = [], []
    for (i, j), value in np.ndenumerate(values):
        # However small it is, a negative entry has to stand out.
        colour, opacity = (RED, 0.6) if value < 0 else (BLUE, 0.07 + 0.63 * value / top)
        cells.append(rectangle([j - 0.48, j + 0.48], [i - 0.48, i + 0.48], colour, opacity))
        labels.append(Label(j, i, f"{value:.3g}".replace("-", "−"), 14))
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
    return Chart(title, links + legs, height=230, labels=labels, window=window, bare=True)


def growth(orders: Sequence[int], size: int, rank: int, at: int) -> Chart:
    counts = [lesson.stored_numbers(order, size, rank) for order in orders]
    looks = zip(_NAMES.items(), (GREY, ORANGE, BLUE), DASHES, strict=False)
    series = [
        Series(orders, [float(count[key]) for count in counts], name, colour, dash)
        for (key, name), colour, dash in looks
    ]
    return Chart("Numbers stored", series, "Order d", height=260, log=True, whole_x=True, cursor=at)


def sketch_errors(oversampling: int, ratio: float) -> Chart:
    """The median over seeds for each number of power iterations, in a band of all of them."""
    x, series = lesson.OVERSAMPLINGS, []
    for power in lesson.POWERS:
        errors, (colour, dash) = lesson.excess_errors(power), style(power)
        series.append(band(x, errors.min(axis=1), errors.max(axis=1), colour))
        series.append(Series(x, np.median(errors, axis=1), f"p = {power}", colour, dash))
    series.append(Series([oversampling], [ratio], "Yours", RED, size=12, dots=True))
    return Chart("Error ÷ the exact SVD's", series, "Oversampling k − r")


def zigzag(points: np.ndarray) -> Chart:
    ends = np.outer([-0.25, 1.1], points[0])
    series = [
        rectangle([-2, 2], [0, 2], GREEN, 0.15),
        Series(ends[:, 0], ends[:, 1], "Low rank", BLUE),
        Series(points[:, 0], points[:, 1], "Iterates", ORANGE, size=5),
    ]
    labels, window = [Label(-0.8, 0.2, "Nonnegative")], ((-1.1, 0.3), (-0.9, 0.3))
    title = "Two sets in a plane"
    return Chart(title, series, labels=labels, window=window, bare=True, square=True)


def race(results: Mapping[str, Outcome]) -> Chart:
    series = []
    for (method, result), *look in zip(results.items(), (ORANGE, BLUE), DASHES, strict=False):
        counts = [record.negative.count for record in result.history]
        series.append(Series(range(1, len(counts) + 1), counts, method.capitalize(), *look))
    zero = len(results["strict"].history)
    return Chart("Negative entries", series, "Iteration", log=True, whole_x=True, zero=zero)
