"""Represents max(Y, 0) without forming it, for the next truncation of the paper's method.

It is kept as Y − N, where Y is of low rank and its negative part N is sparse. Solvers get it from a
`Clipper`.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import scipy

from lrnta_core.method.data.blocks import spans
from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.method.engine.matrix import ArrayMatrix, FactoredMatrix, Matrix, product
from lrnta_core.method.engine.negative import Negative
from lrnta_core.method.engine.scan import Patch, Scan, Scanner, tiles
from lrnta_core.method.tensors import LowRank, Order

PatchValues: TypeAlias = "scipy.sparse.csr_array | np.ndarray"


class Clipper:
    """Measures and clips one iterate after another. The two share one scan of the iterate."""

    def __init__(self) -> None:
        self._scanner = Scanner()
        self._last: dict[LowRank, Scan] = {}

    def negative_part(self, tensor: LowRank) -> Negative:
        self._last.clear()  # Otherwise two scans would be in memory at once.
        self._last[tensor] = self._scanner.scan(tensor.first_unfolding(product))
        return self._last[tensor].negative

    def clipped(self, tensor: LowRank) -> Matrix:
        if tensor not in self._last:
            self.negative_part(tensor)
        return ClippedMatrix(self._last.pop(tensor))


class ClippedMatrix(FactoredMatrix):
    """The first unfolding of max(Y, 0), from a scan of Y. Its products are with Y and with N."""

    def __init__(self, scan: Scan) -> None:
        super().__init__(scan.factored, lowest=0.0)
        self._patches = scan.patches

    def left(self, matrix: np.ndarray, order: Order = "C") -> np.ndarray:
        out = super().left(matrix, order)
        columns = np.ascontiguousarray(matrix.T)

        def subtract(fibres: np.ndarray, negative: PatchValues) -> None:
            out.T[fibres] -= negative @ columns

        self._sum(subtract, None)
        return out

    def right(self, matrix: np.ndarray) -> np.ndarray:
        return super().right(matrix) - self._sum(
            lambda fibres, negative: negative.T @ matrix[fibres].astype(np.float64, copy=False), 0.0
        )

    def _form_gram(self) -> np.ndarray:
        """(UW − N)(UW − N)ᵀ = U (W Wᵀ) Uᵀ − (N Wᵀ) Uᵀ − U (N Wᵀ)ᵀ + N Nᵀ."""
        m, r = self._basis.shape

        def terms(fibres: np.ndarray, negative: PatchValues) -> np.ndarray:
            return np.hstack([negative.T @ self._weights.T[fibres], _self_product(negative)])

        total = self._sum(terms, np.zeros((m, r + m)))
        half = (self._basis @ ArrayMatrix(self._weights).gram() / 2 - total[:, :r]) @ self._basis.T
        return half + half.T + total[:, r:]

    def _sum(self, fn: Callable[[np.ndarray, PatchValues], Any], start: Any) -> Any:
        """Add ``fn(fibres, N's rows for them)`` to ``start``, over all of N.

        If ``start`` is None, ``fn`` is called only for its effect.
        """

        def task(patch: Patch) -> Any:
            return _add((fn(*piece) for piece in self._pieces(patch)), start)

        calls = [(patch,) for patch in self._patches]
        return _add(run_on_threads(task, calls, len(calls)), start)

    def _pieces(self, patch: Patch) -> Iterator[tuple[np.ndarray, PatchValues]]:
        """Yield a patch's negative entries, and rebuild them if the scan did not keep them."""
        if patch.values is not None:
            yield patch.fibres, patch.values
            return
        for span, tile in tiles(self._basis, self._weights.T[patch.fibres]):
            yield patch.fibres[span], np.minimum(tile, 0, out=tile)


def _add(terms: Iterator[Any], start: Any) -> Any:
    total = start
    for term in terms:
        total = None if start is None else total + term
    return total


def _self_product(negative: PatchValues) -> np.ndarray:
    """``negative.T @ negative``, by BLAS on dense slabs where that beats the sparse product."""
    if isinstance(negative, np.ndarray):
        return negative.T @ negative
    fibres, m = negative.shape
    counts = np.diff(negative.indptr).astype(np.float64)
    # The two sides estimate the nanoseconds of the sparse and of the dense product.
    if 25 * negative.nnz + 5 * (counts @ counts) < fibres * m * (0.5 + 0.035 * m):
        return (negative.T @ negative).toarray()
    slabs = (negative[span].toarray() for span in spans(fibres, max(m, 2**18 // m)))
    return sum((slab.T @ slab for slab in slabs), np.zeros((m, m)))
