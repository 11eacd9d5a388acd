"""All of the app's background work, which is started, suspended and cancelled here.

A visitor or a widget owns one `Jobs`. Each `Job` runs on a thread of its own, inside a tree of
`Scope` objects whose root is that `Jobs`. Work is suspended or cancelled when it next reports its
progress. A page that needs a result when it is first drawn uses a `Task`.
"""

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
    """Raised inside cancelled work. It is no Exception, so ``except Exception`` lets it pass."""


class Scope:
    """A group of work that is cancelled together.

    A scope is cancelled with its parent. Work that starts in a cancelled scope is cancelled at
    once.
    """

    def __init__(self, parent: "Scope") -> None:
        self.jobs: Jobs = parent.jobs
        self._parent = parent
        self._is_cancelled = False

    @property
    def cancelled(self) -> bool:
        return self._is_cancelled or (self._parent is not self and self._parent.cancelled)

    def cancel(self) -> None:
        """Make the work stop at its next report of progress. This call does not wait for that."""
        self._is_cancelled = True
        self.jobs.announce()

    def checkpoint(
        self, until: Callable[[], Any] = lambda: True, timeout: float | None = None
    ) -> None:
        """Block until ``until()`` is true or ``timeout`` has passed, and then while suspended.

        It raises `Cancelled` as soon as the scope is cancelled.
        """
        with self.jobs.lock:
            self.jobs.wait_for(lambda: self.cancelled or until(), timeout)
            self.jobs.wait_for(lambda: self.cancelled or not self.jobs.suspended)
            self._raise_if_cancelled()

    def never_suspended(self) -> AbstractContextManager[None]:
        """Return a context in which work can be cancelled but not suspended.

        It is for work that other visitors may be waiting for.
        """
        return watching(self._raise_if_cancelled)

    def _raise_if_cancelled(self, *_: object) -> None:
        if self.cancelled:
            raise Cancelled


class Jobs(Scope):
    """The root scope, which holds all of one visitor's or one widget's work.

    Attributes
    ----------
    lock
        The lock that guards all of that visitor's state. Nothing slow may be done under it.
    listeners
        Functions to call at the next change. Each is then dropped, so that a busy browser is not
        flooded. They are called on the working thread, and must return at once.
    version
        A count of changes, by which a page knows that it is out of date.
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
        """Hold the work while nobody is watching, or let it go on. The user's choices stay."""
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
        """Announce a change for which Streamlit must draw the page again, not only its viewers."""
        with self.lock:
            self.version += 1
            self.announce()

    def wait_for(self, condition: Callable[[], Any], timeout: float | None = None) -> bool:
        with self.lock:
            return bool(self.lock.wait_for(condition, timeout))


class Job(Scope, Generic[T]):
    """A call of ``work()`` on a thread, which starts at once.

    However the work ends, ``then(job)`` is called afterwards under the lock.

    Attributes
    ----------
    value
        What the work returned, or None if it has not.
    error
        A message that says why the work failed, or None.
    progress
        The last ``(label, done, total)`` that the work reported, or None.
    on_page
        Whether the page shows the job's progress, and is drawn again when it ends.
    is_shared
        Whether other visitors may be waiting for the work, which is then never suspended.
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
        self.label = label
        self.on_page = on_page
        self.is_shared = is_shared
        self.value: T | None = None
        self.error: str | None = None
        self.progress: Progress | None = None
        self._next_announcement = 0.0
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
        if time.monotonic() > self._next_announcement:
            self._next_announcement = time.monotonic() + _PROGRESS_EVERY
            self.jobs.announce()
        if self.is_shared:
            self._raise_if_cancelled()
        else:
            self.checkpoint()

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
                if self.on_page:
                    self.jobs.redraw()
                else:
                    self.jobs.announce()


class Task(Scope, Generic[T]):
    """A job that starts only when a page first wants its result, and can be retried."""

    def __init__(self, parent: Scope, work: Callable[[], T], label: str) -> None:
        super().__init__(parent)
        self._work = work
        self.label = label
        self.job: Job[T] | None = None

    @property
    def value(self) -> T | None:
        return self.job.value if self.job else None

    def start(self) -> None:
        """Start the job, unless it has been started already."""
        if self.job is None:
            self.job = Job(self, self._work, self.label, on_page=True)

    def retry(self) -> None:
        if self.job is not None:
            self.job.cancel()
        self.job = None
        self.start()
