"""Parses numbers as spreadsheets write them, with either decimal mark and grouped thousands."""

import re

from lrnta_core.errors import InputError

_MISSING = frozenset(
    ("", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "--", "—", "–", "?", ".")
)
_SIGN, _EXPONENT = "[-+−]?", "(?:[eEdD][-+−]?[0-9]+)?"
_SPACES = " '’\u00a0\u202f\u2009"


def _style(decimal: str, groups: str) -> re.Pattern[str]:
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{groups}{_SPACES}][0-9]{{3}})+)"
    digits = f"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return re.compile(f"{_SIGN}(?:{digits}{_EXPONENT}|(?i:inf|infinity))")


_POINT, _COMMA = _style(".", ","), _style(",", ".")
_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(_SPACES + ",."), mark: ".", "−": "-", "d": "e", "D": "e"})
    for mark in ",."
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_POINT.fullmatch(cell) or _COMMA.fullmatch(cell))


def decimal_mark(
    name: str, rows: list[tuple[int, list[str]]], delimiter: str, notes: list[str]
) -> str:
    """Decide from sample rows whether the file's decimal mark is a point or a comma."""
    point = comma = unsure = None  # the first cell that shows each style, and one that fits both
    for number, cells in rows:
        for cell in cells:
            if "," not in cell and (point or "." not in cell):
                continue
            as_point, as_comma = _POINT.fullmatch(cell), _COMMA.fullmatch(cell)
            if as_point and as_comma:
                unsure = unsure or (number, cell)
            elif as_point:
                point = point or (number, cell)
            elif as_comma:
                comma = comma or (number, cell)
    if point and comma:
        raise InputError(
            f"{name} mixes decimal points ({point[1]!r}, line {point[0]}) with decimal commas "
            f"({comma[1]!r}, line {comma[0]}). Use one of them."
        )
    if unsure and not point and not comma:
        return _unsure_mark(name, rows, unsure, delimiter, notes)
    return "," if comma else "."


def plain_number(name: str, line: int, cell: str, decimal: str) -> str:
    """Rewrite a cell so that NumPy can parse it, or refuse it if it is not a number."""
    if is_missing(cell):
        return "nan"
    if (_COMMA if decimal == "," else _POINT).fullmatch(cell):
        return cell.translate(_PLAIN[decimal])
    if is_number(cell):
        raise InputError(
            f"{name} mixes decimal points with decimal commas: see {cell!r} on line {line}. "
            "Use one of them."
        )
    raise InputError(f"Line {line} of {name} has {cell[:40]!r} for a number.")


def _unsure_mark(
    name: str,
    rows: list[tuple[int, list[str]]],
    example: tuple[int, str],
    delimiter: str,
    notes: list[str],
) -> str:
    """Decide the decimal mark when three digits follow every mark, as they do in thousands."""
    line, cell = example
    mark = "," if "," in cell else "."
    filled = [cell for _, cells in rows for cell in cells if not is_missing(cell)]
    marks = {m for m in ",." if any(m in cell for cell in filled)}
    # Grouping leaves numbers under 1000 bare; a fixed number of decimals leaves none bare.
    has_bare = any(mark not in cell for cell in filled)
    is_usual = delimiter != ";" if mark == "." else delimiter == ";"
    if len(marks) == 1 and (is_usual or (not has_bare and delimiter != ",")):
        if mark == "," or delimiter == ";":
            notes.append(f"In numbers such as {cell}, {mark!r} is taken as the decimal mark.")
        return mark
    raise InputError(
        f"In {name}, {cell!r} on line {line} could be a decimal or a number of thousands. "
        "Save the file without thousands separators, or with more decimals."
    )
