"""Measures a tensor's negative part. Call `measure` on each block, and `combine` the results."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from lrnta_core.method.tensors import frobenius


@dataclass(frozen=True)
class Negative:
    """The negative part min(Y, 0) of a tensor.

    Attributes
    ----------
    frobenius, chebyshev
        Its absolute Frobenius norm, and the magnitude of its lowest entry.
    count, share
        How many entries are below zero, and what fraction of all entries that is.
    is_estimate
        Whether these figures come from a sample, because the tensor is too large to scan.
    """

    frobenius: float = 0.0
    chebyshev: float = 0.0
    count: int = 0
    share: float = 0.0
    is_estimate: bool = False

    def scaled(self, factor: float) -> "Negative":
        return replace(self, frobenius=self.frobenius * factor, chebyshev=self.chebyshev * factor)


def measure(values: np.ndarray) -> Negative:
    """Measure the negative part of some entries. ``share`` is left for `combine` to fill in."""
    below = np.minimum(values, 0)
    count = int(np.count_nonzero(values < 0))
    return Negative(frobenius(below), -float(below.min()), count) if count else Negative()


def combine(parts: Iterable[Negative], entries: int) -> Negative:
    """Join the negative parts of the blocks of a tensor that has this many entries."""
    parts = list(parts)
    count = sum(part.count for part in parts)
    return Negative(
        math.hypot(*(part.frobenius for part in parts)),
        max((part.chebyshev for part in parts), default=0.0),
        count,
        count / entries,
    )
