"""The compressed files that are made of some data, and the one that is being looked at."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.data.dataset import Dataset
from lrnta_core.data.summary import Summary, summarise
from lrnta_core.data.views import restored
from lrnta_core.metrics import BandErrors, band_errors, band_noise
from lrnta_core.prepare import preview
from lrnta_core.runs.current import Current
from lrnta_core.runs.exploration import Exploration
from lrnta_core.runs.jobs import Job, Scope
from lrnta_core.runs.rates import (
    RATES,
    FileTarget,
    Point,
    bounds_to_try,
    decoded_like,
    ranks_to_try,
    round_numbers,
)
from lrnta_core.runs.settings import feasible_ranks
from lrnta_core.solvers import Options

CROP_ENTRIES = 40 * 40 * 200  # of a crop on which a file follows the slider
_MOST_FILES = 20  # beside those of the standard sizes
_STANDARD = [FileTarget("size", rate) for rate in RATES]


@dataclass(frozen=True, eq=False)
class Inspection:
    point: Point
    decoded: Dataset
    errors: BandErrors


class Workbench(Scope):
    """One job at a time: the file that is wanted, and else the next of the standard sizes.

    Attributes
    ----------
    original
        What every file is measured against: the data as it was given, cropped if it is.
    found, noise
        Its summary (of a preview, if it is large) and each band's noise, or None at first.
    wanted, shown, problem
        The target last asked for, the file last made for one, and why the two differ for good.
    whole
        The job that compresses the uncropped data, with its target.
    """

    def __init__(self, now: Current, exploration: Exploration) -> None:
        super().__init__(exploration)
        self.now, self._exploration = now, exploration
        self.original = restored(now.given)
        self.found: Summary | None = None
        self.noise: np.ndarray | None = None
        self.wanted: FileTarget | None = None
        self.shown: Inspection | None = None
        self.problem: str | None = None
        self.whole: tuple[FileTarget, Job[bytes]] | None = None
        self._made: dict[FileTarget, Point] = {}
        self._standard = [] if now.large else list(_STANDARD)
        self._job: tuple[FileTarget | None, Job[Any]] | None = None
        self._followed = self.explored

    @property
    def points(self) -> list[Point]:
        return sorted(self._made.copy().values(), key=lambda point: len(point.blob))

    @property
    def job(self) -> Job[Any] | None:
        """The one that the user is waiting for."""
        with self.jobs.lock:
            is_awaited = self._job and (self._job[0] in (None, self.wanted) or self.is_behind)
            return self._job[1] if self._job and is_awaited else None

    @property
    def explored(self) -> FileTarget:
        """The ranks that are chosen in Explore."""
        settings = self._exploration.settings
        return FileTarget("ranks", settings.ranks, settings.format, self.now.key.dark)

    def stops(self) -> dict[str, list[Any]]:
        """For each aim, the values of a slider from the smallest file to the best."""
        found, noise = self.found, self.noise
        return {
            "size": round_numbers(0.01, 8),
            "error": round_numbers(1e-4, 0.3)[::-1],
            "bound": bounds_to_try(self.original, found, noise)
            if found and noise is not None
            else [0],
            "ranks": ranks_to_try(self.now.shape, self.explored.format, self.explored.value),
        }

    def with_ranks(self, ranks: list[int]) -> FileTarget:
        explored = self.explored
        if len(ranks) != len(explored.value):  # sent before the format was changed
            return explored
        asked = tuple(max(1, int(rank)) for rank in ranks)
        return replace(explored, value=feasible_ranks(self.now.shape, explored.format, asked))

    def follow_explore(self) -> None:
        """A file of ranks is made anew when Explore has other ranks, or another format."""
        with self.jobs.lock:
            if self.wanted and self.wanted.aim == "ranks" and self.explored != self._followed:
                self.want(self.explored)

    def want(self, target: FileTarget) -> None:
        with self.jobs.lock:
            self.wanted, self.problem, self._followed = target, None, self.explored
            if target.aim == "ranks":
                self.problem = self._exploration.shortage(
                    Options(target.value, format=target.format)
                )
            # On a crop the file under way is nearly done, and keeps the picture moving in a drag.
            if self._job and self._job[0] not in (None, target):
                is_quick = math.prod(self.now.shape) <= 2 * CROP_ENTRIES
                if self._job[0] in self._standard or not is_quick:
                    self._job[1].cancel()
            self.advance()
        self.jobs.announce()

    def give_up(self) -> None:
        """Cancel what is under way, and stay with the file on show."""
        with self.jobs.lock:
            self.wanted, self._standard = self.shown.point.target if self.shown else None, []
            for target, job in filter(None, (self._job, self.whole)):
                if target is not None and not job.done:
                    job.cancel()
        self.jobs.announce()

    def advance(self) -> None:
        with self.jobs.lock:
            if self._job is not None or self.cancelled:
                return
            if self.found is None:
                if self.problem is None:
                    self._start(None, self._measure, "Measuring the noise")
            elif self.wanted is not None and self.is_behind:
                self._start(self.wanted, partial(self._inspect, self.wanted), self.wanted.label)
            elif self._standard:
                self._start(self._standard[0], partial(self._add, self._standard[0]), "")

    def compress_whole(self) -> None:
        """As the crop on show was."""
        with self.jobs.lock:
            if self.whole is not None:
                self.whole[1].cancel()
            if self.shown is not None:
                target = self.shown.point.target
                job = Job(self, lambda: target.compress(self.now.whole()), "Compressing the whole")
                self.whole = target, job
        self.jobs.announce()

    @property
    def is_behind(self) -> bool:
        """Whether the file that is wanted is still to come."""
        shown = self.shown.point.target if self.shown else None
        return self.problem is None and self.wanted not in (None, shown)

    def _start(self, target: FileTarget | None, work: Callable[[], Any], label: str) -> None:
        self._job = target, Job(self, work, label, partial(self._ended, target))

    def _ended(self, target: FileTarget | None, job: Job[Any]) -> None:
        self._job = None
        if target in self._standard and (job.error or target in self._made):
            self._standard.remove(target)  # a small or masked tensor has a floor
        is_last_hope = not (self._standard or self._made or self.wanted)
        if job.error and (target in (None, self.wanted) or is_last_hope):
            self.problem = job.error
        if isinstance(job.value, Inspection):
            self.shown = job.value
        elif self.wanted is None and target in self._made:
            self.wanted = target
        self.advance()

    def _measure(self) -> None:
        self.noise = band_noise(self.original)
        self.found = summarise(preview(self.original) if self.now.large else self.original)

    def _add(self, target: FileTarget) -> Dataset:
        if point := self._made.get(target):
            return decoded_like(self.now.given, point.blob)
        self._made[target], decoded = Point.make(self.now.given, target)
        kept = (*_STANDARD, self.explored, target)
        for old in [one for one in self._made if one not in kept][:-_MOST_FILES]:
            del self._made[old]
        return decoded

    def _inspect(self, target: FileTarget) -> Inspection:
        decoded = self._add(target)
        return Inspection(self._made[target], decoded, band_errors(self.original, decoded))
