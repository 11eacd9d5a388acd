"""Represents max(Y, 0) without forming it, for the next truncation of the paper's method.

It is kept as Y − N, where Y is of low rank and its negative part N is sparse. Solvers get it from a
`Clipper`.
"""

import copy
import math
import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy

from lrnta_core.method.data.blocks import spans
from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.method.data.workers import Merge, current_workers
from lrnta_core.method.engine.matrix import FactoredMatrix, Matrix, product
from lrnta_core.method.engine.negative import Negative, combine
from lrnta_core.method.engine.scan import Patch, Scan, Scanner, tiles
from lrnta_core.method.engine.strips import over_strips, strip, strips_of
from lrnta_core.method.tensors import LowRank, Order

PatchValues: TypeAlias = "scipy.sparse.csr_array | np.ndarray"


class Clipper:
    """Measures and clips one iterate after another. The two share one scan of the iterate."""

    def __init__(self) -> None:
        self._tensor: LowRank | None = None
        self._kept: list[Any] = []

    def negative_part(self, tensor: LowRank) -> Negative:
        self._tensor = None
        self._kept = self._kept or [_Scanned(Scanner(), None)] * len(strips_of(tensor.shape))
        if len(self._kept) == 1:  # Otherwise two scans of the whole would be in memory at once.
            self._kept[0] = self._kept[0]._replace(clipped=None)
        task = partial(_scan_strip, tensor)
        parts = over_strips(task, tensor.shape, operator.add, "Scanning", self._kept)
        self._tensor = tensor
        return combine(parts, math.prod(tensor.shape))

    def clipped(self, tensor: LowRank) -> Matrix:
        if tensor is not self._tensor:
            self.negative_part(tensor)
        if len(self._kept) == 1:
            return self._kept[0].clipped
        return ClippedStrips(tensor, self._kept)


class _Scanned(NamedTuple):
    """What a strip's task keeps: its scanner, and the last iterate's strip, clipped."""

    scanner: Scanner
    clipped: "ClippedMatrix | None"


class ClippedStrips(FactoredMatrix):
    """The same matrix as a `ClippedMatrix`, for a tensor whose strips each keep their own N."""

    def __init__(self, tensor: LowRank, kept: list[Any]) -> None:
        super().__init__(tensor.first_unfolding(product), lowest=0.0)
        self._kept = list(kept)
        self._workers = current_workers()
        depth = math.prod(tensor.shape[2:])
        self._columns = [slice(s.start * depth, s.stop * depth) for s in strips_of(tensor.shape)]

    def left(self, matrix: np.ndarray, order: Order = "C") -> np.ndarray:
        pieces = self._reduce(partial(_left_as_list, matrix, order), operator.add)
        return np.concatenate(
            pieces, axis=1, out=np.empty((len(matrix), self.shape[1]), order=order)
        )

    def right(self, matrix: np.ndarray) -> np.ndarray:
        rows = [(matrix[columns],) for columns in self._columns]
        return self._reduce(ClippedMatrix.right, np.add, rows)

    def power(self, basis: np.ndarray) -> np.ndarray:
        return self._reduce(operator.methodcaller("power", basis), np.add)

    def _form_gram(self) -> np.ndarray:
        return self._reduce(operator.methodcaller("_form_gram"), np.add)

    def _reduce(self, fn: Callable[..., Any], merge: Merge, calls: list | None = None) -> Any:
        """Merge ``fn(strip's matrix, *call)`` over the strips."""
        calls = [(call,) for call in calls or [()] * len(self._kept)]
        return self._workers.reduce(
            partial(_on_clipped, fn), calls, merge, "Truncating", self._kept[:]
        )


class ClippedMatrix(FactoredMatrix):
    """The first unfolding of max(Y, 0), from a scan of Y. Its products are with Y and with N."""

    def __init__(self, tensor: LowRank, scan: Scan) -> None:
        super().__init__(scan.factored, lowest=0.0)
        self._tensor = tensor
        self._patches = scan.patches
        self._count = scan.negative.count

    def __sizeof__(self) -> int:
        """Tell Dask about how large this is. A listed entry has a value and an index."""
        return self._weights.nbytes + 12 * self._count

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
        half = (self._basis @ self._tensor.weight_grams()[0] / 2 - total[:, :r]) @ self._basis.T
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


def _scan_strip(tensor: LowRank, columns: slice, last: _Scanned) -> tuple[list[Negative], _Scanned]:
    scanner = copy.copy(last.scanner)
    tensor = strip(tensor, columns)
    scan = scanner.scan(tensor.first_unfolding(product))
    return [scan.negative], _Scanned(scanner, ClippedMatrix(tensor, scan))


def _on_clipped(fn: Callable[..., Any], call: tuple, kept: _Scanned) -> tuple[Any, None]:
    return fn(kept.clipped, *call), None


def _left_as_list(matrix: np.ndarray, order: Order, clipped: ClippedMatrix) -> list[np.ndarray]:
    return [clipped.left(matrix, order)]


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
