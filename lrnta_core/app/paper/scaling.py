"""Measures how an iteration's time grows with the tensor, for the table of complexities."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from lrnta_core.app.paper.published import Method
from lrnta_core.datasets import gaussian_mixture
from lrnta_core.method.sketches import HMT, SVD, Tropp
from lrnta_core.method.solvers import Options, solve
from lrnta_core.progress import stage

TIMED_SIZES = (128, 181, 256, 362)
TIMED_RANK = 8
TIMED_METHODS = [
    Method(*pair) for pair in product(("tucker", "tt"), (SVD(), HMT(1, 16), Tropp(16, 48)))
]
DESCRIPTION = (
    f"The paper gives the cost of one iteration on d modes of size n at rank r. It is measured on "
    f"the Gaussian mixture with d = 3, r = {TIMED_RANK} and n from {TIMED_SIZES[0]} to "
    f"{TIMED_SIZES[-1]}, best of "
    "three, as the slope of time against n on log axes. The first iteration truncates a full "
    "tensor, as the paper's always do. Later ones work on factors and a sparse negative part. "
    "Fixed costs flatten the slopes at these sizes, and the exact SVD here needs O(nᵈ⁺¹) only "
    "where subspace iteration would be slower."
)


@dataclass(frozen=True)
class Scaling:
    """One method's seconds at each size, for the first iteration and for a later one."""

    method: Method
    sizes: Sequence[int]
    first: Sequence[float]
    later: Sequence[float]

    def exponent(self, seconds: Sequence[float]) -> float:
        """Return the slope of these times against the sizes, on log axes."""
        return float(np.polyfit(np.log(self.sizes), np.log(seconds), 1)[0])


def scalings(sizes: Sequence[int] = TIMED_SIZES) -> Iterator[Scaling]:
    times = np.empty((len(TIMED_METHODS), 2, len(sizes)))
    for column, size in enumerate(sizes):
        x = gaussian_mixture(size, 3)
        for row, method in enumerate(TIMED_METHODS):
            with stage(f"n = {size}", column * len(TIMED_METHODS) + row, times[:, 0].size):
                times[row, :, column] = np.min([_times(x, method) for _ in range(3)], axis=0)
    for method, (first, later) in zip(TIMED_METHODS, times.tolist(), strict=True):
        yield Scaling(method, sizes, first, later)


def _times(x: np.ndarray, method: Method) -> tuple[float, float]:
    options = Options(
        TIMED_RANK, format=method.format, method="alternating", sketch=method.sketch, iterations=3
    )
    first, *_, last = solve(x, options).history
    return first.seconds, (last.seconds - first.seconds) / (last.iteration - 1)
