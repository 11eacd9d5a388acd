"""From stored numbers to physical values and a mask."""

import math
from typing import Any

import numpy as np

from lrnta_core.data.lazy import Part, Window, Windowed, whole_window
from lrnta_core.data.packing import Packing, of_bands
from lrnta_core.errors import InputError
from lrnta_core.io import limits
from lrnta_core.io.failures import reading
from lrnta_core.io.stored import Stored
from lrnta_core.io.stores import Slabbed, Store, copy_into


class Unpacked(Windowed):
    """A store whose bands come last, with its scale, offset and no-data applied."""

    def __init__(self, name: str, store: Store, stored: Stored, owner: object = None) -> None:
        self.name, self.shape, self.stored = name, store.shape, stored
        self.is_large = math.prod(self.shape) > limits.LAZY_ENTRIES
        self.store = Slabbed(store) if self.is_large else store
        self.owner = owner  # a temporary folder, which must last as long as this does
        scale, offset = _uniform(stored.scale), _uniform(stored.offset)
        if not (np.isfinite(scale).all() and np.isfinite(offset).all() and np.any(scale)):
            raise InputError(
                f"{name} has a scale of zero, or a scale or offset that is not finite."
            )
        self.packing = Packing(
            store.dtype.name, scale, offset, _declared(stored.fills, store.dtype)
        )
        keep_type = self.is_large and not self.packing.is_scaled and store.dtype.kind != "b"
        self.dtype = store.dtype.newbyteorder("=") if keep_type else np.dtype(np.float64)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "owner": None}

    def values_and_mask(self) -> tuple[Any, Any]:
        """Lazy arrays if the data is large, else NumPy's. The mask is as small as it can be."""
        stored, good = self.stored, self.stored.good_bands
        if good is not None:
            good = None if good.all() else good.reshape((1,) * (len(self.shape) - 1) + (-1,))
        if self.is_large:
            varies = (
                self.store.dtype.kind == "f"
                or bool(stored.fills)
                or stored.mask is not None
                or any(bound is not None for bound in stored.valid_range)
            )
            lazy_values, lazy_valid = self.arrays(masked=varies)
            return lazy_values, lazy_valid if varies else good
        values, valid = self.read(whole_window(self.shape))
        if valid is None:
            return values, good
        return values, None if valid.all() else valid

    def read(self, window: Window) -> Part:
        with reading(self.name):
            raw = self.store.read(window)
            if not (raw.flags.c_contiguous and raw.dtype.isnative):
                ordered = np.empty(raw.shape, raw.dtype.newbyteorder("="))
                copy_into(ordered, raw)
                raw = ordered
            with np.errstate(over="ignore", invalid="ignore"):  # no-data may hold anything
                valid = self._valid(raw, window)
        return self.packing.unpack(raw, window[-1], self.dtype), valid

    def _valid(self, raw: np.ndarray, window: Window) -> np.ndarray | None:
        stored = self.stored
        tests = [np.isfinite(raw)] if raw.dtype.kind == "f" else []
        tests += [_differs(raw, of_bands(fill, window[-1])) for fill in stored.fills]
        for bound, within in zip(
            stored.valid_range, (np.greater_equal, np.less_equal), strict=True
        ):
            if bound is not None:
                tests.append(within(raw, bound))
        if stored.mask is not None:
            bands = window[2] if stored.mask.shape[2] > 1 else slice(0, 1, 1)
            tests.append(np.broadcast_to(stored.mask.read((*window[:2], bands)), raw.shape) != 0)
        if not tests:
            return None
        if stored.good_bands is not None:
            tests.append(stored.good_bands[window[-1]])
        for test in tests[1:]:
            tests[0] &= test
        return tests[0]


def _differs(raw: np.ndarray, fill: Any) -> np.ndarray:
    if raw.dtype.kind != "f":
        whole = np.ndim(fill) == 0 and float(fill).is_integer()
        return raw != (int(fill) if whole else fill)
    if np.ndim(fill) == 0 and 1e19 < abs(float(fill)) < math.inf:
        # Headers print the type's extreme to a few digits, as in -3.40282e+38.
        return ~(np.abs(raw / np.float64(fill) - 1) < 2e-5)
    return raw != np.asarray(fill).astype(raw.dtype)


def _uniform(numbers: float | np.ndarray) -> float | tuple[float, ...]:
    flat = np.ravel(numbers).astype(float)
    return float(flat[0]) if (flat == flat[0]).all() else tuple(flat.tolist())


def _declared(fills: list[Any], dtype: np.dtype) -> float | None:
    """The first no-data value that serves every band, as the type holds it."""
    for fill in (float(fill) for fill in fills if np.ndim(fill) == 0):
        if dtype.kind == "f" and math.isfinite(fill):
            top = float(np.finfo(dtype).max)
            return float(
                dtype.type(math.copysign(top, fill) if abs(fill / top) > 1 - 2e-5 else fill)
            )
        if (
            dtype.kind in "iu"
            and fill.is_integer()
            and np.iinfo(dtype).min <= fill <= np.iinfo(dtype).max
        ):
            return fill
    return None
