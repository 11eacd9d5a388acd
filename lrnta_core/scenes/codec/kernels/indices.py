"""The entropy model with which residuals.py codes an index: a prediction error, in steps.

A band is a comb if some values are far more common than their neighbours, as after calibration.
"""

import numpy as np

from lrnta_core.scenes.codec.kernels import helper
from lrnta_core.scenes.codec.kernels.arithmetic import (
    CERTAIN,
    code_adaptive,
    code_bit,
    counters,
    teach,
)
from lrnta_core.scenes.codec.kernels.plain_bits import code_plain

# An expected magnitude is in 1024ths of a step. Classes are quarter octaves of it.
_LIMIT = 1536
_CLASS_OF = np.array([((size + 1) ** 4).bit_length() for size in range(_LIMIT)])
_CLASSES, _FAMILIES = 44, 6
# A context's counters: the side, then for each side 8 of the unary code and 4 of the next bit.
_SIDE, _UNARY, _NEXT_BIT, _COUNTERS = 0, 1, 17, 25
_UNARY_LIMIT = 14
COMB_CONTEXT = _FAMILIES * _CLASSES * _COUNTERS
SIGN_CONTEXT = COMB_CONTEXT + 1
SEEN = 1 << 14  # The histogram of a band's values has this many slots.
_COMB_BITS = 5


def new_residual_model() -> np.ndarray:
    """Return new counters, which start near a geometric distribution with each class's mean."""
    family, size_class, counter = np.indices((_FAMILIES, _CLASSES, _COUNTERS))
    size = (4 + size_class % 4 << size_class // 4) >> 3
    start = np.where(counter < _NEXT_BIT, (size << 16) // (size + 1536), 28000)
    start[(counter == _SIDE) & (family > 1)] = 1 << 15
    return counters(np.append(start, [1 << 15] * 2), 3)


@helper
def code_index(
    coder: np.ndarray,
    stream: np.ndarray,
    plain: np.ndarray,
    model: np.ndarray,
    expected: int,
    is_off_centre: int,
    index: int,
    seen: np.ndarray,
    centre: int,
    direction: int,
    is_comb: int,
) -> int:
    """Code an index, whose positive side is the one towards which the prediction leans.

    In a comb, the index i stands for the value ``centre + direction × i``, and the low bits are
    weighted by how often the band has had each value.
    """
    shift = 0
    while expected >> shift >= _LIMIT:
        shift += 1
    family = min(shift, 3) + 1 if shift else is_off_centre
    if is_comb:
        shift, family = shift + 1, 5
    context = (family * _CLASSES + _CLASS_OF[expected >> (shift - is_comb)]) * _COUNTERS
    side = code_adaptive(coder, stream, model, context + _SIDE, np.int64(index > 0))
    magnitude = index - 1 if side else -index
    high, unary = 0, context + _UNARY + 8 * side
    while high < _UNARY_LIMIT:
        more = np.int64(magnitude >> shift > high)
        if not code_adaptive(coder, stream, model, unary + min(high, 7), more):
            break
        high += 1
    found = high << shift
    if high == _UNARY_LIMIT:
        while shift < 50 and code_plain(coder, plain, 1, np.int64(magnitude - found >= 1 << shift)):
            found += 1 << shift
            shift += 1
    counter = context + _NEXT_BIT + 4 * side + min(high, 3)
    if is_comb and shift <= _COMB_BITS:
        outwards = direction if side else -direction
        for place in range(shift - 1, -1, -1):
            first = centre + direction * side + outwards * found
            near = far = 1 << place
            for k in range(1 << place):
                near += 2 * seen[first + outwards * k & SEEN - 1]
                far += 2 * seen[first + outwards * (k + (1 << place)) & SEEN - 1]
            prior = (model[counter] >> 20) + 1 if place == shift - 1 else 2048
            odds = prior * far
            probability = min(max((odds << 16) // (odds + (4097 - prior) * near), 64), CERTAIN - 64)
            bit = code_bit(coder, stream, probability, (magnitude - found) >> place & 1)
            if place == shift - 1:
                teach(model, counter, bit)
            found += bit << place
    elif shift:
        shift -= 1
        found += code_adaptive(coder, stream, model, counter, (magnitude - found) >> shift) << shift
        found += code_plain(coder, plain, shift, magnitude - found)
    return found + 1 if side else -found


@helper
def looks_like_comb(counts: np.ndarray, seen: np.ndarray) -> int:
    """Return 1 if some values of the band are far more common than their neighbours, else 0."""
    for y in range(counts.shape[0]):
        for x in range(counts.shape[1]):
            seen[np.int64(counts[y, x]) & SEEN - 1] += 1
    gain, tried = 0.0, 0
    for y in range(counts.shape[0]):
        for x in range(y & 7, counts.shape[1], 8):
            value, around = np.int64(counts[y, x]), -1
            for k in range(-2, 3):
                around += seen[value + k & SEEN - 1]
            gain += np.log((seen[value & SEEN - 1] - 0.5) / (around / 5 + 0.5))
            tried += 1
    return int(gain > 0.04 * tried + 4)
