"""Tensors that are given by far fewer numbers than they have entries, and are never formed."""

import math
from abc import ABC, abstractmethod
from typing import Any, Self

from lrnta_core.errors import InputError
from lrnta_core.text import count_text

# Up to here a pass over every entry takes about a second, and up to the second figure a minute.
QUICK_TO_SCAN, POSSIBLE_TO_SCAN = 1 << 27, 1 << 33


class Structured(ABC):
    """Low-rank factors or a sparse array. Slicing one forms that part."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @abstractmethod
    def sum(self) -> Any: ...

    @abstractmethod
    def norm(self) -> float:
        """The Frobenius norm."""

    @abstractmethod
    def scaled(self, factor: float) -> Self: ...


def check_scannable(values: Any) -> None:
    if isinstance(values, Structured) and (entries := math.prod(values.shape)) > POSSIBLE_TO_SCAN:
        raise InputError(
            f"This needs a pass over every entry, and the tensor has {count_text(entries)}."
        )
