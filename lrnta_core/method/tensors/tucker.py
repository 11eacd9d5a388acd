"""The Tucker format. ``base.py`` documents the methods that it shares with the tensor train."""

import math
from collections.abc import Sequence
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
from lrnta_core.method.tensors.ranks import checked_ranks
from lrnta_core.method.tensors.rounding import leading_basis
from lrnta_core.method.tensors.tensor_train import TensorTrain

_MOST_AXES = 64  # A NumPy array cannot have more.


def mode_product(array: np.ndarray, matrix: np.ndarray, mode: int) -> np.ndarray:
    """``array ×_mode matrix``, without transposing the array."""
    before, after = array.shape[:mode], array.shape[mode + 1 :]
    if math.prod(after) == 1:
        product = array.reshape(-1, array.shape[mode]) @ matrix.T
    else:
        product = matrix @ array.reshape(math.prod(before), array.shape[mode], -1)
    return product.reshape(*before, len(matrix), *after)


def _unfolding(array: np.ndarray, mode: int) -> np.ndarray:
    return np.moveaxis(array, mode, 0).reshape(array.shape[mode], -1)


class Tucker(LowRank):
    """Y = core ×₁ U₁ ×₂ … ×_d U_d, laid out as in TensorLy.

    Parameters
    ----------
    core
        Of shape (r₁, …, r_d).
    factors
        One matrix a mode, U_k of shape (n_k, r_k). The arrays are kept, not copied.
    """

    name = "tucker"
    title = "Tucker tensor"
    rank_label = "Rank of"

    def __init__(self, core: np.ndarray, factors: Sequence[np.ndarray]) -> None:
        self.core = as_real(core)
        self.factors = [as_real(factor) for factor in factors]
        shapes = [factor.shape for factor in self.factors]
        if self.core.ndim < 2 or [shape[1:] for shape in shapes] != [(r,) for r in self.core.shape]:
            raise InputError(
                "A Tucker core needs 2 or more axes, and for each a factor with as many columns"
                f" as the axis is long. The core is {self.core.shape}, the factors are {shapes}."
            )

    @classmethod
    def from_tensorly(cls, tensor: Any) -> Self:
        """Wrap TensorLy's ``TuckerTensor``, or a (core, factors) pair, without copying."""
        return cls(*tensor)

    def to_tensorly(self) -> Any:
        from tensorly.tucker_tensor import TuckerTensor

        return TuckerTensor((self.core, list(self.factors)))

    @property
    def shape(self) -> Shape:
        return tuple(len(factor) for factor in self.factors)

    @property
    def ranks(self) -> Shape:
        return self.core.shape

    def to_dense(self) -> np.ndarray:
        check_formable(self.shape)
        dense = self.core
        # Modes that shrink the array go first. Mode 0, a plain matrix product, goes last.
        for k in sorted(range(self.ndim), key=lambda k: (len(self.factors[k]) > self.ranks[k], -k)):
            dense = mode_product(dense, self.factors[k], k)
        return dense

    def norm(self) -> float:
        return frobenius(self.map_modes(lambda _, f: triangular(f)).to_dense())

    @staticmethod
    def max_ranks(shape: Shape) -> Shape:
        return tuple(min(n, math.prod(shape) // n) for n in shape)

    @staticmethod
    def count_parameters(shape: Shape, ranks: Shape) -> int:
        return math.prod(ranks) + sum(n * r for n, r in zip(shape, ranks, strict=True))

    @staticmethod
    def rank_modes(order: int) -> Shape:
        return tuple(range(order))

    @staticmethod
    def order_for(ranks: Shape) -> int:
        return len(ranks)

    @staticmethod
    def mode_ranks(ranks: Shape) -> Shape:
        return ranks

    @staticmethod
    def unfoldings(shape: Shape, ranks: Shape) -> list[tuple[int, int]]:
        return [(n, math.prod((*ranks[:k], *shape[k + 1 :]))) for k, n in enumerate(shape)]

    def leading(self, ranks: Shape) -> Self:
        factors = [factor[:, :rank] for factor, rank in zip(self.factors, ranks, strict=True)]
        return type(self)(self.core[tuple(map(slice, ranks))], factors)

    @classmethod
    def rank_one(cls, profiles: Sequence[np.ndarray]) -> Self:
        return cls(np.ones((1,) * len(profiles)), [profile[:, None] for profile in profiles])

    @classmethod
    def check_ranks(cls, shape: Shape, ranks: Any) -> Shape:
        if len(shape) > _MOST_AXES:
            raise InputError(f'A Tucker core has at most {_MOST_AXES} axes. Use format="tt".')
        usable: list[int] = []
        for k, rank in enumerate(checked_ranks(ranks, shape, f"A Tucker tensor of shape {shape}")):
            usable.append(min(rank, math.prod(usable) * math.prod(shape[k + 1 :])))
        return tuple(usable)

    def parts(self) -> dict[str, np.ndarray]:
        return {f"factors[{k}]": f for k, f in enumerate(self.factors)} | {"core": self.core}

    def named_arrays(self) -> dict[str, np.ndarray]:
        return {"core": self.core} | {f"factor_{k}": f for k, f in enumerate(self.factors)}

    def with_parts(self, parts: Sequence[np.ndarray]) -> Self:
        return type(self)(parts[-1], parts[:-1])

    def map_modes(self, fn: ModeMap) -> Self:
        return type(self)(self.core, [fn(k, factor) for k, factor in enumerate(self.factors)])

    def first_unfolding(self, matmul: Matmul = np.matmul) -> LowRankMatrix:
        inner = np.moveaxis(self.core, 0, -1)
        for k in range(self.ndim - 1, 1, -1):
            inner = mode_product(inner, self.factors[k], k - 1)
        weights = matmul(self.factors[1], inner.reshape(len(inner), -1))
        return LowRankMatrix(self.factors[0], weights.reshape(-1, self.ranks[0]).T)

    def gradient(self, right: np.ndarray, left: np.ndarray) -> list[np.ndarray]:
        # The first mode is moved to the back, where ``left`` has it in memory.
        core = np.moveaxis(self.core, 0, -1)
        factors = self.factors[1:]
        gradients = [right]
        for k in range(len(factors)):
            pull = left.T.reshape(*self.shape[1:], -1)
            for j, factor in enumerate(factors):
                pull = pull if j == k else mode_product(pull, factor.T, j)
            gradients.append(_unfolding(pull, k) @ _unfolding(core, k).T)
        return [*gradients, np.moveaxis(mode_product(pull, factors[-1].T, k), -1, 0)]

    def weight_grams(self) -> list[np.ndarray]:
        metrics = [factor.T @ factor for factor in self.factors]
        grams = []
        for k in range(self.ndim):
            weighted = self.core
            for j, metric in enumerate(metrics):
                weighted = weighted if j == k else mode_product(weighted, metric, j)
            grams.append(_unfolding(weighted, k) @ _unfolding(self.core, k).T)
        return grams

    def orthonormalised(self) -> Self:
        frames, roots = zip(*map(positive_qr, self.factors), strict=True)
        return type(self)(Tucker(self.core, roots).to_dense(), frames)

    def nearest_last_part(self, other: Self) -> np.ndarray:
        return other.map_modes(lambda k, factor: self.factors[k].T @ factor).to_dense()

    def entries(self, indices: Sequence[np.ndarray]) -> np.ndarray:
        partial = self.factors[0][indices[0]] @ self.core.reshape(self.ranks[0], -1)
        for factor, index in zip(self.factors[1:], indices[1:], strict=True):
            partial = factor[index, None] @ partial.reshape(len(index), factor.shape[1], -1)
        return partial.ravel()

    def inner(self, array: np.ndarray, matmul: Matmul = np.matmul) -> float:
        *others, last = self.factors
        array = matmul(array.reshape(-1, len(last)), last).reshape(*array.shape[:-1], -1)
        for mode, factor in enumerate(others):
            array = mode_product(array, factor.T, mode)
        return float(np.vdot(array, self.core))

    def entry_bound(self) -> float:
        bound = self.map_modes(lambda _, factor: factor.max(axis=0, keepdims=True)).to_dense()
        return min(bound.item(), float(self.sum()))

    def flattest_change(self) -> np.ndarray:
        return self.rank_one([factor.sum(axis=0) for factor in self.factors]).to_dense()

    def flattest_profiles(self) -> list[np.ndarray] | None:
        profiles = [factor @ factor.sum(axis=0) for factor in self.factors]
        pairs = zip(profiles, self.factors, strict=True)
        return None if any(np.any((p <= 0) & f.any(axis=1)) for p, f in pairs) else profiles

    def with_first_term(self, profiles: Sequence[np.ndarray], amount: float) -> Self:
        change = np.zeros(self.ranks)
        change[(0,) * self.ndim] = amount
        return self.changed(change)

    def as_train(self) -> TensorTrain:
        cores, weights = [], self.core.reshape(1, -1)
        for factor in self.factors[:-1]:
            q, after = np.linalg.qr(weights.reshape(len(weights) * factor.shape[1], -1))
            cores.append(factor @ q.reshape(len(weights), factor.shape[1], -1))
            weights = after
        return TensorTrain([*cores, self.factors[-1] @ weights[:, :, None]])

    def _plus(self, other: Self) -> Self:
        check_formable([a + b for a, b in zip(self.ranks, other.ranks, strict=True)])
        core = np.pad(self.core, [(0, r) for r in other.ranks]).astype(
            np.result_type(self.core, other.core)
        )
        core[tuple(slice(r, None) for r in self.ranks)] = other.core
        return type(self)(
            core, [np.hstack(pair) for pair in zip(self.factors, other.factors, strict=True)]
        )

    def _rounded(self, ranks: Shape, share: float) -> Self:
        """Make the factors orthonormal, and truncate the core by STHOSVD."""
        frames, roots = zip(*map(np.linalg.qr, self.factors), strict=True)
        core, factors = Tucker(self.core, roots).to_dense(), []
        for k, rank in enumerate(ranks):
            basis = leading_basis(_unfolding(core, k), rank, share)
            core = mode_product(core, basis.T, k)
            factors.append(frames[k] @ basis)
        return type(self)(core, factors)
