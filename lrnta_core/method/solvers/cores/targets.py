"""The products with the data that a sweep needs, for a train or a sparse array.

The data is contracted with all but one part of the fit, so it is never formed.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
import scipy

from lrnta_core.method.data.blocks import spans
from lrnta_core.method.tensors import Shape, TensorTrain
from lrnta_core.method.tensors.base import triangular
from lrnta_core.method.tensors.sparse import Sparse, group_columns

_ENTRIES_AT_ONCE = 1 << 22


class Target(ABC):
    """The data that nonnegative cores are fitted to.

    A *head* is the data contracted with the first cores of the fit. It is a matrix with a row for
    each index of those cores' last rank. A matrix here is a NumPy array or a SciPy sparse array.
    """

    shape: Shape

    @abstractmethod
    def first_head(self) -> np.ndarray: ...

    @abstractmethod
    def merged(self, head: np.ndarray, mode: int) -> Any:
        """Join the next mode to a head. The mode's index becomes a part of the row index."""

    @abstractmethod
    def unfolding(self, merged: Any, mode: int) -> Any:
        """Return the rows of ``merged``, in orthonormal coordinates for the later modes."""

    @abstractmethod
    def mirror(self) -> "Target":
        """Return the target with its modes reversed, for contracting from the other end.

        A head of each, cut at the same bond, multiply to the inner product of the data and the fit.
        """

    @abstractmethod
    def mode_unfolding(self, mode: int) -> Any:
        """Return a row for each index of this mode, in orthonormal coordinates for the others."""

    @abstractmethod
    def contracted(self, factors: Sequence[np.ndarray], but: int) -> np.ndarray:
        """Multiply the data by each transposed factor, except that of the mode ``but``."""


def as_target(data: Any) -> Target:
    return _Listed(data) if isinstance(data, Sparse) else _Train(data.as_train().right_orthogonal())


class _Train(Target):
    """A target in factors, held as a right-orthogonal train."""

    def __init__(self, train: TensorTrain) -> None:
        self._train, self.shape = train, train.shape

    def first_head(self) -> np.ndarray:
        return np.ones((1, 1))

    def merged(self, head: np.ndarray, mode: int) -> np.ndarray:
        core = self._train.cores[mode]
        return (head @ core.reshape(len(core), -1)).reshape(-1, core.shape[2])

    def unfolding(self, merged: np.ndarray, mode: int) -> np.ndarray:
        return merged

    def mirror(self) -> Target:
        return _Train(self._train.reversed())

    def mode_unfolding(self, mode: int) -> np.ndarray:
        head = self.first_head()
        for k in range(mode):
            head = triangular(self.merged(head, k))
        n = self.shape[mode]
        return self.merged(head, mode).reshape(len(head), n, -1).swapaxes(0, 1).reshape(n, -1)

    def contracted(self, factors: Sequence[np.ndarray], but: int) -> np.ndarray:
        return self._train.map_modes(lambda k, f: f if k == but else factors[k].T @ f).to_dense()


class _Listed(Target):
    """A sparse target. Its heads have a column for each entry that the array lists."""

    def __init__(self, sparse: Sparse) -> None:
        self._sparse, self.shape = sparse, sparse.shape

    def first_head(self) -> np.ndarray:
        return self._sparse.values[None]

    def merged(self, head: np.ndarray, mode: int) -> Any:
        (rank, count), n = head.shape, self.shape[mode]
        rows = self._sparse.indices[mode][:, None] + n * np.arange(rank)
        parts = head.T.ravel(), rows.ravel(), rank * np.arange(count + 1)
        return scipy.sparse.csc_array(parts, shape=(rank * n, count))

    def unfolding(self, merged: Any, mode: int) -> Any:
        return merged @ self._gathering(self._sparse.indices[mode + 1 :])

    def mirror(self) -> Target:
        return _Listed(Sparse(self._sparse.indices[::-1], np.ones(self._count), self.shape[::-1]))

    def mode_unfolding(self, mode: int) -> Any:
        others = np.delete(self._sparse.indices, mode, axis=0)
        return self.merged(self.first_head(), mode) @ self._gathering(others)

    def contracted(self, factors: Sequence[np.ndarray], but: int) -> np.ndarray:
        others = [k for k in range(len(factors)) if k != but]
        ranks = [factors[k].shape[1] for k in others]
        weights, total = self.merged(self.first_head(), but), 0
        for span in spans(self._count, max(1, _ENTRIES_AT_ONCE // math.prod(ranks))):
            rows = (factors[k][self._sparse.indices[k, span]] for k in others)
            total += weights[:, span] @ reduce(_row_products, rows)
        return np.moveaxis(np.reshape(total, (-1, *ranks)), 0, but)

    @cached_property
    def _count(self) -> int:
        return len(self._sparse.values)

    def _gathering(self, indices: np.ndarray) -> Any:
        """The matrix that adds up the columns of entries that agree in these indices."""
        groups, firsts = group_columns(indices)
        parts = np.ones(self._count), groups, np.arange(self._count + 1)
        return scipy.sparse.csr_array(parts, shape=(self._count, len(firsts)))


def _row_products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a[:, :, None] * b[:, None]).reshape(len(a), -1)
