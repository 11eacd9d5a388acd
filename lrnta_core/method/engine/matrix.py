"""Matrices that are known only through their products, which are computed a block at a time.

Every sketch truncates a `Matrix`. The base class reads its entries from a `BlockReader`. The
subclasses take short cuts for an array in memory, and for a matrix in factors.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.method.data.blocks import CACHED_ENTRIES, Block, BlockReader, Whole, spans
from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.method.tensors import LowRankMatrix, Order

# No Gram matrix with a longer side is ever formed. At this size it takes 128 MB.
GRAM_LIMIT = 4096

Piece = tuple[slice, slice, Any]


class Matrix:
    """The first unfolding A of the tensor that ``reader`` reads, or its transpose. A is m × n."""

    def __init__(self, reader: BlockReader, transposed: bool = False) -> None:
        self.reader = reader
        self._transposed = transposed
        self._own_gram: np.ndarray | None = None
        rows, columns = reader.shape[0], math.prod(reader.shape[1:])
        self.shape = (columns, rows) if transposed else (rows, columns)

    def transpose(self) -> "Matrix":
        return Matrix(self.reader, not self._transposed)

    def left(self, matrix: np.ndarray, order: Order = "C") -> np.ndarray:
        """``matrix @ A``."""
        out = np.zeros((len(matrix), self.shape[1]), order=order)
        pieces = self._pass(partial(_left, order), None, lambda rows, _: matrix[:, rows])
        for _, cols, piece in pieces:
            out[:, cols] += piece
        return out

    def right(self, matrix: np.ndarray) -> np.ndarray:
        """``A @ matrix``. The matrix may be of a narrower type; it is widened block by block."""
        out = np.zeros((self.shape[0], matrix.shape[1]))
        for rows, _, piece in self._pass(times, None, lambda _, cols: matrix[cols]):
            out[rows] += piece
        return out

    def gram(self, through: np.ndarray | None = None) -> np.ndarray:
        """``B @ B.T`` for ``B = through @ A``. Rounding is relative to the rows of B, not of A."""
        if through is not None and self.shape[0] > GRAM_LIMIT:
            product = self.left(through)
            return product @ product.T
        return _total(self._pass(_gram, "columns", lambda *_: through))

    def power(self, basis: np.ndarray) -> np.ndarray:
        """``A @ (A.T @ basis)``."""
        if self.shape[0] > GRAM_LIMIT:
            return self.right(self.left(basis.T).T)
        return _total(self._pass(_power, "columns", lambda *_: basis))

    @property
    def own_gram(self) -> np.ndarray:
        """The Gram matrix ``A @ A.T``, which is formed on first use and kept."""
        # Python 3.11's cached_property has one lock for all instances, so it would block runs.
        if self._own_gram is None:
            self._own_gram = self._form_gram()
        return self._own_gram

    def _form_gram(self) -> np.ndarray:
        return self.gram()

    def gram_cost(self, width: int) -> float:
        """Estimate the Gram matrix's cost, in calls of ``power`` on ``width`` columns."""
        m = self.shape[0]
        if m > GRAM_LIMIT:
            return math.inf
        # From storage, reading outweighs the arithmetic, and both take one pass.
        return m / (4 * width) if self.reader.in_memory else 1.0

    def _pass(
        self, fn: Callable[..., Any], whole: Whole, operand: Callable[[slice, slice], Any]
    ) -> Iterator[Piece]:
        """Yield rows, columns and ``fn(A[rows, columns], operand(rows, columns))``."""
        # A block's m × m result should not outweigh the block.
        at_least = self.shape[0] ** 2 if whole else 0
        windows = self.reader.windows("rows" if whole and self._transposed else whole, at_least)
        places = [(rows, flat_columns(self.reader, cols)) for rows, cols in windows]
        if self._transposed:
            places = [(cols, rows) for rows, cols in places]
        results = self.reader.map(
            partial(_on_block, fn, self._transposed),
            windows,
            "Truncating",
            (operand(*place) for place in places),
        )
        return ((*place, result) for place, result in zip(places, results, strict=True))


class ArrayMatrix(Matrix):
    """A float64 matrix in memory, such as what is left once the first mode is truncated."""

    def __init__(self, array: np.ndarray) -> None:
        super().__init__(BlockReader(array))
        self.array = array

    def transpose(self) -> Matrix:
        return ArrayMatrix(self.array.T)

    def left(self, matrix: np.ndarray, order: Order = "C") -> np.ndarray:
        return product(matrix, self.array, order)

    def _pass(
        self, fn: Callable[..., Any], whole: Whole, operand: Callable[[slice, slice], Any]
    ) -> Iterator[Piece]:
        m, n = self.shape
        if whole or m <= n:
            places = [(slice(0, m), cols) for cols in spans(n, max(CACHED_ENTRIES // m, 2 * m))]
        else:
            places = [(rows, slice(0, n)) for rows in spans(m, max(CACHED_ENTRIES // n, 1))]
        calls = ((self.array[place], operand(*place)) for place in places)
        results = run_on_threads(fn, calls, len(places))
        return ((*place, result) for place, result in zip(places, results, strict=True))


class FactoredMatrix(Matrix):
    """The matrix U W, whose products are computed from its two factors.

    Whatever needs the entries themselves, as the accurate SVD and a transpose do, falls back on the
    base class, which rebuilds them block by block. They are then clipped at ``lowest``.
    """

    def __init__(self, factored: LowRankMatrix, lowest: float | None = None) -> None:
        super().__init__(BlockReader(_Entries(factored, lowest)))
        self._basis, self._weights = factored

    def left(self, matrix: np.ndarray, order: Order = "C") -> np.ndarray:
        return product(matrix @ self._basis, self._weights, order)

    def right(self, matrix: np.ndarray) -> np.ndarray:
        return self._basis @ ArrayMatrix(self._weights).right(matrix)

    def power(self, basis: np.ndarray) -> np.ndarray:
        if self.gram_cost(basis.shape[1]) <= 1:
            # The Gram matrix is cheap here, so the caller has tried it and needs more accuracy.
            return super().power(basis)
        return self.right(self.left(basis.T).T)

    def gram_cost(self, width: int) -> float:
        m, n = self.shape
        if m <= min(1024, n // 8):
            return 0.0
        return m / width if m <= GRAM_LIMIT else math.inf

    def _form_gram(self) -> np.ndarray:
        return self._basis @ ArrayMatrix(self._weights).gram() @ self._basis.T


class _Entries:
    """The entries of a low-rank matrix, as an array that a `BlockReader` can slice."""

    def __init__(self, factored: LowRankMatrix, lowest: float | None) -> None:
        self._factored, self._lowest = factored, lowest
        self.shape = (len(factored.basis), factored.weights.shape[1])

    def __getitem__(self, window: tuple[slice, slice]) -> np.ndarray:
        block = self._factored.basis[window[0]] @ self._factored.weights[:, window[1]]
        return block if self._lowest is None else np.maximum(block, self._lowest, out=block)


def product(a: np.ndarray, b: np.ndarray, order: Order = "C") -> np.ndarray:
    """``a @ b`` on all threads, in the memory order asked for."""
    if order == "F":
        return product(b.T, a.T).T
    m, n = len(a), b.shape[1]
    largest = max(a.size, b.size, m * n)
    if largest <= CACHED_ENTRIES:
        return a @ b
    out = np.empty((m, n))
    step = max(256, max(m, n) * CACHED_ENTRIES // largest)
    if m > n:
        calls = [(a[rows], b, out[rows]) for rows in spans(m, step)]
    else:
        calls = [(a, b[:, cols], out[:, cols]) for cols in spans(n, step)]
    for _ in run_on_threads(np.matmul, calls, len(calls)):
        pass
    return out


def flat_columns(reader: BlockReader, cols: slice) -> slice:
    """Return the columns of the first unfolding that a slice of the second axis covers."""
    depth = math.prod(reader.shape[2:])
    return slice(cols.start * depth, cols.stop * depth)


def unfolded(values: np.ndarray) -> np.ndarray:
    """Unfold a block into a matrix that BLAS can take. It is copied only if its strides require."""
    matrix = values.reshape(len(values), -1)
    usable = min(matrix.strides) == matrix.itemsize and matrix.flags.aligned
    return matrix if usable else matrix.copy()


def times(block: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return block @ matrix.astype(np.float64, copy=False)


def _on_block(fn: Callable[..., Any], transposed: bool, block: Block, operand: Any) -> Any:
    matrix = unfolded(block.values)
    return fn(matrix.T if transposed else matrix, operand)


def _left(order: Order, block: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return matrix @ block if order == "C" else (block.T @ matrix.T).T


def _gram(block: np.ndarray, through: np.ndarray | None) -> np.ndarray:
    rows = block if through is None else through @ block
    return rows @ rows.T


def _power(block: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return block @ (block.T @ basis)


def _total(pieces: Iterator[Piece]) -> np.ndarray:
    total = next(pieces)[2].copy()
    for *_, piece in pieces:
        total += piece
    return total
