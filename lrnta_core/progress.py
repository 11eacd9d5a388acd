"""How long work tells whoever is watching how far it has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, int, int], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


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
        watcher(label, done, total)
