"""Choose a row's indices by the Viterbi algorithm, for the least error plus λ × bits.

Only the encoder runs this, so it may use floats and may change without changing the format.
"""

import numpy as np

from lrnta_core.codec.kernels import helper
from lrnta_core.codec.kernels.contexts import (
    NEXT_STATE,
    STATES,
    UNARY_LIMIT,
    bin_context,
    size_context,
)

# λ: the squared error, in steps, that one bit is worth.
PRICE = 0.33
_BITS = -np.log2((np.arange(1024) + 0.5) / 1024)
# Each state is entered from one state by an even index, and from another by an odd index.
_FROM_EVEN, _FROM_ODD = (tuple(np.argsort(NEXT_STATE[:, parity]).tolist()) for parity in (0, 1))


@helper
def choose_indices(
    row: np.ndarray,
    expected: np.ndarray,
    model: np.ndarray,
    state: int,
    costs: np.ndarray,
    trail: np.ndarray,
    indices: np.ndarray,
) -> None:
    """Fill ``indices`` with magnitudes for ``row`` (in steps), starting in ``state``.

    ``costs`` (3 × STATES) and ``trail`` (columns × 5) are working space.
    """
    for s in range(STATES):
        costs[0, s] = 0.0 if s == state else np.inf
    for x in range(row.size):
        size = abs(row[x])
        for odd in range(2):
            context, shift = size_context(expected[x], odd)
            below = np.int64((size + odd) * 0.5)
            bits, position = float(shift), 0
            for index in (below, below + 1):
                while position < min(index >> shift, UNARY_LIMIT):
                    bits += _BITS[model[bin_context(context, position)] >> 22]
                    position += 1
                total = bits + _BITS[1023 - (model[bin_context(context, position)] >> 22)]
                miss = size - max(2 * index - odd, 0)
                costs[2, 2 * odd + (index & 1)] = miss * miss + PRICE * (total + (index > 0))
                trail[x, 2 * odd + (index & 1)] = index
        now, then = x & 1, 1 - (x & 1)
        choices = 0
        for s in range(STATES):
            by_even = costs[now, _FROM_EVEN[s]] + costs[2, 2 * (_FROM_EVEN[s] & 1)]
            by_odd = costs[now, _FROM_ODD[s]] + costs[2, 2 * (_FROM_ODD[s] & 1) + 1]
            costs[then, s] = min(by_even, by_odd)
            choices |= (by_odd < by_even) << s
        trail[x, 4] = choices
    state = 0
    for s in range(STATES):
        if costs[row.size & 1, s] < costs[row.size & 1, state]:
            state = s
    for x in range(row.size - 1, -1, -1):
        parity = trail[x, 4] >> state & 1
        state = _FROM_ODD[state] if parity else _FROM_EVEN[state]
        indices[x] = trail[x, 2 * (state & 1) + parity]
