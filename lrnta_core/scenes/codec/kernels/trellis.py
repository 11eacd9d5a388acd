"""Choose a row's indices by the Viterbi algorithm, for the least error plus λ × bits.

This is trellis-coded quantisation (Marcellin and Fischer, 1990). Only the encoder runs it, so it
may use floats and may change without changing the format.
"""

import math

import numpy as np

from lrnta_core.scenes.codec.kernels import helper
from lrnta_core.scenes.codec.kernels.contexts import (
    BINS,
    NEXT_STATE,
    SIGN_CONTEXTS,
    UNARY_LIMIT,
    bin_context,
    size_context,
)

# λ: the squared error, in steps, that one bit is worth.
PRICE = 0.33
_COSTS = PRICE * -np.log2((np.arange(1024) + 0.5) / 1024)
# Each state is entered from one state by an even index, and from another by an odd index.
_FROM = np.argsort(NEXT_STATE, axis=0)
_PRICED = 20  # high parts that have a price, which is more than the unary code has


def new_prices() -> np.ndarray:
    return np.zeros((SIGN_CONTEXTS // BINS, _PRICED))


@helper
def update_prices(prices: np.ndarray, model: np.ndarray, thrift: float) -> None:
    """Set ``prices`` to ``thrift`` × λ × the bits of each high part in each context.

    The counters move slowly, so this need not run for every row.
    """
    for context in range(len(prices)):
        before = 0.0
        for high in range(_PRICED):
            probability = model[bin_context(context * BINS, high)] >> 22
            prices[context, high] = thrift * (before + _COSTS[1023 - probability])
            before += _COSTS[probability] * (high < UNARY_LIMIT)


@helper
def _candidates(size: float, expected: int, odd: int, prices: np.ndarray) -> tuple[float, float]:
    """Return the costs of the two indices nearest to ``size``: the even one, then the odd one."""
    context, shift = size_context(expected, odd)
    below = int((size + odd) * 0.5)
    under, over = size - max(2 * below - odd, 0), size - (2 * below + 2 - odd)
    lower = under * under + prices[context // BINS, min(below >> shift, _PRICED - 1)]
    upper = over * over + prices[context // BINS, min(below + 1 >> shift, _PRICED - 1)]
    # A sign is one more bit. The plain low bits cost the same on every path.
    lower, upper = lower + PRICE * (below > 0), upper + PRICE
    return (upper, lower) if below & 1 else (lower, upper)


@helper
def _cheaper(by_even: float, by_odd: float, choices: int) -> tuple[float, int]:
    return min(by_even, by_odd), 2 * choices + (by_odd < by_even)


@helper
def choose_indices(
    row: np.ndarray,
    expected: np.ndarray,
    prices: np.ndarray,
    state: int,
    trail: np.ndarray,
    indices: np.ndarray,
) -> None:
    """Fill ``indices`` with magnitudes for ``row`` (in steps), starting in ``state``.

    The eight states' costs are written out as NEXT_STATE has them, so that they stay in registers.
    """
    far = 1e30
    c0, c1, c2, c3 = far * (state != 0), far * (state != 1), far * (state != 2), far * (state != 3)
    c4, c5, c6, c7 = far * (state != 4), far * (state != 5), far * (state != 6), far * (state != 7)
    for x in range(row.size):
        a, b = _candidates(abs(row[x]), expected[x], state * 0, prices)
        c, d = _candidates(abs(row[x]), expected[x], state * 0 + 1, prices)
        n7, choices = _cheaper(c1 + c, c5 + d, state * 0)
        n6, choices = _cheaper(c3 + c, c7 + d, choices)
        n5, choices = _cheaper(c5 + c, c1 + d, choices)
        n4, choices = _cheaper(c7 + c, c3 + d, choices)
        n3, choices = _cheaper(c6 + a, c2 + b, choices)
        n2, choices = _cheaper(c4 + a, c0 + b, choices)
        n1, choices = _cheaper(c2 + a, c6 + b, choices)
        n0, choices = _cheaper(c0 + a, c4 + b, choices)
        c0, c1, c2, c3, c4, c5, c6, c7, trail[x] = n0, n1, n2, n3, n4, n5, n6, n7, choices
    least = math.inf
    for last, cost in enumerate((c0, c1, c2, c3, c4, c5, c6, c7)):
        if cost < least:
            state, least = last, cost
    for x in range(row.size - 1, -1, -1):
        parity = trail[x] >> state & 1
        state = _FROM[state, parity]
        below = np.int64((abs(row[x]) + (state & 1)) * 0.5)
        indices[x] = below + ((below ^ parity) & 1)
