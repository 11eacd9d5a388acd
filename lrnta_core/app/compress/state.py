"""The compressed files that are made of some data, and the one that is being looked at."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.app.compress.inspection import Inspection, Inspector, Point
from lrnta_core.app.compress.smallest import Finding, Requirement, smallest
from lrnta_core.app.compress.targets import (
    ARGUMENTS,
    RATES,
    WEIGHABLE,
    FileTarget,
    bounds_to_try,
    counts_to_try,
    ranks_to_try,
    round_numbers,
)
from lrnta_core.app.explore.state import Exploration
from lrnta_core.app.session.jobs import Job, Scope
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.recipe import File
from lrnta_core.app.session.settings import feasible_ranks
from lrnta_core.errors import InputError
from lrnta_core.method.data.summary import Summary, summarise
from lrnta_core.method.data.views import in_original_units
from lrnta_core.method.metrics import band_noise
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.options import one_of, parse_number
from lrnta_core.prepare import preview
from lrnta_core.progress import stage

_MOST_FILES = 30  # beside the rungs
_FIRST = FileTarget("size", RATES[0])

Task = FileTarget | Requirement | None  # None measures the noise


class Workbench(Scope):
    """One job at a time: what is asked for, and else the next rung of the slider.

    The rungs are files made ahead, which draw the rate curve and from which the page estimates.

    Attributes
    ----------
    original
        What every file is measured against: the data as it was given, cropped if it is.
    found, noise
        Its summary (of a preview, if it is large) and each band's noise, or None at first.
    wanted, shown, problem
        The target last asked for, the file last made for one, and why the two differ for good.
    pinned
        The file that is kept beside the one on show.
    sought, finding
        What the smallest file is being sought for, and what the last such search found.
    """

    def __init__(self, now: Preparation, exploration: Exploration) -> None:
        super().__init__(exploration)
        self.now, self._exploration = now, exploration
        self.original = in_original_units(now.given)
        self.inspector = Inspector(now)
        self.found: Summary | None = None
        self.noise: np.ndarray | None = None
        self.wanted: FileTarget | None = None
        self.shown: Inspection | None = None
        self.pinned: Inspection | None = None
        self.problem: str | None = None
        self.sought: Requirement | None = None
        self.finding: Finding | None = None
        self._made: dict[FileTarget, Point] = {}
        self._refused: set[FileTarget] = set()
        self._is_resting = False
        self._job: tuple[Task, Job[Any]] | None = None
        self._followed, self._linked = self.explored, self.query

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
            "noise": round_numbers(0.05, 20)[::-1],
            "counts": counts_to_try(self.original, found) if found else [],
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

    @property
    def query(self) -> dict[str, str]:
        """The target's part of the link."""
        return {} if self.wanted is None or self.wanted == _FIRST else self.wanted.query

    def follow_link(self, query: Mapping[str, str]) -> list[str]:
        """Want the target of a link. Gives a message if that is not used as given."""
        if not query:
            return []
        aim, text, weights = (
            query.get(name, usual).strip().lower()
            for name, usual in (("aim", "size"), ("target", ""), ("weights", "off"))
        )
        try:
            is_weighted = one_of(("noise", "off"))(weights) == "noise"
            if one_of(ARGUMENTS)(aim) not in WEIGHABLE and is_weighted:
                raise InputError("Weights go with a size or an error.")
            if aim != "ranks":
                target = FileTarget.of_number(aim, parse_number(text), is_weighted)
            else:
                ranks = [int(rank) for rank in re.findall(r"[0-9]{1,9}", text)]
                if (target := self.with_ranks(ranks)).query["target"] != text:
                    raise InputError(f"Give ranks that fit, such as {target.query['target']}.")
        except InputError as error:
            return [f"The link's target cannot be used, so the default is. {error}"]
        self.want(target)
        return []

    def want(self, target: FileTarget) -> None:
        with self.jobs.lock:
            self.wanted, self.sought, self._followed = target, None, self.explored
            self.problem = self._shortage(target)
            self._turn_to(target)

    def seek(self, requirement: Requirement) -> None:
        """Find the smallest file that meets it, and show that."""
        with self.jobs.lock:
            self.sought, self.problem = requirement, None
            self._turn_to(requirement)

    def pin(self, is_pinned: bool) -> None:
        self.pinned = self.shown if is_pinned else None

    def use_labels(self, file: File) -> None:
        """Measure every file anew, with the classes of this map. Slow."""
        inspector = Inspector(self.now, file)
        inspector.fit()
        with self.jobs.lock:
            self.inspector, self._made, self._refused = inspector, {}, set()
            self.shown = self.pinned = self.sought = self.finding = self.problem = None
            self._turn_to(None)

    def give_up(self) -> None:
        """Cancel what is under way, and stay with the file on show."""
        with self.jobs.lock:
            self.wanted, self.sought = self.shown.point.target if self.shown else None, None
            self._turn_to(None, is_resting=True)

    def advance(self) -> None:
        with self.jobs.lock:
            if self._job is not None or self.cancelled:
                return
            if self.found is None:
                if self.problem is None:
                    self._start(None, self._measure, "Measuring the noise")
            elif sought := self.sought:
                self._start(sought, partial(self._search, sought), "Seeking the smallest file")
            elif self.wanted is not None and self.is_behind:
                self._start(self.wanted, partial(self._inspect, self.wanted), self.wanted.label)
            elif rung := self._next_rung():
                self._start(rung, partial(self._inspect, rung), "")

    @property
    def is_behind(self) -> bool:
        """Whether the file that is wanted is still to come."""
        shown = self.shown.point.target if self.shown else None
        return self.problem is None and (bool(self.sought) or self.wanted not in (None, shown))

    @property
    def is_resting(self) -> bool:
        """Whether no file is made unasked."""
        return self._is_resting or self.now.large

    def _shortage(self, target: FileTarget) -> str | None:
        if target.aim != "ranks":
            return None
        return self._exploration.shortage(Options(target.value, format=target.format))

    def _turn_to(self, task: Task, is_resting: bool = False) -> None:
        self._is_resting = is_resting
        if self._job and self._job[0] not in (None, task):
            self._job[1].cancel()
        self.advance()
        self._announce()

    def _announce(self) -> None:
        """The page writes the link, which is too slow for each step of a drag."""
        if self.query != self._linked and not self.is_behind:
            self._linked = self.query
            self.jobs.redraw()
        self.jobs.announce()

    def _targets(self, aim: str, is_weighted: bool = False) -> list[FileTarget]:
        if aim == "ranks":
            return [self.with_ranks(ranks) for ranks in self.stops()[aim]]
        return [FileTarget.of_number(aim, value, is_weighted) for value in self.stops()[aim]]

    def _rungs(self) -> list[FileTarget]:
        wanted = self.wanted or _FIRST
        sizes = [FileTarget.of_number("size", rate, wanted.is_weighted) for rate in RATES]
        if wanted.aim in WEIGHABLE:
            return sizes
        own = self._targets(wanted.aim)
        if wanted.aim == "ranks":  # high ones take too long to make unasked
            return [*(one for one in own[:16:5] if not self._shortage(one)), *sizes]
        return [*own[::3], *own[-1:], *sizes]

    def _next_rung(self) -> FileTarget | None:
        if self.is_resting:
            return None
        return next(
            (one for one in self._rungs() if one not in {*self._made, *self._refused}), None
        )

    def _start(self, task: Task, work: Callable[[], Any], label: str) -> None:
        self._job = task, Job(self, work, label, partial(self._ended, task))

    def _ended(self, task: Task, job: Job[Any]) -> None:
        self._job = None
        if not job.cancelled:
            self._take(task, job)
        self.advance()
        self._announce()

    def _take(self, task: Task, job: Job[Any]) -> None:
        if isinstance(task, Requirement):
            self.sought, self.finding, self.problem = None, job.value, job.error
            if job.value:
                self.wanted = job.value.point.target
        elif job.error:
            if task:
                self._refused.add(task)  # a small or masked tensor has a floor
            is_last_hope = task and not (self._made or self.wanted or self._next_rung())
            if task in (None, self.wanted) or is_last_hope:
                self.problem = job.error.replace("max_error", "Bound")  # as the page labels it
        elif task and self.wanted in (None, task):
            self.wanted, self.shown = task, job.value

    def _measure(self) -> None:
        self.noise = band_noise(self.original)
        self.found = summarise(preview(self.original) if self.now.large else self.original)

    def _inspect(self, target: FileTarget) -> Inspection:
        made, inspector = self._made, self.inspector  # new labels replace both
        inspection = inspector.inspect(target, made.get(target))
        kept = (*self._rungs(), self.explored, target)
        with self.jobs.lock:
            made[target] = inspection.point
            for old in [one for one in made if one not in kept][:-_MOST_FILES]:
                del made[old]
        return inspection

    def _search(self, requirement: Requirement) -> Finding:
        def make(target: FileTarget, tried: int) -> Point | None:
            with suppress(InputError), stage(f"File {tried + 1}, {target.label}", 0, 1):
                return self._made.get(target) or self._inspect(target).point
            return None

        kinds = ("size", True), ("size", False), ("noise", False), ("bound", False)
        return smallest(requirement, [self._targets(*kind) for kind in kinds], make, self.points)
