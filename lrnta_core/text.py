"""Formats shapes, sizes, numbers and file names for messages, tables and pages."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal


def file_stem(name: str) -> str:
    """Return a name for a download that is harmless in a header, a shell and any file system."""
    return re.sub(r"\W+", "_", name).strip("_")[:60] or "data"


def size_text(count: float) -> str:
    """Format a number of bytes, as in "34 MB"."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def number_text(value: float | None, spec: str) -> str:
    return "–" if value is None or math.isnan(value) else format(value, spec)


def shape_text(shape: Iterable[int]) -> str:
    return " × ".join(map(str, shape))


def count_text(count: int) -> str:
    """Format a count in full, or with a power of ten once that is easier to read."""
    return f"{count:,}" if count < 10**12 else f"{Decimal(count):.1e}".replace("+", "")


def ratio_text(ratio: float) -> str:
    return f"{ratio:,.1f}×" if ratio < 1e9 else f"{ratio:.2g}×"
