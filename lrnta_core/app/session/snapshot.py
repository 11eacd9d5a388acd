"""A run at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from lrnta_core.app.session.jobs import Progress
from lrnta_core.method.metrics import Quality, quality
from lrnta_core.method.solvers import Options, Outcome, Record, Step

Status = Literal["running", "paused", "finished", "failed", "stopped"]


@dataclass(frozen=True)
class Snapshot:
    """A run at one moment. Nothing in it changes afterwards.

    Attributes
    ----------
    busy
        Whether a later snapshot will differ without the user doing anything.
    history
        One for every iteration.
    steps
        Those kept for replay, the first and the latest among them.
    scores
        By iteration, SSIM and the other slow metrics of the steps measured so far.
    """

    settings: Options
    state: Status
    busy: bool
    history: tuple[Record, ...]
    steps: tuple[Step, ...]
    scores: Mapping[int, Quality]
    error: str | None = None
    progress: Progress | None = None

    @property
    def latest(self) -> Step | None:
        return self.steps[-1] if self.steps else None

    def until(self, iteration: int) -> "Snapshot | None":
        """The run as if it had been paused at a kept step, or None if that is not kept."""
        steps = tuple(step for step in self.steps if step.iteration <= iteration)
        if not steps or steps[-1].iteration != iteration:
            return None
        return replace(
            self,
            state="finished" if steps[-1].message else "paused",
            busy=False,
            history=self.history[:iteration],
            steps=steps,
            scores={at: score for at, score in self.scores.items() if at <= iteration},
        )

    def scored(self, data: Any, count: int = 1) -> "Snapshot":
        """With the slow metrics of about so many steps, the latest among them."""
        steps = (*self.steps[:-1][:: len(self.steps) // count + 1][: count - 1], self.steps[-1])
        missing = (step for step in steps if step.iteration not in self.scores)
        taken = {step.iteration: quality(data, step.in_data_units) for step in missing}
        return replace(self, scores={**self.scores, **taken})

    def result(self, data: Any) -> Outcome:
        """Refused where ``approximate`` would refuse it."""
        return Outcome.from_steps(data, self.steps[-1], self.history, self.settings)
