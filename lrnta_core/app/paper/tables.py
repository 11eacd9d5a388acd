"""Formats the paper's tables, with each number that is computed here beside the published one."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from lrnta_core.app.paper.operations import iteration_operations
from lrnta_core.app.paper.outcomes import Measures, MethodResult
from lrnta_core.app.paper.published import COMPLEXITY, MEASURES
from lrnta_core.app.paper.scaling import TIMED_METHODS, Scaling
from lrnta_core.app.paper.setup import Setup
from lrnta_core.method.sketches import SVD
from lrnta_core.text import number_text

ABOUT_METHODS = (
    "STHOSVD and TTSVD truncate once, and leave negative entries. NSTHOSVD and NTTSVD are the "
    "paper's methods for removing them, with the SVD or a sketch. NLRT is an earlier method."
)
KEY = (
    "Each cell has the number computed here, then the paper's in brackets. Sketched rows move with "
    "the seed, and the paper's seconds are from a 2.2 GHz laptop."
)
SAVINGS = (
    "Each cell has the cost of one iteration, and then how many times less that is than the SVD's. "
    "Textbook is the algorithm as printed, timed here. Its SVD of the first unfolding takes about "
    "6nᵈ⁺¹ operations, and a sketch 4knᵈ, or twice that with a power iteration. Times follow those "
    "counts only roughly, as passes over a full tensor wait for memory. Ours never forms that "
    "tensor: it truncates factors and a sparse negative part, which at most 2rnᵈ operations find. "
    "That leaves a sketch little to save."
)
_FORMATS = {"seconds": ".2f", "error": "#.6g", "chebyshev": "#.4g", "ssim": ".3f", "r2": ".3f"}


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: Sequence[dict[str, Any]] = ()  # The rows for a CSV, with one number in each cell.

    def __str__(self) -> str:
        lines = [self.columns, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        padded = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n".join([self.title, *padded])


def tables(setup: Setup, outcomes: Sequence[MethodResult]) -> list[Table]:
    """Return the table of the methods and, once NLRT has run, the table of its components."""
    experiment = setup.experiment

    def table(title: str, columns: Sequence[str], rows: Any) -> Table:
        # The paper's numbers are shown only beside results on the paper's own data.
        rows = [(name, ours, theirs if setup.is_original else None) for name, ours, theirs in rows]
        body = [[name, *_cells(columns, ours, theirs or None)] for name, ours, theirs in rows]
        numbers = [
            {"Method": name} | _numbers(columns, ours, theirs) for name, ours, theirs in rows
        ]
        return Table(title, ["", *(MEASURES[column] for column in columns)], body, numbers)

    rows = ((_row_name(o), o.measures, experiment.rows[o.method]) for o in outcomes)
    found = [table("The methods", experiment.columns, rows)]
    for nlrt in (outcome for outcome in outcomes if outcome.components):
        names = [f"Component {k + 1}" for k in range(len(nlrt.components))] + ["Auxiliary tensor"]
        parts = zip(names, (*nlrt.components, nlrt.measures), experiment.components, strict=True)
        found.append(table("NLRT's components", experiment.component_columns, parts))
    return found


def savings_table(setup: Setup, outcomes: Sequence[MethodResult]) -> Table:
    """Return the table of what each sketch saves over the SVD, by four measures of cost."""
    experiment, shape = setup.experiment, setup.data.values.shape
    shape = (shape[-1], *shape[:-1]) if setup.data.is_image else shape
    units = {"The paper": "ms", "Operations": "million", "Textbook": "ms", "Ours": "ms"}
    rows, numbers = [], []
    exact: dict[str, tuple[float, ...]] = {}
    for row in outcomes:
        method = row.method
        if method.sketch is None or method.nlrt:
            continue
        printed = float(experiment.rows[method].split()[0]) if setup.is_original else math.nan
        ranks = setup.ranks(method.format)
        costs = (
            1e3 * printed / experiment.iterations,
            iteration_operations(shape, ranks, method.format, method.sketch) / 1e6,
            1e3 * row.textbook,
            1e3 * row.measures["seconds"] / len(row.history),
        )
        svd = exact.setdefault(method.format, costs)  # The SVD is each format's first row.
        cells = [_row_name(row)]
        line: dict[str, Any] = {"Method": cells[0]}
        for (name, unit), cost, whole in zip(units.items(), costs, svd, strict=True):
            text = number_text(cost, ",.0f" if cost >= 10 else ".2g")
            cells.append(
                text if math.isnan(cost) else f"{text} {unit}, {number_text(whole / cost, '.1f')}×"
            )
            line |= {f"{name} ({unit})": cost, f"{name}, gain": whole / cost}
        rows.append(cells)
        numbers.append(line)
    return Table("What a sketch saves", ["", *units], rows, numbers)


def complexity_table(scalings: Sequence[Scaling]) -> Table:
    """Return the table of the paper's complexities, with the slopes measured so far."""
    columns = ["", "The paper", "At d = 3", "Measured: first iteration", "Measured: later ones"]
    measured = {
        scaling.method: [
            f"n^{scaling.exponent(seconds):.1f}, up to {1e3 * seconds[-1]:.0f} ms"
            for seconds in (scaling.first, scaling.later)
        ]
        for scaling in scalings
    }
    rows = [
        [
            method.name,
            COMPLEXITY[type(method.sketch)],
            "n^4" if method.sketch == SVD() else "n^3",
            *measured.get(method, ("–", "–")),
        ]
        for method in TIMED_METHODS
    ]
    shown = {
        method: dict(zip(["Method", *columns[1:]], row, strict=True))
        for method, row in zip(TIMED_METHODS, rows, strict=True)
    }
    numbers = [
        shown[scaling.method] | {"Size": size, "First (s)": first, "Later (s)": later}
        for scaling in scalings
        for size, first, later in zip(scaling.sizes, scaling.first, scaling.later, strict=True)
    ]
    return Table("The cost of an iteration", columns, rows, numbers)


def _row_name(result: MethodResult) -> str:
    return f"{result.method.name}, failed" if result.failure else result.method.name


def _numbers(columns: Sequence[str], measures: Measures, printed: str | None) -> dict[str, float]:
    numbers = {MEASURES[column]: measures[column] for column in columns}
    for column, text in zip(columns, (printed or "").split(), strict=False):
        with suppress(ValueError):  # The paper has a dash in some cells.
            numbers[f"{MEASURES[column]}, in the paper"] = float(text)
    return numbers


def _cells(columns: Sequence[str], measures: Measures, printed: str | None) -> list[str]:
    cells = [format(measures[column], _FORMATS.get(column, ".3g")) for column in columns]
    if printed is None:
        return cells
    return [f"{cell} ({theirs})" for cell, theirs in zip(cells, printed.split(), strict=True)]
