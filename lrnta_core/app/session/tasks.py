"""Work that a page waits for."""

from collections.abc import Callable
from typing import Generic, TypeVar

from lrnta_core.app.session.jobs import Job, Scope

T = TypeVar("T")


class Task(Scope, Generic[T]):
    """A job that starts when it is first wanted, and again if that fails and is retried."""

    def __init__(self, parent: Scope, work: Callable[[], T], label: str) -> None:
        super().__init__(parent)
        self._work, self.label = work, label
        self.job: Job[T] | None = None

    @property
    def value(self) -> T | None:
        return self.job.value if self.job else None

    def start(self) -> None:
        self.job = self.job or Job(self, self._work, self.label, on_page=True)

    def retry(self) -> None:
        if self.job is not None:
            self.job.cancel()
        self.job = None
        self.start()
