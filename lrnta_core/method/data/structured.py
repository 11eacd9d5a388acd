"""The base class of tensors that are given by far fewer numbers than they have entries.

Its subclasses are in ``tensors/``. It stands here so that a Dataset can recognise them.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, Self

from lrnta_core.errors import InputError
from lrnta_core.text import count_text

QUICK_TO_SCAN = 1 << 27  # A pass over this many entries takes about a second.
POSSIBLE_TO_SCAN = 1 << 33  # A pass over this many takes about a minute.


class Structured(ABC):
    """A tensor in factors, or a sparse array. It is never formed whole, but a slice of it is."""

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
    """Refuse a structured tensor that has too many entries for a pass over all of them."""
    if not isinstance(values, Structured):
        return
    entries = math.prod(values.shape)
    if entries > POSSIBLE_TO_SCAN:
        raise InputError(
            f"This needs a pass over every entry, and the tensor has {count_text(entries)}."
        )
