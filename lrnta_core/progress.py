"""Reports the progress of long work, and lets a watcher cancel it.

The work calls `report`. The command, the app and the widget listen with `watching`.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, int, int], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


class _Waits(threading.local):
    """The time that each thread has spent inside watchers."""

    seconds = 0.0


_waits = _Waits()


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Call ``watcher(label, done, total)`` as this thread's work advances.

    An exception raised by the watcher abandons the work, which is how a caller cancels it.
    """
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def stage(label: str, done: int, total: int) -> Iterator[None]:
    """Report all the work inside the ``with`` block as one step of a longer task."""
    outer = _watcher.get() or (lambda *_: None)
    outer(label, done, total)
    with watching(lambda *_: outer(label, done, total)):
        yield


def report(label: str, done: int, total: int) -> None:
    """Tell this thread's watcher, if it has one, that ``done`` of ``total`` steps are done."""
    watcher = _watcher.get()
    if watcher is not None:
        began = time.perf_counter()
        before = _waits.seconds
        watcher(label, done, total)
        _waits.seconds = before + time.perf_counter() - began


def clock() -> float:
    """Return a time in seconds that leaves out what this thread has spent inside watchers."""
    return time.perf_counter() - _waits.seconds
