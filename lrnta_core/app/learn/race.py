"""The textbook method with the SVD and with its sketches, timed line by line.

One job runs them all, an iteration at a time, so that none takes a core or a cache from another.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from lrnta_core import datasets
from lrnta_core.app.session.jobs import Job, Scope
from lrnta_core.app.session.turns import SOLVING
from lrnta_core.method.sketches import HMT, SVD, Sketch, Tropp
from lrnta_core.method.solvers import Options, Record, Step, run
from lrnta_core.method.solvers.textbook import PSEUDOCODE
from lrnta_core.progress import clock, watching

RACERS = {"SVD": SVD(), "HMT(1, 11)": HMT(1, 11), "Tropp(6, 35)": Tropp(6, 35)}
RANKS, ITERATIONS = (3, 2, 4), 30
_SLOW_LINE = 0.6  # seconds

Line = tuple[str, int]  # an algorithm of PSEUDOCODE, and an index


@dataclass
class Racer:
    """``line`` is the one that is running, and ``spent`` the seconds of each so far."""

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
        """An iteration's lines in order, each with its depth."""
        name = type(self.sketch).__name__
        inner = [((name, index), 2) for index in range(len(PSEUDOCODE[name]))]
        clip, truncate, rebuild = ((("NSTHOSVD", index), 0) for index in range(3))
        return [clip, truncate, (("STHOSVD", 0), 1), *inner, (("STHOSVD", 1), 1), rebuild]

    def begin(self, line: Line | None) -> None:
        now = clock()
        if self.line:
            self.spent[self.line] = self.spent.get(self.line, 0.0) + now - self.since
        self.line, self.since = line, now


class Race:
    """On the Hilbert tensor of this size. No clock runs while it is paused or slowed."""

    def __init__(self, scope: Scope, size: int) -> None:
        self._parent, self.jobs = scope, scope.jobs
        self._scope = Scope(scope)
        self.is_slow = False
        self.reset(size)

    def reset(self, size: int) -> None:
        with self.jobs.lock:
            self._scope.cancel()
            self._scope = Scope(self._parent)
            self.size, self.is_paused = size, True
            self.racers = [Racer(*pair) for pair in RACERS.items()]
            self.job: Job[None] | None = None

    def start(self) -> None:
        """Or go on, or start again after the end."""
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
        with self.jobs.lock:
            racer.begin((label, index) if label in PSEUDOCODE else None)
            self.jobs.announce()
        if racer.line and (
            self.is_slow or self.is_paused or self.jobs.suspended or scope.cancelled
        ):
            SOLVING.__exit__()  # other visitors must not wait for a teacher's remarks
            try:
                scope.checkpoint(until=lambda: not self.is_slow, timeout=_SLOW_LINE)
                scope.checkpoint(until=lambda: not self.is_paused)
            finally:
                SOLVING.__enter__()


def _steps(data: object, sketch: Sketch) -> Iterator[Step]:
    yield from run(data, Options(RANKS, method="textbook", sketch=sketch, iterations=ITERATIONS))
