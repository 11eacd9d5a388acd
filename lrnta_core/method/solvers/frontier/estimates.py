"""The error of every choice of ranks, from one decomposition at high ranks.

In its singular bases, a tensor at lower ranks is a leading box of the core or cores, and the
squares outside that box are its error. A real truncation turns its bases after each mode, and so
does a little better: `squared_error` repeats it on the decomposition, with no pass over the data.
All squares are shares of the tensor's own.
"""

import math
from abc import ABC, abstractmethod
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.method.engine.matrix import ArrayMatrix, FactoredMatrix, product
from lrnta_core.method.solvers.truncation import EXACT, blocked_sthosvd, blocked_ttsvd
from lrnta_core.method.tensors import LowRank, Shape, TensorTrain, Tucker, frobenius
from lrnta_core.method.tensors.tucker import mode_product

_MOST_TRIALS = 1 << 20  # At most this many choices are tried at each bond of a train.
_REMEMBERED_BASES = 8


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

    @abstractmethod
    def truncation(self, ranks: Shape) -> LowRank:
        """Return the real truncation to these ranks, or very nearly that."""

    @abstractmethod
    def narrowest_first(self, ranks: Shape) -> LowRank:
        """Truncate to these ranks, starting with the one that keeps the least of its mode.

        In a scene that is the rank of the bands. Cutting it takes most of the noise away before the
        other bases are found. The result has the form that a truncation leaves.
        """

    def _narrowest(self, ranks: Shape) -> int:
        return int(np.argmin(np.divide(ranks, self.tensor.ranks)))


def orthonormal_norm(tensor: LowRank) -> float:
    """Return the norm of a tensor as a truncation leaves it, which is that of its last part."""
    *_, last = tensor.parts().values()
    return frobenius(last)


def estimates(tensor: LowRank, shape: Shape) -> Estimates:
    """Return the estimates for a tensor, with sizes counted for data of this ``shape``.

    The tensor must be as a truncation leaves it: every part but the last is orthonormal.
    """
    return {"tucker": _OfTucker, "tt": _OfTrain}[tensor.name](tensor, shape)


class _OfTucker(Estimates):
    def __init__(self, tensor: Tucker, shape: Shape) -> None:
        self.tensor = tensor
        self._shape = shape
        norm = orthonormal_norm(tensor) or 1
        self._core = tensor.core
        self._norm = norm
        squares = (tensor.core / norm) ** 2
        others = [tuple(j for j in range(tensor.ndim) if j != k) for k in range(tensor.ndim)]
        self.spectra = [norm * np.sqrt(squares.sum(axes)) for axes in others]
        # This is the squared error for each choice of the first rank.
        self._dropped = _tails((self.spectra[0] / norm) ** 2)
        # Neighbouring rows of the frontier often have the same first rank.
        self._second_basis = lru_cache(_REMEMBERED_BASES)(partial(_second_basis, self._core, norm))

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
        part = self._core[: ranks[0]]
        last = part.ndim - 1
        for mode, rank in enumerate(ranks[1:], 1):
            if rank == part.shape[mode]:
                continue
            if mode == last:
                lost += _beyond_rank(part.reshape(-1, part.shape[mode]), rank, self._norm)
                break
            if mode == 1:
                values, vectors = self._second_basis(ranks[0])
            else:
                values, vectors = _mode_basis(part, mode, self._norm)
            lost += values[:-rank].sum()
            part = mode_product(part, np.ascontiguousarray(vectors[:, -rank:].T), mode)
        return max(lost, 0.0)

    def truncation(self, ranks: Shape) -> LowRank:
        """The bases turn almost only within a box of twice the ranks, so the rest is left out."""
        return self._from_box(tuple(2 * rank + 8 for rank in ranks), ranks)

    def narrowest_first(self, ranks: Shape) -> LowRank:
        widths, mode = list(self.tensor.ranks), self._narrowest(ranks)
        widths[mode] = ranks[mode]
        return self._from_box(tuple(widths), ranks)

    def _from_box(self, widths: Shape, ranks: Shape) -> LowRank:
        box = self.tensor.leading(widths)
        assert isinstance(box, Tucker)
        unfolding = ArrayMatrix(box.core.reshape(len(box.core), -1) / self._norm)
        inner = blocked_sthosvd(unfolding, box.ranks, ranks, EXACT).scaled(self._norm)
        return inner.map_modes(lambda k, factor: box.factors[k] @ factor)


def _mode_basis(core: np.ndarray, mode: int, norm: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues and eigenvectors of a mode's Gram matrix, for ``core / norm``."""
    unfolding = np.divide(np.moveaxis(core, mode, 0), norm, order="C")
    return np.linalg.eigh(ArrayMatrix(unfolding.reshape(len(unfolding), -1)).gram())


def _second_basis(core: np.ndarray, norm: float, first_rank: int) -> tuple[np.ndarray, np.ndarray]:
    return _mode_basis(core[:first_rank], 1, norm)


def _beyond_rank(matrix: np.ndarray, rank: int, norm: float = 1.0) -> float:
    """Return the squared error of truncating ``matrix / norm`` to this rank."""
    if rank >= min(matrix.shape):
        return 0.0
    if not 1e-100 < norm < 1e100:  # The squares would leave the range of floats.
        matrix, norm = matrix / norm, 1.0
    gram = ArrayMatrix(matrix if len(matrix) < matrix.shape[1] else matrix.T).gram()
    return float(np.linalg.eigvalsh(gram)[:-rank].sum()) / norm**2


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
        self._norm = orthonormal_norm(tensor) or 1
        self._cores = [cores[0] / self._norm, *cores[1:]]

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
        # The first bond is in its singular basis already, so it is only cut.
        values = self.spectra[0] / self._norm
        lost = float(np.sum(values[ranks[0] :] ** 2))
        merged = values[: ranks[0], None, None] * self._cores[1][: ranks[0]]
        for bond, rank in enumerate(ranks[1:], 1):
            unfolding = merged.reshape(-1, merged.shape[2])
            if bond == len(ranks) - 1:
                lost += _beyond_rank(unfolding, rank)
                break
            squares, vectors = np.linalg.eigh(ArrayMatrix(unfolding.T).gram())
            lost += squares[:-rank].sum()
            carried = np.sqrt(np.abs(squares[-rank:, None])) * vectors[:, -rank:].T
            merged = _times_core(carried, self._cores[bond + 1])
        return max(lost, 0.0)

    def truncation(self, ranks: Shape) -> LowRank:
        """Each core is projected on its leading right singular vectors, which the next takes up."""
        first, second, *others = self._cores
        cores = [first[:, :, : ranks[0]], second[: ranks[0]]]
        # This is the square root of the Gram matrix of the cores before the last.
        root = np.diag(self.spectra[0][: ranks[0]] / self._norm)
        for core, rank in zip(others, ranks[1:], strict=True):
            unfolding = _times_core(root, cores[-1]).reshape(-1, len(core))
            squares, vectors = np.linalg.eigh(ArrayMatrix(unfolding.T).gram())
            basis = np.ascontiguousarray(vectors[:, ::-1][:, :rank])
            cores[-1] = cores[-1] @ basis
            cores.append(_times_core(basis.T, core))
            root = np.diag(np.sqrt(np.abs(squares[::-1][:rank])))
        return TensorTrain(cores).scaled(self._norm)

    def narrowest_first(self, ranks: Shape) -> LowRank:
        """A train is cut from its first bond on, so only its last bond can be cut earlier."""
        *others, last = self._cores
        width = ranks[-1] if self._narrowest(ranks) == len(ranks) - 1 else len(last)
        # The last core is orthonormal, so an identity can stand in for it.
        box = TensorTrain([*others[:-1], others[-1][..., :width], np.eye(width)[..., None]])
        unfolding = FactoredMatrix(box.first_unfolding(product))
        inner = blocked_ttsvd(unfolding, box.shape, ranks, EXACT).scaled(self._norm)
        return inner.map_modes(lambda k, f: last[:width, :, 0].T @ f if k == len(others) else f)


def _times_core(matrix: np.ndarray, core: np.ndarray) -> np.ndarray:
    return product(matrix, core.reshape(len(core), -1)).reshape(len(matrix), *core.shape[1:])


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
