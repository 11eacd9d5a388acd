"""The tensor-train format. ``base.py`` documents the methods that it shares with Tucker.

A product of many cores can leave the range of floats, so such products carry a separate binary
exponent: see `_moderate` and `_restored`.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.tensors.base import (
    LowRank,
    LowRankMatrix,
    Matmul,
    ModeMap,
    Shape,
    as_real,
    check_formable,
    frobenius,
    positive_qr,
    triangular,
)
from lrnta_core.method.tensors.ranks import as_integers, checked_ranks
from lrnta_core.method.tensors.rounding import leading_basis


class TensorTrain(LowRank):
    """Y[i₁, …, i_d] = G₁[:, i₁, :] G₂[:, i₂, :] … G_d[:, i_d, :], laid out as in TensorLy.

    Parameters
    ----------
    cores
        G_k of shape (r_{k-1}, n_k, r_k), with r₀ = r_d = 1. The arrays are kept, not copied.
        ``ranks`` gives the d − 1 inner ranks.
    """

    name = "tt"
    title = "Tensor train"
    rank_label = "Rank after"

    def __init__(self, cores: Sequence[np.ndarray]) -> None:
        self.cores = [as_real(core) for core in cores]
        shapes = [core.shape for core in self.cores]
        if (
            len(shapes) < 2
            or any(len(shape) != 3 for shape in shapes)
            or any(left[2] != right[0] for left, right in pairwise([(1, 1, 1), *shapes, (1, 1, 1)]))
        ):
            raise InputError(
                "A tensor train needs 2 or more cores of 3 axes each, whose neighbouring ranks"
                f" agree and whose outer ranks are 1. The cores are {shapes}."
            )

    @classmethod
    def from_tensorly(cls, tensor: Any) -> Self:
        """Wrap TensorLy's ``TTTensor``, or a list of cores, without copying."""
        return cls(list(tensor))

    def to_tensorly(self) -> Any:
        from tensorly.tt_tensor import TTTensor

        return TTTensor(list(self.cores))

    @property
    def shape(self) -> Shape:
        return tuple(core.shape[1] for core in self.cores)

    @property
    def ranks(self) -> Shape:
        return tuple(core.shape[2] for core in self.cores[:-1])

    def to_dense(self) -> np.ndarray:
        return self.reshaped(self.shape)

    def reshaped(self, shape: Sequence[int]) -> np.ndarray:
        check_formable(shape)
        product, exponent = self.cores[-1].reshape(len(self.cores[-1]), -1), 0
        for core in reversed(self.cores[:-1]):
            product, exponent = _moderate(product, exponent)
            product = (core.reshape(-1, core.shape[2]) @ product).reshape(len(core), -1)
        return _restored(product, exponent, "sum or entry").reshape(shape)

    def norm(self) -> float:
        carried, exponent = np.ones((1, 1)), 0
        for core in self.cores:
            merged = carried @ core.reshape(len(core), -1)
            carried, exponent = _moderate(triangular(merged.reshape(-1, core.shape[2])), exponent)
        norm = frobenius(_restored(carried, exponent, "norm"))
        if carried.any() and not norm:  # The norm has underflowed, and would pass for 0.
            raise _out_of_range("norm", exponent, carried.dtype)
        return norm

    @staticmethod
    def max_ranks(shape: Shape) -> Shape:
        return tuple(min(math.prod(shape[:k]), math.prod(shape[k:])) for k in range(1, len(shape)))

    @staticmethod
    def count_parameters(shape: Shape, ranks: Shape) -> int:
        return sum(a * n * b for a, n, b in zip((1, *ranks), shape, (*ranks, 1), strict=True))

    @staticmethod
    def rank_modes(order: int) -> Shape:
        return (0, *range(2, order))

    @staticmethod
    def order_for(ranks: Shape) -> int:
        return len(ranks) + 1

    @staticmethod
    def mode_ranks(ranks: Shape) -> Shape:
        return tuple(left * right for left, right in pairwise((1, *ranks, 1)))

    @staticmethod
    def unfoldings(shape: Shape, ranks: Shape) -> list[tuple[int, int]]:
        return [(r * shape[k], math.prod(shape[k + 1 :])) for k, r in enumerate((1, *ranks[:-1]))]

    def leading(self, ranks: Shape) -> Self:
        pairs = zip(self.cores, pairwise((1, *ranks, 1)), strict=True)
        return type(self)([core[:left, :, :right] for core, (left, right) in pairs])

    @classmethod
    def rank_one(cls, profiles: Sequence[np.ndarray]) -> Self:
        return cls([profile[None, :, None] for profile in profiles])

    @classmethod
    def check_ranks(cls, shape: Shape, ranks: Any) -> Shape:
        given = as_integers(ranks)
        if len(given) == len(shape) + 1 and given[0] == given[-1] == 1:
            ranks = given[1:-1]
        asked = checked_ranks(ranks, cls.max_ranks(shape), f"A tensor train of shape {shape}")
        usable = [1]
        for n, rank in zip(shape, asked, strict=False):
            usable.append(min(rank, usable[-1] * n))
        return tuple(usable[1:])

    def parts(self) -> dict[str, np.ndarray]:
        return {f"cores[{k}]": core for k, core in enumerate(self.cores)}

    def named_arrays(self) -> dict[str, np.ndarray]:
        return {f"core_{k}": core for k, core in enumerate(self.cores)}

    def with_parts(self, parts: Sequence[np.ndarray]) -> Self:
        return type(self)(parts)

    def map_modes(self, fn: ModeMap) -> Self:
        cores = []
        for k, core in enumerate(self.cores):
            left, n, right = core.shape
            mapped = fn(k, core.swapaxes(0, 1).reshape(n, -1))
            cores.append(np.ascontiguousarray(mapped.reshape(-1, left, right).swapaxes(0, 1)))
        return type(self)(cores)

    def first_unfolding(self, matmul: Matmul = np.matmul) -> LowRankMatrix:
        return LowRankMatrix(self.cores[0][0], _chain(self.cores[1:], matmul))

    def gradient(self, right: np.ndarray, left: np.ndarray) -> list[np.ndarray]:
        gradients = [right[None]]
        for k, core in enumerate(self.cores[1:-1], 1):
            left = left.reshape(core.shape[0] * core.shape[1], -1)
            gradients.append((left @ _chain(self.cores[k + 1 :], np.matmul).T).reshape(core.shape))
            left = core.reshape(len(left), -1).T @ left
        return [*gradients, left.reshape(self.cores[-1].shape)]

    def weight_grams(self) -> list[np.ndarray]:
        grams = [np.ones((1, 1))]
        for core in self.cores[:0:-1]:
            grams.insert(0, np.tensordot(core @ grams[0], core, axes=([1, 2], [1, 2])))
        return grams[:-1]

    def orthonormalised(self) -> Self:
        cores = list(self.cores)
        for k in range(self.ndim - 1):
            frame, root = positive_qr(cores[k].reshape(-1, cores[k].shape[2]))
            cores[k] = frame.reshape(*cores[k].shape[:2], -1)
            cores[k + 1] = np.tensordot(root, cores[k + 1], 1)
        return type(self)(cores)

    def nearest_last_part(self, other: Self) -> np.ndarray:
        carried = other.cores[0]
        for own, following in zip(self.cores, other.cores[1:], strict=False):
            overlap = own.reshape(-1, own.shape[2]).T @ carried.reshape(-1, carried.shape[2])
            carried = np.tensordot(overlap, following, 1)
        return carried

    def entries(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        partial, exponent = np.ones((len(indices[0]), 1, 1)), 0
        for core, index in zip(self.cores, indices, strict=True):
            partial, exponent = _moderate(partial @ core.swapaxes(0, 1)[index], exponent)
        return _restored(partial, exponent, "entry").ravel()

    def inner(self, array: np.ndarray, matmul: Matmul = np.matmul) -> float:
        for core in reversed(self.cores):
            array = matmul(array.reshape(-1, core[0].size), core.reshape(len(core), -1).T)
        return array.item()

    def entry_bound(self) -> float:
        bounds = np.ones(1)
        for core in reversed(self.cores):  # Each rank index takes its own best index of the mode.
            bounds = (core @ bounds).max(axis=1)
        return min(bounds.item(), float(self.sum()))

    def flattest_change(self) -> np.ndarray:
        sums = np.ones(1)
        for core in self.cores[:-1]:
            sums = sums @ core.sum(axis=1)
        return np.broadcast_to(sums[:, None, None], self.cores[-1].shape)

    def with_first_term(self, profiles: Sequence[np.ndarray], amount: float) -> Self:
        change = np.zeros(self.cores[-1].shape)
        change[0, :, 0] = amount * profiles[-1]
        return self.changed(change)

    def as_train(self) -> Self:
        return self

    def reversed(self) -> Self:
        """Return the train with its modes in the opposite order."""
        return type(self)([np.ascontiguousarray(core.T) for core in self.cores[::-1]])

    def right_orthogonal(self) -> Self:
        """Return the same tensor, with orthonormal rows in every core but the first."""
        cores, exponent = list(self.cores), 0
        for k in range(self.ndim - 1, 0, -1):
            q, r = np.linalg.qr(cores[k].reshape(len(cores[k]), -1).T)
            r, exponent = _moderate(r, exponent)
            cores[k], cores[k - 1] = q.T.reshape(-1, *cores[k].shape[1:]), cores[k - 1] @ r.T
        return type(self)([_restored(cores[0], exponent, "norm"), *cores[1:]])

    def _plus(self, other: Self) -> Self:
        cores = []
        for a, b in zip(self.cores, other.cores, strict=True):
            cores.append(
                np.pad(a, [(0, len(b)), (0, 0), (0, b.shape[2])]).astype(np.result_type(a, b))
            )
            cores[-1][len(a) :, :, a.shape[2] :] = b
        cores[0], cores[-1] = cores[0].sum(0, keepdims=True), cores[-1].sum(2, keepdims=True)
        return type(self)(cores)

    def _rounded(self, ranks: Shape, share: float) -> Self:
        """TT-rounding (Oseledets, 2011, Algorithm 2): O(d n r³)."""
        cores = self.right_orthogonal().cores
        for k, rank in enumerate(ranks):
            unfolding = cores[k].reshape(-1, cores[k].shape[2])
            basis = leading_basis(unfolding, rank, share)
            cores[k + 1] = np.tensordot(basis.T @ unfolding, cores[k + 1], 1)
            cores[k] = basis.reshape(*cores[k].shape[:2], -1)
        return type(self)(cores)


def _moderate(product: np.ndarray, exponent: int) -> tuple[np.ndarray, int]:
    """Move a power of two from the product to the exponent, if the product is far from 1."""
    shift = math.frexp(max(product.max(), -product.min()))[1]
    if abs(shift) < np.finfo(product.dtype).maxexp // 4:
        return product, exponent
    return np.ldexp(product, -shift), exponent + shift


def _restored(product: np.ndarray, exponent: int, what: str) -> np.ndarray:
    """Return ``product * 2**exponent``. ``what`` names it in the error if it overflows."""
    if not exponent:
        return product
    with np.errstate(over="ignore"):
        restored = np.ldexp(product, exponent)
    if np.isinf(restored).any():
        raise _out_of_range(what, exponent + math.frexp(np.abs(product).max())[1], product.dtype)
    return restored


def _out_of_range(what: str, exponent: int, dtype: np.dtype) -> InputError:
    return InputError(
        f"The train's {what} is about 1e{exponent * math.log10(2):.0f}, beyond the range of "
        f"{dtype}. Scale each of its cores."
    )


def _chain(cores: Sequence[np.ndarray], matmul: Matmul) -> np.ndarray:
    """Multiply cores from the right, into a matrix with a row for each of the first's ranks."""
    product = cores[-1].reshape(len(cores[-1]), -1)
    for core in reversed(cores[:-1]):
        product = matmul(core.reshape(-1, core.shape[2]), product).reshape(len(core), -1)
    return product
