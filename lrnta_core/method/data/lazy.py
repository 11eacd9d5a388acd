"""Arrays that read a window of their data only when they are sliced.

File readers and views subclass `LazyArray`. To get the values and mask of any Dataset, lazy or not,
call `read`.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.memory import free_bytes
from lrnta_core.text import shape_text

# A window has one slice for each axis. Its start, stop and positive step are given and in range.
Window = tuple[slice, ...]
ValuesAndMask = tuple[np.ndarray, np.ndarray | None]

SLAB_ENTRIES = 1 << 22


class LazyArray:
    """A read-only array that is read or computed in parts. Index it with integers and slices.

    A subclass defines ``read``. It must keep no file open, so that it can be pickled and used from
    several threads. ``grain`` says, for each axis, how many neighbours cost no more to read than
    one does.
    """

    def __init__(self, shape: Sequence[int], dtype: Any, grain: Sequence[int] | None = None):
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype)
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)
        self.grain = tuple(grain or (1,) * self.ndim)

    def read(self, window: Window) -> np.ndarray:
        raise NotImplementedError

    def whole(self) -> np.ndarray:
        return self.read(whole_window(self.shape))

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<lazy array {shape_text(self.shape)}, {self.dtype}>"

    def __getitem__(self, index: Any) -> Any:
        window, rest = split_index(index, self.shape)
        shape = window_shape(window)
        return (self.read(window) if all(shape) else np.empty(shape, self.dtype))[rest]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("A lazy array cannot be read without a copy.")
        dtype = np.dtype(self.dtype if dtype is None else dtype)
        if self.size * dtype.itemsize > free_bytes():
            raise InputError(
                f"The whole array takes {self.size * dtype.itemsize / 1e9:.1f} GB, which is more "
                "than the free memory. Slice or crop it."
            )
        whole = np.empty(self.shape, dtype)
        for rows in row_slabs(self.shape):
            whole[rows] = self[rows]
        return whole


class LazyMaskedArray(LazyArray):
    """A lazy array whose values and mask come from one read. A subclass defines ``read_masked``."""

    def read_masked(self, window: Window) -> ValuesAndMask:
        raise NotImplementedError

    def read(self, window: Window) -> np.ndarray:
        return self.read_masked(window)[0]

    def arrays(self, masked: bool) -> tuple[LazyArray, LazyArray | None]:
        """Return the ``values`` and ``valid`` for a Dataset.

        Unless ``masked``, the mask is None.
        """
        return self, _Valid(self) if masked else None


class _Valid(LazyArray):
    """The mask of a `LazyMaskedArray`, as a lazy array of its own."""

    def __init__(self, values: LazyMaskedArray) -> None:
        super().__init__(values.shape, bool)
        self.of = values

    def read(self, window: Window) -> np.ndarray:
        values, valid = self.of.read_masked(window)
        return np.ones(values.shape, bool) if valid is None else valid


class Computed(LazyArray):
    """A lazy array that applies a function, entry by entry, to arrays of one shape.

    The function must be picklable.
    """

    def __init__(self, function: Callable[..., np.ndarray], dtype: Any, *arrays: Any) -> None:
        super().__init__(arrays[0].shape, dtype, getattr(arrays[0], "grain", None))
        self.function, self.operands = function, arrays

    def read(self, window: Window) -> np.ndarray:
        return np.asarray(self.function(*(array[window] for array in self.operands)), self.dtype)


class Mapped(LazyMaskedArray):
    """A view of a Dataset whose values are ``function(values, bands)``. The mask is unchanged."""

    def __init__(self, data: Dataset, function: Callable[[np.ndarray, slice], np.ndarray]) -> None:
        super().__init__(data.values.shape, np.float64)
        self.data, self.function = data, function

    def read_masked(self, window: Window) -> ValuesAndMask:
        values, valid = read(self.data, window)
        with np.errstate(over="ignore", invalid="ignore"):  # No-data may hold anything.
            return self.function(values, window[-1]), valid


def are_one_read(values: Any, valid: Any) -> bool:
    """Whether one call of ``values.read_masked`` gives both the values and this mask."""
    return isinstance(valid, _Valid) and valid.of is values


def split_index(index: Any, shape: tuple[int, ...]) -> tuple[Window, tuple[Any, ...]]:
    """Turn a basic NumPy index into a window to read, and the index to apply to what is read."""
    items = list(index) if isinstance(index, tuple) else [index]
    missing = len(shape) - sum(item is not None and item is not Ellipsis for item in items)
    if missing < 0:
        raise IndexError(f"Too many indices for an array with {len(shape)} axes.")
    # The axes that are not indexed stand where the ellipsis is, or else at the end.
    at = next((k for k, item in enumerate(items) if item is Ellipsis), len(items))
    items[at : at + 1] = [slice(None)] * missing
    window: list[slice] = []
    rest: list[Any] = []
    for item in items:
        if item is None:
            rest.append(None)
            continue
        if not isinstance(item, slice | int | np.integer) or isinstance(item, bool):
            raise IndexError("A lazy array takes integers and slices. Slice it first, then index.")
        axis = range(shape[len(window)])
        if isinstance(item, slice):
            picked = axis[item]
            rest.append(slice(None, None, 1 if picked.step > 0 else -1))
        else:
            position = axis[operator.index(item)]
            picked = range(position, position + 1)
            rest.append(0)
        window.append(as_slice(picked if picked.step > 0 else picked[::-1]))
    return tuple(window), tuple(rest)


def as_range(part: slice) -> range:
    return range(part.start, part.stop, part.step)


def as_slice(picked: range) -> slice:
    return slice(picked[0], picked[-1] + 1, picked.step) if picked else slice(0, 0, 1)


def window_shape(window: Window) -> tuple[int, ...]:
    return tuple(len(as_range(part)) for part in window)


def whole_window(shape: tuple[int, ...]) -> Window:
    return tuple(slice(0, n, 1) for n in shape)


def row_slabs(shape: tuple[int, ...]) -> Iterator[slice]:
    """Yield runs of rows that cover an array, each of a few million entries."""
    rows = max(1, SLAB_ENTRIES // math.prod(shape[1:]))
    return (slice(start, min(start + rows, shape[0])) for start in range(0, shape[0], rows))


def is_lazy(array: Any) -> bool:
    """Whether an array lives outside memory: anything but a plain NumPy array."""
    return isinstance(array, np.memmap) or not isinstance(array, np.ndarray)


def is_dask(array: Any) -> bool:
    return type(array).__module__.startswith("dask")


def read(data: Dataset, index: Any = ...) -> ValuesAndMask:
    """Read a Dataset's values and mask at a basic index.

    The mask is None, or has the shape of the values.
    """
    shape = tuple(data.values.shape)
    window, rest = split_index(index, shape)
    if are_one_read(data.values, data.valid) and all(window_shape(window)):
        values, valid = data.values.read_masked(window)
        return values[rest], (np.ones(values.shape, bool) if valid is None else valid)[rest]
    values = np.asarray(data.values[window])[rest]
    if data.valid is None:
        return values, None
    full = np.shape(data.valid) == shape and is_lazy(data.valid)
    valid = data.valid if full else np.broadcast_to(data.valid, shape)
    return values, np.asarray(valid[window], bool)[rest]
