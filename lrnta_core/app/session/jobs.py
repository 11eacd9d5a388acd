"""The one owner of background work, which starts, suspends and cancels all of it."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Generic, TypeVar

from lrnta_core.errors import explain
from lrnta_core.progress import watching

T = TypeVar("T")
Progress = tuple[str, int, int]

_PROGRESS_EVERY = 0.2  # seconds


class Cancelled(BaseException):
    """Raised inside cancelled work to abandon it. Not an Exception, so that nothing swallows it."""


class Scope:
    """Work that is cancelled together, and with its parent. What starts in it later is too."""

    def __init__(self, parent: "Scope") -> None:
        self.jobs: Jobs = parent.jobs
        self._parent = parent
        self._is_cancelled = False

    @property
    def cancelled(self) -> bool:
        return self._is_cancelled or (self._parent is not self and self._parent.cancelled)

    def cancel(self) -> None:
        """Abandon the work at its next block. Does not wait for that."""
        self._is_cancelled = True
        self.jobs.announce()

    def checkpoint(
        self, until: Callable[[], Any] = lambda: True, timeout: float | None = None
    ) -> None:
        """Wait for a condition, and then while suspended. Raise `Cancelled` once cancelled."""
        with self.jobs.lock:
            self.jobs.wait_for(lambda: self.cancelled or until(), timeout)
            self.jobs.wait_for(lambda: self.cancelled or not self.jobs.suspended)
            self._raise_if_cancelled()

    def never_suspended(self) -> AbstractContextManager[None]:
        """For work that other visitors may be waiting for. It can still be cancelled."""
        return watching(self._raise_if_cancelled)

    def _raise_if_cancelled(self, *_: object) -> None:
        if self.cancelled:
            raise Cancelled


class Jobs(Scope):
    """All of one visitor's or one widget's work.

    Attributes
    ----------
    lock
        Guards all of that visitor's state. Nothing slow is done under it.
    listeners
        Each is called at the next change and then dropped, so that a busy browser is not flooded.
        They are called on the working thread, and must return at once.
    version
        The count of changes by which a page knows that it is out of date.
    """

    def __init__(self) -> None:
        self.jobs = self
        super().__init__(self)
        self.lock = threading.Condition()
        self.listeners: set[Callable[[], None]] = set()
        self.running: set[Job[Any]] = set()
        self.suspended = False
        self.version = 0

    def suspend(self, suspended: bool) -> None:
        """While nobody is watching. It changes nothing that the user asked for."""
        self.suspended = suspended
        self.announce()

    def announce(self) -> None:
        """Wake whoever waits for a change of state."""
        with self.lock:
            self.lock.notify_all()
            for listener in tuple(self.listeners):
                self.listeners.discard(listener)
                listener()

    def redraw(self) -> None:
        """Announce a change that the page must show, and not only its viewers."""
        with self.lock:
            self.version += 1
            self.announce()

    def wait_for(self, condition: Callable[[], Any], timeout: float | None = None) -> bool:
        with self.lock:
            return bool(self.lock.wait_for(condition, timeout))


class Job(Scope, Generic[T]):
    """Call ``work()`` on a thread, at once, and ``then(job)`` under the lock however that ends.

    Attributes
    ----------
    value, error
        What it returned, and why it failed, in words. Either may be None.
    progress
        The last ``(label, done, total)`` that it reported, or None.
    on_page
        Whether the page shows its progress, and is drawn again when it ends.
    is_shared
        Whether other visitors may be waiting for its work, which is then never suspended.
    """

    def __init__(
        self,
        parent: Scope,
        work: Callable[[], T],
        label: str = "",
        then: Callable[["Job[T]"], None] = lambda _: None,
        on_page: bool = False,
        is_shared: bool = False,
    ) -> None:
        super().__init__(parent)
        self.label, self.on_page, self.is_shared = label, on_page, is_shared
        self.value: T | None = None
        self.error: str | None = None
        self.progress: Progress | None = None
        self._due = 0.0
        with self.jobs.lock:
            self.jobs.running.add(self)
        threading.Thread(target=self._call, args=(work, then), name="lrnta", daemon=True).start()

    @property
    def done(self) -> bool:
        return self not in self.jobs.running

    def wait(self, timeout: float | None = None) -> bool:
        return self.jobs.wait_for(lambda: self.done, timeout)

    def _note_progress(self, label: str, done: int, total: int) -> None:
        self.progress = (label, done, total)
        if time.monotonic() > self._due:
            self._due = time.monotonic() + _PROGRESS_EVERY
            self.jobs.announce()
        self._raise_if_cancelled() if self.is_shared else self.checkpoint()

    def _call(self, work: Callable[[], T], then: Callable[["Job[T]"], None]) -> None:
        try:
            self._raise_if_cancelled()
            with watching(self._note_progress):
                value = work()
            self.checkpoint()
            self.value = value
        except Cancelled:
            pass
        except Exception as error:
            self.error = explain(error)
        with self.jobs.lock:
            self.jobs.running.remove(self)
            try:
                then(self)
            finally:
                self.jobs.redraw() if self.on_page else self.jobs.announce()
