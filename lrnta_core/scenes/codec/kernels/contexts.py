"""The entropy model's tables: from a coefficient's expected size to the counters that code it."""

import math

import numpy as np

from lrnta_core.scenes.codec.kernels import helper
from lrnta_core.scenes.codec.kernels.arithmetic import counters

# The dependent quantiser's machine: NEXT_STATE[state, parity of the index]. An even state
# reconstructs index k as 2k steps, an odd state as 2k − sign(k) steps.
NEXT_STATE = np.array([[0, 2], [7, 5], [1, 3], [6, 4], [2, 0], [5, 7], [3, 1], [4, 6]])

# An expected size is in 256ths of an index. From EXPECTED_LIMIT up, low bits are sent plainly.
EXPECTED_LIMIT = 1024
UNARY_LIMIT = 18
_CLASS_OF = np.array([math.isqrt(size) if size < 256 else 12 + size // 64 for size in range(1024)])
_CLASSES = 28
BINS = 8

SIGN_CONTEXTS = 3 * _CLASSES * BINS
BAND_CONTEXTS = SIGN_CONTEXTS + 4 * 5
_CONTEXTS = BAND_CONTEXTS + 2


@helper
def size_context(expected: int, odd_state: int) -> tuple[int, int]:
    """Return the first counter of an index's unary code, and how many low bits bypass the code."""
    shift = 0
    while expected >> shift >= EXPECTED_LIMIT:
        shift += 1
    family = 2 if shift else odd_state
    return (family * _CLASSES + _CLASS_OF[expected >> shift]) * BINS, shift


@helper
def bin_context(context: int, position: int) -> int:
    return context + min(position, BINS - 1)


def new_coefficient_model() -> np.ndarray:
    """Return new counters. Those for sizes start near a bell curve, and the others at ½."""
    family, size_class, position = np.indices((3, _CLASSES, BINS))
    size = np.where(size_class < 16, size_class * (size_class + 1) + 1, 64 * size_class - 736)
    gain = np.where(position > 0, 4, np.array([5, 8, 5])[family])
    odds = size * gain
    against = np.where(position > 0, 1024 + 256 * position, 1024)
    sizes = counters((odds << 16) // (odds + against), 6)
    return np.concatenate([sizes.ravel(), counters(np.full(_CONTEXTS - sizes.size, 1 << 15), 6)])
