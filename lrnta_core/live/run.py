"""A solver on one thread and its metrics on another, so that neither waits for drawing."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

from lrnta_core.data.dataset import Dataset
from lrnta_core.data.lazy import is_lazy
from lrnta_core.live.control import Control, Stopped, explain
from lrnta_core.live.replay import Replay
from lrnta_core.live.scores import Score, loneliest, measure
from lrnta_core.live.settings import Settings, check_settings
from lrnta_core.live.snapshot import Snapshot, State
from lrnta_core.progress import watching
from lrnta_core.solvers import Record, Result, Step, iterate
from lrnta_core.sources.threads import without_pool

PACES = {"Full speed": 0.0, "10 a second": 0.1, "2 a second": 0.5}
DEFAULT_PACE = "10 a second"
CADENCE = 0.15  # seconds between scores while the solver runs, at the least
SSIM_REST = 2.0  # while it runs, SSIM waits this many times as long as it last took


class Run(Control):
    """Iterate in the background. To reset, `stop` this run and make another.

    Parameters
    ----------
    data
        An array or a Dataset.
    settings
        Checked here: an `InputError` comes from this call.
    paused
        Wait for `step` or `resume` before the first iteration.
    delay
        The least seconds for an iteration, to slow a run down. May be changed at any time.
    catch_up
        Seconds to spend, once the solver rests, on scoring steps that went by too fast.
    ssim_curve
        Whether to take SSIM along the way, and not only where the run comes to rest.
    """

    def __init__(
        self,
        data: Any,
        settings: Settings,
        *,
        paused: bool = False,
        delay: float = 0.0,
        catch_up: float = 2.0,
        ssim_curve: bool = True,
    ) -> None:
        super().__init__()
        self.data = data if isinstance(data, Dataset) else Dataset(data)
        if hasattr(self.data.values, "shape") and is_lazy(self.data.values):
            # iterate() scans its data, which on disk takes too long to keep a page waiting.
            check_settings(tuple(self.data.values.shape), settings)
            steps = _deferred(data, settings)
        else:
            steps = iterate(data, **settings.keywords())
        self.settings = settings
        self.delay = delay
        self._paused = paused
        self._owed = 0  # single steps asked for and not yet begun
        self._computing = False
        self._ended = False
        self._error: str | None = None
        self._records: list[Record] = []
        self._component_norms: list[tuple[float, ...]] = []
        self._replay = Replay()
        self._scores: dict[int, Score] = {}
        self._wanted: int | None = None
        self._catch_up = self._catch_up_left = catch_up
        self._ssim_curve = ssim_curve
        self._ssim_due = 0.0
        self._scoring = False
        self._spawn("solver", lambda: self._solve(steps))
        self._spawn("metrics", self._score)

    def pause(self) -> None:
        with self._changed:
            self._paused, self._owed = True, 0
            self._changed.notify_all()

    def resume(self) -> None:
        with self._changed:
            self._paused = False
            self._changed.notify_all()

    def step(self) -> None:
        """Do one more iteration, then pause."""
        with self._changed:
            self._paused = True
            self._owed += 1
            self._changed.notify_all()

    def want_score(self, iteration: int) -> None:
        """Have a kept step scored in full, because the user is looking at it."""
        with self._changed:
            self._wanted = iteration
            self._changed.notify_all()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the run is finished or paused, and scored. False if time ran out."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._busy(), timeout)

    def snapshot(self) -> Snapshot:
        with self._changed:
            return Snapshot(
                self.settings,
                self._state(),
                self._busy(),
                tuple(self._records),
                self._replay.steps,
                tuple(score for _, score in sorted(self._scores.items())),
                self._error,
                self.progress,
                tuple(self._component_norms),
            )

    def result(self) -> Result | None:
        """The result so far, or None before the first iteration."""
        now = self.snapshot()
        return Result.from_steps(self.data, now.latest, list(now.records)) if now.latest else None

    def _state(self) -> State:
        if self._error is not None:
            return "failed"
        if self._ended:
            return "finished"
        return "stopped" if self._stopped else "paused" if self._paused else "running"

    def _solving(self) -> bool:
        return self._computing or (not self._ended and (not self._paused or self._owed > 0))

    def _busy(self) -> bool:
        if self._stopped:
            return False
        return self._solving() or self._scoring or self._next_to_score() is not None

    def _spawn(self, name: str, work: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                work()
            except Stopped:
                pass
            except Exception as error:
                self._error = explain(error)
                self.stop()

        threading.Thread(target=guarded, name=f"lrnta-{name}", daemon=True).start()

    def _solve(self, steps: Iterator[Step]) -> None:
        with watching(self._note_progress):
            while not self._ended:
                with self._changed:
                    self._changed.wait_for(lambda: self._stopped or self._solving())
                    self._owed, self._computing = max(0, self._owed - 1), True
                self.checkpoint()
                began = time.monotonic()
                step = next(steps)
                with self._changed:
                    self._records.append(step.record)
                    self._component_norms.append(
                        tuple(part.negative.frobenius for part in step.components)
                    )
                    self._replay.add(step)
                    self._computing, self._ended = False, step.message is not None
                    self._catch_up_left, self.progress = self._catch_up, None
                    self._changed.notify_all()
                    rest = self.delay - (time.monotonic() - began)
                    self._changed.wait_for(
                        lambda: self._stopped or self._paused or self._ended, max(0.0, rest)
                    )

    def _next_to_score(self) -> tuple[Step, bool] | None:
        """The step to score next, and whether in full."""
        steps = self._replay.steps
        if not steps:
            return None
        latest = steps[-1]
        full = {iteration for iteration, score in self._scores.items() if score.full}
        if 1 not in (full if self._ssim_curve else self._scores):
            return steps[0], 1 in self._scores
        if self._solving():
            due = self._ssim_curve and time.monotonic() >= self._ssim_due
            unseen = latest.iteration not in self._scores
            return (latest, due) if unseen else None
        for step in reversed(steps):
            if step.iteration in (latest.iteration, self._wanted) and step.iteration not in full:
                return step, step.iteration in self._scores
        if self._catch_up_left <= 0:
            return None
        # The first half of the time goes to errors, which are quick, and the rest to SSIM.
        errors_first = self._catch_up_left > self._catch_up / 2 or not self._ssim_curve
        if errors_first and (gap := loneliest(steps, self._scores)):
            return gap, False
        return (gap, True) if self._ssim_curve and (gap := loneliest(steps, full)) else None

    def _score(self) -> None:
        with watching(self.checkpoint):
            while True:
                with self._changed:
                    task = self._changed.wait_for(lambda: self._stopped or self._next_to_score())
                    if not isinstance(task, tuple):
                        return
                    self._scoring = True
                self.checkpoint()
                step, full = task
                began = time.monotonic()
                with without_pool() if self._solving() else nullcontext():
                    score = measure(self.data, step, full)
                took = time.monotonic() - began
                with self._changed:
                    self._scores[step.iteration] = score
                    self._scoring = False
                    self._catch_up_left -= took
                    if full:
                        self._ssim_due = time.monotonic() + SSIM_REST * took
                    self._changed.notify_all()
                    self._changed.wait_for(
                        lambda: self._stopped or not self._solving(), max(CADENCE, took)
                    )


def _deferred(data: Any, settings: Settings) -> Iterator[Step]:
    yield from iterate(data, **settings.keywords())
