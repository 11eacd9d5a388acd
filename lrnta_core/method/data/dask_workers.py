"""Runs the tasks of a pass on a Dask cluster, and merges their results there.

Nothing is scattered: all that a worker holds is the result of a task. So if a worker is lost, Dask
runs its tasks again, and no others.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import itemgetter
from typing import Any, TypeVar
from uuid import uuid4

import dask.bag
from dask.base import get_scheduler

from lrnta_core.method.data.threads import single_threaded_blas, without_pool
from lrnta_core.method.data.workers import Merge, Workers
from lrnta_core.progress import report

T = TypeVar("T")

_MERGED_AT_ONCE = 4

# Dask warns that the tasks are large. They carry the factors on purpose, since scattered data would
# be lost with its worker. The filter is set once, because restoring it would race between threads.
warnings.filterwarnings("ignore", "Sending large graph", UserWarning, "distributed")


def current_cluster() -> "Cluster | None":
    """Return the cluster of Dask's current scheduler, or None if that scheduler is a local one."""
    client = getattr(get_scheduler(), "__self__", None)
    return Cluster(client) if hasattr(client, "nthreads") else None


class Sealed:
    """A call to make on a worker. Dask does not search it for collections, or hash its arrays."""

    def __init__(self, fn: Callable[..., Any], *arguments: Any) -> None:
        self._fn, self._arguments = fn, arguments

    def __call__(self, *more: Any) -> Any:
        # Dask has a thread for each core already.
        with single_threaded_blas(), without_pool():
            return self._fn(*self._arguments, *more)


class Cluster(Workers):
    """The workers of a ``distributed.Client``. A task's kept state is a future."""

    is_cluster = True

    def __init__(self, client: Any) -> None:
        self.client = client

    def threads(self) -> list[str]:
        """Return each worker's address, once for each of its threads."""
        counts = sorted(self.client.nthreads().items())
        return [address for address, count in counts for _ in range(count)]

    def reduce(
        self,
        fn: Callable[..., Any],
        calls: Sequence[tuple],
        merge: Merge[T],
        label: str,
        kept: list[Any] | None = None,
    ) -> T:
        tasks = self.submit(fn, calls, label, kept)
        if kept is not None:
            kept[:] = tasks
        return self.merged(tasks, merge, label)

    def submit(
        self, fn: Callable[..., Any], calls: Sequence[tuple], label: str, kept: list[Any] | None
    ) -> list[Any]:
        """Start a task for each call. Each future holds the task's result and its state."""
        from distributed import Future

        shared = self.share(fn)
        threads = self.threads()
        tasks = []
        for i, call in enumerate(calls):
            state: Any = None
            if kept is not None:
                state = kept[i] if isinstance(kept[i], Future) else (None, Sealed(_same, kept[i]))
            # Neighbours are asked to share a worker, pass after pass. Then their results are merged
            # where they are, and their states need not move.
            place = [threads[i * len(threads) // len(calls)]] if threads else None
            options = {"workers": place, "allow_other_workers": bool(place), "key": task_key(label)}
            tasks.append(self.client.submit(Sealed(_run, call), shared, state, **options))
        return tasks

    def share(self, fn: Callable[..., Any]) -> Any:
        """Send a function, with the arrays that it holds, once for all the tasks that need it."""
        return self.client.submit(Sealed(Sealed, fn), key=task_key("Sharing"))

    def merged(
        self, tasks: list[Any], merge: Merge[T], label: str, finish: Callable | None = None
    ) -> Any:
        """Merge the tasks' results in a fixed tree, and apply ``finish``, all on the workers.

        The list is emptied as the tasks end, so that a result is freed as soon as it is merged.
        """
        from distributed import wait

        total = dask.bag.from_delayed(tasks).reduction(
            itemgetter(0), partial(reduce, merge), _MERGED_AT_ONCE, name="lrnta-merging"
        )
        if finish is not None:
            total = total.apply(Sealed(finish))
        future = self.client.compute(total, priority=1)
        del total
        count = len(tasks)
        try:
            for done in range(1, count + 1):
                wait(tasks[0])
                if tasks[0].status == "error":  # The first task's error is raised, not the soonest.
                    tasks[0].result()
                del tasks[0]
                report(label, done, count)
            return future.result()
        except BaseException:
            # Dask drops the tasks that nobody wants. Its ``cancel`` would break the connection,
            # because the scheduler fails on tasks whose dependents have no future.
            for each in future, *tasks:
                each.release()
            raise


def task_key(label: str) -> str:
    """Name a task. Dask learns how long the tasks with the same words in front take."""
    return f"lrnta-{label.lower().replace(' ', '-')}-{uuid4().hex}"


def _same(value: T) -> T:
    return value


def _run(call: tuple, fn: Callable[..., Any], earlier: tuple | None) -> tuple[Any, Any]:
    """Run one task. ``earlier`` is what its last run returned, if it keeps a state."""
    if earlier is None:
        return fn(*call), None
    state = earlier[1]
    return fn(*call, state() if isinstance(state, Sealed) else state)
