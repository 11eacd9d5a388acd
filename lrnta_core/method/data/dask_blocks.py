"""Works on the blocks of a Dask array with Dask's current scheduler, local or distributed.

Dask is optional, so `blocks_of` imports this module only when it meets a Dask array.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar
from uuid import uuid4

import dask
from dask.base import get_scheduler

from lrnta_core.method.data.blocks import BlockReader, BlockWindow, Filter, make_block
from lrnta_core.method.data.threads import WORKERS, single_threaded_blas

T = TypeVar("T")

# Tasks are sent in waves, so that results never pile up and progress and Ctrl-C get their turn.
_TASKS_PER_THREAD = 4

# Dask warns that the tasks are large. They carry the factors on purpose, since scattered data would
# be lost with its worker. The filter is set once, because restoring it would race between threads.
warnings.filterwarnings("ignore", "Sending large graph", UserWarning, "distributed")


class DaskBlockReader(BlockReader):
    """A reader that makes a Dask task of each block."""

    def _map(
        self, fn: Callable[..., T], calls: Iterable[tuple[BlockWindow, tuple]], count: int
    ) -> Iterator[T]:
        return _in_waves(
            _task(_BlockCall(fn, window, extra, self.filters), *self._slices(*window))
            for window, extra in calls
        )


class _BlockCall:
    """The work on one block. Its arguments are attributes, which Dask does not search or hash."""

    def __init__(
        self, fn: Callable[..., Any], window: BlockWindow, extra: tuple, filters: Sequence[Filter]
    ) -> None:
        self.fn = fn
        self.window = window
        self.extra = extra
        self.filters = filters

    def __call__(self, values: Any, valid: Any) -> Any:
        with single_threaded_blas():
            return self.fn(make_block(self.window, values, valid, self.filters), *self.extra)


def _task(call: Callable[..., Any], *arguments: Any) -> Any:
    return dask.delayed(call, name=f"lrnta-{uuid4().hex}")(*arguments)


def _in_waves(tasks: Iterator[Any]) -> Iterator[Any]:
    client: Any = getattr(get_scheduler(), "__self__", None)
    threads = sum(client.nthreads().values()) if hasattr(client, "nthreads") else WORKERS
    while wave := list(islice(tasks, _TASKS_PER_THREAD * max(1, threads))):
        yield from dask.compute(*wave)
