"""A visitor's slow work, and the count of changes by which a page knows that it is out of date."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from lrnta_core.runs.control import Changes
from lrnta_core.runs.job import Job

T = TypeVar("T")


class Tasks:
    def __init__(self) -> None:
        self.changes = Changes()
        self.version = 0
        self._running: set[Job[Any]] = set()
        self._held = False
        self._lock = threading.Condition()

    def touch(self) -> None:
        """Have the open page drawn again."""
        with self._lock:
            self.version += 1
            self._lock.notify_all()
        self.changes.announce()

    def settle(self, condition: Callable[[], bool], seconds: float) -> None:
        with self._lock:
            self._lock.wait_for(condition, seconds)

    def running(self) -> list[Job[Any]]:
        with self._lock:
            return [job for job in self._running if not job.cancelled]

    def start(
        self, work: Callable[[], T], label: str, then: Callable[[Job[T]], None] | None = None
    ) -> Job[T]:
        def ended(job: Job[T]) -> None:
            try:
                if then is not None:
                    then(job)
            finally:
                with self._lock:
                    self._running.discard(job)
                self.touch()

        with self._lock:
            self._running.add(job := Job(work, label, self.changes, ended))
            job.hold(self._held)
        return job

    def hold(self, held: bool) -> None:
        self._held = held
        for job in self.running():
            job.hold(held)

    def stop(self) -> None:
        for job in self.running():
            job.stop()


class Task(Generic[T]):
    """Work that is done once, when it is first wanted, and again if that fails and is retried."""

    def __init__(self, tasks: Tasks, work: Callable[[], T], label: str) -> None:
        self._tasks, self._work, self.label = tasks, work, label
        self.job: Job[T] | None = None

    @property
    def value(self) -> T | None:
        return self.job.value if self.job else None

    def start(self) -> None:
        if self.job is None:
            self.job = self._tasks.start(self._work, self.label)

    def retry(self) -> None:
        self.cancel()
        self.job = None
        self.start()

    def cancel(self) -> None:
        if self.job is not None:
            self.job.stop()
