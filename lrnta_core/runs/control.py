"""Stopping, holding and watching work that runs on another thread."""

import logging
import threading
from collections.abc import Callable

from lrnta_core.errors import InputError, missing_package

Progress = tuple[str, int, int]


class Stopped(BaseException):
    """Raised inside stopped work to abandon it. Not an Exception, so that nothing swallows it."""


class Changes:
    """Tells whoever shows some work that there is something new to show."""

    def __init__(self) -> None:
        self.listeners: set[Callable[[], None]] = set()

    def announce(self) -> None:
        """Listeners are called on the working thread, and must return at once."""
        for listener in tuple(self.listeners):
            listener()


class Control:
    """What a run and a job have in common. One condition guards all their state."""

    def __init__(self, changes: Changes | None = None) -> None:
        self.changes = changes or Changes()
        self._changed = threading.Condition()
        self._stopped = False
        self._held = False
        self.progress: Progress | None = None

    def stop(self) -> None:
        """Abandon the work at its next block. Does not wait for that."""
        with self._changed:
            self._stopped = True
            self._announce()

    def hold(self, held: bool) -> None:
        """Suspend the work while nobody is watching, without changing what the user asked for."""
        with self._changed:
            self._held = held
            self._changed.notify_all()

    def checkpoint(self, *_: object) -> None:
        """Wait here while held; raise `Stopped` once stopped."""
        if self._held or self._stopped:
            with self._changed:
                self._changed.wait_for(lambda: self._stopped or not self._held)
                if self._stopped:
                    raise Stopped

    def _announce(self) -> None:
        self._changed.notify_all()
        self.changes.announce()


def explain(error: Exception) -> str:
    """Put a failure in words for the user. What is not the input's fault is logged in full."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, ModuleNotFoundError):
        return str(missing_package(error, "This"))
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Crop the data or lower the ranks."
    if isinstance(error, OSError):
        return f"A file could not be read or written: {error.strerror or error}."
    logging.getLogger("lrnta").error("Unexpected failure", exc_info=error)
    return f"Something went wrong ({type(error).__name__}). The server's log has the details."
