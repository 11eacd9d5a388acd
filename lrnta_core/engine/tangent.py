"""Small moves of a low-rank matrix Y = U W, and the passes that find them.

A full-size direction D matters to first order only through Uᵀ D and D Wᵀ. Both come from one pass,
so a move costs one pass and no array larger than W.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from lrnta_core.engine.matrix import ArrayMatrix, flat_columns, product, unfolded
from lrnta_core.engine.multipliers import Multipliers, Penalty, add_force
from lrnta_core.engine.negative import Negative, combine
from lrnta_core.engine.scan import Patch
from lrnta_core.engine.spectral import orthonormal
from lrnta_core.formats import LowRank, Order, Split
from lrnta_core.sources import Block, Source
from lrnta_core.sources.threads import run_on_threads


class Move(NamedTuple):
    """Y + basis @ W + U @ rest, with ``basis`` orthogonal to U."""

    basis: np.ndarray
    rest: np.ndarray


class Plane:
    """The matrices of Y's rank next to Y, whose basis must be orthonormal."""

    def __init__(self, split: Split) -> None:
        self.split = split
        self.order = order_of(split.rest)
        self._metric = ArrayMatrix(split.rest).gram()

    def move(self, across: np.ndarray, along: np.ndarray, damping: float = 0.0) -> Move:
        """The move nearest to D, from ``across = D Wᵀ`` and ``along = Uᵀ D``.

        A row of W that is no larger than its change, or than ``damping``, says little about where
        its column of U should turn, so that turn is held back.
        """
        basis = self.split.basis
        metric = self._metric + np.diag(np.einsum("ij,ij->i", along, along) + damping**2 + 1e-280)
        sizes = np.sqrt(np.diag(metric))
        scaled = metric / np.outer(sizes, sizes) + 1e-13 * np.eye(len(sizes))
        outside = across - basis @ (basis.T @ across)
        return Move(np.linalg.solve(scaled, (outside / sizes).T).T / sizes, along)

    def inner(self, a: Move, b: Move) -> float:
        turning = np.vdot(a.basis @ self._metric, b.basis)
        return float(turning + a.rest.ravel(self.order) @ b.rest.ravel(self.order))

    def moved(self, move: Move) -> Split:
        turned = self.split.basis + move.basis
        basis = orthonormal(turned)
        basis *= np.where(np.einsum("ij,ij->j", basis, turned) < 0, -1.0, 1.0)
        return Split(basis, product(basis.T @ turned, self.split.rest + move.rest, self.order))


@dataclass(frozen=True)
class Pull:
    """What a pass over X found at Y: the products of D, the error ‖X − Y‖, Y's negative part."""

    across: np.ndarray
    along: np.ndarray
    error: float
    negative: Negative


class Puller:
    """Passes that pull Y towards X's valid entries and, with a penalty, above a margin.

    It keeps the penalty's multipliers from one pass to the next, block by block.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self._windows = source.windows()
        self._multipliers: list[Multipliers] = [None] * len(self._windows)

    def pull(self, tensor: LowRank, split: Split, penalty: Penalty | None = None) -> Pull:
        """D = X − Y, or with a penalty of weight ρ and force F, D = (X − Y + ρ F) / (1 + ρ)."""
        basis, rest = split
        places = [(rows, flat_columns(self._source, cols)) for rows, cols in self._windows]
        # A block may be on another machine, and its factors are far smaller than its part of W.
        parts: Iterator[Split | LowRank] = (
            (Split(basis[rows], rest[:, cols]) for rows, cols in places)
            if self._source.in_memory
            else (tensor._window(*window) for window in self._windows)
        )
        extras = zip(parts, self._multipliers, strict=True)
        task = partial(_pull_block, penalty, order_of(rest))
        across, along = np.zeros_like(basis), np.empty_like(rest)
        squares, negatives = 0.0, []
        for i, (part, kept) in enumerate(self._source.map(task, self._windows, "Fitting", extras)):
            rows, cols = places[i]
            across[rows] += part.across
            if rows.start == 0:
                along[:, cols] = part.along
            else:
                along[:, cols] += part.along
            squares += part.error**2
            negatives.append(part.negative)
            self._multipliers[i] = kept
        return Pull(across, along, squares**0.5, combine(negatives, len(basis) * rest.shape[1]))


def sparse_products(split: Split, patches: list[Patch]) -> tuple[np.ndarray, np.ndarray]:
    """``D Wᵀ`` and ``Uᵀ D`` for a sparse D."""
    basis = np.ascontiguousarray(split.basis)
    along = np.zeros(split.rest.shape, order=order_of(split.rest))

    def task(patch: Patch) -> np.ndarray:
        assert patch.values is not None
        along.T[patch.fibres] = patch.values @ basis
        return patch.values.T @ split.rest.T[patch.fibres]

    parts = run_on_threads(task, [(patch,) for patch in patches], len(patches))
    return sum(parts, np.zeros_like(basis)), along


def order_of(array: np.ndarray) -> Order:
    return "C" if array.flags.c_contiguous else "F"


def _pull_block(
    penalty: Penalty | None, order: Order, block: Block, extra: tuple[Split | LowRank, Multipliers]
) -> tuple[Pull, Multipliers]:
    part, multipliers = extra
    basis, rest = part if isinstance(part, Split) else part._split()
    entries = basis @ rest
    direction = np.subtract(unfolded(block.values), entries, order="C")
    if block.valid is not None:
        direction *= block.valid.reshape(direction.shape)
    error = float(np.vdot(direction, direction)) ** 0.5
    negative, step = Negative(), 1.0
    if penalty is not None:
        negative, multipliers = add_force(direction, entries, multipliers, penalty)
        step = 1 / (1 + penalty.weight)
    along = (step * basis.T) @ direction if order == "C" else (direction.T @ (step * basis)).T
    return Pull(step * (direction @ rest.T), along, error, negative), multipliers
