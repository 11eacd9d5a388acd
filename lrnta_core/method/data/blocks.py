"""Reads a tensor a block at a time, wherever it is stored.

Every pass over data goes through here: ``reader = blocks_of(data)``, and then
``reader.map(function, reader.windows())``. A pass that sums its blocks uses ``reader.reduce``.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any, Literal, Self, TypeVar

import numpy as np

from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import are_one_read, is_dask, read
from lrnta_core.method.data.structured import check_scannable
from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.progress import report

T = TypeVar("T")
BlockWindow = tuple[slice, slice]
Whole = Literal["rows", "columns"] | None

# A block from memory is small, so that it and its temporaries stay in the CPU's cache. A block
# from storage is large, because short reads are slow.
CACHED_ENTRIES = 2**18
STORED_ENTRIES = 2**22


@dataclass(frozen=True)
class Block:
    """The part ``[rows, cols]`` of a tensor. Never write to its arrays.

    ``values`` is in float64, with 0 at no-data. ``valid`` is None if every entry is valid.
    ``as_read`` is the part as storage gave it: in its own type, unmasked and unfiltered.
    """

    rows: slice
    cols: slice
    values: np.ndarray
    valid: np.ndarray | None
    as_read: Any = None


Filter = Callable[[Block], Block]


def spans(length: int, step: int) -> list[slice]:
    """Cut ``range(length)`` into slices of ``step``."""
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def extent(windows: Sequence[BlockWindow]) -> BlockWindow:
    """Return the rectangle that these windows fill, row by row."""
    (top, left), (bottom, right) = windows[0], windows[-1]
    return slice(top.start, bottom.stop), slice(left.start, right.stop)


def make_block(window: BlockWindow, values: Any, valid: Any, filters: Sequence[Filter]) -> Block:
    """Turn what storage gave for a window into a block."""
    as_read = np.asarray(values)
    with np.errstate(invalid="ignore"):  # No-data may hold a signalling NaN.
        values = np.asarray(as_read, dtype=np.float64)
    if valid is not None:
        valid = np.asarray(valid, dtype=bool)
        valid = None if valid.all() else np.broadcast_to(valid, values.shape)
    if valid is not None:
        values = np.where(valid, values, 0.0)
    block = Block(*window, values, valid, as_read)
    for apply in filters:
        block = apply(block)
    return block


@dataclass(frozen=True, eq=False)
class BlockReader:
    """Cuts an array into blocks along its first two axes, and works on them with threads.

    ``valid`` is None or has as many axes as ``values``, each of full length or of length 1.
    """

    values: Any
    valid: Any = None
    filters: tuple[Filter, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    @property
    def in_memory(self) -> bool:
        return type(self.values) is np.ndarray

    def then(self, apply: Filter) -> Self:
        """Return a reader that also passes every block through ``apply`` as it is read."""
        return replace(self, filters=(*self.filters, apply))

    def read(self, rows: slice, cols: slice) -> Block:
        return make_block((rows, cols), *self._slices(rows, cols), self.filters)

    def windows(self, whole: Whole = None, at_least: int = 0) -> list[BlockWindow]:
        """Return windows that cover the tensor.

        With ``whole``, every window holds entire rows or entire columns. ``at_least`` asks for
        windows of about that many entries, if they would be smaller.
        """
        n_rows, n_cols, *others = self.shape
        depth = math.prod(others)
        if self.in_memory:
            entries = CACHED_ENTRIES
            height = min(1024, max(16, 4 * CACHED_ENTRIES // depth))
        else:
            # Even a small tensor is cut into about eight blocks, so that threads can share it.
            entries = min(STORED_ENTRIES, max(4096, n_rows * n_cols * depth // 8))
            height = 64
        entries = max(entries, at_least)
        row_chunk, col_chunk = self._chunk_shape()
        if whole == "columns":
            height = n_rows
        elif whole == "rows":
            height = _align(entries // (n_cols * depth), row_chunk)
        else:
            height = min(n_rows, _align(max(height, entries // (n_cols * depth)), row_chunk))
        width = n_cols if whole == "rows" else _align(entries // (height * depth), col_chunk)
        return [(rows, cols) for rows in spans(n_rows, height) for cols in spans(n_cols, width)]

    def map(
        self,
        fn: Callable[..., T],
        windows: Sequence[BlockWindow],
        label: str = "Reading",
        extras: Iterable[Any] | None = None,
    ) -> Iterator[T]:
        """Yield ``fn(block)``, or ``fn(block, extra)``, for each window in order.

        ``fn`` must be pure: on a cluster it runs elsewhere, and may run twice.
        """
        arguments = repeat(()) if extras is None else ((extra,) for extra in extras)
        results = self._map(fn, zip(windows, arguments, strict=False), len(windows))
        return _reported(results, label, len(windows))

    def reduce(
        self,
        fn: Callable[["BlockReader", list[BlockWindow]], T],
        merge: Callable[[T, T], T],
        label: str,
        finish: Callable[[T], Any] | None = None,
        result_entries: int = 0,
    ) -> Any:
        """Sum up the whole tensor by ``fn(reader, windows)``, and return ``finish`` of that.

        The windows fill a rectangle, row by row. Here that is the whole tensor. On a cluster each
        task has a rectangle of its own, and ``merge`` joins their results, so that only what
        ``finish`` returns comes back. ``result_entries`` is the size of a result, if it is large.
        """
        total = fn(self, self.windows())
        return total if finish is None else finish(total)

    def _map(
        self, fn: Callable[..., T], calls: Iterable[tuple[BlockWindow, tuple]], count: int
    ) -> Iterator[T]:
        return run_on_threads(lambda window, extra: fn(self.read(*window), *extra), calls, count)

    def _slices(self, rows: slice, cols: slice) -> tuple[Any, Any]:
        """Slice the values and the mask. A mask's axis of length 1 is left for broadcasting."""
        if self.valid is None:
            return self.values[rows, cols], None
        if are_one_read(self.values, self.valid):
            return read(Dataset(self.values, valid=self.valid), (rows, cols))
        n_rows, n_cols = self.valid.shape[:2]
        window = (slice(None) if n_rows == 1 else rows, slice(None) if n_cols == 1 else cols)
        return self.values[rows, cols], self.valid[window]

    def _chunk_shape(self) -> tuple[int, int]:
        chunks = getattr(self.values, "chunksize", None) or getattr(self.values, "chunks", None)
        return (chunks[0], chunks[1]) if isinstance(chunks, tuple) else (1, 1)


def blocks_of(data: Dataset) -> BlockReader:
    """Return a reader for the data. The blocks of a Dask array are worked on by Dask."""
    check_scannable(data.values)
    if is_dask(data.values):
        from lrnta_core.method.data.dask_blocks import DaskBlockReader

        return DaskBlockReader(data.values, data.valid)
    return BlockReader(data.values, data.valid)


def _align(length: int, chunk: int) -> int:
    """Round to whole chunks of the storage, unless one chunk is far more than was wanted."""
    length = max(1, length)
    return length if chunk > 4 * length else max(1, length // chunk) * chunk


def in_parallel(fn: Callable[..., T], calls: Sequence[tuple], label: str) -> Iterator[T]:
    """Yield ``fn(*call)`` in order, computed on threads, for work that reads no block."""
    return _reported(run_on_threads(fn, calls, len(calls)), label, len(calls))


def _reported(results: Iterator[T], label: str, total: int) -> Iterator[T]:
    for done, result in enumerate(results, 1):
        report(label, done, total)
        yield result
