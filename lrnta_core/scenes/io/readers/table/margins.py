"""Drops rows of totals from a table, and quotes the lines that are left out in its notes."""

import re

import numpy as np

from lrnta_core.scenes.io.files.limits import listing

_TOTAL = r"(?i)((grand |sub)?totals?|sum|summe|gesamt):?"
_SUMMARY = rf"{_TOTAL}|(mean|average|median):?"
_MOST_QUOTED, _QUOTED_CHARACTERS = 10, 30


def quoted(lines: list[tuple[int, str]]) -> str:
    """Quote lines for a note, each by its number and its beginning."""

    def beginning(line: str) -> str:
        return line if len(line) <= _QUOTED_CHARACTERS else f"{line[:_QUOTED_CHARACTERS]}…"

    return listing([f"{n} ({beginning(line.strip())!r})" for n, line in lines], _MOST_QUOTED)


def without_totals(matrix: np.ndarray, labels: list[str], notes: list[str]) -> np.ndarray:
    """Drop the last rows if they are called totals and are the sums of the rows above them.

    ``labels`` are those of the last few rows. Any other row is data, whatever it is called.
    """
    count = 0
    while count < len(labels) and re.fullmatch(_TOTAL, labels[-1 - count]):
        count += 1
    rows, totals = matrix[: len(matrix) - count], matrix[len(matrix) - count :]
    if count and len(rows) > 1 and _are_sums(totals, rows):
        names = ", ".join(map(repr, labels[-count:]))
        notes.append(f"The columns' sums at the end, {names}, are left out.")
        return rows
    if labels and re.fullmatch(_SUMMARY, labels[-1]):
        notes.append(f"The last row, {labels[-1]!r}, is kept as data.")
    return matrix


def _are_sums(totals: np.ndarray, rows: np.ndarray) -> bool:
    """Whether the totals are the columns' sums, allowing for a spreadsheet's rounding."""
    with np.errstate(invalid="ignore", over="ignore"):
        is_near = np.abs(totals - np.nansum(rows, axis=0)) <= 0.005 * np.nansum(abs(rows), axis=0)
    return bool((is_near | np.isnan(totals)).all())
