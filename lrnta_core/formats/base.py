"""What Tucker and tensor-train tensors have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.formats.display import html_table
from lrnta_core.formats.indexing import take
from lrnta_core.shapes import shape_text

Shape = tuple[int, ...]
Order = Literal["C", "F"]
Axes = int | Sequence[int] | None
ModeMap = Callable[[int, np.ndarray], np.ndarray]
Matmul = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Split(NamedTuple):
    """A matrix of rank r as ``basis @ rest``, with shapes m × r and r × n."""

    basis: np.ndarray
    rest: np.ndarray


class LowRank(ABC):
    """A tensor kept as small factors. It is indexed like a NumPy array, without being formed."""

    _title: ClassVar[str]

    @property
    @abstractmethod
    def shape(self) -> Shape: ...

    @property
    @abstractmethod
    def ranks(self) -> Shape: ...

    @abstractmethod
    def to_dense(self) -> np.ndarray:
        """Form every entry. Nothing is clipped."""

    @abstractmethod
    def norm(self) -> float:
        """The Frobenius norm, from the factors."""

    @abstractmethod
    def to_tensorly(self) -> Any:
        """TensorLy's tensor of this format, on the same arrays."""

    @staticmethod
    @abstractmethod
    def max_ranks(shape: Shape) -> Shape:
        """The ranks at which any tensor of this shape is held exactly."""

    @staticmethod
    @abstractmethod
    def count_parameters(shape: Shape, ranks: Shape) -> int: ...

    @classmethod
    @abstractmethod
    def check_ranks(cls, shape: Shape, ranks: Any) -> Shape:
        """The ranks as a tuple, lowered where the ranks before leave no use for more."""

    @abstractmethod
    def parts(self) -> dict[str, np.ndarray]:
        """Every stored array, under the expression that gives it."""

    @abstractmethod
    def with_parts(self, parts: Sequence[np.ndarray]) -> Self: ...

    @abstractmethod
    def map_modes(self, fn: ModeMap) -> Self:
        """Replace each mode's factor, as a matrix with a row for each index, by ``fn(k, it)``."""

    @abstractmethod
    def first_unfolding(self, matmul: Matmul = np.matmul) -> Split:
        """The first unfolding. ``matmul`` makes the one large product."""

    @abstractmethod
    def entries(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        """The entries at a list of points, given as one index vector a mode."""

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def parameters(self) -> int:
        """How many numbers are stored."""
        return self.count_parameters(self.shape, self.ranks)

    @property
    def compression(self) -> float:
        """Entries for each stored number."""
        return math.prod(self.shape) / self.parameters

    def sum(self, axis: Axes = None) -> Any:
        """Sum over ``axis``, or over everything, from the factors."""
        axes = self._axes(axis)
        summed = self.map_modes(lambda k, f: f.sum(axis=0, keepdims=True) if k in axes else f)
        return summed.to_dense().squeeze(axes)[()]

    def mean(self, axis: Axes = None) -> Any:
        """Mean over ``axis``, or over everything, from the factors."""
        return self.sum(axis) / math.prod(self.shape[k] for k in self._axes(axis))

    def marginal(self, *axes: int) -> Any:
        """Sum over all other axes. The result has ``axes`` in the order given."""
        kept = self._axes(axes)
        total = self.sum([k for k in range(self.ndim) if k not in kept])
        return np.transpose(total, [sorted(kept).index(k) for k in kept])

    def __getitem__(self, key: Any) -> Any:
        return take(self, key)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.to_dense(), dtype=dtype)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape}, ranks={self.ranks})"

    def _repr_html_(self) -> str:
        rows = {
            "Shape": shape_text(self.shape),
            "Ranks": ", ".join(map(str, self.ranks)),
            "Stored numbers": f"{self.parameters:,}",
            "Compression": f"{self.compression:,.1f}×",
        }
        parts = {f".{name}": shape_text(part.shape) for name, part in self.parts().items()}
        return html_table(self._title, rows | parts)

    def window(self, *index: Any) -> Self:
        """The sub-tensor at slices or index vectors on the leading modes, still in factors."""
        return self.map_modes(lambda k, f: f[index[k]] if k < len(index) else f)

    def scaled(self, factor: float) -> Self:
        *others, last = self.parts().values()
        return self.with_parts([*others, last * factor])

    def _axes(self, axis: Axes) -> tuple[int, ...]:
        if axis is None:
            return tuple(range(self.ndim))
        given = np.atleast_1d(axis).tolist()
        axes = tuple(k % self.ndim for k in given if type(k) is int and -self.ndim <= k < self.ndim)
        if len(set(axes)) != len(given):
            raise InputError(f"Axes must be distinct integers from 0 to {self.ndim - 1}: {axis}.")
        return axes


def as_real(array: Any) -> np.ndarray:
    """A floating-point array, without a copy if it is one already."""
    array = np.asarray(array)
    if array.dtype.kind not in "buif" or array.size == 0:
        raise InputError("Cores and factors must be arrays of real numbers, and not empty.")
    return array if array.dtype.kind == "f" else array.astype(np.float64)


def frobenius(array: np.ndarray) -> float:
    """The Frobenius norm, also where the squares would overflow or underflow."""
    flat = array.ravel(order="K").astype(np.float64, copy=False)
    with np.errstate(over="ignore", under="ignore"):
        norm = math.sqrt(flat @ flat)
        if not 1e-140 < norm < 1e140 and 0 < (peak := np.abs(flat).max(initial=0)) < math.inf:
            return float(peak * np.linalg.norm(flat / peak))
    return norm


def triangular(matrix: np.ndarray) -> np.ndarray:
    """R of the thin QR decomposition."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))
