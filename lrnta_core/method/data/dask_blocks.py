"""Works on the blocks of a Dask array with Dask's current scheduler, local or distributed.

Dask is optional, so `blocks_of` imports this module only when it meets a Dask array.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, product
from typing import Any, TypeVar

import dask

from lrnta_core.method.data.blocks import (
    STORED_ENTRIES,
    BlockReader,
    BlockWindow,
    Filter,
    extent,
    make_block,
)
from lrnta_core.method.data.dask_workers import Sealed, current_cluster, task_key
from lrnta_core.method.data.lazy import is_dask
from lrnta_core.method.data.threads import WORKERS
from lrnta_core.method.data.workers import Merge, even_spans, task_count

T = TypeVar("T")

# Tasks are sent in waves, so that results never pile up and progress and Ctrl-C get their turn.
_TASKS_PER_THREAD = 4
# A task holds about this many entries at once, at most.
_HELD_ENTRIES = 4 * STORED_ENTRIES
# If a region's graph has more tasks than this for each chunk, it needs other regions' chunks too.
_TASKS_PER_CHUNK = 4


class DaskBlockReader(BlockReader):
    """A reader that makes a Dask task of each block, or on a cluster of each region of blocks."""

    def reduce(
        self,
        fn: Callable[[BlockReader, list[BlockWindow]], T],
        merge: Merge[T],
        label: str,
        finish: Callable[[T], Any] | None = None,
        result_entries: int = 0,
    ) -> Any:
        if (cluster := current_cluster()) is None:
            return super().reduce(fn, merge, label, finish)
        entries = math.prod(self.shape)
        # A task's result must be well below what the task has read.
        most = max(1, entries // max(1, 4 * result_entries))
        work = partial(_on_region, fn, self.filters)
        if calls := self._self_contained(min(task_count(entries), most)):
            tasks = cluster.submit(work, calls, label, None)
        else:
            # Dask makes the chunks by itself, and brings those of a region together.
            shared = cluster.share(work)
            regions = _regions(self.windows(), min(-(-entries // _HELD_ENTRIES), most))
            tasks = cluster.client.compute(
                [
                    _task(Sealed(_on_arrays, region), label, shared, *self._slices(*extent(region)))
                    for region in regions
                ]
            )
        return cluster.merged(tasks, merge, label, finish)

    def _self_contained(self, count: int) -> list[tuple] | None:
        """Return about ``count`` regions, each with the graph from which its task can read it.

        Then no chunk moves between workers. Return None if the chunks are too large for that, if
        they are in the cluster's memory, or if they depend on one another.
        """
        from distributed import futures_of

        chunk_entries = math.prod((*self._chunk_shape(), *self.shape[2:]))
        if chunk_entries > _HELD_ENTRIES or futures_of([self.values, self.valid]):
            return None
        window = self.windows()[0]
        axes = (_whole_chunks(self.values.chunks[k], window[k].stop) for k in (0, 1))
        calls = []
        for region in _regions(list(product(*axes)), count):  # type: ignore[arg-type]
            arrays = [_culled(array) for array in self._slices(*extent(region))]
            for array in filter(is_dask, arrays):
                if len(array.__dask_graph__()) > _TASKS_PER_CHUNK * array.npartitions:
                    return None
            calls.append((region, *arrays))
        return calls

    def _map(
        self, fn: Callable[..., T], calls: Iterable[tuple[BlockWindow, tuple]], count: int
    ) -> Iterator[T]:
        return _in_waves(
            _task(
                Sealed(_on_block, fn, window, extra, self.filters), "Block", *self._slices(*window)
            )
            for window, extra in calls
        )


@dataclass(frozen=True, eq=False)
class _RegionReader(BlockReader):
    """Reads one task's region, whose first row and column are ``corner``, on the task's thread."""

    corner: tuple[int, int] = (0, 0)

    def _slices(self, rows: slice, cols: slice) -> tuple[Any, Any]:
        top, left = self.corner
        rows = slice(rows.start - top, rows.stop - top)
        cols = slice(cols.start - left, cols.stop - left)
        return dask.compute(*super()._slices(rows, cols), scheduler="synchronous")


def _regions(windows: list[BlockWindow], count: int) -> list[list[BlockWindow]]:
    """Group a grid of windows, given row by row, into about ``count`` nearly square regions."""
    across = sum(rows == windows[0][0] for rows, _ in windows)
    down = len(windows) // across
    height, width = (span.stop for span in windows[-1])
    high = wide = 1
    while 2 * high * wide <= count and (high < down or wide < across):
        if wide >= across or (high < down and height / high >= width / wide):
            high *= 2
        else:
            wide *= 2
    return [
        [windows[i * across + j] for i in range(down)[rows] for j in range(across)[cols]]
        for rows, cols in product(even_spans(down, high), even_spans(across, wide))
    ]


def _whole_chunks(chunks: Sequence[int], length: int) -> list[slice]:
    """Join an axis's chunks, which may be ragged, into slices of up to ``length``."""
    spans = [slice(0, 0)]
    for size in filter(None, chunks):
        start, stop = spans[-1].start, spans[-1].stop
        if start == stop or stop + size - start <= length:
            spans[-1] = slice(start, stop + size)
        else:
            spans.append(slice(stop, stop + size))
    return spans


def _culled(array: Any) -> Any:
    """Drop from a Dask array's graph whatever its own chunks do not need."""
    return dask.optimize(array)[0] if is_dask(array) else array


def _on_region(
    fn: Callable[..., T], filters: tuple[Filter, ...], region: list, values: Any, valid: Any
) -> T:
    rows, cols = region[0]
    return fn(_RegionReader(values, valid, filters, (rows.start, cols.start)), region)


def _on_arrays(region: list, work: Callable[..., T], values: Any, valid: Any) -> tuple[T, None]:
    return work(region, values, valid), None


def _on_block(
    fn: Callable[..., T],
    window: BlockWindow,
    extra: tuple,
    filters: Sequence[Filter],
    values: Any,
    valid: Any,
) -> T:
    return fn(make_block(window, values, valid, filters), *extra)


def _task(call: Sealed, label: str, *arguments: Any) -> Any:
    return dask.delayed(call, name=task_key(label))(*arguments)


def _in_waves(tasks: Iterator[Any]) -> Iterator[Any]:
    threads = len(cluster.threads()) if (cluster := current_cluster()) else WORKERS
    while wave := list(islice(tasks, _TASKS_PER_THREAD * max(1, threads))):
        yield from dask.compute(*wave)
