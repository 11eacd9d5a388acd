"""One function call on a thread of its own."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from lrnta_core.live.control import Control, Stopped, explain
from lrnta_core.progress import watching

T = TypeVar("T")


class Job(Control, Generic[T]):
    """Call ``work()`` in the background, at once.

    Attributes
    ----------
    value
        What it returned, or None.
    error
        Why it failed, in words, or None.
    progress
        The last ``(label, done, total)`` that it reported, or None.
    """

    def __init__(self, work: Callable[[], T]) -> None:
        super().__init__()
        self.value: T | None = None
        self.error: str | None = None
        self._ended = threading.Event()
        threading.Thread(target=self._call, args=(work,), name="lrnta-job", daemon=True).start()

    @property
    def done(self) -> bool:
        return self._ended.is_set()

    @property
    def cancelled(self) -> bool:
        return self._stopped and self.value is None

    def wait(self, timeout: float | None = None) -> bool:
        return self._ended.wait(timeout)

    def _call(self, work: Callable[[], T]) -> None:
        try:
            with watching(self._note_progress):
                self.value = work()
        except Stopped:
            pass
        except Exception as error:
            self.error = explain(error)
        finally:
            self._ended.set()
