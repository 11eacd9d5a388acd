"""The first pass for a size, an error or ranks. `scan` finds scale, energy and Gram matrices."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lrnta_core.method.data.blocks import Block
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.summary import Summary
from lrnta_core.scenes.codec.encode.filling import fill_roughly
from lrnta_core.scenes.codec.encode.first_pass import FirstPass

# A longer axis gets no basis: its eigenvectors would take minutes.
LONGEST_BASIS = 4096
NO_BASIS = np.empty((0, 0))


@dataclass(frozen=True)
class Statistics:
    """Sums over a tile, or over several. Values are divided by ``2**exponent`` before summing."""

    exponent: int
    energy: float
    negative_energy: float
    grams: np.ndarray
    positives: int

    @classmethod
    def of(cls, with_grams: bool, block: Block, summary: Summary) -> "Statistics":
        # Each tile has its own scale until all are known, so that no square overflows.
        exponent = -1022  # This is the least exponent of a normal float64.
        if summary.peak > 0:
            exponent = min(max(math.frexp(summary.peak)[1], -1022), 1023)
        values = np.multiply(block.values, 2.0**-exponent, order="C")
        energy, negatives = np.vdot(values, values), np.empty(0)
        if summary.negative:
            negatives = values[values < 0]
            np.maximum(values, 0, out=values)
        positives = int(np.count_nonzero(values > 0))
        if with_grams and block.valid is not None:
            fill_roughly(values, block.valid)
        grams = grams_of(values) if with_grams else np.empty(0)
        return cls(exponent, float(energy), float(negatives @ negatives), grams, positives)

    def __add__(self, other: "Statistics") -> "Statistics":
        exponent = max(self.exponent, other.exponent)
        ours, theirs = 4.0 ** (self.exponent - exponent), 4.0 ** (other.exponent - exponent)
        return Statistics(
            exponent,
            self.energy * ours + other.energy * theirs,
            self.negative_energy * ours + other.negative_energy * theirs,
            self.grams * ours + other.grams * theirs,
            self.positives + other.positives,
        )

    def relative(self, squared_error: float) -> float:
        """Convert a squared error to a relative error."""
        return math.sqrt(squared_error / self.energy) if self.energy else 0.0


def scan(data: Dataset, with_grams: bool = True) -> FirstPass[Statistics]:
    first_pass = FirstPass(data, partial(Statistics.of, with_grams))
    first_pass.check_fill()
    first_pass.header = replace(first_pass.header, exponent=first_pass.statistics.exponent)
    return first_pass


def grams_of(values: np.ndarray) -> np.ndarray:
    """Return the Gram matrix of each axis after the second, in one array of objects."""
    grams = np.empty(values.ndim - 2, object)
    for axis, length in enumerate(values.shape[2:]):
        grams[axis] = NO_BASIS
        if 1 < length <= LONGEST_BASIS:
            fibres = np.moveaxis(values, axis + 2, -1).reshape(-1, length)
            grams[axis] = fibres.T @ fibres
    return grams
