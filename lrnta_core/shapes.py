"""A shape in words."""

from collections.abc import Iterable


def shape_text(shape: Iterable[int]) -> str:
    return " × ".join(map(str, shape))


def count_text(count: int) -> str:
    """In full, or as a power of ten once that is easier to read."""
    digits = str(count)
    return f"{count:,}" if len(digits) <= 12 else f"{digits[0]}.{digits[1]}e{len(digits) - 1}"


def ratio_text(ratio: float) -> str:
    return f"{ratio:,.1f}×" if ratio < 1e9 else f"{ratio:.2g}×"
