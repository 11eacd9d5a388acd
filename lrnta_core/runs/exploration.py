"""Some data, the settings chosen for it, and its run: what Explore and the Jupyter widget steer."""

import threading
from dataclasses import replace
from typing import Any

from lrnta_core.data.dataset import Dataset
from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS
from lrnta_core.inputs import huge_tensor
from lrnta_core.runs import memory
from lrnta_core.runs.control import Changes
from lrnta_core.runs.job import Job
from lrnta_core.runs.labels import run_label
from lrnta_core.runs.preview import Preview, can_preview, known_preview, make_preview
from lrnta_core.runs.run import DEFAULT_PACE, PACES, Run
from lrnta_core.runs.settings import check_settings, feasible_ranks, run_alike
from lrnta_core.runs.snapshot import Snapshot
from lrnta_core.runs.text import size_text
from lrnta_core.solvers import Options

Ranks = tuple[int, ...]


class Exploration:
    """Any thread may call any method.

    ``asked`` has the ranks that the user wants in each format. Those in ``settings`` are lowered to
    what the data and the other ranks leave room for, and rise again when there is more.
    ``earlier`` is the run that this data had when it was last left.
    """

    def __init__(
        self,
        data: Dataset,
        settings: Options,
        asked: dict[str, Ranks],
        changes: Changes,
        pace: str = DEFAULT_PACE,
        earlier: Snapshot | None = None,
    ) -> None:
        self.data, self.shape = data, tuple(data.values.shape)
        self.asked, self.changes, self.pace = asked, changes, pace
        self.settings = settings
        self.risks_memory = False
        self._run: Run | None = None
        self._refusal: str | None = None
        self._replaced: Snapshot | None = None
        self._previewing: tuple[tuple[str, Ranks], Job[Preview]] | None = None
        self._lock = threading.RLock()
        self._held = self._closed = False
        self.choose()
        if earlier is not None:
            self._begin(earlier.settings, paused=True, earlier=earlier)

    @property
    def run(self) -> Run | None:
        """A run that fails gives way to the one that it replaced, and leaves a `refusal`."""
        with self._lock:
            self._undo_failure()
            return self._run

    @property
    def refusal(self) -> str | None:
        with self._lock:
            self._undo_failure()
            return self._refusal

    @property
    def outdated(self) -> str | None:
        """A sentence that says so, if the run is not of the chosen settings."""
        if (run := self.run) is None or run_alike(run.settings, self.settings):
            return None
        return f"Press Run for the new settings. Shown: {run_label(run.settings, with_seed=True)}."

    def worth_keeping(self) -> Snapshot | None:
        """The last run that has something to show."""
        with self._lock:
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
        with self._lock:
            asked = self.asked[format]
            shown = map(min, asked, FORMATS[format].max_ranks(self.shape))
            self.asked[format] = tuple(
                old if new == seen else new
                for old, seen, new in zip(asked, shown, ranks, strict=True)
            )

    def choose(self, ranks: Ranks | None = None, **changes: Any) -> None:
        with self._lock:
            if (
                huge := huge_tensor(self.data)
            ) and huge.name == "tt":  # the one way to work at its size
                changes |= {"format": "tt", "method": "strict"}
            format = changes.get("format", self.settings.format)
            if ranks is not None:
                self.ask_for(format, ranks)
            usable = feasible_ranks(self.shape, format, self.asked[format])
            self.settings = replace(self.settings, ranks=usable, **changes)
            self._undo_failure()  # first, as its refusal is of the settings before
            self._refusal, self.risks_memory = None, False
        self.changes.announce()

    def mistake(self) -> str | None:
        try:
            check_settings(self.shape, self.settings)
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
        with self._lock:
            kept = self.worth_keeping()
            self._refusal = self.mistake() or (None if self.risks_memory else self.shortage())
            if started := self._refusal is None and not self._closed:
                self._replaced = kept
                self._begin(self.settings, paused)
        self.changes.announce()
        return started

    def step(self) -> None:
        """A finished run has no further step, and stays until the settings change."""
        with self._lock:
            state = self.run.snapshot().state if self.run else None
            if state == "finished" and not self.outdated:
                return
            if (state in ("running", "paused") or self.start(paused=True)) and self.run:
                self.run.step()

    def reset(self) -> None:
        with self._lock:
            if self._run is not None:
                self._run.stop()
            self._run = self._refusal = self._replaced = None
        self.changes.announce()

    def set_pace(self, pace: str) -> None:
        delay, self.pace = PACES[pace], pace
        if run := self.run:
            run.delay = delay
        self.changes.announce()

    def preview(self, make: bool) -> Preview | Job[Preview] | None:
        """The truncation for tuning ranks, or the job that is making it."""
        with self._lock:
            wanted = self.settings.format, self.settings.ranks
            if found := known_preview(self.data, *wanted):
                return found
            job = self._previewing[1] if self._previewing else None
            if job and (not job.done or self._previewing == (wanted, job)):
                return job
            if not make or self._closed or not can_preview(self.data) or self.shortage():
                return None
            job = Job(lambda: make_preview(self.data, *wanted), changes=self.changes)
            self._previewing = wanted, job
            return job

    def hold(self, held: bool) -> None:
        """The preview goes on, as others may be waiting for it."""
        self._held = held
        if run := self._run:
            run.hold(held)

    def close(self) -> None:
        """Stop the work. The run's steps stay."""
        with self._lock:
            self._undo_failure()
            self._closed = True
            for work in (self._run, self._previewing and self._previewing[1]):
                if work:
                    work.stop()

    def _begin(self, settings: Options, paused: bool, earlier: Snapshot | None = None) -> None:
        if self._run is not None:
            self._run.stop()
        options: dict[str, Any] = {"delay": PACES[self.pace], "changes": self.changes}
        self._run = Run(self.data, settings, paused=paused, earlier=earlier, **options)
        self._run.hold(self._held)

    def _undo_failure(self) -> None:
        """Much is refused only once the solver has seen the data, or has done its work."""
        if self._run is None or (earlier := self._replaced) is None or self._closed:
            return
        now = self._run.snapshot()
        if now.error is not None:
            self._refusal, self._replaced = now.error, None
            self._begin(earlier.settings, paused=True, earlier=earlier)
        elif now.state == "finished":
            self._replaced = None
