"""The compressed files that a visitor has made of the data."""

from functools import partial

from lrnta_core.codec import CompressedFile
from lrnta_core.data.dataset import Dataset
from lrnta_core.runs.current import Current
from lrnta_core.runs.rates import Point, Target, sweep
from lrnta_core.ui.tasks import Task, Tasks

MOST_FILES = 20


class Compression:
    """``aim``, ``bits`` and ``error`` are the form's. ``own`` makes the last file asked for."""

    def __init__(self, now: Current, tasks: Tasks) -> None:
        self._now, self._tasks = now, tasks
        self.aim, self.bits, self.error = "size", 0.25, 0.05
        self.standard = Task(tasks, self._sweep, "Trying sizes")
        self.own: Task[None] | None = None
        self._made: dict[Target, Point] = {}
        self._picked: Target | None = None
        self._decoded: tuple[Point, Dataset] | None = None
        self._whole: tuple[Target, Task[bytes]] | None = None

    @property
    def points(self) -> list[Point]:
        return sorted(self._made.copy().values(), key=lambda point: len(point.blob))

    @property
    def picked(self) -> Point | None:
        made = self._made.copy()
        return made[self._picked] if self._picked in made else next(iter(made.values()), None)

    def edit(self, field: str, value: object) -> None:
        """A refusal was of the old target, and goes with it."""
        setattr(self, field, value)
        if self.own and self.own.job and self.own.job.done:
            self.own = None

    def pick(self, label: str) -> None:
        self._picked = next((t for t in self._made.copy() if t.label == label), self._picked)

    def make(self, target: Target) -> None:
        if self.own is not None:
            self.own.cancel()
        self.own = Task(self._tasks, partial(self._make, target), f"Compressing: {target.label}")
        self.own.start()

    def decoded(self, point: Point) -> Dataset:
        if self._decoded is None or self._decoded[0] is not point:
            self._decoded = point, CompressedFile(point.blob).dataset
        return self._decoded[1]

    def whole(self, target: Target) -> Task[bytes]:
        """The task that compresses the uncropped data as the crop was."""
        if self._whole is None or self._whole[0] != target:
            if self._whole is not None:
                self._whole[1].cancel()
            now = self._now
            work = Task(self._tasks, lambda: target.compress(now.whole()), "Compressing the whole")
            self._whole = target, work
        return self._whole[1]

    def close(self) -> None:
        for task in (self.standard, self.own, self._whole and self._whole[1]):
            if task:
                task.cancel()

    def _sweep(self) -> None:
        for point in sweep(self._now.dataset, set(self._made)):
            self._made[point.target] = point
            self._tasks.touch()

    def _make(self, target: Target) -> None:
        self._made[target] = self._made.get(target) or Point.make(self._now.dataset, target)
        self._picked = target
        if len(self._made) > MOST_FILES:
            del self._made[next(old for old in self._made if old != target)]
