"""The lecture's race: the textbook method with the SVD and with two sketches, timed line by line.

One job runs all three, an iteration at a time, so that they do not compete for a core or a cache.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from lrnta_core import datasets
from lrnta_core.app.session.jobs import Job, Scope
from lrnta_core.app.session.turns import SOLVING
from lrnta_core.method.sketches import HMT, SVD, Sketch, Tropp
from lrnta_core.method.solvers import Options, Record, Step, run
from lrnta_core.method.solvers.textbook import PSEUDOCODE
from lrnta_core.progress import clock, watching

RACERS = {"SVD": SVD(), "HMT(1, 11)": HMT(1, 11), "Tropp(6, 35)": Tropp(6, 35)}
RANKS = (3, 2, 4)
RACE_ITERATIONS = 30
_SLOW_LINE = 0.6  # In slow mode, the race waits so many seconds at each line.

Line = tuple[str, int]  # The name of an algorithm in PSEUDOCODE, and a line's index in it.


@dataclass
class Racer:
    """One method in the race. ``line`` is running now, and ``spent`` has each line's seconds."""

    name: str
    sketch: Sketch
    history: list[Record] = field(default_factory=list)
    is_finished: bool = False
    line: Line | None = None
    spent: dict[Line, float] = field(default_factory=dict)
    since: float = 0.0

    @property
    def seconds(self) -> float:
        return self.history[-1].seconds if self.history else 0.0

    @property
    def listing(self) -> list[tuple[Line, int]]:
        """The lines of one iteration in order, each with its depth of indentation."""
        name = type(self.sketch).__name__
        inner = [((name, index), 2) for index in range(len(PSEUDOCODE[name]))]
        clip, truncate, rebuild = ((("NSTHOSVD", index), 0) for index in range(3))
        return [clip, truncate, (("STHOSVD", 0), 1), *inner, (("STHOSVD", 1), 1), rebuild]

    def begin(self, line: Line | None) -> None:
        """Add the time that has passed to the running line, and start to time this one."""
        now = clock()
        if self.line:
            self.spent[self.line] = self.spent.get(self.line, 0.0) + now - self.since
        self.line, self.since = line, now


class Race:
    """A race on the Hilbert tensor. Time spent paused or slowed does not count for any racer."""

    def __init__(self, scope: Scope, size: int) -> None:
        self._parent = scope
        self.jobs = scope.jobs
        self._scope = Scope(scope)
        self.is_slow = False
        self.reset(size)

    @property
    def state(self) -> Literal["ready", "running", "paused", "finished"]:
        if self.job is None:
            return "ready"
        if self.job.done:
            return "finished"
        return "paused" if self.is_paused else "running"

    def reset(self, size: int) -> None:
        with self.jobs.lock:
            self._scope.cancel()
            self._scope = Scope(self._parent)
            self.size = size
            self.is_paused = True
            self.racers = [Racer(*pair) for pair in RACERS.items()]
            self.job: Job[None] | None = None

    def start(self) -> None:
        """Start the race, resume it, or start it again if it has finished."""
        with self.jobs.lock:
            if self.job and self.job.done:
                self.reset(self.size)
            self.is_paused = False
            work = partial(self._work, self._scope, self.size, self.racers)
            self.job = self.job or Job(self._scope, work)
            self.jobs.announce()

    def pause(self) -> None:
        self.is_paused = True
        self.jobs.announce()

    def _work(self, scope: Scope, size: int, racers: list[Racer]) -> None:
        with SOLVING:
            data = datasets.hilbert((size,) * 3)
        runs = {racer.name: _steps(data, racer.sketch) for racer in racers}
        while running := [racer for racer in racers if not racer.is_finished]:
            # Whoever has had the least time goes next, as if all ran at once.
            racer = min(running, key=lambda r: len(r.history) if self.is_slow else r.seconds)
            with SOLVING, watching(partial(self._watch, scope, racer)):
                step = next(runs[racer.name])
            with self.jobs.lock:
                racer.begin(None)
                racer.history.append(step.record)
                racer.is_finished = step.stop is not None
                self.jobs.announce()

    def _watch(self, scope: Scope, racer: Racer, label: str, index: int, _: int) -> None:
        """Note the line that the solver has reached, and wait there if paused or slowed."""
        with self.jobs.lock:
            racer.begin((label, index) if label in PSEUDOCODE else None)
            self.jobs.announce()
        if racer.line and (
            self.is_slow or self.is_paused or self.jobs.suspended or scope.cancelled
        ):
            SOLVING.__exit__()  # Other visitors' runs must not wait for a paused race.
            try:
                scope.checkpoint(until=lambda: not self.is_slow, timeout=_SLOW_LINE)
                scope.checkpoint(until=lambda: not self.is_paused)
            finally:
                SOLVING.__enter__()


def _steps(data: object, sketch: Sketch) -> Iterator[Step]:
    yield from run(
        data, Options(RANKS, method="textbook", sketch=sketch, iterations=RACE_ITERATIONS)
    )
