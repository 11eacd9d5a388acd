"""Defines `LowRank`, the interface that Tucker and tensor-train tensors share.

The solvers work through this interface, and so serve both formats. A tensor's "parts" are the
arrays that it stores: the factors and then the core, or a train's cores.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.memory import free_bytes
from lrnta_core.method.data.structured import Structured
from lrnta_core.method.tensors.indexing import take
from lrnta_core.method.tensors.rounding import check_ranks_or_tolerance
from lrnta_core.method.tensors.sampling import sample_train
from lrnta_core.reprs import html_table
from lrnta_core.text import count_text, ratio_text, shape_text

if TYPE_CHECKING:
    from lrnta_core.method.tensors.tensor_train import TensorTrain

Shape = tuple[int, ...]
Order = Literal["C", "F"]
Axes = int | Sequence[int] | None
ModeMap = Callable[[int, np.ndarray], np.ndarray]
Matmul = Callable[[np.ndarray, np.ndarray], np.ndarray]

_ALWAYS_FORMED = 1 << 27  # Up to this many entries are formed without a look at the free memory.


class LowRankMatrix(NamedTuple):
    """A matrix of rank r as ``basis @ weights``, with shapes m × r and r × n."""

    basis: np.ndarray
    weights: np.ndarray


class LowRank(Structured):
    """A tensor kept as small factors. It is indexed like a NumPy array, without being formed."""

    name: ClassVar[str]  # This is the value that ``format=`` takes.
    title: ClassVar[str]
    rank_label: ClassVar[str]  # A mode's name completes it, as in "Rank of rows".
    # This priority beats a NumPy scalar's, so ``scalar * tensor`` stays in factors. It loses to an
    # array's.
    __array_priority__ = -1.0

    @property
    @abstractmethod
    def ranks(self) -> Shape: ...

    @abstractmethod
    def to_dense(self) -> np.ndarray:
        """Form every entry. Nothing is clipped."""

    @abstractmethod
    def to_tensorly(self) -> Any:
        """Return TensorLy's tensor of this format. It shares the arrays."""

    @staticmethod
    @abstractmethod
    def max_ranks(shape: Shape) -> Shape:
        """Return the ranks at which any tensor of this shape is held exactly."""

    @staticmethod
    @abstractmethod
    def count_parameters(shape: Shape, ranks: Shape) -> int:
        """Return how many numbers a tensor of this shape and these ranks stores."""

    @staticmethod
    @abstractmethod
    def rank_modes(order: int) -> Shape:
        """Return, for each rank, the mode whose size it grows with."""

    @staticmethod
    @abstractmethod
    def order_for(ranks: Shape) -> int:
        """Return the number of modes of a tensor with these ranks."""

    @staticmethod
    @abstractmethod
    def mode_ranks(ranks: Shape) -> Shape:
        """Return the highest rank that each mode's unfolding can have at these ranks."""

    @staticmethod
    @abstractmethod
    def unfoldings(shape: Shape, ranks: Shape) -> list[tuple[int, int]]:
        """Return the shape of the matrix that a truncation works on, for each rank."""

    @abstractmethod
    def leading(self, ranks: Shape) -> Self:
        """Cut the parts down to these ranks, by keeping their leading entries."""

    @classmethod
    @abstractmethod
    def rank_one(cls, profiles: Sequence[np.ndarray]) -> Self:
        """Build the outer product of the vectors, one for each mode."""

    @classmethod
    @abstractmethod
    def check_ranks(cls, shape: Shape, ranks: Any) -> Shape:
        """Check a user's ranks, and return them as a tuple.

        A rank is lowered if it is higher than the ranks before it allow.
        """

    @abstractmethod
    def parts(self) -> dict[str, np.ndarray]:
        """Return every stored array, keyed by how a user reaches it, such as "cores[0]"."""

    @abstractmethod
    def named_arrays(self) -> dict[str, np.ndarray]:
        """Return the stored arrays under the names that files use, in the constructor's order."""

    @abstractmethod
    def with_parts(self, parts: Sequence[np.ndarray]) -> Self:
        """Build a tensor of this format from arrays in the order of `parts`."""

    @abstractmethod
    def map_modes(self, fn: ModeMap) -> Self:
        """Replace the factor of each mode k by ``fn(k, factor)``.

        The factor is passed as a matrix with a row for each index of the mode.
        """

    @abstractmethod
    def first_unfolding(self, matmul: Matmul = np.matmul) -> LowRankMatrix:
        """Return the first unfolding, in two factors. ``matmul`` makes the one large product."""

    @abstractmethod
    def gradient(self, right: np.ndarray, left: np.ndarray) -> list[np.ndarray]:
        """Return the gradient of ⟨D, Y⟩ with respect to each part.

        It is found from ``right = D Wᵀ`` and ``left = Uᵀ D``, where U W is the first unfolding.
        """

    @abstractmethod
    def weight_grams(self) -> list[np.ndarray]:
        """For each part but the last, return the Gram matrix of its columns' weights."""

    @abstractmethod
    def orthonormalised(self) -> Self:
        """Return the same tensor with all parts but the last orthonormal, and no sign flipped."""

    @abstractmethod
    def nearest_last_part(self, other: Any) -> np.ndarray:
        """Return the last part with which this tensor comes nearest to another of its format.

        Its other parts must be orthonormal.
        """

    @abstractmethod
    def entries(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        """Compute the entries at a list of points, given as one index vector for each mode."""

    @abstractmethod
    def inner(self, array: np.ndarray, matmul: Matmul = np.matmul) -> float:
        """Compute the inner product with a dense array, from the last mode to the first."""

    @abstractmethod
    def entry_bound(self) -> float:
        """Return a number that no entry exceeds. It holds only if no part is negative."""

    @abstractmethod
    def flattest_change(self) -> np.ndarray:
        """Return the change of the last part that comes nearest to adding 1 to every entry.

        The other parts must be orthonormal, as a truncation leaves them. The change adds its own
        squared norm to the mass, and no smaller change adds as much.
        """

    def flattest_profiles(self) -> list[np.ndarray] | None:
        """Return the vectors whose outer product `flattest_change` adds to the tensor.

        Return None unless what it adds is of rank one and positive.
        """
        return None

    @abstractmethod
    def with_first_term(self, profiles: Sequence[np.ndarray], amount: float) -> Self:
        """Add ``amount`` times the outer product of ``profiles``, without raising the ranks.

        The first rank index of each mode must already hold its profile.
        """

    @abstractmethod
    def as_train(self) -> "TensorTrain":
        """Convert the tensor to a train, exactly."""

    @abstractmethod
    def _plus(self, other: Any) -> Self:
        """Add a tensor of the same format and shape. The ranks add up."""

    @abstractmethod
    def _rounded(self, ranks: Shape, share: float) -> Self:
        """Truncate to at most these ranks. Each truncation may drop this share of the norm."""

    def round(self, ranks: Any = None, *, tolerance: float | None = None) -> Self:
        """Lower the ranks, to those given or as far as a relative error allows, without forming it.

        This is the plain truncation, which may leave negative entries. ``approximate`` does not.

        Examples
        --------
        >>> x = lr.datasets.markov_chain(order=4)
        >>> (x + 2 * x).round(tolerance=1e-9).ranks <= x.ranks, x.round(5).ranks
        (True, (5, 5, 5))
        """
        check_ranks_or_tolerance(ranks, tolerance)
        self.norm()  # This refuses a norm beyond the floats' range, since one part will hold it.
        if tolerance is None:
            return self._rounded(self.check_ranks(self.shape, ranks), 0.0)
        return self._rounded(self.ranks, tolerance / math.sqrt(len(self.ranks)))

    def sample(self, n: int, seed: Any = None) -> np.ndarray:
        """Draw ``n`` indices, as n × order, each with a probability in proportion to its entry.

        Raises
        ------
        InputError
            If a draw meets a negative probability.

        Examples
        --------
        >>> lr.datasets.markov_chain(order=10).sample(1000, seed=0).shape
        (1000, 10)
        """
        return sample_train(self.astype(np.float64).as_train().cores, n, seed)

    def __mul__(self, factor: Any) -> Self:
        return self.scaled(float(factor)) if isinstance(factor, Real) else NotImplemented

    def __truediv__(self, divisor: Any) -> Self:
        return self.scaled(1 / float(divisor)) if isinstance(divisor, Real) else NotImplemented

    def __neg__(self) -> Self:
        return self.scaled(-1.0)

    def __add__(self, other: Any) -> Any:
        """Add a number or a tensor. The sum of a Tucker tensor and a train is a train."""
        if isinstance(other, Real):
            constant = self.rank_one([np.ones(n) for n in self.shape]).scaled(float(other))
            return self._plus(constant) if other else self
        if not isinstance(other, LowRank):
            return NotImplemented
        if other.shape != self.shape:
            raise InputError(f"Tensors of shapes {self.shape} and {other.shape} cannot be added.")
        if type(other) is type(self):
            return self._plus(other)
        return self.as_train() + other.as_train()

    def __sub__(self, other: Any) -> Any:
        return self + -other if isinstance(other, LowRank | Real) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    __rmul__, __radd__ = __mul__, __add__

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(*{part.dtype for part in self.parts().values()})

    @property
    def parameters(self) -> int:
        """How many numbers are stored."""
        return self.count_parameters(self.shape, self.ranks)

    @property
    def compression(self) -> float:
        """The number of entries for each stored number."""
        entries = math.prod(self.shape)
        return entries / self.parameters if entries < 10**308 * self.parameters else math.inf

    def sum(self, axis: Axes = None) -> Any:
        """Sum over ``axis``, or over everything, from the factors."""
        return self._reduced(np.sum, self._axes(axis))

    def mean(self, axis: Axes = None) -> Any:
        """Mean over ``axis``, or over everything, from the factors."""
        return self._reduced(np.mean, self._axes(axis))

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
            "Compression": ratio_text(self.compression),
        }
        parts = {f".{name}": shape_text(part.shape) for name, part in self.parts().items()}
        return html_table(self.title, rows | parts)

    def window(self, *index: Any) -> Self:
        """Return the sub-tensor at slices or index vectors of the leading modes, in factors."""
        return self.map_modes(lambda k, f: f[index[k]] if k < len(index) else f)

    def reshaped(self, shape: Sequence[int]) -> np.ndarray:
        """Form every entry, in this shape.

        A train can do so even if it has more modes than a NumPy array may have.
        """
        return self.to_dense().reshape(shape)

    def astype(self, dtype: Any) -> Self:
        return self.with_parts([np.asarray(part, dtype) for part in self.parts().values()])

    def changed(self, change: np.ndarray) -> Self:
        """Return the tensor with ``change`` added to its last part."""
        *others, last = self.parts().values()
        return self.with_parts([*others, last + change])

    def scaled(self, factor: float) -> Self:
        *others, last = self.parts().values()
        return self.with_parts([*others, last * factor])

    def _reduced(self, reduce: Callable[..., np.ndarray], axes: tuple[int, ...]) -> Any:
        small = self.map_modes(lambda k, f: reduce(f, axis=0, keepdims=True) if k in axes else f)
        return small.reshaped([n for k, n in enumerate(self.shape) if k not in axes])[()]

    def _axes(self, axis: Axes) -> tuple[int, ...]:
        if axis is None:
            return tuple(range(self.ndim))
        given = np.atleast_1d(axis).tolist()
        axes = tuple(k % self.ndim for k in given if type(k) is int and -self.ndim <= k < self.ndim)
        if len(set(axes)) != len(given):
            raise InputError(f"Axes must be distinct integers from 0 to {self.ndim - 1}: {axis}.")
        return axes


def check_formable(shape: Sequence[int]) -> None:
    """Refuse to form an array of this shape if it would not fit in memory."""
    entries = math.prod(shape)
    if entries > _ALWAYS_FORMED and 8 * entries > free_bytes():
        raise InputError(
            f"That would form {count_text(entries)} entries, which is more than the free memory "
            "holds. Take a slice or a marginal, or keep the factors."
        )


def as_real(array: Any) -> np.ndarray:
    """Convert to a floating-point array, without a copy if it is one already."""
    array = np.asarray(array)
    if array.dtype.kind not in "buif" or array.size == 0:
        raise InputError("Cores and factors must be arrays of real numbers, and not empty.")
    return array if array.dtype.kind == "f" else array.astype(np.float64)


def frobenius(array: np.ndarray) -> float:
    """Compute the Frobenius norm, even if the squares would overflow or underflow."""
    flat = array.ravel(order="K").astype(np.float64, copy=False)
    with np.errstate(over="ignore", under="ignore"):
        norm = math.sqrt(flat @ flat)
        if not 1e-140 < norm < 1e140:
            peak = np.abs(flat).max(initial=0)
            if 0 < peak < math.inf:
                return float(peak * np.linalg.norm(flat / peak))
    return norm


def positive_qr(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the thin QR decomposition in which R's diagonal has no negative entry."""
    q, r = np.linalg.qr(matrix)
    signs = np.where(np.diag(r) < 0, -1.0, 1.0)
    return q * signs, r * signs[:, None]


def triangular(matrix: np.ndarray) -> np.ndarray:
    """Return R of the thin QR decomposition."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))
