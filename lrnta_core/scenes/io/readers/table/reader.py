"""Reads a matrix from text: CSV and its relatives, as spreadsheets and people save them.

NumPy parses a block of lines at a time. Only a block that it stumbles on is tidied line by line.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.scenes.io.arrays.stored_array import Contents
from lrnta_core.scenes.io.files.text import decode_text, read_text
from lrnta_core.scenes.io.readers.table import margins, wavelengths
from lrnta_core.scenes.io.readers.table.layout import (
    COMMENT,
    Layout,
    find_layout,
    is_repeated_header,
)
from lrnta_core.scenes.io.readers.table.numbers import plain_number
from lrnta_core.scenes.io.readers.table.prose import refuse_prose
from lrnta_core.text import shape_text

_LEAST_BLOCK, _BLOCK = 1 << 16, 1 << 22  # characters
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 1 << 14  # from each end, whichever is less


def can_open(path: Path, head: bytes) -> bool:
    return not re.search(r"[\0-\x08\x0e-\x19]", decode_text(head).rstrip("\0"))


def open(path: Path) -> Contents:
    notes: list[str] = []
    text = read_text(path)
    sample = dict(_sample(text))
    refuse_prose(path, list(sample.values()))
    layout = find_layout(path.name, list(sample.items()), notes)
    skipped: list[tuple[int, str]] = []
    matrix = np.empty((layout.last + 1 - layout.first, len(layout.columns)))
    count = 0
    for number, breaks, block in _blocks(text):
        body = _between(block, breaks, layout.first - number, layout.last + 1 - number)
        if body and not body.isspace():
            try:
                part = _as_it_is(body, layout)
            except ValueError:
                part = _tidied(path.name, max(number, layout.first), body, layout, skipped)
            matrix[count : count + len(part)] = part
            count += len(part)
    if skipped:
        notes.append(f"Lines among the rows that are left out: {margins.quoted(skipped)}.")
    matrix = margins.without_totals(matrix[:count], list(layout.last_labels), notes)
    matrix, columns = _without_margins(matrix, layout, notes)
    if min(matrix.shape) < 2:
        raise InputError(
            f"{path.name} holds {shape_text(matrix.shape)} numbers; a matrix needs at least 2 × 2."
        )
    names = [layout.name(k) for k in columns]
    stored = wavelengths.stored_array_of(
        path.name, matrix, names, layout.name(0), layout.has_labels
    )
    others = sorted(set(range(layout.width)) - {*columns, *layout.blank})
    if layout.has_labels and _is_wavelength(layout.cells(sample[layout.first])[0]):
        lines = text.split("\n")[layout.first - 1 : layout.last]
        labels = [cells[0] for line in lines if (cells := layout.cells(line))]
        totals = count - len(matrix)
        stored = wavelengths.in_labels(stored, labels[: len(labels) - totals])
        if stored.band_axis == 0:  # the labels became the wavelengths, so they are not left out
            others = others[1:]
    dropped = [layout.name(k) or f"column {k + 1}" for k in others]
    stored = replace(stored, notes=(*notes, *stored.notes), left_out=(*dropped, *stored.left_out))
    return Contents.only("CSV", stored)


def _is_wavelength(label: str) -> bool:
    found = wavelengths.in_name(label)
    return found is not None and bool(found[1])


def _blocks(text: str) -> Iterator[tuple[int, int, str]]:
    """Yield blocks of whole lines as (first line's number, count of line breaks, text)."""
    number, start, size = 1, 0, min(_BLOCK, max(_LEAST_BLOCK, len(text) // 8))
    while start < len(text):
        block = text[start : text.find("\n", start + size) + 1 or len(text)]
        breaks = block.count("\n")
        yield number, breaks, block
        number, start = number + breaks, start + len(block)


def _between(block: str, breaks: int, start: int, stop: int) -> str:
    """Lines ``start`` to before ``stop`` of a block, counted from 0. Either may lie outside it."""
    if stop <= 0 or start > breaks:
        return ""
    if stop <= breaks:
        block = block.rsplit("\n", breaks + 1 - stop)[0]
    return block.split("\n", start)[-1] if start > 0 else block


def _sample(text: str) -> list[tuple[int, str]]:
    """Pick the numbered lines by which the layout is judged.

    They are the first and last lines, and from each block one with a point and one with a comma.
    """
    lines: dict[int, str] = {}
    ends: list[tuple[int, str]] = []
    for number, _, block in _blocks(text):
        if number == 1:
            lines |= dict(_some_lines(number, block, from_end=False))
        for mark in ".,":
            if (at := block.find(mark, block.find("\n"))) > 0 and len(lines) < 4 * _SAMPLE_LINES:
                start, stop = block.rfind("\n", 0, at) + 1, block.find("\n", at)
                line = block[start:] if stop < 0 else block[start:stop]
                lines[number + block.count("\n", 0, start)] = line
        ends = [*ends[-1:], (number, block)] if re.search("[0-9]", block) else ends
    if ends:
        lines |= dict(_some_lines(ends[0][0], "".join(end for _, end in ends), from_end=True))
    return sorted((number, line) for number, line in lines.items() if line.strip())


def _some_lines(number: int, block: str, from_end: bool) -> Iterator[tuple[int, str]]:
    """Yield numbered lines from one end of a block, until enough look like rows of numbers."""
    most = 20 * _SAMPLE_LINES
    if from_end:
        last = number + block.count("\n")
        lines = zip(range(last, 0, -1), block.rsplit("\n", most)[: -most - 1 : -1], strict=False)
    else:
        lines = zip(range(number, number + most), block.split("\n", most), strict=False)
    count = characters = 0
    for at, line in lines:
        yield at, line
        if re.match(r"[-+\s\"]*[0-9.]", line) or re.search(r"[,;\t] ?-?[0-9]", line):
            count, characters = count + 1, characters + len(line)
        if count >= _SAMPLE_LINES or (count >= 12 and characters >= _SAMPLE_CHARACTERS):
            return


def _parsed(text: str, delimiter: str, converters: Any = None) -> np.ndarray:
    separator = None if delimiter == " " else delimiter
    return np.loadtxt(
        io.StringIO(text),
        comments=None,
        delimiter=separator,
        converters=converters,
        ndmin=2,
        quotechar='"',
    )


def _as_it_is(block: str, layout: Layout) -> np.ndarray:
    """Parse a block quickly, or raise ValueError unless every line is a full row."""
    names = dict(enumerate(layout.header or []))
    labels = {
        k: partial(_label, _respelt(names.get(k, "#"), layout).strip())
        for k in range(layout.width)
        if k not in layout.columns
    }
    part = _parsed(_respelt(block, layout), layout.delimiter, labels)
    has_open_quote = '"' in block and len(part) != len(list(filter(None, block.split("\n"))))
    if part.shape[1] != layout.width or has_open_quote or np.isnan(part).all(axis=1).any():
        raise ValueError("The lines are not the table's rows.")
    return part[:, layout.columns]


def _respelt(block: str, layout: Layout) -> str:
    """Rewrite a block for NumPy, with decimal points and with nan in the usual gaps.

    Where the decimal mark is a comma, any point is replaced, so that the block fails to parse.
    """
    text, gap = f"\n{block}\n", layout.delimiter
    if layout.decimal == ",":
        text = text.replace(".", "!").replace(",", ".")
    if gap != " ":
        for left, right in (gap, gap), (gap, gap), ("\n", gap), (gap, "\n"):
            text = text.replace(left + right, f"{left}nan{right}")
    return text.replace(f"{gap}NA", f"{gap}nan")


def _label(column_name: str, cell: str) -> float:
    """Read a label as NaN, unless it suggests that its line is not a row of the table."""
    if cell.strip() == column_name or COMMENT.match(cell):
        raise ValueError("The line may be a comment, or the header again.")
    return np.nan


def _tidied(
    name: str, first: int, block: str, layout: Layout, skipped: list[tuple[int, str]]
) -> np.ndarray:
    """Parse a block line by line. Comments, empty rows and repeated headers go to ``skipped``."""
    rows = []
    for number, line in enumerate(block.split("\n"), first):
        if (cells := layout.cells(line)) and not is_repeated_header(layout, cells):
            if len(cells) < layout.width or any(cells[layout.width :]):
                raise InputError(
                    f"Line {number} of {name} has {len(cells)} cells, where most have "
                    f"{layout.width}. The file is truncated or ragged; write NaN where a "
                    "value is missing."
                )
            plain = (plain_number(name, number, cells[k], layout.decimal) for k in layout.columns)
            rows.append(",".join(plain))
        elif line.strip():
            skipped.append((number, line))
    return _parsed("\n".join(rows), ",") if any(rows) else np.empty((0, len(layout.columns)))


def _runs_down(matrix: np.ndarray, layout: Layout) -> bool:
    """Whether the first column holds the wavelengths, and the header does not."""
    in_header = any(map(wavelengths.in_name, layout.header or []))
    return not in_header and bool(wavelengths.are_wavelengths(matrix[:, 0], matrix[:, 1:].T))


def _without_margins(
    matrix: np.ndarray, layout: Layout, notes: list[str]
) -> tuple[np.ndarray, tuple[int, ...]]:
    """Drop empty columns at the sides, and a first column of row numbers or labels.

    Returns the matrix, and which of the table's columns it still has.
    """
    columns = layout.columns
    filled = [
        at
        for at, k in enumerate(columns)
        if k not in layout.blank or not np.isnan(matrix[:, at]).all()
    ]
    if not filled:
        return matrix[:, :0], ()
    start, stop = filled[0], filled[-1] + 1
    if layout.header and any(layout.header[k : k + 1] not in ([], [""]) for k in columns[stop:]):
        notes.append("Empty columns at the end are left out.")
    first = matrix[:, start]
    counts = (
        first[0] in (0, 1)
        and first[-1] == first[0] + len(first) - 1
        and (np.diff(first) == 1).all()
    )
    if stop - start > 1 and counts and layout.is_row_number(columns[start]):
        layout.blank |= {columns[start]}  # nothing is lost with it
        start += 1
        notes.append("The first column is taken as row numbers, and left out.")
    elif stop - start > 1 and counts and len(matrix) > 2:
        notes.append("The first column counts the rows, and is kept as data.")
    elif (
        stop - start > 1
        and not counts
        and layout.is_corner(columns[start])
        and not _runs_down(matrix[:, start:stop], layout)
    ):
        start += 1
        notes.append("The first column has no name, so it is taken as row labels and left out.")
    return matrix[:, start:stop], columns[start:stop]
