"""How close a step is to the data, and which step to measure next."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from lrnta_core.data.dataset import Dataset
from lrnta_core.metrics import errors, quality
from lrnta_core.solvers import Step


@dataclass(frozen=True)
class Score:
    """Exact metrics of one step. SSIM is slow, so only `full` scores have it: NaN otherwise."""

    iteration: int
    seconds: float
    relative_error: float
    chebyshev_error: float
    r2: float
    ssim: float
    psnr: float
    sam: float
    full: bool


def measure(data: Dataset, step: Step, full: bool) -> Score:
    found = quality(data, step.tensor) if full else errors(data, step.tensor)
    return Score(
        step.iteration,
        step.seconds,
        found.relative_error,
        found.chebyshev_error,
        found.r2,
        getattr(found, "ssim", math.nan),
        found.psnr,
        found.sam,
        full,
    )


def loneliest(steps: Sequence[Step], measured: Collection[int]) -> Step | None:
    """The step that would fill the widest gap in a curve, or None if all are measured.

    Gaps are ratios of iterations, since the curves bend early.
    """

    def gap(step: Step) -> float:
        return min((abs(math.log(step.iteration / done)) for done in measured), default=0.0)

    return max((step for step in steps if step.iteration not in measured), key=gap, default=None)
