"""Turns a file's stored numbers into physical values and a mask. This is ``load``'s last step."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.fill_values import differs
from lrnta_core.method.data.lazy import (
    LazyArray,
    LazyMaskedArray,
    ValuesAndMask,
    Window,
    whole_window,
)
from lrnta_core.method.data.packing import Packing, floats_would_round, of_bands, range_tests
from lrnta_core.scenes.io.arrays.stored_array import StoredArray, uniform
from lrnta_core.scenes.io.arrays.stores import SlabCache, copy_into
from lrnta_core.scenes.io.files import limits
from lrnta_core.scenes.io.files.failures import reading


class Unpacked(LazyMaskedArray):
    """A store whose bands come last, with its scale, offset and no-data applied."""

    def __init__(
        self, name: str, store: LazyArray, stored: StoredArray, owner: object = None
    ) -> None:
        self.stored = stored
        self.is_large = store.size > limits.LAZY_ENTRIES
        self.store = _Numbers(name, SlabCache(store) if self.is_large else store, owner)
        self.mask = None if stored.mask is None else _Numbers(name, stored.mask, owner)
        scale, offset = _uniform(stored.scale), _uniform(stored.offset)
        if not (np.isfinite(scale).all() and np.isfinite(offset).all() and np.any(scale)):
            raise InputError(
                f"{name} has a scale of zero, or a scale or offset that is not finite."
            )
        own = store.dtype.newbyteorder("=")
        fills = _declared(stored.fills, own)
        no_data = next((float(fill) for fill in fills if float(fill) == fill), None)
        missing = tuple(fill for fill in fills if fill != no_data)
        valid_range = (
            _range_end(stored.valid_range[0], own, 1),
            _range_end(stored.valid_range[1], own, -1),
        )
        self.packing = Packing(own.name, scale, offset, no_data, missing, valid_range)
        keep_type = (self.is_large and own.kind != "b") or own.itemsize > 8
        super().__init__(store.shape, own if keep_type and not self.packing.is_scaled else float)

    def values_and_mask(self) -> tuple[Any, Any]:
        """Return the values and the smallest mask that will do. Both are lazy for large data.

        If the stored numbers cannot be recovered from these two, ``packing`` keeps them as well.
        """
        stored, good = self.stored, self.stored.good_bands
        if good is not None:
            good = None if good.all() else good.reshape((1,) * (len(self.shape) - 1) + (-1,))
        values: Any
        valid: Any
        if self.is_large:
            varies = (
                self.store.dtype.kind == "f"
                or bool(stored.fills)
                or stored.mask is not None
                or any(bound is not None for bound in stored.valid_range)
            )
            values, valid = self.arrays(masked=varies)
            valid = valid if varies else good
            if not self.packing.is_reversible(self.dtype):
                self.packing = replace(self.packing, numbers=self.store)
        else:
            values, valid = self._in_memory()
            if valid is None:
                valid = good
            elif valid.all():
                valid = None
        if (alpha := self.mask) is not None and stored.mask_is_alpha:
            self.packing = replace(self.packing, alpha=alpha if self.is_large else alpha[...])
        if values.dtype.name.endswith("int64"):  # as floats, with NaN at no-data, they would round
            self.packing = replace(self.packing, exact_at="all")
        return values, valid

    def read_masked(self, window: Window) -> ValuesAndMask:
        raw = self.store.read(window)
        return self.packing.unpack(raw, window[-1], self.dtype), self._valid(raw, window)

    def _in_memory(self) -> tuple[np.ndarray, Any]:
        window = whole_window(self.shape)
        raw = self.store.read(window)
        valid = self._valid(raw, window)
        if not self.packing.is_scaled and floats_would_round(raw, valid):
            self.dtype = raw.dtype
        values = self.packing.unpack(raw, window[-1], self.dtype)
        self.packing = self.packing.keeping(raw, values)
        return values, valid

    def _valid(self, raw: np.ndarray, window: Window) -> np.ndarray | None:
        """Return which stored numbers are data, or None if nothing varies from pixel to pixel."""
        stored = self.stored
        tests = [np.isfinite(raw)] if raw.dtype.kind == "f" else []
        with np.errstate(over="ignore", invalid="ignore"):  # no-data may hold anything
            tests += [differs(raw, of_bands(fill, window[-1])) for fill in stored.fills]
            tests += range_tests(raw, stored.valid_range)
        if self.mask is not None:
            bands = window[2] if self.mask.shape[2] > 1 else slice(0, 1, 1)
            tests.append(np.broadcast_to(self.mask.read((*window[:2], bands)), raw.shape) != 0)
        if not tests:
            return None
        if stored.good_bands is not None:
            tests.append(stored.good_bands[window[-1]])
        for test in tests[1:]:
            tests[0] &= test
        return tests[0]


class _Numbers(LazyArray):
    """A store's own numbers, in C order and this machine's byte order."""

    def __init__(self, name: str, store: LazyArray, owner: object = None) -> None:
        super().__init__(store.shape, store.dtype.newbyteorder("="))
        self.name, self.store = name, store
        self.owner = owner  # a temporary folder, which must last as long as this does

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "owner": None}

    def read(self, window: Window) -> np.ndarray:
        with reading(self.name):
            raw = self.store.read(window)
            if not (raw.flags.c_contiguous and raw.dtype.isnative):
                ordered = np.empty(raw.shape, raw.dtype.newbyteorder("="))
                copy_into(ordered, raw)
                raw = ordered
        return raw


def _uniform(numbers: float | np.ndarray) -> float | tuple[float, ...]:
    numbers = uniform(numbers)
    return tuple(map(float, np.ravel(numbers))) if np.ndim(numbers) else float(numbers)


def _declared(fills: tuple[Any, ...], dtype: np.dtype) -> list[Any]:
    """List the no-data values that hold for every band, rounded to the stored type."""
    marks: list[Any] = []
    for fill in (np.asarray(fill).item() for fill in fills if np.ndim(fill) == 0):
        if dtype.kind == "f" and math.isfinite(fill):
            top = float(np.finfo(dtype).max)
            is_extreme = abs(fill / top) > 1 - 2e-5
            marks.append(float(dtype.type(math.copysign(top, fill) if is_extreme else fill)))
        elif (
            dtype.kind in "iu"
            and float(fill).is_integer()
            and np.iinfo(dtype).min <= fill <= np.iinfo(dtype).max
        ):
            marks.append(int(fill))
    return list(dict.fromkeys(marks))


def _range_end(end: Any, dtype: np.dtype, inwards: int) -> Any:
    """Round one end of a valid range to the stored type.

    ``inwards`` is the direction to round in: 1 for the lower end, and -1 for the upper.
    """
    if end is None or dtype.kind == "b" or not math.isfinite(end := np.asarray(end).item()):
        return None
    if dtype.kind != "f":
        return min(
            max(inwards * math.ceil(inwards * end), np.iinfo(dtype).min), np.iinfo(dtype).max
        )
    top = float(np.finfo(dtype).max)
    near = dtype.type(min(max(end, -top), top))
    is_outside = inwards * (float(near) - end) < 0
    return float(np.nextafter(near, dtype.type(inwards * top)) if is_outside else near)
