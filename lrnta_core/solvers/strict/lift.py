"""Phase 3, the last resort: a nonnegative tensor near Y, of no higher rank. It cannot fail.

It is the nearest of these that passes the proof, times the multiple that best fits X:

    Y + t u₁ ∘ … ∘ u_d,    with positive vectors u and the least t;
    Y with each factor F made (1 − s) F + s u mean(F),    for the least s;
    Y with absolute factors, which always passes.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar, cast

import numpy as np

from lrnta_core.data.blocks import Source
from lrnta_core.data.threads import single_threaded_blas
from lrnta_core.engine.certificate import absolute, is_nonnegative, lowest_ratio, rounding_margin
from lrnta_core.engine.matrix import ArrayMatrix, Matrix, product
from lrnta_core.engine.misfit import misfit, relative_error
from lrnta_core.engine.spectral import leading_vectors, orthonormal
from lrnta_core.formats import LowRank, Order, Split, TensorTrain, Tucker, frobenius
from lrnta_core.formats.base import triangular
from lrnta_core.solvers.truncation import projection

T = TypeVar("T", bound=LowRank)
Profiles = list[np.ndarray]

_BLENDS = np.logspace(-14, 0, 57)  # values of s, from rounding to 1, four a decade
_LARGEST_PROGRAM = 2**16  # coefficients, which take about a second


def last_resort(source: Source, tensors: Sequence[LowRank]) -> tuple[LowRank, float]:
    """Lift each tensor. Returns the one nearest to X, and the relative error that lifting added."""
    outcomes = []
    for tensor in tensors:
        lifted = best_multiple(source, make_nonnegative(tensor))
        outcomes.append((relative_error(source, lifted), lifted, tensor))
    error, lifted, tensor = min(outcomes, key=lambda outcome: outcome[0])
    return lifted, max(0.0, error - relative_error(source, tensor))


def best_multiple(source: Source, tensor: LowRank) -> LowRank:
    """The nonnegative multiple nearest to X, which is never worse than zero.

    Half of the proof's margin is to spare, and covers this product's rounding.
    """
    error, norm, size = misfit(source, tensor)
    if size == 0 or error <= 1e-3 * norm:  # the formula would cancel
        return tensor
    return tensor.scaled(max(0.0, (norm**2 + size**2 - error**2) / (2 * size**2)))


def make_nonnegative(tensor: T) -> T:
    """The nearest of several tensors that are proven nonnegative; the tensor itself if it is.

    Making every factor absolute always succeeds. The others are usually far nearer: adding a
    positive term of rank one, and blending each mode with its mean.
    """
    with single_threaded_blas():
        tensor = tensor.with_parts([np.asarray(p, np.float64) for p in tensor.parts().values()])
        if is_nonnegative(tensor):
            return tensor
        scale = 2.0 ** math.frexp(tensor.norm())[1]
        return cast(T, _nearest_lift(tensor.scaled(1 / scale)).scaled(scale))


def _nearest_lift(tensor: LowRank) -> LowRank:
    split = tensor.first_unfolding(product)
    best = absolute(tensor)
    nearest = _distance(split, best)
    marginals = [_positive(tensor.marginal(k), 1e-3) for k in range(tensor.ndim)]
    spanned = (_profiles(tensor, choose) for choose in (_flattest, _most_positive))
    for profiles in *spanned, marginals, [np.ones(n) for n in tensor.shape]:
        raised = _raise_by_rank_one(tensor, [p / frobenius(p) for p in profiles])
        if (distance := _distance(split, raised)) < nearest and is_nonnegative(raised):
            best, nearest = raised, distance

    def blend(share: float) -> LowRank:
        return tensor.map_modes(
            lambda k, f: (1 - share) * f + share * np.outer(marginals[k], f.mean(axis=0))
        )

    nearer = bisect_left(_BLENDS, True, key=lambda s: _distance(split, blend(s)) >= nearest)
    if nearer and is_nonnegative(blend(_BLENDS[nearer - 1])):
        least = bisect_left(_BLENDS[: nearer - 1], True, key=lambda s: is_nonnegative(blend(s)))
        return blend(_BLENDS[least])
    return best


def _positive(profile: np.ndarray, floor: float) -> np.ndarray:
    """The profile with a mean of about 1, and nowhere below ``floor``, since t grows as 1 / u."""
    mean = np.maximum(profile, 0).mean()
    return np.maximum(profile / mean, floor) if mean > 1e-200 else np.ones(len(profile))


def _profiles(tensor: LowRank, choose: Callable[[np.ndarray], np.ndarray]) -> Profiles:
    profiles = []

    def collect(_: int, factor: np.ndarray) -> np.ndarray:
        profiles.append(choose(factor))
        return factor

    tensor.map_modes(collect)
    return profiles


def _flattest(factor: np.ndarray) -> np.ndarray:
    """The vector nearest to a constant that a factor can make, raised where it is too low."""
    return _positive(factor @ np.linalg.lstsq(factor, np.ones(len(factor)))[0], 0.05)


def _most_positive(factor: np.ndarray) -> np.ndarray:
    """Of the vectors of mean 1 that a factor can make, that with the highest lowest entry.

    If it is positive, it needs no raising, and so takes no rank away from the fit.
    """
    from scipy.optimize import linprog

    n, r = factor.shape
    if n <= r or factor.size > _LARGEST_PROGRAM:
        return _flattest(factor)
    basis = orthonormal(factor) * math.sqrt(n)
    found = linprog(
        np.append(np.zeros(r), -1),
        A_ub=np.column_stack([-basis, np.ones(n)]),
        b_ub=np.zeros(n),
        A_eq=[np.append(basis.mean(axis=0), 0)],
        b_eq=[1],
        bounds=(None, None),
    )
    return basis @ found.x[:r] if found.success and found.x[r] > 1e-5 else _flattest(factor)


def _raise_by_rank_one(tensor: LowRank, profiles: Profiles) -> LowRank:
    """Truncate with each mode's first rank reserved for its profile; add their product enough."""
    reserved = _reserve_first_rank(tensor, profiles)
    term = Tucker(
        np.ones((1,) * tensor.ndim), [profile[:, None] for profile in profiles]
    ).first_unfolding()
    basis, rest = reserved.first_unfolding(product)
    amount = 0.0
    raised = reserved
    for _ in range(2):  # the margin grows with the amount
        less_margin = Split(
            np.hstack([basis, np.full((len(basis), 1), -2 * rounding_margin(raised))]),
            np.vstack([rest, np.ones(rest.shape[1])]),
        )
        amount = max(0.0, -lowest_ratio(less_margin, term))
        *factors, last = reserved.parts().values()
        last = last.copy()
        if isinstance(tensor, Tucker):
            last[(0,) * tensor.ndim] += amount
        else:
            last[0, :, 0] += amount * profiles[-1]
        raised = reserved.with_parts([*factors, last])
    return raised


def _reserve_first_rank(tensor: LowRank, profiles: Profiles) -> LowRank:
    remaining: Iterator[np.ndarray] = iter(profiles)

    def basis_for(array: np.ndarray, rank: int) -> np.ndarray:
        # A train's rows are (rank before, index) pairs. Its first rank holds the profiles so far.
        profile = next(remaining)
        direction = np.concatenate([profile, np.zeros(len(array) - len(profile))])[:, None]
        if (rank := min(rank, *array.shape)) == 1:
            return direction
        others = ArrayMatrix(array - direction * (direction.T @ array))
        basis = orthonormal(np.hstack([direction, leading_vectors(others, rank - 1)]))
        return np.hstack([direction, basis[:, 1:]])

    def truncate(unfolding: Matrix | Split, rank: int, order: Order) -> Split:
        if isinstance(unfolding, ArrayMatrix):
            basis = basis_for(unfolding.array, rank)
            return Split(basis, unfolding.left(basis.T, order))
        assert isinstance(unfolding, Split)
        basis = basis_for(unfolding.basis @ triangular(unfolding.rest.T).T, rank)
        return Split(basis, product(basis.T @ unfolding.basis, unfolding.rest, order))

    format = Tucker if isinstance(tensor, Tucker) else TensorTrain
    return projection(format, tensor.shape, tensor.ranks, truncate)(tensor.first_unfolding(product))


def _distance(split: Split, other: LowRank) -> float:
    basis, rest = other.first_unfolding(product)
    root = triangular(np.hstack([split.basis, basis]))
    difference = product(root[:, : len(split.rest)], split.rest)
    difference -= product(root[:, len(split.rest) :], rest)
    return frobenius(difference)
