"""Runs the tasks of a pass and merges their results, on this machine's threads or on a cluster.

``dask_workers.py`` has the cluster's side. How a pass is cut into tasks, and the order in which
their results are merged, depend only on its size. So no result depends on the number of workers.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from lrnta_core.method.data.lazy import is_dask
from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.progress import report

T = TypeVar("T")
Merge = Callable[[T, T], T]

_FEWEST_TASKS = 8
_ENTRIES_FOR_ONE_TASK = 2**22


class Workers:
    """This machine's threads."""

    is_cluster = False

    def reduce(
        self,
        fn: Callable[..., Any],
        calls: Sequence[tuple],
        merge: Merge[T],
        label: str,
        kept: list[Any] | None = None,
    ) -> T:
        """Merge the results of ``fn(*call)``, in the order of the calls.

        With ``kept``, each task has a state that stays where the task ran. ``fn(*call, state)``
        then returns its result and its next state, which takes the old one's place in ``kept``.

        ``fn`` and ``merge`` must not change their arguments, since a cluster may call them twice.
        """
        if kept is not None:
            with_states = ((*call, kept[i]) for i, call in enumerate(calls))
        results = run_on_threads(fn, calls if kept is None else with_states, len(calls))
        for i, result in enumerate(results):
            if kept is not None:
                result, kept[i] = result
            total: T = merge(total, result) if i else result  # noqa: F821
            if len(calls) > 1:  # A lone task runs on this thread, and reports for itself.
                report(label, i + 1, len(calls))
        return total


_THREADS = Workers()
_current = ContextVar("workers", default=_THREADS)


def workers_for(values: Any) -> Workers:
    """Return the current Dask cluster if the array is Dask's and there is one, or else threads."""
    if not is_dask(values):
        return _THREADS
    from lrnta_core.method.data.dask_workers import current_cluster

    return current_cluster() or _THREADS


def current_workers() -> Workers:
    return _current.get()


@contextmanager
def working_on(workers: Workers) -> Iterator[None]:
    """Give these workers the large passes that this thread makes over a tensor in factors."""
    token = _current.set(workers)
    try:
        yield
    finally:
        _current.reset(token)


def task_count(entries: int) -> int:
    """Return how many tasks share a pass. It is a power of two, so that they divide evenly.

    It grows as the square root of the entries. A larger tensor then has work for more workers, and
    yet the tasks' results are a smaller share of it.
    """
    wanted = max(_FEWEST_TASKS, math.sqrt(entries / _ENTRIES_FOR_ONE_TASK))
    return 2 ** math.ceil(math.log2(wanted))


def even_spans(length: int, count: int) -> list[slice]:
    """Cut ``range(length)`` into ``count`` nearly equal slices, or fewer if it is shorter."""
    count = min(count, length)
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]
