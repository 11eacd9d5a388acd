"""Proof that a tensor rebuilds without a negative entry, in whatever order its sums are taken.

An entry is a sum of products of the factors' entries. Any float64 evaluation of it errs by at most
γ |Y|, where |Y| is the same tensor with every factor's entries made absolute, and γ is the unit
roundoff times the longest chain of operations (Higham, Accuracy and Stability, section 3.1).
"""

import math

import numpy as np

from lrnta_core.data.blocks import Source
from lrnta_core.engine.matrix import product
from lrnta_core.engine.scan import fibre_tasks, tiles
from lrnta_core.formats import LowRank, Split

# A single running sum over more terms than this, for every entry, is out of anyone's reach.
_LONGEST_SUM = 10**6


def absolute(tensor: LowRank) -> LowRank:
    return tensor.with_parts([np.abs(part) for part in tensor.parts().values()])


def rounding_margin(tensor: LowRank) -> float:
    """An entry computed here to be at least this is nonnegative however else it is computed."""
    bound = absolute(tensor).map_modes(lambda _, factor: factor.max(axis=0, keepdims=True))
    return _gamma(tensor) * bound.to_dense().item()


def is_nonnegative(tensor: LowRank, source: Source | None = None) -> bool:
    """Whether Y ≥ γ |Y| everywhere. ``source`` says where the tasks run."""
    basis, rest = split = tensor.first_unfolding(product)
    lowest = lowest_ratio(split, source=source)
    if lowest >= rounding_margin(tensor):
        return True
    if not lowest >= 0:
        return False
    # Entries that are tiny, or zero, because their factors are: each needs only its own margin.
    sizes = absolute(tensor).first_unfolding(product)
    slack = Split(np.hstack([basis, -_gamma(tensor) * sizes.basis]), np.vstack([rest, sizes.rest]))
    return lowest_ratio(slack, source=source) >= 0


def lowest_ratio(split: Split, divisor: Split | None = None, source: Source | None = None) -> float:
    """The lowest entry of a matrix, or of its ratio to a positive matrix of rank one."""
    basis, rest = split
    if divisor is not None:
        basis, rest = basis / divisor.basis, rest / divisor.rest
    parts = (source or Source(basis)).run(_lowest, fibre_tasks(Split(basis, rest)), "Verifying")
    return float(np.min(list(parts)))


def _lowest(basis: np.ndarray, rest: np.ndarray) -> float:
    return np.min([tile.min() for _, tile in tiles(basis, rest)])


def _gamma(tensor: LowRank) -> float:
    operations = min(math.prod(tensor.ranks), _LONGEST_SUM) + 3 * sum(tensor.ranks) + tensor.ndim
    # Twice the unit roundoff for the two evaluations, ours and the user's, and doubled again.
    return 2 * operations * float(np.finfo(np.float64).eps)
