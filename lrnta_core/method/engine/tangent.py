"""The tangent space at a low-rank matrix Y = U W, and the passes that find a step in it.

A full-size direction D matters to first order only through Uᵀ D and D Wᵀ. Both come from one pass,
so a step costs one pass and no array larger than W.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.method.data.blocks import Block, BlockReader
from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.method.engine.matrix import ArrayMatrix, flat_columns, product, unfolded
from lrnta_core.method.engine.multipliers import Multipliers, Penalty, push
from lrnta_core.method.engine.negative import Negative, combine
from lrnta_core.method.engine.scan import Patch
from lrnta_core.method.engine.spectral import orthonormal
from lrnta_core.method.tensors import LowRank, LowRankMatrix, Order


class Tangent(NamedTuple):
    """The tangent vector ``basis @ W + U @ weights``, where ``basis`` is orthogonal to U."""

    basis: np.ndarray
    weights: np.ndarray


class TangentSpace:
    """The tangent space at Y of the matrices that have Y's rank. Y's basis must be orthonormal."""

    def __init__(self, factored: LowRankMatrix) -> None:
        self.factored = factored
        self.order = order_of(factored.weights)
        self._metric = ArrayMatrix(factored.weights).gram()

    def project(self, right: np.ndarray, left: np.ndarray, damping: float = 0.0) -> Tangent:
        """Return the tangent vector nearest to D, from ``right = D Wᵀ`` and ``left = Uᵀ D``.

        A row of W that is no larger than its change, or than ``damping``, says little about where
        its column of U should turn, so that turn is held back.
        """
        held_back = np.einsum("ij,ij->i", left, left) + damping**2
        return Tangent(turn_towards(right, self.factored.basis, self._metric, held_back), left)

    def inner(self, a: Tangent, b: Tangent) -> float:
        turning = np.vdot(a.basis @ self._metric, b.basis)
        return float(turning + a.weights.ravel(self.order) @ b.weights.ravel(self.order))

    def retract(self, move: Tangent) -> LowRankMatrix:
        """Move Y along a tangent vector, to a matrix of the same rank with an orthonormal basis."""
        turned = self.factored.basis + move.basis
        basis = orthonormal(turned)
        basis *= np.where(np.einsum("ij,ij->j", basis, turned) < 0, -1.0, 1.0)
        return LowRankMatrix(
            basis, product(basis.T @ turned, self.factored.weights + move.weights, self.order)
        )


def turn_towards(
    right: np.ndarray, basis: np.ndarray, metric: np.ndarray, held_back: np.ndarray
) -> np.ndarray:
    """Return the turn of U that follows ``right = D Wᵀ``, where ``metric`` is W Wᵀ."""
    metric = metric + np.diag(held_back + 1e-280)
    sizes = np.sqrt(np.diag(metric))
    scaled = metric / np.outer(sizes, sizes) + 1e-13 * np.eye(len(sizes))
    outside = right - basis @ (basis.T @ right)
    return np.linalg.solve(scaled, (outside / sizes).T).T / sizes


class Fit(NamedTuple):
    """‖X − Y‖, Y's negative part, and the norm of what lies above the upper bound."""

    error: float
    negative: Negative
    excess: float


@dataclass(frozen=True)
class Descent:
    """A descent direction D at Y, as D Wᵀ and Uᵀ D, with ‖X − Y‖ and Y's negative part.

    ``excess`` is the norm of what lies above the upper bound.
    """

    right: np.ndarray
    left: np.ndarray
    error: float
    negative: Negative
    excess: float


class LeastSquares:
    """The objective ½‖X − Y‖² over X's valid entries, or with a penalty ADMM's Lagrangian.

    It keeps the penalty's multipliers from one pass to the next, for each window in ``places``.
    ``dropped`` is the norm of a part of X that ``reader`` lacks, which still counts in the error.
    """

    def __init__(self, reader: BlockReader, dropped: float) -> None:
        self._reader, self._dropped = reader, dropped
        self.places: list[Any] = reader.windows()
        self._multipliers: list[Multipliers] = [None] * len(self.places)

    def fetch_multipliers(self) -> list[Multipliers] | None:
        return self._multipliers

    def set_multipliers(self, multipliers: list[Multipliers]) -> None:
        self._multipliers = multipliers

    def measure(self, tensor: LowRank, penalty: Penalty) -> Fit:
        """Pass over the data to prepare ADMM's next step, and measure the tensor."""
        self._space = TangentSpace(tensor.first_unfolding(product))
        self._descent = found = self.descent(tensor, self._space.factored, penalty)
        return Fit(found.error, found.negative, found.excess)

    def step(self, truncate: Callable[[LowRankMatrix], LowRank]) -> LowRank:
        """Take that step. ``truncate`` brings the modes after the first back to their ranks."""
        space, descent = self._space, self._descent
        # Otherwise the next pass would hold the arrays of two iterates.
        del self._space, self._descent
        return truncate(space.retract(space.project(descent.right, descent.left)))

    def descent(
        self, tensor: LowRank, factored: LowRankMatrix, penalty: Penalty | None = None
    ) -> Descent:
        """D = X − Y; with a penalty of weight ρ and direction F, (X − Y + ρ F) / (1 + ρ)."""
        basis, weights = factored
        places = [(rows, flat_columns(self._reader, cols)) for rows, cols in self.places]
        parts = (LowRankMatrix(basis[rows], weights[:, cols]) for rows, cols in places)
        extras = zip(parts, self._multipliers, strict=True)
        task = partial(_block_descent, penalty, order_of(weights))
        right, left = np.zeros_like(basis), np.empty_like(weights)
        squares = self._dropped**2
        excess = 0.0
        negatives = []
        for i, (part, kept) in enumerate(self._reader.map(task, self.places, "Fitting", extras)):
            rows, cols = places[i]
            right[rows] += part.right
            if rows.start == 0:
                left[:, cols] = part.left
            else:
                left[:, cols] += part.left
            squares += part.error**2
            excess = math.hypot(excess, part.excess)
            negatives.append(part.negative)
            self._multipliers[i] = kept
        negative = combine(negatives, len(basis) * weights.shape[1])
        return Descent(right, left, squares**0.5, negative, excess)


def sparse_products(factored: LowRankMatrix, *terms: list[Patch]) -> tuple[np.ndarray, np.ndarray]:
    """``D Wᵀ`` and ``Uᵀ D`` for a sum D of sparse matrices, each in patches that share no fibre."""
    basis = np.ascontiguousarray(factored.basis)
    right = np.zeros_like(basis)
    left = np.zeros(factored.weights.shape, order=order_of(factored.weights))

    def task(patch: Patch) -> np.ndarray:
        assert patch.values is not None
        left.T[patch.fibres] += patch.values @ basis
        return patch.values.T @ factored.weights.T[patch.fibres]

    for patches in terms:
        right = sum(run_on_threads(task, zip(patches), len(patches)), right)
    return right, left


def order_of(array: np.ndarray) -> Order:
    return "C" if array.flags.c_contiguous else "F"


def _block_descent(
    penalty: Penalty | None,
    order: Order,
    block: Block,
    extra: tuple[LowRankMatrix, Multipliers],
) -> tuple[Descent, Multipliers]:
    (basis, weights), multipliers = extra
    entries = basis @ weights
    direction = np.subtract(unfolded(block.values), entries, order="C")
    if block.valid is not None:
        direction *= block.valid.reshape(direction.shape)
    error = float(np.vdot(direction, direction)) ** 0.5
    negative = Negative()
    excess = 0.0
    step = 1.0
    if penalty is not None:
        if penalty.shift:
            direction -= penalty.shift * (
                1 if block.valid is None else block.valid.reshape(direction.shape)
            )
        places, values, negative, excess, multipliers = push(entries, multipliers, penalty)
        direction.reshape(-1)[places] += values
        step = 1 / (1 + penalty.weight)
    left = (step * basis.T) @ direction if order == "C" else (direction.T @ (step * basis)).T
    return Descent(step * (direction @ weights.T), left, error, negative, excess), multipliers
