"""The state of the Explore page and of its Jupyter widget: one dataset, its settings and its run.

The forms call `Exploration.choose`, and the feed calls the methods behind the viewer's buttons.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from lrnta_core.app.explore.aims import Aim
from lrnta_core.app.explore.preview import (
    FitKind,
    NoiseMark,
    Preview,
    Previews,
    RoughTable,
    nonnegative_parts,
    ranks_for,
)
from lrnta_core.app.session import memory
from lrnta_core.app.session.jobs import Job, Scope
from lrnta_core.app.session.run import DEFAULT_PACE, PACES, Run
from lrnta_core.app.session.settings import as_run, feasible_ranks, run_alike
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.errors import InputError
from lrnta_core.method.data.band_weights import is_noise
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.inputs import huge_tensor
from lrnta_core.method.labels import run_label
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.planning import planned
from lrnta_core.method.tensors import FORMATS, LowRank

Ranks = tuple[int, ...]


class AfterSearch(Enum):
    """What the user has asked to happen once the ranks for an aim are found."""

    WAIT = auto()
    RUN = auto()
    START_PAUSED = auto()


@dataclass
class RankSearch:
    """A search for the ranks that meet an aim. No run can start until it ends."""

    job: Job[Ranks]
    then: AfterSearch = AfterSearch.WAIT


@dataclass(frozen=True)
class Refusal:
    """Why the chosen settings did not give a run. It lasts until they change, or Reset."""

    message: str
    is_aim_missed: bool = False


class Exploration(Scope):
    """One dataset, the settings chosen for it, and the run that is on screen.

    Any thread may call any method. When it is cancelled, the run stops but keeps its steps.

    Its state has four parts:

    - The choice. ``asked`` has the ranks that the user wants in each format. Those in ``settings``
      are lowered to what the data and the other ranks allow, and rise again when they allow more.
      An ``aim`` chooses the ranks until the user does, and begins with a `RankSearch`.
    - The run. ``run`` is None before the first and after Reset. The run that it replaced is kept as
      a fallback, and comes back if it fails. ``earlier`` is the run that this data had when the
      visitor last left it.
    - A `Refusal`, if the settings could not be run.
    - Work beside the run: the `Previews`, and a fit of nonnegative factors.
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
        self.data = data

        self.settings = settings
        self.asked = asked
        self.aim: Aim | None = None
        self._search: RankSearch | None = None

        self.pace = pace
        self.run: Run | None = None
        self._fallback: Snapshot | None = None
        self._refusal: Refusal | None = None

        self._previews = Previews(self, data)
        self._fitting: Job[tuple[LowRank, float]] | None = None

        self.choose()
        if earlier is not None:
            self._begin(earlier.settings, paused=True, earlier=earlier)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.values.shape)

    @property
    def refusal(self) -> str | None:
        """The message that says why the chosen settings did not give a run, or None."""
        refusal = self._refusal
        return refusal.message if refusal else None

    @property
    def outdated(self) -> str | None:
        """A message for the user if the run on screen has other settings than those now chosen."""
        run = self.run
        if run is None or run_alike(run.settings, self.settings):
            return None
        return f"Press Run for the new settings. Shown: {run_label(run.settings, with_seed=True)}."

    def worth_keeping(self) -> Snapshot | None:
        """Return the latest run that has a step to show and has not failed."""
        with self.jobs.lock:
            if self.run is not None:
                snapshot = self.run.snapshot()
                if snapshot.steps and snapshot.error is None:
                    return snapshot
            return self._fallback

    @property
    def limits(self) -> Ranks:
        """The highest ranks that the data's shape allows in the chosen format."""
        return FORMATS[self.settings.format].max_ranks(self.shape)

    @property
    def shown_ranks(self) -> Ranks:
        """The ranks for the sliders: those asked for, each cut to its limit."""
        return tuple(map(min, self.asked[self.settings.format], self.limits))

    def ask_for(self, format: str, ranks: Ranks) -> None:
        """Record the sliders' ranks. One that did not move keeps any higher value that it had."""
        with self.jobs.lock:
            asked = self.asked[format]
            shown = map(min, asked, FORMATS[format].max_ranks(self.shape))
            self.asked[format] = tuple(
                old if new == seen else new
                for old, seen, new in zip(asked, shown, ranks, strict=True)
            )

    def choose(self, ranks: Ranks | None = None, **changes: Any) -> None:
        """Change the settings. A ``tolerance`` or a ``compression`` among them becomes the aim.

        The aim of dropping the noise turns noise weights on, and ends if they are turned off.
        """
        aim_fields = {name: changes.pop(name) for name in Aim._fields if name in changes}
        with self.jobs.lock:
            before = self.aim, FitKind.of(self.settings)
            if aim_fields:
                self.aim = Aim.of(Options(**aim_fields))
            elif ranks is not None:
                self.aim = None
            if self.aim and self.aim.drops_noise:
                if aim_fields:
                    changes["weights"] = "noise"
                elif not is_noise(changes.get("weights", "noise")):
                    self.aim = None
            self._update_settings(ranks, changes)
            if aim_fields or before != (self.aim, FitKind.of(self.settings)):
                self._restart_search()
        self.jobs.announce()

    def _update_settings(self, ranks: Ranks | None, changes: dict[str, Any]) -> None:
        """Apply the changes, lower the ranks to what is feasible, and clear any refusal."""
        if huge := huge_tensor(self.data):  # Only this format and method work at its size.
            changes |= {"format": huge.name, "method": "strict"}
        format = changes.get("format", self.settings.format)
        if ranks is not None:
            self.ask_for(format, ranks)
        usable = feasible_ranks(self.shape, format, self.asked[format])
        self.settings = replace(self.settings, ranks=usable, **changes)
        self._refusal = None

    def _restart_search(self) -> None:
        """Abandon any search for ranks, and start one for the current aim if there is one."""
        if self._search is not None:
            self._search.job.cancel()
            self._search = None
        aim = self.aim
        kind = FitKind.of(self.settings)
        if aim is not None:
            job = Job(
                self,
                lambda: ranks_for(self.data, kind, aim),
                "Choosing the ranks",
                self._search_ended,
                is_shared=True,
            )
            self._search = RankSearch(job)

    def _search_ended(self, job: Job[Ranks]) -> None:
        search = self._search
        if search is None or search.job is not job:
            return
        self._search = None
        if job.value is None:
            self._give_up_aim(job.error)
        else:
            self.asked[self.settings.format] = job.value
            self._update_settings(None, {})
            if search.then is not AfterSearch.WAIT:
                self.start(paused=search.then is AfterSearch.START_PAUSED)
        self.jobs.redraw()

    def _give_up_aim(self, error: str | None) -> None:
        if self.aim and self.aim.drops_noise:  # The weights came with the aim.
            self.settings = replace(self.settings, weights=None)
        self.aim = None
        self._refusal = Refusal(error, is_aim_missed=True) if error else None

    @property
    def is_aiming(self) -> bool:
        return self._search is not None

    @property
    def is_aim_missed(self) -> bool:
        """Whether the refusal is that an aim could not be met."""
        refusal = self._refusal
        return refusal is not None and refusal.is_aim_missed

    @property
    def awaited(self) -> list[Job[Any]]:
        """The jobs that are under way beside the run."""
        search = self._search
        search_job = search.job if search else None
        jobs: list[Job[Any] | None] = [self._previews.job, search_job, self._fitting]
        return [job for job in jobs if job and not job.done]

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the ranks are found and the run has paused or ended, or time runs out."""

        def is_at_rest() -> bool:
            if self.is_aiming:
                return False
            return self.run is None or self.cancelled or not self.run.snapshot().busy

        return self.jobs.wait_for(is_at_rest, timeout)

    def mistake(self, settings: Options | None = None) -> str | None:
        """Return what is wrong with these settings, or by default the chosen ones, or None."""
        try:
            planned(self.data, as_run(settings or self.settings))
        except InputError as error:
            return str(error)
        return None

    def shortage(self, settings: Options | None = None) -> str | None:
        """Return why a run would not fit in memory, or None if it would."""
        return memory.shortage(self.data, as_run(settings or self.settings))

    def start(self, paused: bool = False) -> bool:
        """Start a run of the chosen settings. If they are refused, the old run stays."""
        with self.jobs.lock:
            if self._search is not None:
                self._search.then = AfterSearch.START_PAUSED if paused else AfterSearch.RUN
                return True
            problem = self.mistake() or self.shortage()
            self._refusal = Refusal(problem) if problem else None
            can_start = problem is None and not self.cancelled
            if can_start:
                self._fallback = self.worth_keeping()
                self._begin(self.settings, paused)
        self.jobs.announce()
        return can_start

    def step(self) -> None:
        """Do one more iteration. A finished run stays as it is until the settings change."""
        with self.jobs.lock:
            state = self.run.snapshot().state if self.run else None
            if state == "finished" and not self.outdated:
                return
            can_step = state in ("running", "paused") or self.start(paused=True)
            if can_step and self.run:
                self.run.step()

    def reset(self) -> None:
        with self.jobs.lock:
            if self.run is not None:
                self.run.cancel()
            self.run = None
            self._fallback = None
            self._refusal = None
            if self._search is not None:
                self._search.then = AfterSearch.WAIT
        self.jobs.announce()

    def set_pace(self, pace: str) -> None:
        delay = PACES[pace]
        self.pace = pace
        if run := self.run:
            run.delay = delay
        self.jobs.announce()

    def preview(self) -> Preview | None:
        """Return the preview for the chosen ranks. If it is missing, start to make it."""
        with self.jobs.lock:
            kind = FitKind.of(self.settings)
            ranks = self.settings.ranks
            self._previews.cancel_unless(kind)
            is_needed = self._previews.needs_making(kind, ranks)
            if is_needed and not self.cancelled and not self.shortage():
                self._previews.make(kind, ranks)
            return self._previews.get(kind, ranks)

    @property
    def rough_table(self) -> RoughTable | None:
        return self._previews.rough_table(FitKind.of(self.settings))

    @property
    def can_weight(self) -> bool:
        """Whether to offer noise weights. They are for images, or for data that has them on."""
        is_scene = bool(self.data.is_image) and self.data.structured is None
        return is_scene or self.settings.weights is not None

    def noise_mark(self) -> NoiseMark | None:
        """Return the ranks that drop the noise. Once the frontier is drawn, start to find them."""
        with self.jobs.lock:
            format = self.settings.format
            if not self._previews.is_marking(format) and self._should_mark():
                self._previews.start_marking(format)
            return self._previews.noise_mark(format)

    def _should_mark(self) -> bool:
        settings = self.settings
        preview = self._previews.get(FitKind.of(settings), settings.ranks)
        if self.cancelled or not self.can_weight or preview is None or preview.table is None:
            return False
        if settings.weights == "noise":
            return True
        # A cube on disk is not read again for a mark that nobody has asked for.
        weighted = replace(settings, weights="noise", upper=None)
        return not is_lazy(self.data.values) and not self.shortage(weighted)

    @property
    def preview_failure(self) -> str | None:
        job = self._previews.job
        return job.error if job else None

    def fit_nonnegative(self, format: str, ranks: Ranks) -> Job[tuple[LowRank, float]]:
        """Start to fit nonnegative factors for the Factors view, and abandon any earlier fit."""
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
        """Whether this is the current run, and was started for this aim and kind of fit."""
        is_current = run is self.run and FitKind.of(run.settings) == FitKind.of(self.settings)
        return is_current and run.aim is not None and run.aim == self.aim

    def _follow_ranks(self, run: Run) -> None:
        """Move the controls to the ranks that the driver has chosen for the aim."""
        if self._serves_aim(run):
            self.asked[run.settings.format] = run.settings.ranks
            self._update_settings(None, {})
            self.jobs.redraw()

    def _ended(self, run: Run) -> None:
        error = run.snapshot().error
        if error and self._serves_aim(run):
            self._give_up_aim(error)
            self.jobs.redraw()
        self._undo_failure(run)

    def _undo_failure(self, run: Run) -> None:
        """Bring back the previous run if this one failed.

        Some settings are refused only once the solver has seen the data, or has done its work.
        """
        fallback = self._fallback
        if run is not self.run or fallback is None:
            return
        self._fallback = None
        if error := run.snapshot().error:
            self._refusal = Refusal(error, self.is_aim_missed)
            self._begin(fallback.settings, paused=True, earlier=fallback)
