"""A shape in words."""

from collections.abc import Iterable
from decimal import Decimal


def shape_text(shape: Iterable[int]) -> str:
    return " × ".join(map(str, shape))


def count_text(count: int) -> str:
    """In full, or as a power of ten once that is easier to read."""
    return f"{count:,}" if count < 10**12 else f"{Decimal(count):.1e}".replace("+", "")


def ratio_text(ratio: float) -> str:
    return f"{ratio:,.1f}×" if ratio < 1e9 else f"{ratio:.2g}×"
