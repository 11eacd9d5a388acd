"""The baselines that Compare sets beside its runs: the truncation, plain and clipped at zero."""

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
    """The plain truncation's step, with its quality before and after it is clipped at zero."""

    step: Step
    quality: Any
    clipped_quality: Any


def reference(data: Dataset, format: str, ranks: tuple[int, ...]) -> Reference:
    step = next(run(data, Options(ranks, format=format, method="alternating", iterations=1)))
    clipped = Computed(partial(np.maximum, 0.0), float, step.tensor)
    return Reference(step, quality(data, step.tensor), quality(data, clipped))
