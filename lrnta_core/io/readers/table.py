"""A matrix as text: CSV and its relatives, as spreadsheets and people save them."""

import csv
import re
from collections import Counter
from pathlib import Path

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.io.readers.table_numbers import is_missing, is_number, parse_numbers
from lrnta_core.io.stored import Contents, Stored
from lrnta_core.io.stores import InMemory
from lrnta_core.io.text import read_text

Row = tuple[int, list[str]]  # a line's number and its cells

_SAMPLE = 200
_INDEX_NAMES = ("", "id", "index", "row", "#", "no", "no.", "unnamed: 0")
_CORNERS = r"(wavelength|band|sample|name|label|class|id|index|row)s?\W*(nm)?\W*"
_TOTALS = r"(grand |sub)?totals?|sum|summe|mean|average"


def read(path: Path) -> Contents:
    text = read_text(path)
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not re.match(r"""\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//|sep=)""", line)
    ]
    declared = re.match(r'"?sep=(.)', text)
    delimiter = declared[1] if declared else _delimiter([line for _, line in lines])
    rows = [(number, cells) for number, line in lines if any(cells := _split(line, delimiter))]
    notes: list[str] = []
    body = _body(path.name, _labels_first(rows, notes), notes)
    matrix = parse_numbers(path.name, body, delimiter, notes)
    return Contents.only("CSV", Stored(InMemory(matrix), notes=notes))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"[ \t]+", " ", line.strip())
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str]) -> str:
    """The one that makes rows of numbers of the most lines. A comma may be a decimal mark."""
    sample = [line[:2000] for line in lines[:_SAMPLE] + lines[_SAMPLE:][-_SAMPLE:]]

    def score(delimiter: str) -> float:
        rows = [_split(line, delimiter) for line in sample]
        shares = [
            sum(is_number(cell) or is_missing(cell) for cell in cells[1:]) / (len(cells) - 1)
            for cells in rows
            if len(cells) > 1 and any(map(is_number, cells))
        ]
        return sum(shares)

    scores = {delimiter: score(delimiter) for delimiter in ";\t|, "}
    for delimiter in ";\t|":
        if scores[delimiter] >= 0.5 * max(scores.values()) > 0:
            return delimiter
    commas_separate = any(re.search(r",\s|\s,", line) for line in sample[-5:])
    return "," if scores[","] > scores[" "] or (commas_separate and scores[","]) else " "


def _labels_first(rows: list[Row], notes: list[str]) -> list[Row]:
    """Of the columns of text, wherever they are, keep only one, and put it first."""
    numeric = [cells for _, cells in rows[-_SAMPLE:] if sum(map(is_number, cells)) >= 2]
    width = min(map(len, numeric[len(numeric) // 2 :]), default=0)
    numeric = [cells for cells in numeric if len(cells) >= width]
    texts = [k for k in range(width) if _is_labels([cells[k] for cells in numeric])]
    if texts:
        notes.append(f"Columns of text are left out: {', '.join(str(k + 1) for k in texts)}.")
    if texts in ([], [0]):
        return rows

    def moved(cells: list[str]) -> list[str]:
        if len(cells) <= texts[-1]:
            return cells
        return [cells[texts[0]], *(cell for k, cell in enumerate(cells) if k not in texts)]

    return [(number, moved(cells)) for number, cells in rows]


def _is_data(cells: list[str]) -> bool:
    """Whether a row is numbers, perhaps after labels, rather than a title or column names."""
    numbers = sum(map(is_number, cells))
    words = sum(not is_number(cell) and not is_missing(cell) for cell in cells[1:])
    return numbers + is_number(cells[0]) > words or (
        not numbers and not words and cells[0].isalpha() and is_missing(cells[0])
    )


def _body(name: str, rows: list[Row], notes: list[str]) -> list[Row]:
    """The block of numbers, without titles, column names, row labels and footers."""
    flags = [_is_data(cells) for _, cells in rows]
    if not any(flags):
        raise InputError(f"{name} holds no table of numbers, and is in no other known format.")
    widths = Counter(len(cells) for (_, cells), flag in zip(rows, flags, strict=True) if flag)
    width = max(widths, key=lambda n: (widths[n] * n, n))
    labelled = [not is_number(c[0]) and not is_missing(c[0]) for _, c in rows]
    has_labels = sum(a and b for a, b in zip(flags, labelled, strict=True)) > sum(flags) / 2

    def is_margin(k: int) -> bool:
        cells = rows[k][1]
        if not flags[k] or re.fullmatch(_TOTALS, cells[0].rstrip(":"), re.IGNORECASE):
            return True
        # Such as "Exposure;20" above the table.
        filled = sum(map(bool, cells))
        if k == 0 and len(cells) == 1 < width and rows[1][0] > rows[0][0] + 1:
            return True  # a title that is a number, set off by an empty line
        return labelled[k] and (len(cells) < width or (not has_labels and filled <= 2 < width))

    kept = [k for k in range(len(rows)) if not is_margin(k)]
    if not kept:
        raise InputError(f"{name} holds no table of numbers.")
    first, last = kept[0], kept[-1]
    header = rows[first - 1][1] if first else None
    if last > first and _names_columns(rows[first][1], rows[first + 1 : last + 1], has_labels):
        header, first = rows[first][1], first + 1
    body = [row for row in rows[first : last + 1] if row[1] != header or _is_data(row[1])]
    if skipped := [str(number) for number, _ in rows[:first] + rows[last + 1 :]]:
        notes.append(f"Lines taken as titles, column names or footers: {', '.join(skipped[:10])}.")

    body = [(number, _fitted(name, number, cells, width)) for number, cells in body]
    columns = [k for k in range(width) if any(cells[k] for _, cells in body)]
    names = header if header is not None and len(header) >= width - 1 else None
    columns = list(range(columns[0], columns[-1] + 1))
    if header is not None and columns[-1] + 1 < min(width, len(header)) and header[columns[-1] + 1]:
        notes.append("Empty columns at the end are left out.")
    if len(columns) > 1 and _is_labels([cells[columns[0]] for _, cells in body]):
        del columns[0]
    if len(columns) > 1 and _counts([cells[columns[0]] for _, cells in body]):
        corner = None if names is None else names[columns[0]] if len(names) >= width else ""
        if corner is not None and corner.lower() in _INDEX_NAMES:
            del columns[0]
            notes.append("The first column is taken as row numbers, and left out.")
        elif len(body) > 2:
            notes.append("The first column counts the rows, and is kept as data.")
    elif len(columns) > 1 and names is not None and _is_corner(names, columns[0]):
        del columns[0]
        notes.append("The first column has no name, so it is taken as row labels and left out.")
    top = body[0][1][columns[0] : columns[-1] + 1]
    if header is None and len(top) > 2 and (_counts(top) or (len(top) >= 6 and _rises(top))):
        notes.append("The first row rises steadily, as column names might. It is kept as data.")
    if len(columns) < 2 or len(body) < 2:
        raise InputError(
            f"{name} holds {len(body)} × {len(columns)} numbers; a matrix needs at least 2 × 2."
        )
    return [(number, cells[columns[0] : columns[-1] + 1]) for number, cells in body]


def _names_columns(cells: list[str], below: list[Row], has_labels: bool) -> bool:
    """Whether a first row of numbers is a header, such as wavelengths after a corner cell."""
    corner, rest = cells[0], [cell for cell in cells[1:] if cell]
    if corner == "0" and _counts(cells):  # pandas' default names, above a table of decimals
        return not any(cell.isdigit() for _, row in below for cell in row)
    if is_number(corner) or len(rest) < 2 or not all(map(is_number, rest)):
        return False
    first_column = [row[0] for _, row in below]
    if not corner:
        return _is_labels(first_column) or (_counts(first_column) and _rises(rest))
    # A spoiled number, such as "about 1.5" or #REF!, must not cost the table its first row.
    if is_missing(corner) or (not has_labels and re.search(r"\d|^#.+[!?]$", corner)):
        return False
    stands_out = len(rest) >= 6 and not any(_rises(row[1:]) for _, row in below[:_SAMPLE])
    is_title = re.fullmatch(_CORNERS, corner, re.IGNORECASE) is not None
    return _rises(rest) and (not has_labels or is_title or stands_out)


def _is_corner(names: list[str], column: int) -> bool:
    return len(names) > column + 1 and not names[column] and all(names[column + 1 : column + 3])


def _is_labels(cells: list[str]) -> bool:
    words = sum(not is_number(cell) and not is_missing(cell) for cell in cells)
    return words > 0.9 * len(cells)


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(k + start) for k in range(len(cells))] for start in (0, 1))


def _rises(cells: list[str]) -> bool:
    try:
        return bool((np.diff([float(cell.replace(",", ".")) for cell in cells]) > 0).all())
    except ValueError:
        return False


def _fitted(name: str, number: int, cells: list[str], width: int) -> list[str]:
    if len(cells) < width or any(cells[width:]):
        raise InputError(
            f"Line {number} of {name} has {len(cells)} cells, where most have {width}. "
            "The file is truncated or ragged; write NaN for a missing value."
        )
    return cells[:width]
