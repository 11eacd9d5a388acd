"""max(Y, 0) as Y − N: a low-rank matrix less its sparse negative part, never formed."""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import scipy

from lrnta_core.data.blocks import Source, spans
from lrnta_core.data.threads import run_on_threads
from lrnta_core.engine.matrix import GRAM_LIMIT, ArrayMatrix, Matrix, product
from lrnta_core.engine.scan import Patch, Scan, tiles
from lrnta_core.formats import LowRankMatrix, Order

Values: TypeAlias = "scipy.sparse.csr_array | np.ndarray"


class ClippedMatrix(Matrix):
    """The first unfolding of max(Y, 0), from a scan of Y.

    Products are taken with Y's factors and with N. What needs the entries themselves (the accurate
    route, a transpose) falls back on the base class, over blocks that are rebuilt and clipped.
    """

    def __init__(self, scan: Scan) -> None:
        super().__init__(Source(_ClippedEntries(scan.factored)))
        self._basis, self._rest = scan.factored
        self._patches = scan.patches

    def left(self, matrix: np.ndarray, order: Order = "C") -> np.ndarray:
        out = product(matrix @ self._basis, self._rest, order)
        columns = np.ascontiguousarray(matrix.T)

        def subtract(fibres: np.ndarray, negative: Values) -> None:
            out.T[fibres] -= negative @ columns

        self._sum(subtract, None)
        return out

    def right(self, matrix: np.ndarray) -> np.ndarray:
        low_rank = self._basis @ ArrayMatrix(self._rest).right(matrix)
        return low_rank - self._sum(
            lambda fibres, negative: negative.T @ matrix[fibres].astype(np.float64, copy=False), 0.0
        )

    def power(self, basis: np.ndarray) -> np.ndarray:
        if self.gram_cost(basis.shape[1]) <= 1:
            return super().power(basis)  # the Gram matrix was there, so accuracy is what is wanted
        return self.right(self.left(basis.T).T)

    def gram_cost(self, width: int) -> float:
        m, n = self.shape
        if m <= min(1024, n // 8):
            return 0.0
        return m / width if m <= GRAM_LIMIT else math.inf

    def _form_gram(self) -> np.ndarray:
        """(UW − N)(UW − N)ᵀ = U (W Wᵀ) Uᵀ − (N Wᵀ) Uᵀ − U (N Wᵀ)ᵀ + N Nᵀ."""
        m, r = self._basis.shape

        def terms(fibres: np.ndarray, negative: Values) -> np.ndarray:
            return np.hstack([negative.T @ self._rest.T[fibres], _self_product(negative)])

        total = self._sum(terms, np.zeros((m, r + m)))
        half = (self._basis @ ArrayMatrix(self._rest).gram() / 2 - total[:, :r]) @ self._basis.T
        return half + half.T + total[:, r:]

    def _sum(self, fn: Callable[[np.ndarray, Values], Any], start: Any) -> Any:
        """Add up ``fn(fibres, N's rows for them)`` over all of N; a ``start`` of None discards."""

        def task(patch: Patch) -> Any:
            return _add((fn(*piece) for piece in self._pieces(patch)), start)

        calls = [(patch,) for patch in self._patches]
        return _add(run_on_threads(task, calls, len(calls)), start)

    def _pieces(self, patch: Patch) -> Iterator[tuple[np.ndarray, Values]]:
        if patch.values is not None:
            yield patch.fibres, patch.values
            return
        for span, tile in tiles(self._basis, self._rest.T[patch.fibres]):
            yield patch.fibres[span], np.minimum(tile, 0, out=tile)


class _ClippedEntries:
    def __init__(self, factored: LowRankMatrix) -> None:
        self._factored = factored
        self.shape = (len(factored.basis), factored.weights.shape[1])

    def __getitem__(self, window: tuple[slice, slice]) -> np.ndarray:
        block = self._factored.basis[window[0]] @ self._factored.weights[:, window[1]]
        return np.maximum(block, 0, out=block)


def _add(terms: Iterator[Any], start: Any) -> Any:
    total = start
    for term in terms:
        total = None if start is None else total + term
    return total


def _self_product(negative: Values) -> np.ndarray:
    """``negative.T @ negative``, by BLAS on dense slabs where that beats the sparse product."""
    if isinstance(negative, np.ndarray):
        return negative.T @ negative
    fibres, m = negative.shape
    counts = np.diff(negative.indptr).astype(np.float64)
    # Both sides are rough nanoseconds.
    if 25 * negative.nnz + 5 * (counts @ counts) < fibres * m * (0.5 + 0.035 * m):
        return (negative.T @ negative).toarray()
    slabs = (negative[span].toarray() for span in spans(fibres, max(m, 2**18 // m)))
    return sum((slab.T @ slab for slab in slabs), np.zeros((m, m)))
