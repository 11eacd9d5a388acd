"""Coding of corrections: the integers that turn a decoded number into the exact stored one."""

import numpy as np

from lrnta_core.scenes.codec.kernels import kernel
from lrnta_core.scenes.codec.kernels.arithmetic import POSITION, code_adaptive, counters
from lrnta_core.scenes.codec.kernels.plain_bits import code_plain

NO_DATA = 64  # the context of a sample that is no-data; the others' are below it
# Each context has 64 counters for a six-bit length, and two for whether a correction repeats.
_COUNTERS = 66
_SLOTS = 1 << 16


def code_corrections(
    coder: np.ndarray,
    stream: np.ndarray,
    plain: np.ndarray,
    corrections: np.ndarray,
    counts: np.ndarray,
    contexts: np.ndarray,
) -> None:
    """Write or read ``corrections``. All the arrays are flat.

    Each count is expected to need the same correction as last time, which holds if the floats were
    made from integers. Coding stops early on running past the end of the stream.
    """
    model = counters(np.full((NO_DATA + 1) * _COUNTERS, 1 << 15), 0)
    memory = np.zeros(_SLOTS + 1, np.int64)
    _code_corrections(coder, stream, plain, corrections, counts, contexts, model, memory)


@kernel
def _code_corrections(
    coder: np.ndarray,
    stream: np.ndarray,
    plain: np.ndarray,
    corrections: np.ndarray,
    counts: np.ndarray,
    contexts: np.ndarray,
    model: np.ndarray,
    memory: np.ndarray,
) -> None:
    is_new = coder[POSITION] * 0  # A literal 0 would make Numba compile each helper twice.
    for at in range(corrections.size):
        if coder[POSITION] >= stream.size:
            return
        first, is_no_data = contexts[at] * _COUNTERS, contexts[at] == NO_DATA
        slot = _SLOTS if is_no_data else np.int64(counts[at]) & _SLOTS - 1
        wanted = np.int64(corrections[at] != memory[slot])
        is_new = code_adaptive(coder, stream, model, first + 64 + is_new, wanted)
        if is_new:
            base = memory[slot] if is_no_data else 0
            change = corrections[at] - base
            magnitude, length, node = change ^ change >> 63, 0, 1
            while magnitude >> length:
                length += 1
            for place in range(5, -1, -1):
                node += node + code_adaptive(
                    coder, stream, model, first + node, length >> place & 1
                )
            length = node - 64
            if length:
                magnitude = 1 << length - 1 | code_plain(coder, plain, length - 1, magnitude)
            else:
                magnitude = 0
            memory[slot] = base + (magnitude ^ -code_plain(coder, plain, 1, change >> 63))
        corrections[at] = memory[slot]
