"""The lift: a tensor near Y within the bounds, of no higher rank. It cannot fail.

It is the nearest of these that passes the proof, times the multiple that best fits X:

    Y + t u₁ ∘ … ∘ u_d,    with positive vectors u and the least t;
    Y with each factor F made (1 − s) F + s u mean(F),    for the least s;
    Y with the nonnegative factors that separable.py finds, if only rounding is negative;
    Y with absolute factors, which always passes.

An upper bound is then met by scaling or, where the mass forbids that, by blending with a constant.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar, cast

import numpy as np

from lrnta_core.method.data.blocks import BlockReader
from lrnta_core.method.data.threads import single_threaded_blas
from lrnta_core.method.engine.certificate import (
    absolute,
    factors_of,
    is_nonnegative,
    lowest_entry,
    lowest_slack,
    rounding_margin,
)
from lrnta_core.method.engine.matrix import ArrayMatrix, Matrix, product
from lrnta_core.method.engine.misfit import Misfit, misfit
from lrnta_core.method.engine.spectral import leading_vectors, orthonormal
from lrnta_core.method.solvers.constraints import Constraints, mass_of
from lrnta_core.method.solvers.strict.separable import with_separable_factors
from lrnta_core.method.solvers.truncation import retruncated
from lrnta_core.method.tensors import LowRank, LowRankMatrix, Order, frobenius
from lrnta_core.method.tensors.base import triangular

T = TypeVar("T", bound=LowRank)
Profiles = list[np.ndarray]

# These values of s are tried: four in each decade, from rounding to 1.
_BLENDS = np.logspace(-14, 0, 57)
_SAFER = 2  # A lift aims at this multiple of the margin that the proof needs.
_LARGEST_PROGRAM = 2**16  # A linear program with this many coefficients takes about a second.


def lifted(reader: BlockReader, tensor: LowRank, constraints: Constraints) -> LowRank:
    """Return a tensor near this one that meets every constraint."""
    tensor = make_nonnegative(tensor, constraints.is_single)
    if constraints.mass is None:
        return _scaled_below(best_multiple(tensor, misfit(reader, tensor)), constraints)
    tensor = constraints.with_mass(tensor, reader)
    if mass_of(tensor, reader) > 0 and constraints.are_met(tensor):
        return tensor
    return _flattened(reader, tensor, constraints)


def best_multiple(tensor: LowRank, fit: Misfit) -> LowRank:
    """Return the tensor's nonnegative multiple that is nearest to X. It is no worse than zero.

    Half of the proof's margin is to spare, and covers this product's rounding.
    """
    error, norm, size, *_ = fit
    if size == 0 or error <= 1e-3 * norm:  # The formula below would lose its digits.
        return tensor
    return tensor.scaled(max(0.0, (norm**2 + size**2 - error**2) / (2 * size**2)))


def raised_evenly(tensor: LowRank, most: float, constraints: Constraints) -> LowRank | None:
    """Add the least near-constant that removes the negative entries, or None if over ``most``.

    The term is the flattest that the tensor's orthonormal factors can make, so no rank rises.
    """
    if (profiles := tensor.flattest_profiles()) is None:
        return None
    amount = _shortfall(tensor, profiles, constraints.is_single)
    return tensor.changed(amount * tensor.flattest_change()) if amount <= most else None


def make_nonnegative(tensor: T, is_single: bool = False) -> T:
    """Return the tensor if it is proven nonnegative, and else the nearest of several that are.

    Making every factor absolute always succeeds. The others are usually far nearer: adding a
    positive term of rank one, and blending each mode with its mean.
    """
    with single_threaded_blas():
        tensor = tensor.astype(np.float64)
        if is_nonnegative(tensor, is_single):
            return tensor
        scale = 2.0 ** math.frexp(tensor.norm())[1]
        return cast(T, _nearest_lift(tensor.scaled(1 / scale), is_single).scaled(scale))


def _scaled_below(tensor: LowRank, constraints: Constraints) -> LowRank:
    """Scale the tensor down until it is proven to be below the upper bound."""
    if constraints.upper is None:
        return tensor
    highest = -lowest_slack(tensor, constraints.is_single, 0.0, _SAFER)
    return tensor.scaled(constraints.upper / highest) if highest > constraints.upper else tensor


def _flattened(reader: BlockReader, tensor: LowRank, constraints: Constraints) -> LowRank:
    """Blend the tensor with a constant of the same mass, as little as meets both bounds."""
    flat = [np.full(n, n**-0.5) for n in tensor.shape]
    constant = constraints.with_mass(tensor.rank_one(flat), reader)
    reserved = _reserve_first_rank(tensor, flat)

    def blend(share: float) -> LowRank:
        blended = reserved.scaled(1 - share).with_first_term(flat, share * constant.norm())
        return constraints.with_mass(blended, reader)

    def is_right(share: float) -> bool:
        return mass_of(blended := blend(share), reader) > 0 and constraints.are_met(blended)

    least = bisect_left(_BLENDS[:-1], True, key=is_right)
    return blend(_BLENDS[least]) if least < len(_BLENDS) - 1 else constant


def _nearest_lift(tensor: LowRank, is_single: bool) -> LowRank:
    """Try each lift that the module's docstring lists, and return the nearest that is proven."""
    passes = partial(is_nonnegative, is_single=is_single)
    factored = tensor.first_unfolding(product)
    best = absolute(tensor)
    nearest = _distance(factored, best)
    if lowest_entry(tensor) >= -rounding_margin(tensor):
        separated = with_separable_factors(tensor)
        if (distance := _distance(factored, separated)) < nearest:
            best, nearest = separated, distance
    marginals = [_positive(tensor.marginal(k), 1e-3) for k in range(tensor.ndim)]
    factors = factors_of(tensor)
    spanned = ([_off_zeros(choose, f) for f in factors] for choose in (_flattest, _most_positive))
    for profiles in *spanned, marginals, [np.ones(n) for n in tensor.shape]:
        raised = _raise_by_rank_one(tensor, [p / frobenius(p) for p in profiles], is_single)
        if (distance := _distance(factored, raised)) < nearest and passes(raised):
            best, nearest = raised, distance

    def blend(share: float) -> LowRank:
        return tensor.map_modes(
            lambda k, f: (1 - share) * f + share * np.outer(marginals[k], f.mean(axis=0))
        )

    nearer = bisect_left(_BLENDS, True, key=lambda s: _distance(factored, blend(s)) >= nearest)
    if nearer and passes(blend(_BLENDS[nearer - 1])):
        least = bisect_left(_BLENDS[: nearer - 1], True, key=lambda s: passes(blend(s)))
        return blend(_BLENDS[least])
    return best


def _positive(profile: np.ndarray, floor: float) -> np.ndarray:
    """Scale a profile to a mean of about 1, and raise it to ``floor``, since t grows as 1 / u."""
    mean = np.maximum(profile, 0).mean()
    return np.maximum(profile / mean, floor) if mean > 1e-200 else np.ones(len(profile))


def _off_zeros(choose: Callable[[np.ndarray], np.ndarray], factor: np.ndarray) -> np.ndarray:
    """Choose a profile for the factor's nonzero rows only. A slice of zeros needs no raising."""
    used = factor.any(axis=1) | ~factor.any()
    profile = np.zeros(len(factor))
    profile[used] = choose(factor[used])
    return profile


def _flattest(factor: np.ndarray) -> np.ndarray:
    """The vector nearest to a constant that a factor can make, raised where it is too low."""
    return _positive(factor @ np.linalg.lstsq(factor, np.ones(len(factor)))[0], 0.05)


def _most_positive(factor: np.ndarray) -> np.ndarray:
    """Return the vector of mean 1 in the factor's span whose lowest entry is highest.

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


def _raise_by_rank_one(tensor: LowRank, profiles: Profiles, is_single: bool) -> LowRank:
    """Reserve each mode's first rank for its profile, and add enough of the profiles' product."""
    reserved = _reserve_first_rank(tensor, profiles)
    raised = reserved.map_modes(lambda k, factor: factor * (profiles[k] > 0)[:, None])
    for _ in range(2):  # The proof's margin grows with the amount, so this is done twice.
        amount = _shortfall(raised, profiles, is_single)
        raised = raised.with_first_term(profiles, amount)
    return raised


def _shortfall(tensor: LowRank, profiles: Profiles, is_single: bool) -> float:
    """The least multiple of the profiles' outer product that takes Y past the proof's margin."""
    return max(0.0, -lowest_slack(tensor, is_single, times=_SAFER, profiles=profiles))


def _reserve_first_rank(tensor: LowRank, profiles: Profiles) -> LowRank:
    """Truncate the tensor again, with each mode's profile as its first basis vector."""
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

    def truncate(unfolding: Matrix | LowRankMatrix, rank: int, order: Order) -> LowRankMatrix:
        if isinstance(unfolding, ArrayMatrix):
            basis = basis_for(unfolding.array, rank)
            return LowRankMatrix(basis, unfolding.left(basis.T, order))
        assert isinstance(unfolding, LowRankMatrix)
        basis = basis_for(unfolding.basis @ triangular(unfolding.weights.T).T, rank)
        return LowRankMatrix(basis, product(basis.T @ unfolding.basis, unfolding.weights, order))

    return retruncated(tensor, truncate)


def _distance(factored: LowRankMatrix, other: LowRank) -> float:
    basis, weights = other.first_unfolding(product)
    root = triangular(np.hstack([factored.basis, basis]))
    difference = product(root[:, : len(factored.weights)], factored.weights)
    difference -= product(root[:, len(factored.weights) :], weights)
    return frobenius(difference)
