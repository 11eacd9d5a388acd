"""The state of the Compress page: the files made so far, the one on screen, and the next to make.

Each workspace has a `CompressState`. feed.py passes the user's commands to it, and `advance` starts
its jobs.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.app.compress.evaluation import DecodedFile, Evaluator, MeasuredFile
from lrnta_core.app.compress.smallest import Finding, Requirement, smallest
from lrnta_core.app.compress.targets import (
    ARGUMENTS,
    CURVE_BIT_RATES,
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
from lrnta_core.method.tensors import FORMATS
from lrnta_core.prepare import preview
from lrnta_core.progress import stage

_MOST_FILES = 30  # So many files are kept, besides those of the rate-distortion curve.
_DEFAULT_TARGET = FileTarget("size", CURVE_BIT_RATES[0])

# What a job is for: making a file, searching for the smallest, or (None) measuring the noise.
_Purpose = FileTarget | Requirement | None


class CompressState(Scope):
    """The state of the Compress page for one dataset. It runs one job at a time.

    What the user asks for comes first. While nothing is asked for, it makes files of several sizes
    in the background. Those draw the rate-distortion curve, and the page estimates from them.

    Attributes
    ----------
    original
        The data that every file is measured against, in its original units and after any crop.
    summary, noise
        The data's statistics (from a preview, if it is large) and each band's noise. Both are None
        until the first job has measured them.
    wanted
        The target that the user last asked for.
    shown
        The file on screen. It lags behind ``wanted`` while that is being made.
    problem
        The reason why the wanted file cannot be made, if it cannot.
    pinned
        A file that the user keeps on screen, to compare with ``shown``.
    sought, finding
        The requirement of the running search for the smallest file, and the last search's result.
    search_problem
        The reason why the last search found nothing. The file on screen stays good.
    """

    def __init__(self, now: Preparation, exploration: Exploration) -> None:
        super().__init__(exploration)
        self.preparation, self._exploration = now, exploration
        self.original = in_original_units(now.given)
        self.evaluator = Evaluator(now)
        self.summary: Summary | None = None
        self.noise: np.ndarray | None = None
        self.wanted: FileTarget | None = None
        self.shown: DecodedFile | None = None
        self.pinned: DecodedFile | None = None
        self.problem: str | None = None
        self.sought: Requirement | None = None
        self.finding: Finding | None = None
        self.search_problem: str | None = None
        self._made: dict[FileTarget, MeasuredFile] = {}
        self._refused: set[FileTarget] = set()
        self._is_resting = False
        self._job: tuple[_Purpose, Job[Any]] | None = None
        self._followed = self.explored  # Explore's ranks when a target was last chosen.
        self._linked = self.query  # The target that the address bar shows.

    @property
    def files(self) -> list[MeasuredFile]:
        """The files made so far, from the smallest to the largest."""
        return sorted(self._made.copy().values(), key=lambda file: len(file.blob))

    @property
    def job(self) -> Job[Any] | None:
        """The running job if the user is waiting for it, and otherwise None."""
        with self.jobs.lock:
            if self._job is None:
                return None
            purpose, job = self._job
            is_first = self.wanted is None and not job.cancelled
            return job if purpose is None or is_first or self.is_behind else None

    @property
    def target_in_force(self) -> FileTarget | None:
        """The target for the controls to show: the wanted one, or the first file's if it is due."""
        return self.wanted or (None if self.is_resting else _DEFAULT_TARGET)

    @property
    def is_searching(self) -> bool:
        """Whether the running job is a search for the smallest file."""
        return self._job is not None and isinstance(self._job[0], Requirement)

    @property
    def explored(self) -> FileTarget:
        """The target of the format and ranks that are chosen on the Explore page."""
        settings = self._exploration.settings
        return FileTarget("ranks", settings.ranks, settings.format, self.preparation.recipe.dark)

    def stops(self) -> dict[str, list[Any]]:
        """Return the slider's values for each aim, from the smallest file to the best."""
        summary, noise = self.summary, self.noise
        bounds: list[float] = []  # They are known once the data has been measured.
        if summary and noise is not None:
            bounds = bounds_to_try(self.original, summary, noise)
        return {
            "size": round_numbers(0.01, 8),
            "error": round_numbers(1e-4, 0.3)[::-1],
            "bound": bounds,
            "noise": round_numbers(0.05, 20)[::-1],
            "counts": counts_to_try(self.original, summary) if summary else [],
            "ranks": ranks_to_try(
                self.preparation.shape, self.explored.format, self.explored.value
            ),
        }

    def with_ranks(self, ranks: list[int]) -> FileTarget:
        """Return Explore's target with these ranks, lowered where the shape requires it."""
        explored = self.explored
        if len(ranks) != len(explored.value):  # They were sent before the format changed.
            return explored
        asked = tuple(max(1, int(rank)) for rank in ranks)
        return replace(
            explored, value=feasible_ranks(self.preparation.shape, explored.format, asked)
        )

    def follow_explore(self) -> None:
        """If the target is ranks, follow a change of ranks or format on the Explore page."""
        with self.jobs.lock:
            if self.wanted and self.wanted.aim == "ranks" and self.explored != self._followed:
                self.want(self.explored)

    @property
    def query(self) -> dict[str, str]:
        """The URL parameters of the wanted target, or none if that is the default."""
        return {} if self.wanted is None or self.wanted == _DEFAULT_TARGET else self.wanted.query

    def follow_link(self, query: Mapping[str, str]) -> list[str]:
        """Ask for the target in a URL's parameters. Return a message if it cannot be used."""
        if not query:  # A link leaves the default out, so an earlier target must not stay.
            if self.wanted:
                self.want(_DEFAULT_TARGET)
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
                target = self.with_ranks(ranks)
                if target.query["target"] != text:
                    raise InputError(f"Give ranks that fit, such as {target.query['target']}.")
        except InputError as error:
            return [f"The link's target cannot be used, so the default is. {error}"]
        self.want(target)
        return []

    def want(self, target: FileTarget, refusal: str | None = None) -> None:
        """Ask for a file of this target, and cancel the work on any other.

        ``refusal`` is the reason why the file cannot be made, if the caller knows one already.
        """
        with self.jobs.lock:
            self.wanted = target
            self.sought = self.search_problem = None
            self._followed = self.explored
            self.problem = refusal or self._memory_shortage(target)
            self._switch_to(target)

    def want_number(self, aim: str, value: float, is_weighted: bool) -> None:
        """Ask for a typed target. A negative one stays wanted, so no other file passes for it."""
        if value < 0:
            target = replace(FileTarget.of_number(aim, -value, is_weighted), value=value)
            self.want(target, "A target cannot be negative.")
        else:
            self.want(FileTarget.of_number(aim, value, is_weighted))

    def choose_format(self, format: str) -> None:
        """Change the format, which Explore shares, and ask for the file of its ranks."""
        self._exploration.choose(format=one_of(FORMATS)(format))
        self.want(self.explored)

    def seek(self, measure: str, limit: Any) -> None:
        """Start a search for the smallest file that keeps a measure within a limit, and show it."""
        with self.jobs.lock:
            try:
                self.sought = Requirement.of(self.evaluator.measures, measure, limit)
            except InputError as error:
                self.search_problem = str(error)
                return
            self.finding = self.search_problem = None
            self._switch_to(self.sought)

    def pin(self, is_pinned: bool) -> None:
        self.pinned = self.shown if is_pinned else None

    def use_labels(self, file: File) -> None:
        """Start afresh with the classes of this label map. This call blocks during the fit."""
        evaluator = Evaluator(self.preparation, file)
        evaluator.fit()
        with self.jobs.lock:
            self.evaluator = evaluator
            self._made = {}
            self._refused = set()
            self.shown = self.pinned = self.sought = self.finding = None
            self.search_problem = None
            self._switch_to(None)

    def give_up(self) -> None:
        """Cancel the running job, and stay with the file on screen."""
        with self.jobs.lock:
            self.wanted = self.shown.file.target if self.shown else None
            self.sought = self.problem = None
            self._switch_to(None, is_resting=True)

    def advance(self) -> None:
        """Start the most urgent job, unless one is running."""
        with self.jobs.lock:
            if self._job is not None or self.cancelled:
                return
            if self.summary is None:
                if self.problem is None:
                    self._start(None, self._measure_noise, "Measuring the noise")
            elif sought := self.sought:
                self._start(sought, partial(self._search, sought), "Seeking the smallest file")
            elif self.wanted is not None and self.is_behind:
                label = f"Making the file: {self.wanted.label}"
                self._start(self.wanted, partial(self._evaluate, self.wanted), label)
            elif target := self._next_curve_target():
                self._start(target, partial(self._evaluate, target), "Making the first file")

    @property
    def is_behind(self) -> bool:
        """Whether the file that is wanted is still to come."""
        shown = self.shown.file.target if self.shown else None
        return bool(self.sought) or (self.problem is None and self.wanted not in (None, shown))

    @property
    def is_resting(self) -> bool:
        """Whether background files are off, as they are after Cancel and for a large cube."""
        return self._is_resting or self.preparation.is_on_disk

    def _memory_shortage(self, target: FileTarget) -> str | None:
        if target.aim != "ranks":
            return None
        return self._exploration.shortage(Options(target.value, format=target.format))

    def _switch_to(self, purpose: _Purpose, is_resting: bool = False) -> None:
        """Cancel a job that has another purpose, unless it measures the noise, and go on."""
        self._is_resting = is_resting
        if self._job and self._job[0] not in (None, purpose):
            self._job[1].cancel()
        self.advance()
        self._announce()

    def _announce(self) -> None:
        """Tell the browser of a change, and update the URL once the wanted file is there.

        Only a rerun of the page can write the URL, and that is too slow for each step of a drag.
        """
        if self.query != self._linked and not self.is_behind:
            self._linked = self.query
            self.jobs.redraw()
        self.jobs.announce()

    def _targets(self, aim: str, is_weighted: bool = False) -> list[FileTarget]:
        if aim == "ranks":
            return [self.with_ranks(ranks) for ranks in self.stops()[aim]]
        return [FileTarget.of_number(aim, value, is_weighted) for value in self.stops()[aim]]

    def _curve_targets(self) -> list[FileTarget]:
        """Return the targets to make in the background, for the aim that is chosen."""
        wanted = self.wanted or _DEFAULT_TARGET
        sizes = [FileTarget.of_number("size", rate, wanted.is_weighted) for rate in CURVE_BIT_RATES]
        if wanted.aim in WEIGHABLE:
            return sizes
        own = self._targets(wanted.aim)
        if wanted.aim == "ranks":  # High ranks take too long to fit in the background.
            return [*(one for one in own[:16:5] if not self._memory_shortage(one)), *sizes]
        return [*own[::3], *own[-1:], *sizes]

    def _next_curve_target(self) -> FileTarget | None:
        if self.is_resting:
            return None
        return next(
            (one for one in self._curve_targets() if one not in {*self._made, *self._refused}), None
        )

    def _start(self, purpose: _Purpose, work: Callable[[], Any], label: str) -> None:
        self._job = purpose, Job(self, work, label, partial(self._ended, purpose))

    def _ended(self, purpose: _Purpose, job: Job[Any]) -> None:
        self._job = None
        if not job.cancelled:
            self._take_result(purpose, job)
        self.advance()
        self._announce()

    def _take_result(self, purpose: _Purpose, job: Job[Any]) -> None:
        if isinstance(purpose, Requirement):
            self.sought = None
            self.finding = job.value
            self.search_problem = job.error
            if job.value:
                self.problem = None
                self.wanted = job.value.file.target
        elif job.error:
            if purpose:
                self._refused.add(purpose)  # A small or masked tensor has a least file size.
            # If no first file can be made at all, the page must say why.
            is_last_hope = purpose and not (self._made or self.wanted or self._next_curve_target())
            if purpose in (None, self.wanted) or is_last_hope:
                # The page calls the library's max_error "Bound".
                self.problem = job.error.replace("max_error", "Bound")
        elif purpose and self.wanted in (None, purpose):
            self.wanted = purpose
            self.shown = job.value

    def _measure_noise(self) -> None:
        self.noise = band_noise(self.original)
        self.summary = summarise(
            preview(self.original) if self.preparation.is_on_disk else self.original
        )

    def _evaluate(self, target: FileTarget) -> DecodedFile:
        """Make and measure a file, keep it, and drop the oldest files if there are too many."""
        made, evaluator = self._made, self.evaluator  # New labels may replace both meanwhile.
        decoded = evaluator.evaluate(target, made.get(target))
        kept = (*self._curve_targets(), self.explored, target)
        with self.jobs.lock:
            made[target] = decoded.file
            for old in [one for one in made if one not in kept][:-_MOST_FILES]:
                del made[old]
        return decoded

    def _search(self, requirement: Requirement) -> Finding:
        def make(target: FileTarget, tried: int) -> MeasuredFile | None:
            with suppress(InputError), stage(f"File {tried + 1}, {target.label}", 0, 1):
                return self._made.get(target) or self._evaluate(target).file
            return None

        kinds = ("size", True), ("size", False), ("noise", False), ("bound", False)
        return smallest(requirement, [self._targets(*kind) for kind in kinds], make, self.files)
