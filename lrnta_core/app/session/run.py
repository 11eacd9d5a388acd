"""A run in the background, which Explore, Compare and the widgets pause, step and watch.

The solver works on one thread. SSIM and the other slow metrics, called scores here, are measured on
another. So the solver waits neither for scores nor for drawing. Others read a run through
`Run.snapshot`.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import islice
from typing import Any

from lrnta_core.app.explore.aims import Aim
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
_TURN = 0.25  # After this many seconds, a long iteration lets other runs have the cores.
# At full speed, or with others waiting, SSIM rests this many times as long as it last took.
_SSIM_REST = 8.0


class Run(Scope):
    """A solver that iterates in the background. To start again, `cancel` it and make another.

    Parameters
    ----------
    data
        An array or a Dataset.
    settings
        The run's options. This call raises `InputError` if they do not suit the data's shape.
    aim
        A tolerance or a compression, from which the driver chooses the ranks. Those in ``settings``
        then follow the latest step.
    on_new_ranks
        Called under the lock when the aim has changed the ranks.
    paused
        Whether to wait for `step` or `resume` before the first iteration.
    delay
        The least time for an iteration, in seconds, to slow a run down. It may change at any time.
    ssim_curve
        Whether to measure SSIM along the way, and not only when the run pauses or ends. This is
        never done for a cube on disk, which would be read again each time.
    earlier
        A stopped run of these settings to take up again. If the user asks for more iterations,
        the earlier ones are first repeated out of sight.
    then
        A function to call under the lock when the run has finished, failed or been cancelled.
    """

    def __init__(
        self,
        parent: Scope,
        data: Any,
        settings: Options,
        *,
        aim: Aim | None = None,
        on_new_ranks: Callable[["Run"], None] = lambda _: None,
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
        self.aim = earlier.aim if earlier else aim
        self._on_new_ranks = on_new_ranks
        self.delay = delay
        self._paused = paused
        self._owed = 0  # This many presses of Step are still to be answered.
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

        def ended(job: Job[None]) -> None:
            if job.error is not None:
                self._error = job.error
                self.cancel()
            then(self)

        Job(self, self._solve, then=ended)
        Job(self, self._score, then=ended)

    def pause(self) -> None:
        """Pause at once. An iteration that is under way is held back until the user asks for it."""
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
        """Ask for the scores of a kept step, because the user is looking at it."""
        self._wanted = iteration
        self.jobs.announce()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the run is finished or paused, and scored. Return False if time ran out."""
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
                self.aim,
            )

    def result(self) -> Outcome | None:
        """Return the result so far, or None before the first iteration."""
        snapshot = self.snapshot()
        return snapshot.result() if snapshot.latest else None

    def _state(self) -> Status:
        if self._error is not None:
            return "failed"
        if self._ended:
            return "finished"
        if self.cancelled:
            return "stopped"
        return "paused" if self._paused else "running"

    def _solving(self) -> bool:
        return not self._ended and (not self._paused or self._owed > 0)

    def _busy(self) -> bool:
        return not self.cancelled and (self._solving() or self._next_to_score() is not None)

    def _steps(self) -> Iterator[Step]:
        preload_solvers()
        for step in run(self.data, self.snapshot().options):
            yield replace(step, warm_state=None)  # That state can be large.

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
                    if self.aim and step.tensor.ranks != self.settings.ranks:
                        self.settings = replace(self.settings, ranks=step.tensor.ranks)
                        self._on_new_ranks(self)
                    self._replay.add(step)
                    self._owed = max(0, self._owed - 1)
                    self._progress = None
                    self._ended = step.message is not None
                    self.jobs.announce()
                rest = self.delay - (time.monotonic() - began)
                self.checkpoint(until=lambda: self._paused or self._ended, timeout=rest)

    def _between_blocks(self, label: str, done: int, total: int) -> None:
        """Give up the turn at the cores if it is over or the run is suspended, and queue again."""
        self._raise_if_cancelled()
        if time.monotonic() - self._turn_began > _TURN or self.jobs.suspended:
            self._progress = (label, done, total)
            self.jobs.announce()
            with SOLVING.given_up():
                self.checkpoint()
            self._turn_began = time.monotonic()

    def _next_to_score(self) -> Step | None:
        """Return the step that most needs scores: the one looked at, the latest, or the first."""
        if self._solving() and not self._ssim_curve:
            return None
        wanted = [self._wanted, len(self._history)]
        if self._ssim_curve:
            wanted.append(1)
        kept = {step.iteration: step for step in self._replay.steps}
        for iteration in wanted:
            if iteration is not None and iteration in kept and iteration not in self._scores:
                return kept[iteration]
        return None

    def _score(self) -> None:
        while True:
            self.checkpoint(until=self._next_to_score)
            if self._solving() and not self._scores and not self.delay:
                self._ssim_due = time.monotonic() + 1  # A short run is scored only at its end.
            rest = self._ssim_due - time.monotonic()
            self.checkpoint(until=lambda: not self._solving(), timeout=rest)
            # Work that was suspended during its turn would keep every other run waiting.
            with SCORING, self.never_suspended():
                if not self.cancelled and not self.jobs.suspended:
                    self._score_next()

    def _score_next(self) -> None:
        with self.jobs.lock:
            step = self._next_to_score()
            solving = self._solving()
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
