"""Stores: lazy arrays that read a file's numbers a window at a time, in their stored type.

``InMemory`` and ``Raw`` hold numbers. The others wrap a store, to rearrange it or to cache it.
"""

import itertools
import math
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import (
    SLAB_ENTRIES,
    LazyArray,
    Window,
    as_range,
    as_slice,
    whole_window,
    window_shape,
)

_CALL_COST = 1 << 14  # one more read call takes about as long as this many more bytes
_SCRATCH_BYTES = 1 << 24
_CACHED_SLAB_BYTES = 1 << 27


class InMemory(LazyArray):
    """A store whose numbers are already in a NumPy array."""

    def __init__(self, array: np.ndarray) -> None:
        super().__init__(array.shape, array.dtype)
        self.array = array

    def read(self, window: Window) -> np.ndarray:
        return np.array(self.array[window])


class Raw(LazyArray):
    """A C-ordered array at an offset in a file.

    It uses plain reads: a memory map's pages would pile up in the process's resident memory.
    """

    def __init__(self, path: Path, shape: Sequence[int], dtype: Any, offset: int = 0) -> None:
        super().__init__(shape, dtype)
        self.path, self.offset = path.absolute(), offset
        self.strides = [self.dtype.itemsize * math.prod(shape[k + 1 :]) for k in range(len(shape))]
        self.grain = tuple(max(1, _CALL_COST // max(1, stride)) for stride in self.strides)

    def read(self, window: Window) -> np.ndarray:
        out = np.empty(window_shape(window), self.dtype)
        axis, direct = self._plan(window)
        run = as_range(window[axis])
        scratch = None
        if not direct:
            scratch = np.empty((run[-1] + 1 - run[0], *self.shape[axis + 1 :]), self.dtype)
        wanted = (slice(None, None, run.step), *window[axis + 1 :])
        first = self.offset + run[0] * self.strides[axis]
        outer = [[i * self.strides[k] for i in as_range(window[k])] for k in range(axis)]
        targets = out.reshape(-1, *out.shape[axis:])
        with self.path.open("rb", buffering=0) as file:
            for target, offsets in zip(targets, itertools.product(*outer), strict=True):
                file.seek(first + sum(offsets))
                self._fill(file, target if scratch is None else scratch)
                if scratch is not None:
                    target[...] = scratch[wanted]
        return out

    def _plan(self, window: Window) -> tuple[int, bool]:
        """Choose the cheapest axis to read in runs, and say whether a run holds no extra bytes."""
        counts = window_shape(window)
        plans = []
        for axis, part in enumerate(window):
            run = as_range(part)
            size = (run[-1] + 1 - run[0]) * self.strides[axis]
            direct = size == math.prod(counts[axis:]) * self.dtype.itemsize
            if direct or size <= _SCRATCH_BYTES or axis == len(window) - 1:
                plans.append((math.prod(counts[:axis]) * (size + _CALL_COST), axis, direct))
        return min(plans)[1:]

    def _fill(self, file: Any, array: np.ndarray) -> None:
        rest = array.reshape(-1).view(np.uint8).data
        while rest:
            count = file.readinto(rest)
            if not count:
                raise InputError(f"{self.path.name} is truncated: it shrank after it was opened.")
            rest = rest[count:]


class Arranged(LazyArray):
    """Another store with its axes in a new order. Axes left out are read at index 0."""

    def __init__(self, store: LazyArray, axes: Sequence[int]) -> None:
        self.store, self.axes = store, tuple(axes)
        super().__init__(
            [store.shape[k] for k in axes], store.dtype, [store.grain[k] for k in axes]
        )

    def read(self, window: Window) -> np.ndarray:
        parts = dict(zip(self.axes, window, strict=True))
        every = range(self.store.ndim)
        array = self.store.read(tuple(parts.get(k, slice(0, 1, 1)) for k in every))
        dropped = [k for k in every if k not in parts]
        return array.transpose(*dropped, *self.axes)[(0,) * len(dropped)]


class Sliced(LazyArray):
    """Some indices of another store along one axis, in any order."""

    def __init__(self, store: LazyArray, axis: int, kept: Sequence[int]) -> None:
        shape = [len(kept) if k == axis else n for k, n in enumerate(store.shape)]
        super().__init__(shape, store.dtype, store.grain)
        self.store, self.axis, self.kept = store, axis, np.asarray(kept)

    def read(self, window: Window) -> np.ndarray:
        wanted = self.kept[window[self.axis]]
        low, step = int(wanted.min()), int(np.gcd.reduce(np.diff(wanted))) or 1
        span = slice(low, int(wanted.max()) + 1, step)
        array = self.store.read((*window[: self.axis], span, *window[self.axis + 1 :]))
        return array.take((wanted - low) // step, self.axis)


def flipped(store: LazyArray, axis: int) -> LazyArray:
    return Sliced(store, axis, range(store.shape[axis])[::-1])


def column_major(store: LazyArray) -> LazyArray:
    """Reverse the axes of an array that a column-major program, such as MATLAB, wrote."""
    return Arranged(store, range(store.ndim)[::-1])


class Stacked(LazyArray):
    """Stores of one shape, stacked along new first axes."""

    def __init__(self, stores: Sequence[LazyArray], layout: Sequence[int] | None = None) -> None:
        self.stores, self.layout = list(stores), tuple(layout or (len(stores),))
        dtype = np.result_type(*{store.dtype for store in stores})
        first = stores[0]
        super().__init__(self.layout + first.shape, dtype, (1,) * len(self.layout) + first.grain)

    def read(self, window: Window) -> np.ndarray:
        depth = len(self.layout)
        out = np.empty(window_shape(window), self.dtype)
        chosen = np.arange(len(self.stores)).reshape(self.layout)[window[:depth]]
        for index, k in np.ndenumerate(chosen):
            out[index] = self.stores[k].read(window[depth:])
        return out


class Folded(LazyArray):
    """A pixels × bands matrix as a rows × columns × bands image, the pixels column by column."""

    def __init__(self, matrix: LazyArray, rows: int, columns: int) -> None:
        super().__init__((rows, columns, matrix.shape[1]), matrix.dtype, (rows, 1, 1))
        self.matrix = matrix

    def read(self, window: Window) -> np.ndarray:
        out = np.empty(window_shape(window), self.dtype)
        height, columns = self.shape[0], as_range(window[1])
        batch = max(1, SLAB_ENTRIES // (height * out.shape[2] * columns.step))
        for start in range(0, len(columns), batch):
            some = columns[start : start + batch]
            pixels = slice(some[0] * height, (some[-1] + 1) * height, 1)
            block = self.matrix.read((pixels, window[2])).reshape(-1, height, out.shape[2])
            out[:, start : start + batch] = block[:: columns.step, window[0]].swapaxes(0, 1)
        return out


class SlabCache(LazyArray):
    """A store that caches two slabs of whole rows, so that a pass reads each row only once."""

    def __init__(self, store: LazyArray) -> None:
        super().__init__(store.shape, store.dtype, store.grain)
        self.store = store
        row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        self.most = max(1, _CACHED_SLAB_BYTES // row_bytes)
        grain = min(self.grain[0], self.shape[0])
        self.height = math.ceil(grain / math.ceil(grain / self.most))
        self._slabs: dict[range, np.ndarray] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy serves one task on a worker, and would fill its cache for nothing.
        return Arranged, (self.store, range(len(self.shape)))

    def read(self, window: Window) -> np.ndarray:
        rows = as_range(window[0])
        slabs = self._slabs_for(window)
        if not slabs:
            return self.store.read(window)
        out = np.empty(window_shape(window), self.dtype)
        for slab in slabs:
            top, bottom = max(rows[0], slab[0]), min(rows[-1], slab[-1]) + 1
            piece = self._slab(slab)[top - slab[0] : bottom - slab[0], window[1]]
            copy_into(out[top - rows[0] : bottom - rows[0]], piece)
        return out

    def _slabs_for(self, window: Window) -> list[range]:
        """List the slabs that hold a window, or none if it is better read directly.

        That is so if the window is cheap as it is, or does not look like a step of a pass.
        """
        rows, (height, width, *rest) = as_range(window[0]), window_shape(window)
        is_solid = rows.step == window[1].step == 1 and tuple(rest) == self.shape[2:]
        if not is_solid or height * width == 1:
            return []
        if height < self.height:
            starts = range(rows[0] - rows[0] % self.height, rows[-1] + 1, self.height)
            return [range(start, min(start + self.height, self.shape[0])) for start in starts]
        is_narrow = width < min(self.grain[1], self.shape[1]) // 2
        return [rows] if is_narrow and height <= self.most else []

    def _slab(self, rows: range) -> np.ndarray:
        with self._lock:
            if rows not in self._slabs:
                if len(self._slabs) == 2:
                    del self._slabs[next(iter(self._slabs))]
                window = (as_slice(rows), *whole_window(self.shape[1:]))
                self._slabs[rows] = self.store.read(window)
            return self._slabs[rows]


def copy_into(out: np.ndarray, array: np.ndarray) -> None:
    """Copy an image from any interleave to C order."""
    # Bands that lie a power of two apart share cache sets, so only a few are gathered at a time.
    if array.ndim == 3 and array.strides[2] % 1024 == 0 and array.shape[1] >= 256:
        for row, source in zip(out, array, strict=True):
            for first in range(0, array.shape[2], 16):
                row[:, first : first + 16] = source[:, first : first + 16]
    else:
        out[...] = array
