"""A solver on one thread and its slow metrics on another, so that neither waits for drawing."""

import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import islice
from typing import Any

from lrnta_core.app.session import replay
from lrnta_core.app.session.jobs import Job, Progress, Scope
from lrnta_core.app.session.settings import as_run
from lrnta_core.app.session.snapshot import Snapshot, Status
from lrnta_core.app.session.turns import SCORING, SOLVING
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.threads import without_pool
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.metrics import Quality, quality
from lrnta_core.method.solvers import Options, Outcome, Record, Step, run
from lrnta_core.method.solvers.planning import planned, preload_solvers
from lrnta_core.progress import watching

PACES = {"Full speed": 0.0, "10 a second": 0.1, "2 a second": 0.5}
DEFAULT_PACE = "10 a second"
_TURN = 0.25  # seconds, after which a long iteration lets others have the cores
# At full speed, or with others waiting, SSIM rests this many times as long as it last took.
_SSIM_REST = 8.0

_alive: "weakref.WeakSet[Run]" = weakref.WeakSet()


class Run(Scope):
    """Iterate in the background. To reset, `cancel` this run and make another.

    Parameters
    ----------
    data
        An array or a Dataset.
    settings
        Checked here against the data's shape: an `InputError` comes from this call.
    paused
        Wait for `step` or `resume` before the first iteration.
    delay
        The least seconds for an iteration, to slow a run down. May be changed at any time.
    ssim_curve
        Whether to take SSIM along the way, and not only where the run comes to rest. Never of a
        cube on disk, which would be read again each time.
    earlier
        A stopped run of these settings, to take up again. Its iterations are done anew, unseen,
        only if it is asked for more.
    then
        Called under the lock when it has finished, failed or been cancelled.
    """

    def __init__(
        self,
        parent: Scope,
        data: Any,
        settings: Options,
        *,
        paused: bool = False,
        delay: float = 0.0,
        ssim_curve: bool = True,
        earlier: Snapshot | None = None,
        then: Callable[["Run"], None] = lambda _: None,
    ) -> None:
        super().__init__(parent)
        self.data = as_dataset(data)
        self.settings = as_run(settings)
        planned(self.data, self.settings)
        self.delay = delay
        self._paused = paused
        self._owed = 0  # single steps asked for and not yet shown
        self._ended = earlier is not None and earlier.state == "finished"
        self._error: str | None = None
        self._progress: Progress | None = None
        self._history: list[Record] = list(earlier.history if earlier else ())
        self._replay = replay.Replay(earlier.steps if earlier else ())
        self._scores: dict[int, Quality] = dict(earlier.scores if earlier else {})
        self._wanted: int | None = None
        is_on_disk = self.data.structured is None and is_lazy(self.data.values)
        self._ssim_curve = ssim_curve and not is_on_disk
        self._ssim_due = 0.0
        self._turn_began = 0.0
        _alive.add(self)

        def ended(job: Job[None]) -> None:
            if job.error is not None:
                self._error = job.error
                self.cancel()
            then(self)

        Job(self, self._solve, then=ended)
        Job(self, self._score, then=ended)

    def pause(self) -> None:
        """At once: an iteration that is under way is kept back until it is asked for."""
        with self.jobs.lock:
            self._paused, self._owed = True, 0
            self.jobs.announce()

    def resume(self) -> None:
        self._paused = False
        self.jobs.announce()

    def step(self) -> None:
        """Do one more iteration, then pause."""
        with self.jobs.lock:
            self._paused = True
            self._owed += 1
            self.jobs.announce()

    def want_score(self, iteration: int) -> None:
        """Have a kept step scored in full, because the user is looking at it."""
        self._wanted = iteration
        self.jobs.announce()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the run is finished or paused, and scored. False if time ran out."""
        return self.jobs.wait_for(lambda: not self._busy(), timeout)

    def snapshot(self) -> Snapshot:
        with self.jobs.lock:
            return Snapshot(
                self.settings,
                self._state(),
                self._busy(),
                tuple(self._history),
                self._replay.steps,
                dict(self._scores),
                self._error,
                self._progress,
            )

    def result(self) -> Outcome | None:
        """The result so far, or None before the first iteration."""
        now = self.snapshot()
        return now.result(self.data) if now.latest else None

    def _state(self) -> Status:
        if self._error is not None:
            return "failed"
        if self._ended:
            return "finished"
        return "stopped" if self.cancelled else "paused" if self._paused else "running"

    def _solving(self) -> bool:
        return not self._ended and (not self._paused or self._owed > 0)

    def _busy(self) -> bool:
        return not self.cancelled and (self._solving() or self._next_to_score() is not None)

    def _steps(self) -> Iterator[Step]:
        preload_solvers()
        for step in run(self.data, self.settings):
            yield replace(step, warm_state=None)  # which can be large

    def _solve(self) -> None:
        steps = islice(self._steps(), len(self._history), None)
        with watching(self._between_blocks):
            while not self._ended:
                self.checkpoint(until=self._solving)
                began = time.monotonic()
                with SOLVING:
                    self._turn_began = time.monotonic()
                    self._between_blocks("Starting", 0, 1)
                    step = next(steps)
                with self.jobs.lock:
                    self.checkpoint(until=self._solving)
                    self._history.append(step.record)
                    self._replay.add(step, replay.share(len(_alive)))
                    self._owed, self._progress = max(0, self._owed - 1), None
                    self._ended = step.message is not None
                    self.jobs.announce()
                rest = self.delay - (time.monotonic() - began)
                self.checkpoint(until=lambda: self._paused or self._ended, timeout=rest)

    def _between_blocks(self, label: str, done: int, total: int) -> None:
        now = time.monotonic()
        self._raise_if_cancelled()
        if now - self._turn_began > _TURN or self.jobs.suspended:
            self._progress = (label, done, total)
            self.jobs.announce()
            SOLVING.__exit__()
            try:
                self.checkpoint()
            finally:
                SOLVING.__enter__()
            self._turn_began = time.monotonic()

    def _next_to_score(self) -> Step | None:
        steps = [step for step in self._replay.steps if step.iteration not in self._scores]
        last = len(self._history)
        for iteration in (self._wanted, last) if self._ssim_curve or not self._solving() else ():
            if step := next((step for step in steps if step.iteration == iteration), None):
                return step
        return next((step for step in steps if step.iteration == 1 and self._ssim_curve), None)

    def _score(self) -> None:
        while True:
            self.checkpoint(until=self._next_to_score)
            if self._solving() and not self._scores and not self.delay:
                self._ssim_due = time.monotonic() + 1  # a short run needs none on its way
            rest = self._ssim_due - time.monotonic()
            self.checkpoint(until=lambda: not self._solving(), timeout=rest)
            with SCORING, self.never_suspended():  # or it would keep the turn from everybody else
                if not self.cancelled and not self.jobs.suspended:
                    self._score_next()

    def _score_next(self) -> None:
        with self.jobs.lock:
            step, solving = self._next_to_score(), self._solving()
        if step is None or (solving and SCORING.wanted and self._scores):
            self._ssim_due = time.monotonic() + 1
            return
        began = time.monotonic()
        with without_pool() if solving else nullcontext():
            score = quality(self.data, step.in_data_units)
        rest = _SSIM_REST if not self.delay or SOLVING.wanted else 0.0
        with self.jobs.lock:
            self._scores[step.iteration] = score
            self._ssim_due = time.monotonic() + rest * (time.monotonic() - began)
            self.jobs.announce()
