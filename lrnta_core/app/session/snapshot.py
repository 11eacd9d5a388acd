"""The state of a run at one moment, from which its news, downloads and reports are made."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from lrnta_core.app.explore.aims import Aim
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
        A record of every iteration.
    steps
        The steps kept for replay, which include the first and the latest.
    scores
        SSIM and the other slow metrics of the steps measured so far, by iteration.
    aim
        The tolerance or compression that chooses the ranks, if any. ``settings`` then has the
        ranks of the latest step.
    """

    settings: Options
    state: Status
    busy: bool
    history: tuple[Record, ...]
    steps: tuple[Step, ...]
    scores: Mapping[int, Quality]
    error: str | None = None
    progress: Progress | None = None
    aim: Aim | None = None

    @property
    def options(self) -> Options:
        """The options with which ``approximate`` repeats the run."""
        return self.aim.in_place_of_ranks(self.settings) if self.aim else self.settings

    @property
    def latest(self) -> Step | None:
        return self.steps[-1] if self.steps else None

    def until(self, iteration: int) -> "Snapshot | None":
        """Return the run as if paused at this iteration, or None if that step is not kept."""
        steps = tuple(step for step in self.steps if step.iteration <= iteration)
        if not steps or steps[-1].iteration != iteration:
            return None
        ranks = steps[-1].tensor.ranks if self.aim else self.settings.ranks
        return replace(
            self,
            settings=replace(self.settings, ranks=ranks),
            state="finished" if steps[-1].message else "paused",
            busy=False,
            history=self.history[:iteration],
            steps=steps,
            scores={at: score for at, score in self.scores.items() if at <= iteration},
        )

    def scored(self, data: Any, count: int = 1) -> "Snapshot":
        """Return a copy with the scores of about ``count`` evenly spread steps, and the latest."""
        every = len(self.steps) // count + 1
        earlier = self.steps[:-1:every]
        steps = (*earlier[: count - 1], self.steps[-1])
        missing = (step for step in steps if step.iteration not in self.scores)
        taken = {step.iteration: quality(data, step.in_data_units) for step in missing}
        return replace(self, scores={**self.scores, **taken})

    def result(self) -> Outcome:
        """Return the result so far. It raises for a failed run, where ``approximate`` would."""
        return Outcome.from_steps(self.steps[-1], self.history, self.options)
