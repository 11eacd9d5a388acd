"""What a nonnegative approximation is judged against: the truncation, plain and clipped."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import Computed
from lrnta_core.method.metrics import quality
from lrnta_core.method.solvers import Options, Step, run


@dataclass(frozen=True)
class Reference:
    """The plain truncation's step and quality, and the quality of the same clipped at zero."""

    step: Step
    quality: Any
    clipped_quality: Any


def reference(data: Dataset, format: str, ranks: tuple[int, ...]) -> Reference:
    step = next(run(data, Options(ranks, format=format, method="alternating", iterations=1)))
    clipped = Computed(partial(np.maximum, 0.0), float, step.tensor)
    return Reference(step, quality(data, step.tensor), quality(data, clipped))
