"""A named array in a file that holds many."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.io.stores import InMemory, Store
from lrnta_core.io.text import decode, squeezed

_MOST_NUMBERS = 1 << 22


@dataclass(eq=False)
class Node:
    """An array's description. Nothing is read until ``open`` is called.

    ``dims`` names the axes, if the file does. ``refusal`` says why the array may not be read.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    open: Callable[[], Store]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dims: tuple[str, ...] = ()
    refusal: str | None = None

    @classmethod
    def of_array(cls, name: str, array: np.ndarray) -> "Node":
        return cls(name, array.shape, array.dtype, lambda: InMemory(array))

    @cached_property
    def key(self) -> str:
        """The last part of the name, without case or punctuation."""
        return squeezed(re.split(r"[/.]", self.name)[-1])

    def unusable(self) -> str | None:
        if self.refusal or self.dtype.kind in "biuf":
            return self.refusal
        reasons = {"c": "it is complex", "O": "it holds objects, and nothing is ever unpickled"}
        return reasons.get(self.dtype.kind, "it does not hold plain numbers")

    def numbers(self) -> np.ndarray:
        """All of a small array, such as a list of wavelengths."""
        if np.prod(self.shape, dtype=float) > _MOST_NUMBERS:
            raise InputError(f"{self.name!r} is too large to describe an axis.")
        return np.asarray(self.open().whole())

    def attribute(self, *keys: str) -> Any:
        """The first of these attributes, matched without case or punctuation, or None."""
        by_key = {squeezed(str(name)): value for name, value in self.attributes.items()}
        return next((by_key[key] for key in keys if by_key.get(key) is not None), None)

    def text(self, *keys: str) -> str:
        value = self.attribute(*keys)
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        return decode(value) if isinstance(value, bytes) else "" if value is None else str(value)


def beside(node: Node, others: list[Node]) -> list[Node]:
    """``others``, those nearest to ``node`` in the file's tree of groups first."""

    def distance(other: Node) -> tuple[int, int]:
        theirs = re.split(r"[/.]", other.name)[:-1]
        shared = sum(own[: k + 1] == theirs[: k + 1] for k in range(len(own)))
        return -shared, len(theirs)

    own = re.split(r"[/.]", node.name)[:-1]
    return sorted(others, key=distance)
