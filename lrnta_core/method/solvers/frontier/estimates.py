"""The error of every choice of ranks, from one decomposition at high ranks.

In its singular bases, a tensor at lower ranks is a leading box of the core or cores, and the
squares outside that box are its error. A real truncation turns its bases after each mode, and so
does a little better: `squared_error` repeats it on the decomposition, with no pass over the data.
All squares are shares of the tensor's own.
"""

import math
from abc import ABC, abstractmethod
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.method.engine.matrix import ArrayMatrix, product
from lrnta_core.method.tensors import LowRank, Shape, TensorTrain, Tucker

_MOST_TRIALS = 1 << 20  # At most this many choices are tried at each bond of a train.


class RankChoices(NamedTuple):
    """A table of choices: a row of ``ranks`` for each, with its parameter count and its loss."""

    ranks: np.ndarray
    sizes: np.ndarray
    losses: np.ndarray

    def take(self, rows: Any) -> "RankChoices":
        return RankChoices(*(column[rows] for column in self))

    def undominated(self) -> "RankChoices":
        """Return the choices that no smaller one beats, by rising size."""
        order = np.lexsort((self.losses, self.sizes))
        lowest = np.minimum.accumulate(self.losses[order])
        return self.take(order[np.diff(lowest, prepend=np.inf) < 0])


def joined(parts: list[RankChoices]) -> RankChoices:
    return RankChoices(*map(np.concatenate, zip(*parts, strict=True)))


class Estimates(ABC):
    """The errors of all ranks up to those of one tensor.

    ``tensor`` is that tensor in its singular bases, and ``spectra`` has the singular values that go
    with each of its ranks.
    """

    tensor: LowRank
    spectra: list[np.ndarray]

    @abstractmethod
    def choices(self) -> RankChoices:
        """Return the ranks that no smaller ones beat, with their estimated squared errors."""

    @abstractmethod
    def squared_error(self, ranks: Shape) -> float:
        """Return the squared error of the real truncation to these ranks, to about 1e-15."""


def estimates(tensor: LowRank, shape: Shape) -> Estimates:
    """Return the estimates for a tensor, with sizes counted for data of this ``shape``.

    The tensor must be as a truncation leaves it: every part but the last is orthonormal.
    """
    return {"tucker": _OfTucker, "tt": _OfTrain}[tensor.name](tensor, shape)


class _OfTucker(Estimates):
    def __init__(self, tensor: Tucker, shape: Shape) -> None:
        self.tensor = tensor
        self._shape = shape
        norm = tensor.norm() or 1
        self._core = tensor.core
        self._norm = norm
        squares = (tensor.core / norm) ** 2
        others = [tuple(j for j in range(tensor.ndim) if j != k) for k in range(tensor.ndim)]
        self.spectra = [norm * np.sqrt(squares.sum(axes)) for axes in others]
        # This is the squared error for each choice of the first rank.
        self._dropped = _tails((self.spectra[0] / norm) ** 2)

    def choices(self) -> RankChoices:
        """Every tuple is tried, one first rank at a time."""
        first, *others = self._shape
        grids = np.ix_(*(np.arange(1, rank + 1) for rank in self._core.shape[1:]))
        cells = reduce(np.multiply, grids).ravel()
        factors = reduce(np.add, map(np.multiply, others, grids)).ravel()
        largest = reduce(np.maximum, grids).ravel()
        kept = np.zeros(self._core.shape[1:])
        best = RankChoices(np.empty((0, self.tensor.ndim), int), np.empty(0, int), np.empty(0))
        for rank, part in enumerate(self._core, 1):
            kept += (part / self._norm) ** 2
            losses = self._dropped[rank - 1] + _outside(kept).ravel()
            sizes = rank * (cells + first) + factors
            to_beat = np.append(np.inf, best.losses)[np.searchsorted(best.sizes, sizes, "right")]
            # No rank is of use beyond the product of the others.
            is_usable = np.maximum(largest, rank) ** 2 <= rank * cells
            found = np.flatnonzero(is_usable & (losses < to_beat))
            ranks = np.column_stack(
                [np.full_like(found, rank - 1), *np.unravel_index(found, kept.shape)]
            )
            best = joined([best, RankChoices(ranks + 1, sizes[found], losses[found])]).undominated()
        return best

    def squared_error(self, ranks: Shape) -> float:
        lost = self._dropped[ranks[0] - 1]
        weights = np.divide(self._core[: ranks[0]].reshape(ranks[0], -1), self._norm, order="F")
        for size, rank in zip(self._core.shape[1:], ranks[1:], strict=True):
            unfolding = weights.T.reshape(size, -1)
            values, vectors = np.linalg.eigh(ArrayMatrix(unfolding).gram())
            lost += values[:-rank].sum()
            weights = product(vectors[:, -rank:].T, unfolding, "F")
        return max(lost, 0.0)


class _OfTrain(Estimates):
    def __init__(self, tensor: TensorTrain, shape: Shape) -> None:
        cores = list(tensor.cores)
        self.spectra = []
        for k in range(len(cores) - 1, 0, -1):  # This turns each bond to its singular vectors.
            v, values, ut = np.linalg.svd(
                cores[k].reshape(len(cores[k]), -1).T, full_matrices=False
            )
            cores[k] = v.T.reshape(len(values), *cores[k].shape[1:])
            cores[k - 1] = cores[k - 1] @ (ut.T * values)
            self.spectra.insert(0, values)
        self.tensor, self._shape = TensorTrain(cores), shape
        self._cores = [cores[0] / (tensor.norm() or 1), *cores[1:]]

    def choices(self) -> RankChoices:
        """Dynamic programming along the train. A loss is −log of the share that is kept.

        What a bond keeps is taken to depend on the bond before it alone, which at order 3 is exact.
        """
        ends = [
            RankChoices(np.ones((1, 1), int), np.zeros(1, int), np.zeros(1))
        ]  # This has the best paths so far, for each value of their last rank.
        weights = [np.ones(1), *((s / (math.hypot(*s) or 1)) ** 2 for s in self.spectra)]
        for core, n, weight in zip(self._cores, self._shape, weights, strict=True):
            left, _, right = core.shape
            kept = np.cumsum(weight[:, None] * np.sum(core**2, axis=1), axis=0)
            lost = _tails(kept.T).T / np.maximum(kept.sum(axis=1, keepdims=True), 1e-300)
            losses = -np.log1p(-np.minimum(lost, 1 - 1e-12))
            paths = joined([_thinned(end, _MOST_TRIALS // (left * right)) for end in ends])
            ends = [_extended(paths, n, rank, losses[:, rank - 1]) for rank in range(1, right + 1)]
        ranks, sizes, losses = ends[0]
        return RankChoices(ranks[:, 1:-1], sizes, -np.expm1(-losses))

    def squared_error(self, ranks: Shape) -> float:
        carried = np.ones((1, 1))
        lost = 0.0
        for core, rank in zip(self._cores, ranks, strict=False):
            unfolding = product(carried, core.reshape(len(core), -1)).reshape(-1, core.shape[2])
            values, vectors = np.linalg.eigh(ArrayMatrix(unfolding.T).gram())
            lost += values[:-rank].sum()
            carried = np.sqrt(np.abs(values[-rank:, None])) * vectors[:, -rank:].T
        return max(lost, 0.0)


def _extended(paths: RankChoices, n: int, rank: int, losses: np.ndarray) -> RankChoices:
    """Extend the best paths by one core, which has n indices and this rank on its right."""
    before = paths.ranks[:, -1]
    usable = np.flatnonzero((rank <= before * n) & (before <= rank * n))
    sizes, losses = paths.sizes + before * n * rank, paths.losses + losses[before - 1]
    rows, sizes, losses = RankChoices(usable, sizes[usable], losses[usable]).undominated()
    return RankChoices(
        np.column_stack([paths.ranks[rows], np.full_like(rows, rank)]), sizes, losses
    )


def _thinned(choices: RankChoices, most: int) -> RankChoices:
    """Keep about ``most`` of the choices, evenly spread."""
    count = len(choices.sizes)
    return choices.take(np.linspace(0, count - 1, min(count, max(most, 16))).round().astype(int))


def _tails(squares: np.ndarray) -> np.ndarray:
    """Sum what follows each index of the first axis. Nothing is subtracted, which keeps digits."""
    tails = np.zeros_like(squares)
    tails[:-1] = np.cumsum(squares[:0:-1], axis=0)[::-1]
    return tails


def _outside(squares: np.ndarray) -> np.ndarray:
    """For each leading box, the sum of what lies outside it."""
    total = np.zeros_like(squares)
    for k in range(squares.ndim):
        slices = squares.sum(axis=tuple(range(k + 1, squares.ndim)), keepdims=True)
        total += _tails(slices.swapaxes(0, k)).swapaxes(0, k)
        squares = np.cumsum(squares, axis=k)
    return total
