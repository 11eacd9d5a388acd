"""Some data, the settings chosen for it, and its run: what Explore and the Jupyter widget steer."""

from dataclasses import replace
from typing import Any

from lrnta_core.data.dataset import Dataset
from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS
from lrnta_core.inputs import huge_tensor
from lrnta_core.runs import memory
from lrnta_core.runs.jobs import Job, Scope
from lrnta_core.runs.labels import run_label
from lrnta_core.runs.preview import Preview, can_preview, known_preview, make_preview
from lrnta_core.runs.run import DEFAULT_PACE, PACES, Run
from lrnta_core.runs.settings import as_run, feasible_ranks, run_alike
from lrnta_core.runs.snapshot import Snapshot
from lrnta_core.runs.text import size_text
from lrnta_core.solvers import Options
from lrnta_core.solvers.planning import planned

Ranks = tuple[int, ...]


class Exploration(Scope):
    """Any thread may call any method. Once it is cancelled, the run's steps stay.

    ``asked`` has the ranks that the user wants in each format. Those in ``settings`` are lowered to
    what the data and the other ranks leave room for, and rise again when there is more.
    ``earlier`` is the run that this data had when it was last left. A run that fails gives way to
    the one that it replaced, and leaves a ``refusal``.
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
        self.risks_memory = False
        self.run: Run | None = None
        self.refusal: str | None = None
        self._replaced: Snapshot | None = None
        self._previewing: tuple[tuple[str, Ranks], Job[Preview]] | None = None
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
        with self.jobs.lock:
            if huge := huge_tensor(self.data):  # the one way to work at its size
                changes |= {"format": huge.name, "method": "strict"}
            format = changes.get("format", self.settings.format)
            if ranks is not None:
                self.ask_for(format, ranks)
            usable = feasible_ranks(self.shape, format, self.asked[format])
            self.settings = replace(self.settings, ranks=usable, **changes)
            self.refusal, self.risks_memory = None, False
        self.jobs.announce()

    def mistake(self, settings: Options | None = None) -> str | None:
        try:
            planned(self.data, as_run(settings or self.settings))
        except InputError as error:
            return str(error)
        return None

    def shortage(self, settings: Options | None = None) -> str | None:
        """Why a run would not fit in memory, if it would not."""
        if huge_tensor(self.data):
            return None
        needed = memory.needed_bytes(self.shape, settings or self.settings)
        if needed <= (free := memory.free_bytes()):
            return None
        return (
            f"This run would not fit in memory: it needs about {size_text(needed)}, and "
            f"{size_text(free)} is free."
        )

    def start(self, paused: bool = False) -> bool:
        """Replace the run by one with the chosen settings. If they are refused, it stays."""
        with self.jobs.lock:
            kept = self.worth_keeping()
            self.refusal = self.mistake() or (None if self.risks_memory else self.shortage())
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
            self.run = self.refusal = self._replaced = None
        self.jobs.announce()

    def set_pace(self, pace: str) -> None:
        delay, self.pace = PACES[pace], pace
        if run := self.run:
            run.delay = delay
        self.jobs.announce()

    def preview(self, make: bool) -> Preview | Job[Preview] | None:
        """The truncation for tuning ranks, or the job that is making it."""
        with self.jobs.lock:
            wanted = self.settings.format, self.settings.ranks
            if found := known_preview(self.data, *wanted):
                return found
            job = self._previewing[1] if self._previewing else None
            if job and (not job.done or self._previewing == (wanted, job)):
                return job
            if not make or self.cancelled or not can_preview(self.data) or self.shortage():
                return None
            self._previewing = wanted, Job(self, lambda: self._make_preview(*wanted))
            return self._previewing[1]

    def _make_preview(self, format: str, ranks: Ranks) -> Preview:
        with self.never_suspended():
            return make_preview(self.data, format, ranks)

    def _begin(self, settings: Options, paused: bool, earlier: Snapshot | None = None) -> None:
        with self.jobs.lock:
            if self.run is not None:
                self.run.cancel()
            options: dict[str, Any] = {"delay": PACES[self.pace], "then": self._undo_failure}
            self.run = Run(self, self.data, settings, paused=paused, earlier=earlier, **options)

    def _undo_failure(self, run: Run) -> None:
        """Much is refused only once the solver has seen the data, or has done its work."""
        if run is self.run and (earlier := self._replaced):
            self._replaced = None
            if error := run.snapshot().error:
                self.refusal = error
                self._begin(earlier.settings, paused=True, earlier=earlier)
