"""A named array in a file that holds many."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import LazyArray
from lrnta_core.scenes.io.arrays.stores import InMemory
from lrnta_core.scenes.io.conventions.wavelengths import as_decimal
from lrnta_core.scenes.io.files.names import squeezed
from lrnta_core.scenes.io.files.text import decode_text

MOST_NUMBERS = 1 << 22  # in an array that describes an axis


@dataclass(frozen=True, eq=False)
class Variable:
    """An array's description. Nothing is read until ``open`` is called.

    ``dims`` names the axes, if the file does. ``refusal`` says why the array may not be read. The
    variable named "" holds the file's own attributes, and ``group`` those of the groups around it.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    open: Callable[[], LazyArray]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dims: tuple[str, ...] = ()
    refusal: str | None = None
    group: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of_array(cls, name: str, array: Any = 0, **more: Any) -> "Variable":
        array = np.asarray(array)
        return cls(name, array.shape, array.dtype, lambda: InMemory(array), **more)

    @cached_property
    def key(self) -> str:
        """The last part of the name, without case or punctuation."""
        return squeezed(re.split(r"[/.]", self.name)[-1])

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def unusable(self) -> str | None:
        if self.refusal or self.dtype.kind in "biuf":
            return self.refusal
        reasons = {"c": "it is complex", "O": "it holds objects, and nothing is ever unpickled"}
        return reasons.get(self.dtype.kind, "it does not hold plain numbers")

    def values(self) -> np.ndarray:
        """All of a small array, such as a list of wavelengths, with its scale and offset."""
        if self.size > MOST_NUMBERS:
            raise InputError(f"{self.name!r} is too large to describe an axis.")
        return self.unpacked(np.asarray(self.open().whole()))

    def unpacked(self, values: np.ndarray) -> np.ndarray:
        if (scale := self.numbers("scalefactor")) is not None:
            values = values * as_decimal(scale)[0]
        if (offset := self.numbers("addoffset")) is not None:
            values = values + as_decimal(offset)[0]
        return values

    def strings(self) -> list[str]:
        return [] if self.refusal or self.dtype.names else list(map(as_text, self.values().flat))

    @cached_property
    def _by_key(self) -> dict[str, Any]:
        return {squeezed(str(name)): value for name, value in self.attributes.items()}

    def attribute(self, *keys: str) -> Any:
        """The first of these attributes, matched without case or punctuation, or None."""
        return next((self._by_key[key] for key in keys if self._by_key.get(key) is not None), None)

    def text(self, *keys: str) -> str:
        return as_text(self.attribute(*keys))

    def numbers(self, *keys: str) -> np.ndarray | None:
        if (value := self.attribute(*keys)) is None:
            return None
        try:
            numbers = np.ravel(value)
            if numbers.dtype.kind not in "iuf":
                numbers = np.array(re.findall(r"[^\s,{}\[\]']+", as_text(value)), float)
        except ValueError:
            raise InputError(f"The attribute {keys[0]!r} of {self.name!r} is no number.") from None
        return numbers if numbers.size else None


def as_text(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, str) and re.search("[\udc80-\udcff]", value):  # bytes, from h5py
        value = value.encode(errors="surrogateescape")
    return decode_text(value) if isinstance(value, bytes) else "" if value is None else str(value)


def root_of(variables: list[Variable]) -> Variable:
    return next((other for other in variables if not other.name), Variable.of_array(""))


def named(pattern: str, near: Variable, variables: list[Variable]) -> list[Variable]:
    """The variables whose key matches, those nearest in the file's tree of groups first."""

    def distance(other: Variable) -> tuple[int, int]:
        theirs = re.split(r"[/.]", other.name)[:-1]
        shared = sum(own[: k + 1] == theirs[: k + 1] for k in range(len(own)))
        return -shared, len(theirs)

    own = re.split(r"[/.]", near.name)[:-1]
    return sorted((v for v in variables if v.name and re.fullmatch(pattern, v.key)), key=distance)
