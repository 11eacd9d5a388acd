"""A run at one moment."""

from dataclasses import dataclass
from typing import Literal

from lrnta_core.live.control import Progress
from lrnta_core.live.scores import Score
from lrnta_core.live.settings import Settings
from lrnta_core.solvers import Record, Step

State = Literal["running", "paused", "finished", "failed", "stopped"]


@dataclass(frozen=True)
class Snapshot:
    """A run at one moment. Nothing in it changes afterwards.

    Attributes
    ----------
    busy
        Whether a later snapshot will differ without the user doing anything.
    records
        One for every iteration.
    steps
        Those kept for replay, the first and the latest among them.
    scores
        In order of iteration, for the steps measured so far.
    component_norms
        For every iteration, the negative norm of each of NLRT's components.
    """

    settings: Settings
    state: State
    busy: bool
    records: tuple[Record, ...]
    steps: tuple[Step, ...]
    scores: tuple[Score, ...]
    error: str | None = None
    progress: Progress | None = None
    component_norms: tuple[tuple[float, ...], ...] = ()

    @property
    def latest(self) -> Step | None:
        return self.steps[-1] if self.steps else None

    def at(self, iteration: int) -> Step:
        """The kept step nearest to an iteration."""
        return min(self.steps, key=lambda step: abs(step.iteration - iteration))

    def score(self, iteration: int, full: bool = False) -> Score | None:
        """The last score taken at or before an iteration."""
        earlier = (s for s in reversed(self.scores) if s.iteration <= iteration)
        return next((score for score in earlier if score.full or not full), None)
