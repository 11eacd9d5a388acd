"""One function call on a thread of its own."""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from lrnta_core.progress import watching
from lrnta_core.runs.control import Changes, Control, Stopped, explain

T = TypeVar("T")

_PROGRESS_EVERY = 0.2  # seconds


class Job(Control, Generic[T]):
    """Call ``work()`` in the background, at once, and ``then(job)`` however that ends.

    Attributes
    ----------
    value
        What it returned, or None.
    error
        Why it failed, in words, or None.
    progress
        The last ``(label, done, total)`` that it reported, or None.
    """

    def __init__(
        self,
        work: Callable[[], T],
        label: str = "",
        changes: Changes | None = None,
        then: Callable[["Job[T]"], None] | None = None,
    ) -> None:
        super().__init__(changes)
        self.label = label
        self.value: T | None = None
        self.error: str | None = None
        self._ended = threading.Event()
        self._due = 0.0
        threading.Thread(
            target=self._call, args=(work, then), name="lrnta-job", daemon=True
        ).start()

    @property
    def done(self) -> bool:
        return self._ended.is_set()

    @property
    def cancelled(self) -> bool:
        return self._stopped and self.value is None

    def wait(self, timeout: float | None = None) -> bool:
        return self._ended.wait(timeout)

    def _note_progress(self, label: str, done: int, total: int) -> None:
        self.progress = (label, done, total)
        if time.monotonic() > self._due:
            self._due = time.monotonic() + _PROGRESS_EVERY
            self.changes.announce()
        self.checkpoint()

    def _call(self, work: Callable[[], T], then: Callable[["Job[T]"], None] | None) -> None:
        try:
            with watching(self._note_progress):
                value = work()
            self.checkpoint()
            self.value = value
        except Stopped:
            pass
        except Exception as error:
            self.error = explain(error)
        self._ended.set()
        if then is not None:
            then(self)
        self.changes.announce()
