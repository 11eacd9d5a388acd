"""A shape in words."""

from collections.abc import Iterable


def shape_text(shape: Iterable[int]) -> str:
    return " × ".join(map(str, shape))
