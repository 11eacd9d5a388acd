"""What a size, an error or ranks need of the first pass: scale, energy and Gram matrices."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lrnta_core.method.data.blocks import Block
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.summary import Summary
from lrnta_core.scenes.codec.encode.filling import fill_roughly
from lrnta_core.scenes.codec.encode.original import Original

# A longer axis gets no basis: its eigenvectors would take minutes.
LONGEST_BASIS = 4096
NO_BASIS = np.empty((0, 0))


@dataclass(frozen=True)
class Statistics:
    """Energies and Gram matrices are of the values over ``2**exponent``."""

    exponent: int
    energy: float
    negative_energy: float
    grams: np.ndarray
    positives: int

    @classmethod
    def of(cls, with_grams: bool, block: Block, summary: Summary) -> "Statistics":
        # Each tile has its own scale until all are known, so that no square overflows.
        exponent = min(max(math.frexp(summary.peak)[1], -1022), 1023) if summary.peak > 0 else -1022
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
        return math.sqrt(squared_error / self.energy) if self.energy else 0.0


def scan(data: Dataset, with_grams: bool = True) -> Original[Statistics]:
    original = Original(data, partial(Statistics.of, with_grams))
    original.check_fill()
    original.header = replace(original.header, exponent=original.statistics.exponent)
    return original


def grams_of(values: np.ndarray) -> np.ndarray:
    """A matrix for each axis after the second, in an array of objects so that they add as one."""
    grams = np.empty(values.ndim - 2, object)
    for axis, length in enumerate(values.shape[2:]):
        grams[axis] = NO_BASIS
        if 1 < length <= LONGEST_BASIS:
            fibres = np.moveaxis(values, axis + 2, -1).reshape(-1, length)
            grams[axis] = fibres.T @ fibres
    return grams
