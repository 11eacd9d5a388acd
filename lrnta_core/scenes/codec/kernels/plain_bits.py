"""Bits that no model could shorten, kept in a stream of their own beside the arithmetic coder's."""

import numpy as np

from lrnta_core.scenes.codec.kernels import helper
from lrnta_core.scenes.codec.kernels.arithmetic import PLAIN_BITS, WRITING


@helper
def code_plain(coder: np.ndarray, plain: np.ndarray, count: int, value: int) -> int:
    """Write the low ``count`` bits of ``value`` into zeros, lowest first, or read as many."""
    position, done, found = coder[PLAIN_BITS], 0, 0
    coder[PLAIN_BITS] = position + count
    while done < count and position >> 3 < plain.size:
        taken = min(8 - (position & 7), count - done)
        if coder[WRITING]:
            plain[position >> 3] |= (value >> done & (1 << taken) - 1) << (position & 7)
        found |= (np.int64(plain[position >> 3]) >> (position & 7) & (1 << taken) - 1) << done
        position, done = position + taken, done + taken
    return found
