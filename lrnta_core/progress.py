"""How long work tells whoever is watching how far it has come."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, int, int], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


class _Waits(threading.local):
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
    """Report whatever is done inside as this one step of a longer task."""
    outer = _watcher.get() or (lambda *_: None)
    outer(label, done, total)
    with watching(lambda *_: outer(label, done, total)):
        yield


def report(label: str, done: int, total: int) -> None:
    if (watcher := _watcher.get()) is not None:
        began, before = time.perf_counter(), _waits.seconds
        watcher(label, done, total)
        _waits.seconds = before + time.perf_counter() - began


def clock() -> float:
    """Seconds, without those for which watchers have kept this thread waiting."""
    return time.perf_counter() - _waits.seconds
