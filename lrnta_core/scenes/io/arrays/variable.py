"""``Variable``: one named array of an HDF5, NetCDF, Zarr, MATLAB or .npz file.

The readers list a file's variables, and the conventions search that list for the scene, its
wavelengths and its coordinates.
"""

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

MOST_NUMBERS = 1 << 22  # the size limit of an array that describes an axis


@dataclass(frozen=True, eq=False)
class Variable:
    """An array's name, shape and raw attributes. Nothing is read until ``open`` is called.

    ``dims`` names the axes, if the file does. ``refusal`` says why the array may not be read.
    ``group`` holds the attributes of the groups around the array. The variable named "" holds the
    attributes of the file itself.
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
        """Say why the array cannot be read as real numbers, or return None if it can."""
        if self.refusal or self.dtype.kind in "biuf":
            return self.refusal
        reasons = {"c": "it is complex", "O": "it holds objects, and nothing is ever unpickled"}
        return reasons.get(self.dtype.kind, "it does not hold plain numbers")

    def values(self) -> np.ndarray:
        """Read a small array, such as a list of wavelengths, and apply its scale and offset."""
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
        """Return the first of these attributes as text, or "" if there is none."""
        return as_text(self.attribute(*keys))

    def numbers(self, *keys: str) -> np.ndarray | None:
        """Return the first of these attributes as a flat array of numbers, or None."""
        if (value := self.attribute(*keys)) is None:
            return None
        try:
            numbers = np.ravel(value)
            if numbers.dtype.kind not in "iuf":
                numbers = np.array(re.findall(r"[^\s,{}\[\]']+", as_text(value)), float)
        except ValueError:
            raise InputError(
                f"The attribute {keys[0]!r} of {self.name!r} is not a number."
            ) from None
        return numbers if numbers.size else None


def as_text(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, str) and re.search("[\udc80-\udcff]", value):  # bytes, from h5py
        value = value.encode(errors="surrogateescape")
    if isinstance(value, bytes):
        return decode_text(value)
    return "" if value is None else str(value)


def root_of(variables: list[Variable]) -> Variable:
    """Return the variable that holds the file's own attributes."""
    return next((other for other in variables if not other.name), Variable.of_array(""))


def named(pattern: str, near: Variable, variables: list[Variable]) -> list[Variable]:
    """List the variables whose key matches, those closest to ``near`` in the file first."""

    def distance(other: Variable) -> tuple[int, int]:
        theirs = re.split(r"[/.]", other.name)[:-1]
        shared = sum(own[: k + 1] == theirs[: k + 1] for k in range(len(own)))
        return -shared, len(theirs)

    own = re.split(r"[/.]", near.name)[:-1]
    return sorted((v for v in variables if v.name and re.fullmatch(pattern, v.key)), key=distance)
