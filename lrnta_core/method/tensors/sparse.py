"""A sparse array of any order, and distances between tensors that are never formed."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import split_index, window_shape
from lrnta_core.method.data.structured import Structured
from lrnta_core.method.tensors.base import LowRank, Shape, frobenius


@dataclass(frozen=True, eq=False)
class Sparse(Structured):
    """A sparse array. ``indices`` has a column for each entry, sorted and without repeats."""

    indices: np.ndarray
    values: np.ndarray
    shape: Shape = ()

    dtype = np.dtype(float)

    @classmethod
    def of(cls, indices: Any, values: np.ndarray, shape: Shape) -> Self:
        """Build one from coordinates in any order. Repeated entries are summed."""
        if values.dtype.kind not in "buif":
            raise InputError(f"The data must hold real numbers, but its type is {values.dtype}.")
        if len(shape) < 2 or 0 in shape:
            raise InputError(f"The data needs at least 2 axes, none empty. Its shape is {shape}.")
        if not len(values):
            indices, values = np.zeros((len(shape), 1), int), np.zeros(1)
        indices = np.array(indices, np.int64)
        groups, firsts = group_columns(indices)
        return cls(indices[:, firsts], np.bincount(groups, values), tuple(map(int, shape)))

    def sum(self) -> float:
        return float(self.values.sum())

    def norm(self) -> float:
        return frobenius(self.values)

    def scaled(self, factor: float) -> Self:
        return replace(self, values=self.values * factor)

    def __getitem__(self, index: Any) -> np.ndarray:
        window, rest = split_index(index, self.shape)
        first, last = np.searchsorted(self.indices[0], [window[0].start, window[0].stop])
        starts, stops, steps = np.array([(w.start, w.stop, w.step) for w in window]).T[..., None]
        indices = self.indices[:, first:last]
        places, rests = np.divmod(indices - starts, steps)
        inside = ((places >= 0) & (indices < stops) & (rests == 0)).all(axis=0)
        block = np.zeros(window_shape(window))
        block[tuple(places[:, inside])] = self.values[first:last][inside]
        return block[rest]


def group_columns(indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group the equal columns of an array, with the groups numbered in sorted order.

    Return each column's group, and the position of one column of each group.
    """
    order = np.lexsort(indices[::-1])
    is_new = np.append(True, np.diff(indices[:, order]).any(axis=0))
    groups = np.empty(len(order), np.intp)
    groups[order] = np.cumsum(is_new) - 1
    return groups, order[is_new]


def distance(a: Structured, b: Structured) -> float:
    """Compute ‖A − B‖ without forming either.

    Between a sparse array and factors, it is accurate to about 1e-8 of their norms.
    """
    if isinstance(a, LowRank) and isinstance(b, LowRank):
        # At a high order, the core of a difference of Tucker tensors would be too large.
        return (a - b if a.ndim <= 4 else a.as_train() - b.as_train()).norm()
    if isinstance(a, Sparse) and isinstance(b, Sparse):
        both = np.hstack([a.indices, b.indices]), np.append(a.values, -b.values)
        return Sparse.of(*both, a.shape).norm()
    sparse, tensor = (a, b) if isinstance(a, Sparse) else (b, a)
    assert isinstance(sparse, Sparse) and isinstance(tensor, LowRank)
    listed, whole = tensor[tuple(sparse.indices)], tensor.norm()
    elsewhere = whole * math.sqrt(max(0.0, 1 - (frobenius(listed) / (whole or 1)) ** 2))
    return math.hypot(frobenius(listed - sparse.values), elsewhere)
