"""Finds where a table's numbers are, among its titles, names, labels and footers.

It is judged from a sample: the first and last lines, and some between.
"""

import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.scenes.io.readers.table.margins import quoted
from lrnta_core.scenes.io.readers.table.numbers import decimal_mark, is_missing, is_number
from lrnta_core.scenes.io.readers.table.wavelengths import in_name, is_title

SampledRow = tuple[int, list[str]]  # a line's number and its cells

COMMENT = re.compile(r"""\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//|sep=)""")
_INDEX_NAMES = ("", "id", "index", "row", "#", "no", "no.", "unnamed: 0")
_CORNERS = (
    r"#?(band|sample|name|label|class|id|index|row|specie|spectr(um|a)|material|fwhm)s?"
    r"([ _]?(id|name))?\W*(nm)?\W*"
)
_SUMMARIES = r"(grand |sub)?totals?|sum|summe|mean|average"
_FOOTERS = rf"{_SUMMARIES}|page|rows|records|count|n|.*:"  # what begins a footer that has numbers


@dataclass
class Layout:
    """Where a table's numbers are.

    Lines ``first`` to ``last`` have ``width`` cells each, with numbers in ``columns``.
    """

    delimiter: str
    has_labels: bool = False
    width: int = 0
    first: int = 0
    last: int = 0
    header: list[str] | None = None
    columns: tuple[int, ...] = ()
    blank: frozenset[int] = frozenset()  # the columns that are empty throughout the sample
    decimal: str = "."
    last_labels: tuple[str, ...] = ()  # of the last few rows, if the rows have labels

    def cells(self, line: str) -> list[str]:
        """Split a line. A comment or an empty row gives [], but a sample named #1 is a row."""
        cells = split(line, self.delimiter)
        if COMMENT.match(line) and not (
            self.has_labels
            and len(cells) == self.width
            and not COMMENT.fullmatch(cells[0])
            and all(is_number(cell) or is_missing(cell) for cell in cells[1:])
            and any(map(is_number, cells))
        ):
            return []
        return cells if any(cells) else []

    def name(self, column: int) -> str:
        """Return a column's name, or "". The header may lack its first cell, or be a title."""
        names = self.header or []
        if len(names) == self.width - 1:
            names = ["", *names]
        is_title = sum(map(bool, names)) == 1 and self.width > 2
        return names[column] if len(names) >= self.width and not is_title else ""

    def is_row_number(self, column: int) -> bool:
        """Whether the header leaves this column unnamed, or calls it "id", "index" or such."""
        names = self.header or []
        if len(names) < self.width:
            return len(names) == self.width - 1
        return names[column].lower() in _INDEX_NAMES

    def is_corner(self, column: int) -> bool:
        """Whether the header is empty up to this column, and names the columns after it."""
        names = self.header or []
        if len(names) < self.width - 1 or len(names) <= column + 1:
            return False
        return not any(names[: column + 1]) and all(names[column + 1 : column + 3])


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"[ \t]+", " ", line.strip())
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell of more than 128 kB
        cells = [line]
    return [cell.strip() for cell in cells]


def find_layout(name: str, lines: list[tuple[int, str]], notes: list[str]) -> Layout:
    """Work out the layout from numbered sample lines, and add what was assumed to ``notes``."""
    declared = re.match(r'"?sep=(.)', lines[0][1]) if lines else None
    plain = [line for _, line in lines if not COMMENT.match(line)]
    layout = Layout(declared[1] if declared else _delimiter(plain, [line for _, line in lines]))
    data = [cells for line in plain if _is_data(cells := split(line, layout.delimiter))]
    if len(data) < 2:  # every row may have a name such as #1, under a header of numbers
        data = [cells for _, line in lines if _is_data(cells := split(line, layout.delimiter))]
    widths = Counter(map(len, data))
    layout.width = max(widths, key=lambda n: (widths[n] * n, n), default=0)
    layout.has_labels = sum(_is_word(cells[0]) for cells in data) > len(data) / 2

    rows = [(number, cells) for number, line in lines if (cells := layout.cells(line))]
    texts = _text_columns(rows)
    if texts:
        notes.append(f"Columns of text are left out: {', '.join(str(k + 1) for k in texts)}.")
    body = _find_body(name, layout, rows, texts)
    layout.columns = tuple(k for k in range(layout.width) if k not in texts)
    filled = [k for k in layout.columns if any(k < len(cells) and cells[k] for _, cells in body)]
    layout.blank = frozenset(layout.columns) - frozenset(filled)
    if len(filled) > 1:
        first_column = [cells[filled[0]] for _, cells in body if filled[0] < len(cells)]
        if _is_labels(first_column):
            layout.columns = tuple(k for k in layout.columns if k > filled[0])
    labels = [k for k in range(layout.width) if k not in layout.columns and k not in layout.blank]
    if labels:
        layout.last_labels = tuple("".join(cells[labels[0] :][:1]) for _, cells in body[-3:])
    outside = [(n, line) for n, line in lines if not layout.first <= n <= layout.last]
    if skipped := [(n, line) for n, line in outside if any(split(line, layout.delimiter))]:
        notes.append(f"Lines taken as titles, column names or footers: {quoted(skipped)}.")
    numbers = [(n, [cells[k] for k in layout.columns if k < len(cells)]) for n, cells in body]
    layout.decimal = decimal_mark(name, numbers, layout.delimiter, notes)
    if not layout.header and len(top := numbers[0][1]) > 2 and _counts(top):
        notes.append("The first row counts the columns, and is kept as data.")
    return layout


def _delimiter(plain: list[str], every: list[str]) -> str:
    """Choose the delimiter that makes the most rows of numbers. A comma may be a decimal mark."""

    def score(lines: list[str], delimiter: str) -> float:
        rows = [split(line[:200], delimiter) for line in lines]
        return sum(
            sum(is_number(cell) or is_missing(cell) for cell in cells[1:]) / (len(cells) - 1)
            for cells in rows
            if len(cells) > 1 and any(map(is_number, cells))
        )

    scores = {delimiter: score(plain, delimiter) for delimiter in ";\t|, "}
    if not any(scores.values()):
        scores = {delimiter: score(every, delimiter) for delimiter in scores}
    for delimiter in ";\t|":
        if scores[delimiter] >= 0.5 * max(scores.values()) > 0:
            return delimiter
    commas_separate = any(re.search(r",\s|\s,", line.strip()) for line in plain[-5:])
    return "," if scores[","] > scores[" "] or (commas_separate and scores[","]) else " "


def _text_columns(rows: list[SampledRow]) -> list[int]:
    numeric = [cells for _, cells in rows if sum(map(is_number, cells[:50])) >= 2]
    width = min(map(len, numeric[len(numeric) // 2 :]), default=0)
    numeric = [cells for cells in numeric if len(cells) >= width]
    return [k for k in range(width) if _is_labels([cells[k] for cells in numeric])]


def _find_body(
    name: str, layout: Layout, rows: list[SampledRow], texts: list[int]
) -> list[SampledRow]:
    """Set the layout's first and last line, width and header, and return the rows between."""

    def with_one_label(cells: list[str]) -> list[str]:
        if not texts or len(cells) <= texts[-1]:
            return cells
        return [cells[texts[0]], *(cell for k, cell in enumerate(cells) if k not in texts)]

    table = [with_one_label(cells) for _, cells in rows]
    flags = list(map(_is_data, table))
    widths = Counter(len(cells) for (_, cells), flag in zip(rows, flags, strict=True) if flag)
    layout.width = max(widths, key=lambda n: (widths[n] * n, n), default=0)
    width = layout.width - max(0, len(texts) - 1)
    has_labels = (
        sum(f and _is_word(c[0]) for f, c in zip(flags, table, strict=True)) > sum(flags) / 2
    )

    def is_margin(k: int) -> bool:
        cells = table[k]
        is_summary = re.fullmatch(_SUMMARIES, cells[0].rstrip(":"), re.IGNORECASE)
        # Where the rows have no labels, such a word stands in a column of numbers.
        if not flags[k] or (is_summary and not has_labels):
            return True
        if k == 0 and len(cells) == 1 < width and rows[1][0] > rows[0][0] + 1:
            return True  # a title that is a number, set off by an empty line
        is_setting = not has_labels and sum(map(bool, cells)) <= 2 < width  # as "Exposure;20"
        return _is_word(cells[0]) and (len(cells) < width or is_setting)

    kept = [k for k in range(len(rows)) if not is_margin(k)]
    if not kept:
        raise InputError(f"{name} holds no table of numbers, and is in no other known format.")
    first, last = kept[0], kept[-1]

    def is_odd_row(k: int, neighbour: int) -> bool:
        """Whether a line right beside the table is one of its rows, though incomplete."""
        is_beside = abs(rows[k][0] - rows[neighbour][0]) == 1
        return is_beside and _is_like_a_row(table[k], table[neighbour], has_labels)

    # Such rows stay in the table, where they become no-data or are refused by their line number.
    while last + 1 < len(rows) and is_odd_row(last + 1, last):
        last += 1
    top = first
    while top > 0 and is_odd_row(top - 1, top):
        top -= 1
    if top > 0 and len(table[top - 1]) == width and all(map(_is_word, table[top - 1][1:])):
        first = top  # The column names are above them, so they are no titles.
    start = first
    while last > first and _names_columns(table[first], table[first + 1 : last + 1], has_labels):
        first += 1
        if not _is_corner(table[first][0]):
            break
    layout.first, layout.last = rows[first][0], rows[last][0]
    # If there are several lines of names, the one with the most wavelengths is the header.
    above = [cells for _, cells in rows[max(0, start - 2) : first]]
    headers = [cells for cells in above[:-1] if len(cells) >= layout.width] + above[-1:]
    layout.header = max(headers[::-1], key=_wavelengths_in, default=None)
    return [row for row in rows[first : last + 1] if not is_repeated_header(layout, row[1])]


def _is_like_a_row(cells: list[str], row: list[str], has_labels: bool) -> bool:
    """Whether these cells are a row that is cut short, has gaps, or has some words for numbers."""
    label, rest = cells[0], cells[1:]
    if not has_labels:
        return is_number(label) and len(cells) >= len(row) > 1
    if any(map(is_number, rest)):
        is_short = len(cells) < len(row) and not any(map(_is_word, rest))
        return (is_short or len(cells) == len(row)) and not re.fullmatch(_FOOTERS, label, re.I)
    if len(cells) != len(row) or not label or not all(map(is_missing, rest)):
        return False
    # A spreadsheet pads a footer with empty cells too, so then the label must be like the others.
    is_alike = re.sub("[0-9]+", "0", label) == re.sub("[0-9]+", "0", row[0])
    return is_alike or len(label) == len(row[0]) == 1 or all(cell.isalpha() for cell in rest)


def _wavelengths_in(cells: list[str]) -> int:
    """Count the wavelengths in a header line. A title such as "Wavelength" counts as one."""
    found = set(filter(None, map(in_name, cells)))
    if len(found) > 1 and cells[0].lower()[:4] != "fwhm":
        return len(found)
    return int(any(map(is_title, cells)) and all(map(_is_word, cells)) and len(set(cells)) > 1)


def is_repeated_header(layout: Layout, cells: list[str]) -> bool:
    return cells == layout.header and (_is_word(cells[0]) or not _is_data(cells))


def _is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def _is_data(cells: list[str]) -> bool:
    """Whether a row is numbers, perhaps after labels, rather than a title or column names."""
    some = cells[:50] if any(map(is_number, cells[:50])) else cells
    numbers, words = sum(map(is_number, some)), sum(map(_is_word, some[1:]))
    return numbers + is_number(cells[0]) > words or (
        not numbers and not words and cells[0].isalpha() and is_missing(cells[0])
    )


def _names_columns(cells: list[str], below: list[list[str]], has_labels: bool) -> bool:
    """Whether a first row with numbers is a header by its words. Bare numbers are judged later."""
    corner, rest = cells[0], [cell for cell in cells[1:] if cell]
    if corner == "0" and _counts(cells):  # pandas' default names, above a table of decimals
        return not any(cell.isdigit() for row in below for cell in row)
    if has_labels and len(cells) == len(below[-1]) - 1:  # R writes no corner
        return all(map(is_number, cells))
    words = [cell for cell in rest if _is_word(cell)]
    numbers = [cell for cell in rest if is_number(cell)]
    ends_in_words = bool(words) and rest[len(numbers) :] == words
    if len(numbers) < 2 or (is_number(corner) and not ends_in_words):
        return False
    if words:  # as in "id,nitrogen,450,550" or "450,550,650,class"
        return _rises(numbers) and all(map(in_name, numbers)) and not any(map(_is_spoiled, words))
    first_column = [row[0] for row in below]
    if not corner:
        return _is_labels(first_column) or (_counts(first_column[:10]) and _rises(rest))
    if _is_corner(corner):
        labels = [row[0] for row in below if row != cells] or [corner]  # a header may come again
        return corner.lower() not in map(str.lower, labels)
    if is_missing(corner) or _is_spoiled(corner) or not _rises(rest):
        return False
    kinds = {re.sub("[0-9]+", "0", label) for label in first_column}
    is_odd_one = len(kinds) == 1 < len(below) and "0" in kinds.pop()  # above leaf 1, leaf 2
    stands_out = len(rest) >= 6 and not any(_rises(row[1:]) for row in below)
    are_years = all(re.fullmatch("(19|20)[0-9]{2}", cell) for cell in rest)
    return not has_labels or stands_out or are_years or (is_odd_one and all(map(in_name, rest)))


def _is_corner(cell: str) -> bool:
    """Whether a cell is a usual name for the top left corner of a table."""
    return is_title(cell) or bool(re.fullmatch(_CORNERS, cell, re.IGNORECASE))


def _is_spoiled(cell: str) -> bool:
    """Whether a cell is a spoiled number, such as "about 1.5" or #REF!, and so not a name."""
    return bool(re.search(r"\d|^#.+[!?]$", cell))


def _is_labels(cells: list[str]) -> bool:
    """Whether more than nine in ten of the cells are words."""
    allowed = 0.1 * len(cells)
    for cell in cells:
        allowed -= not _is_word(cell)
        if allowed <= 0:
            return False
    return bool(cells)


def _counts(cells: list[str]) -> bool:
    """Whether the cells count upwards from 0 or from 1."""
    return any(cells == [str(k + start) for k in range(len(cells))] for start in (0, 1))


def _rises(cells: list[str]) -> bool:
    try:
        return bool((np.diff([float(cell.replace(",", ".")) for cell in cells]) > 0).all())
    except ValueError:
        return False
