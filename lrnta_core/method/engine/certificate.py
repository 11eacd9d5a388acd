"""Proves that a tensor's entries keep their bounds, in whatever order their sums are taken.

An entry is a sum of products of the factors' entries. Any evaluation of it errs by at most γ |Y|,
where |Y| is the same tensor with every factor's entries made absolute, and γ is the unit roundoff
times the longest chain of operations (Higham, Accuracy and Stability, section 3.1). With
``is_single``, the factors are to be rounded to float32 and multiplied out in it, a mode at a time.
"""

import math
from functools import partial

import numpy as np

from lrnta_core.method.data.blocks import in_parallel
from lrnta_core.method.engine.matrix import product
from lrnta_core.method.engine.scan import task_spans, tiles
from lrnta_core.method.engine.strips import over_strips, strip
from lrnta_core.method.tensors import LowRank, LowRankMatrix, Tucker

# Nobody can afford to compute every entry as a single running sum of more terms than this.
_LONGEST_SUM = 10**6
# This share of the largest |Y| covers what float32 loses by underflow, for any allowed peak.
_UNDERFLOW = 1e-12


def absolute(tensor: LowRank) -> LowRank:
    """Return |Y|, the tensor with every part made absolute."""
    return tensor.with_parts([np.abs(part) for part in tensor.parts().values()])


def has_no_negative_part(tensor: LowRank) -> bool:
    """Whether all parts are nonnegative, so that every entry is too, in any precision."""
    return all(part.min() >= 0 for part in tensor.parts().values())


def rounding_margin(tensor: LowRank, is_single: bool = False) -> float:
    """Return a margin above which a computed entry is nonnegative however it is computed."""
    underflow = _UNDERFLOW if is_single else 0.0
    return (_gamma(tensor, is_single) + underflow) * _largest_size(tensor)


def is_nonnegative(tensor: LowRank, is_single: bool = False) -> bool:
    """Whether Y ≥ γ |Y| everywhere."""
    if has_no_negative_part(tensor):
        return True
    lowest = lowest_entry(tensor)
    if lowest >= rounding_margin(tensor, is_single):
        return True
    # An entry may be tiny or zero because its factors are. Then its own, smaller margin is enough.
    return lowest >= 0 and lowest_slack(tensor, is_single) >= 0


def is_below(tensor: LowRank, upper: float, is_single: bool = False) -> bool:
    """Whether Y + γ |Y| ≤ upper everywhere."""
    return lowest_slack(tensor, is_single, upper) >= 0


def lowest_entry(tensor: LowRank) -> float:
    return float(over_strips(partial(_lowest_entry, tensor), tensor.shape, np.minimum, "Verifying"))


def lowest_slack(
    tensor: LowRank,
    is_single: bool,
    upper: float | None = None,
    times: float = 1,
    profiles: list[np.ndarray] | None = None,
) -> float:
    """Return the lowest entry of `slack`.

    With ``profiles``, return its lowest ratio to their outer product, where that is positive.
    """
    task = partial(_lowest_slack, tensor, is_single, upper, times, profiles)
    return float(over_strips(task, tensor.shape, np.minimum, "Verifying"))


def slack(
    tensor: LowRank, is_single: bool, upper: float | None, times: float, columns: slice
) -> list[LowRankMatrix]:
    """Return low-rank terms whose sum is nonnegative wherever a bound is proven, in one strip.

    They sum to Y − γ |Y|, or with ``upper`` to upper − Y − γ |Y|. γ is multiplied by ``times``.
    """
    part = strip(tensor, columns)
    basis, weights = part.first_unfolding(product)
    sizes = absolute(part).first_unfolding(product)
    bases = [basis if upper is None else -basis, -times * _gamma(tensor, is_single) * sizes.basis]
    parts = [weights, sizes.weights]
    if upper is not None:
        bases.append(np.full((len(basis), 1), upper))
        parts.append(np.ones((1, weights.shape[1])))
    elif is_single:
        # A slice of zeros has nothing to underflow.
        is_used = [np.sign(np.abs(factor).max(axis=1)) for factor in factors_of(part)]
        used = Tucker.rank_one(is_used).first_unfolding()
        bases.append(-times * _UNDERFLOW * _largest_size(tensor) * used.basis)
        parts.append(used.weights)
    return [*map(LowRankMatrix, bases, parts)]


def summed(terms: list[LowRankMatrix]) -> LowRankMatrix:
    """Join low-rank terms into one low-rank matrix, which is their sum."""
    return LowRankMatrix(np.hstack([t.basis for t in terms]), np.vstack([t.weights for t in terms]))


def lowest_ratio(terms: list[LowRankMatrix], divisor: LowRankMatrix | None = None) -> float:
    """Return the lowest entry of the terms' sum.

    With a ``divisor`` of rank one, return the lowest ratio to it, over its positive entries.
    """
    basis = np.hstack([term.basis for term in terms])
    scales = None
    if divisor is not None:
        rows, scales = divisor.basis[:, 0] > 0, divisor.weights[0]
        basis = basis[rows] / divisor.basis[rows]
    # Each task joins its own fibres, since a whole copy would double a run's memory.
    calls = [
        (basis, [term.weights.T[span] for term in terms], None if scales is None else scales[span])
        for span in task_spans(len(basis), terms[0].weights.shape[1])
    ]
    return float(np.min(list(in_parallel(_lowest, calls, "Verifying"))))


def factors_of(tensor: LowRank) -> list[np.ndarray]:
    """Return each mode's factor or core, as a matrix with a row for each index."""
    factors = []

    def collect(_: int, factor: np.ndarray) -> np.ndarray:
        factors.append(factor)
        return factor

    tensor.map_modes(collect)
    return factors


def _lowest_entry(tensor: LowRank, columns: slice) -> float:
    return lowest_ratio([strip(tensor, columns).first_unfolding(product)])


def _lowest_slack(
    tensor: LowRank,
    is_single: bool,
    upper: float | None,
    times: float,
    profiles: list[np.ndarray] | None,
    columns: slice,
) -> float:
    divisor = strip(Tucker.rank_one(profiles), columns).first_unfolding() if profiles else None
    return lowest_ratio(slack(tensor, is_single, upper, times, columns), divisor)


def _lowest(basis: np.ndarray, parts: list[np.ndarray], scales: np.ndarray | None) -> float:
    weights = np.hstack(parts) if len(parts) > 1 else parts[0]
    if scales is not None:
        weights = weights[scales > 0] / scales[scales > 0, None]
    return np.min([tile.min() for _, tile in tiles(basis, weights)], initial=np.inf)


def _largest_size(tensor: LowRank) -> float:
    """Return an upper bound on the entries of |Y|."""
    return absolute(tensor).map_modes(lambda _, f: f.max(axis=0, keepdims=True)).to_dense().item()


def _gamma(tensor: LowRank, is_single: bool) -> float:
    """Return γ, the bound on an entry's rounding error relative to |Y|."""
    if is_single:
        # Each mode takes a sum and a product, and each part is rounded. Using eps doubles that.
        return (sum(tensor.ranks) + 2 * tensor.ndim + 2) * float(np.finfo(np.float32).eps)
    operations = min(math.prod(tensor.ranks), _LONGEST_SUM) + 3 * sum(tensor.ranks) + tensor.ndim
    # eps is twice the unit roundoff, which covers our evaluation and the user's. That is doubled.
    return 2 * operations * float(np.finfo(np.float64).eps)
