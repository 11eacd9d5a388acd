"""Wraps an unfolding as the ``matrix`` that a user's own `Sketch.basis` receives."""

from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.engine.matrix import Matrix


class Operator:
    """A matrix with ``shape``, ``.T`` and ``@`` on either side, each product in one pass.

    ``np.asarray`` forms it, which may take as much memory as the data.
    """

    __array_priority__ = 100  # This makes NumPy leave ``array @ operator`` to us.
    ndim, dtype = 2, np.dtype(float)

    def __init__(self, matrix: Matrix, transposed: bool = False) -> None:
        self._matrix, self._transposed = matrix, transposed
        self.shape = matrix.shape[::-1] if transposed else matrix.shape

    @property
    def T(self) -> "Operator":
        return Operator(self._matrix, not self._transposed)

    def __matmul__(self, other: Any) -> np.ndarray:
        is_own = isinstance(other, Operator) and other._matrix is self._matrix
        if is_own and other._transposed and not self._transposed:
            return self._matrix.own_gram.copy()
        other = np.asarray(other.toarray() if hasattr(other, "toarray") else other)
        if other.ndim not in (1, 2) or len(other) != self.shape[1] or other.dtype.kind == "c":
            raise InputError(
                f"A matrix of shape {self.shape} cannot be multiplied by an array of shape"
                f" {other.shape} and type {other.dtype}."
            )
        columns = other.reshape(len(other), -1).astype(float, copy=False)
        found = self._matrix.left(columns.T).T if self._transposed else self._matrix.right(columns)
        return found.reshape(self.shape[0], *other.shape[1:])

    def __rmatmul__(self, other: Any) -> np.ndarray:
        return (self.T @ np.transpose(other)).T

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        values = self._matrix.reader.read(slice(None), slice(None)).values
        array = np.array(values, dtype).reshape(len(values), -1)
        return array.T if self._transposed else array
