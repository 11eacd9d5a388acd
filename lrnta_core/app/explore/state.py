"""Some data, the settings chosen for it, and its run: what Explore and the Jupyter widget steer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lrnta_core.app.explore.aims import Aim
from lrnta_core.app.explore.preview import (
    Preview,
    known_preview,
    make_preview,
    make_table,
    nonnegative_parts,
)
from lrnta_core.app.session import memory
from lrnta_core.app.session.jobs import Job, Scope
from lrnta_core.app.session.run import DEFAULT_PACE, PACES, Run
from lrnta_core.app.session.settings import as_run, feasible_ranks, run_alike
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.inputs import huge_tensor
from lrnta_core.method.labels import run_label
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.frontier import Frontier
from lrnta_core.method.solvers.planning import planned
from lrnta_core.method.tensors import FORMATS, LowRank

Ranks = tuple[int, ...]


class Exploration(Scope):
    """Any thread may call any method. Once it is cancelled, the run's steps stay.

    ``asked`` has the ranks that the user wants in each format. Those in ``settings`` are lowered to
    what the data and the other ranks leave room for, and rise again when there is more.
    ``earlier`` is the run that this data had when it was last left. A run that fails gives way to
    the one that it replaced, and leaves a ``refusal``. An ``aim`` chooses the ranks, until the user
    does.
    """

    def __init__(
        self,
        parent: Scope,
        data: Dataset,
        settings: Options,
        asked: dict[str, Ranks],
        pace: str = DEFAULT_PACE,
        earlier: Snapshot | None = None,
    ) -> None:
        super().__init__(parent)
        self.data, self.shape = data, tuple(data.values.shape)
        self.settings, self.asked, self.pace = settings, asked, pace
        self.run: Run | None = None
        self.refusal: str | None = None
        self._replaced: Snapshot | None = None
        self.aim: Aim | None = None
        self._aiming: Job[Ranks] | None = None
        self._start_paused: bool | None = None  # of a run that waits for its ranks
        self._missed: str | None = None
        self._previewing: Job[None] | None = None
        self._previewed: tuple[str, Ranks] | None = None
        self._fitting: Job[tuple[LowRank, float]] | None = None
        self.choose()
        if earlier is not None:
            self._begin(earlier.settings, paused=True, earlier=earlier)

    @property
    def outdated(self) -> str | None:
        """A sentence that says so, if the run is not of the chosen settings."""
        if (run := self.run) is None or run_alike(run.settings, self.settings):
            return None
        return f"Press Run for the new settings. Shown: {run_label(run.settings, with_seed=True)}."

    def worth_keeping(self) -> Snapshot | None:
        """The last run that has something to show."""
        with self.jobs.lock:
            now = run.snapshot() if (run := self.run) else None
            return now if now and now.steps and now.error is None else self._replaced

    @property
    def limits(self) -> Ranks:
        return FORMATS[self.settings.format].max_ranks(self.shape)

    @property
    def shown_ranks(self) -> Ranks:
        """Those asked for, as far as a control for each can show them."""
        return tuple(map(min, self.asked[self.settings.format], self.limits))

    def ask_for(self, format: str, ranks: Ranks) -> None:
        """A rank that was not touched stays as high as it was asked for."""
        with self.jobs.lock:
            asked = self.asked[format]
            shown = map(min, asked, FORMATS[format].max_ranks(self.shape))
            self.asked[format] = tuple(
                old if new == seen else new
                for old, seen, new in zip(asked, shown, ranks, strict=True)
            )

    def choose(self, ranks: Ranks | None = None, **changes: Any) -> None:
        """A ``tolerance`` or a ``compression`` among the changes becomes the aim."""
        with self.jobs.lock:
            before = self.aim, self.settings.format
            if given := {name: changes.pop(name) for name in Aim._fields if name in changes}:
                self.aim = Aim.of(Options(**given))
            elif ranks is not None:
                self.aim = None
            self._settle(ranks, changes)
            if given or before != (self.aim, self.settings.format):
                self._find_ranks(self.aim.ranks if self.aim else None)
        self.jobs.announce()

    def _settle(self, ranks: Ranks | None, changes: dict[str, Any]) -> None:
        if huge := huge_tensor(self.data):  # the one way to work at its size
            changes |= {"format": huge.name, "method": "strict"}
        format = changes.get("format", self.settings.format)
        if ranks is not None:
            self.ask_for(format, ranks)
        usable = feasible_ranks(self.shape, format, self.asked[format])
        self.settings = replace(self.settings, ranks=usable, **changes)
        self.refusal = None

    def _find_ranks(self, pick: Callable[[Frontier], Ranks] | None) -> None:
        format, ranks = self.settings.format, self.settings.ranks

        def found(job: Job[Ranks]) -> None:
            if job is not self._aiming:
                return
            paused, self._aiming, self._start_paused = self._start_paused, None, None
            if job.value is None:
                self.aim, self.refusal = None, job.error
                self._missed = job.error
            else:
                self.asked[format] = job.value
                self._settle(None, {})
                if paused is not None:
                    self.start(paused)
            self.jobs.redraw()

        if self._aiming is not None:
            self._aiming.cancel()
        self._aiming = self._start_paused = None
        if pick is not None:
            self._aiming = Job(
                self,
                lambda: pick(make_preview(self.data, format, ranks).frontier),
                "Choosing the ranks",
                found,
                is_shared=True,
            )

    @property
    def is_aiming(self) -> bool:
        return self._aiming is not None

    @property
    def missed(self) -> bool:
        """Whether the refusal is of an aim that could not be met."""
        return self.refusal is not None and self.refusal == self._missed

    @property
    def awaited(self) -> list[Job[Any]]:
        """The work that is under way beside the run."""
        jobs: list[Job[Any] | None] = [self._previewing, self._aiming, self._fitting]
        return [job for job in jobs if job and not job.done]

    def wait(self, timeout: float | None = None) -> bool:
        """Until there are ranks, and their run rests."""

        def rests() -> bool:
            if self.is_aiming or (run := self.run) is None:
                return not self.is_aiming
            return self.cancelled or not run.snapshot().busy

        return self.jobs.wait_for(rests, timeout)

    def mistake(self, settings: Options | None = None) -> str | None:
        try:
            planned(self.data, as_run(settings or self.settings))
        except InputError as error:
            return str(error)
        return None

    def shortage(self, settings: Options | None = None) -> str | None:
        """Why a run would not fit in memory, if it would not."""
        return memory.shortage(self.data, as_run(settings or self.settings))

    def start(self, paused: bool = False) -> bool:
        """Replace the run by one with the chosen settings. If they are refused, it stays."""
        with self.jobs.lock:
            if self.is_aiming:
                self._start_paused = paused
                return True
            kept = self.worth_keeping()
            self.refusal = self.mistake() or self.shortage()
            if started := self.refusal is None and not self.cancelled:
                self._replaced = kept
                self._begin(self.settings, paused)
        self.jobs.announce()
        return started

    def step(self) -> None:
        """A finished run has no further step, and stays until the settings change."""
        with self.jobs.lock:
            state = self.run.snapshot().state if self.run else None
            if state == "finished" and not self.outdated:
                return
            if (state in ("running", "paused") or self.start(paused=True)) and self.run:
                self.run.step()

    def reset(self) -> None:
        with self.jobs.lock:
            if self.run is not None:
                self.run.cancel()
            self.run = self.refusal = self._replaced = self._start_paused = None
        self.jobs.announce()

    def set_pace(self, pace: str) -> None:
        delay, self.pace = PACES[pace], pace
        if run := self.run:
            run.delay = delay
        self.jobs.announce()

    def preview(self) -> Preview | None:
        """The truncation for tuning ranks. If it or its table is missing, that is begun."""

        def make() -> None:
            made = make_preview(self.data, *wanted)
            self.jobs.announce()
            make_table(made.frontier)

        with self.jobs.lock:
            wanted = self.settings.format, self.settings.ranks
            found = known_preview(self.data, *wanted)
            is_whole = found is not None and found.table is not None
            if self._previewing and self._previewed and self._previewed[0] != wanted[0]:
                self._previewing.cancel()  # it is of a format that has been left
                self._previewing = None
            is_tried = (job := self._previewing) and (not job.done or self._previewed == wanted)
            if not (is_whole or is_tried or self.cancelled or self.shortage()):
                self._previewed = wanted
                self._previewing = Job(self, make, "Finding the best ranks", is_shared=True)
            return found

    @property
    def preview_failure(self) -> str | None:
        return self._previewing.error if self._previewing else None

    def fit_nonnegative(self, format: str, ranks: Ranks) -> Job[tuple[LowRank, float]]:
        """Nonnegative factors, to set beside the run's. An earlier fit is abandoned."""
        with self.jobs.lock:
            if self._fitting is not None:
                self._fitting.cancel()
            self._fitting = Job(
                self,
                lambda: nonnegative_parts(self.data, format, ranks),
                "Fitting nonnegative factors",
                is_shared=True,
            )
            self.jobs.announce()
            return self._fitting

    def _begin(self, settings: Options, paused: bool, earlier: Snapshot | None = None) -> None:
        with self.jobs.lock:
            if self.run is not None:
                self.run.cancel()
            self.run = Run(
                self,
                self.data,
                settings,
                aim=None if earlier else self.aim,
                on_new_ranks=self._follow_ranks,
                paused=paused,
                delay=PACES[self.pace],
                earlier=earlier,
                then=self._ended,
            )

    def _serves_aim(self, run: Run) -> bool:
        """Whether this is the current run, and was started for the current aim and format."""
        is_current = run is self.run and run.settings.format == self.settings.format
        return is_current and run.aim is not None and run.aim == self.aim

    def _follow_ranks(self, run: Run) -> None:
        """Move the controls to the ranks that the driver has chosen for the aim."""
        if self._serves_aim(run):
            self.asked[run.settings.format] = run.settings.ranks
            self._settle(None, {})
            self.jobs.redraw()

    def _ended(self, run: Run) -> None:
        if self._serves_aim(run) and (error := run.snapshot().error):
            self.aim = None
            self.refusal = self._missed = error
            self.jobs.redraw()
        self._undo_failure(run)

    def _undo_failure(self, run: Run) -> None:
        """Much is refused only once the solver has seen the data, or has done its work."""
        if run is self.run and (earlier := self._replaced):
            self._replaced = None
            if error := run.snapshot().error:
                self.refusal = error
                self._begin(earlier.settings, paused=True, earlier=earlier)
