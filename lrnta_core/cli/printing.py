"""Prints the commands' tables and JSON on standard output."""

import json
from collections.abc import Sequence
from typing import Any


def printable(text: object) -> str:
    """Replace control characters by "?", so that a name from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in str(text))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    texts = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    for row in texts:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def print_json(found: Any) -> None:
    """Print JSON, with null in place of NaN and infinity, which JSON lacks."""
    print(json.dumps(json.loads(json.dumps(found), parse_constant=lambda _: None), indent=1))
