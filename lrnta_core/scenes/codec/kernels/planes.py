"""Quantise and code a stack of planes of wavelet coefficients, or decode one."""

import numpy as np

from lrnta_core.scenes.codec.kernels import helper, kernel
from lrnta_core.scenes.codec.kernels.arithmetic import POSITION, WRITING, code_adaptive, code_bit
from lrnta_core.scenes.codec.kernels.contexts import (
    BAND_CONTEXTS,
    NEXT_STATE,
    SIGN_CONTEXTS,
    UNARY_LIMIT,
    bin_context,
    new_coefficient_model,
    size_context,
)
from lrnta_core.scenes.codec.kernels.prediction import (
    FEATURES,
    SIZE_CAP,
    gather_features,
    learn,
    new_weights,
    predict,
)
from lrnta_core.scenes.codec.kernels.trellis import choose_indices, new_prices, update_prices
from lrnta_core.scenes.codec.kernels.wavelet import subbands

# A subband with no coefficient above this many steps is left out.
_SIGNIFICANT = 1.6


def code_planes(
    coder: np.ndarray, stream: np.ndarray, planes: np.ndarray, levels: int, thrift: float = 1.0
) -> None:
    """Write or read ``planes``, given in quantiser steps. They then hold the quantised values.

    A writer with a ``thrift`` above 1 gives up more accuracy to save a bit.
    Coding stops early on running past the end of the stream, which the coder's position shows.
    """
    _, rows, cols = planes.shape
    _code_planes(
        coder,
        stream,
        planes,
        subbands(rows, cols, levels),
        new_coefficient_model(),
        new_weights(),
        np.zeros((2, rows + 3, cols + 4), np.int64),
        np.zeros((cols, FEATURES), np.int64),
        np.zeros((3, cols + 4), np.int64),
        new_prices(),
        np.zeros(cols, np.int64),
        thrift,
    )


@helper
def _code_index(
    coder: np.ndarray, stream: np.ndarray, model: np.ndarray, context: int, shift: int, index: int
) -> int:
    """Code the high part in unary, escaping to Exp-Golomb, and then the low bits plainly."""
    high = 0
    while high < UNARY_LIMIT:
        more = np.int64(index >> shift > high)
        if not code_adaptive(coder, stream, model, bin_context(context, high), more):
            break
        high += 1
    base = high << shift
    while high == UNARY_LIMIT and shift < 56:
        if not code_bit(coder, stream, np.int64(1 << 15), np.int64(index - base >= 1 << shift)):
            break
        base += 1 << shift
        shift += 1
    rest = 0
    for place in range(shift - 1, -1, -1):
        rest |= code_bit(coder, stream, np.int64(1 << 15), (index - base) >> place & 1) << place
    return base + rest


@helper
def _code_sign(
    coder: np.ndarray,
    stream: np.ndarray,
    model: np.ndarray,
    orientation: int,
    west: float,
    north: float,
    value: float,
) -> int:
    """Code whether ``value`` is negative. Opposite patterns of neighbours share a counter."""
    pattern = 3 * (int(west > 0) - int(west < 0)) + int(north > 0) - int(north < 0)
    flip = np.int64(pattern < 0)
    context = SIGN_CONTEXTS + 5 * orientation + abs(pattern)
    return code_adaptive(coder, stream, model, context, np.int64(value < 0) ^ flip) ^ flip


@helper
def _is_significant(plane: np.ndarray, band: np.ndarray) -> bool:
    for y in range(band[0], band[1]):
        for x in range(band[2], band[3]):
            if abs(plane[y, x]) > _SIGNIFICANT:
                return True
    return False


@kernel
def _code_planes(
    coder: np.ndarray,
    stream: np.ndarray,
    planes: np.ndarray,
    bands: np.ndarray,
    model: np.ndarray,
    weights: np.ndarray,
    maps: np.ndarray,
    features: np.ndarray,
    lines: np.ndarray,
    prices: np.ndarray,
    trail: np.ndarray,
    thrift: float,
) -> None:
    sizes, history = maps[0], maps[1]
    columns, guesses, indices = lines[0], lines[1], lines[2]
    # Typed as variables from the start, or Numba would compile each helper again for a literal 0.
    state = mean = coder[POSITION]
    used = state + 1
    done = due = 0
    for k in range(planes.shape[0]):
        plane = planes[k]
        own_sum, past_sum = 0, 0
        for b in range(bands.shape[0]):
            band = bands[b]
            top, bottom, left, width = band[0], band[1], band[2], band[3] - band[2]
            wanted = np.int64(coder[WRITING] != 0 and _is_significant(plane, band))
            used = code_adaptive(coder, stream, model, BAND_CONTEXTS + used, wanted)
            for x in range(width + 4):
                columns[x] = mean >> 6
            for y in range(top, bottom):
                if coder[POSITION] >= stream.size:
                    return
                row, coded = plane[y, left : left + width], sizes[y + 2, left:]
                if not used:
                    for x in range(width):
                        row[x] = 0.0
                    continue
                ratio = min(((own_sum + 8) << 12) // (past_sum + 128), 1024)
                gather_features(features, sizes, history, columns, band, y, ratio)
                if coder[WRITING]:
                    # The row is not quantised yet, so its own sizes are guessed by rounding.
                    west, far_west, level = coded[1], coded[0], mean
                    for x in range(width):
                        guesses[x] = predict(weights, features, x, west, far_west, level)
                        value = min(abs(row[x]), SIZE_CAP)
                        west, far_west = int(value + 0.5) if value > 0.9 else 0, west
                        level += (west << 7) - (level >> 6)
                    if done >= due:
                        update_prices(prices, model, thrift)
                        due = done + min(128 + done // 8, 2048)
                    choose_indices(row, guesses, prices, state, trail, indices)
                    done += width
                own_sum, past_sum = own_sum - (own_sum >> 2), past_sum - (past_sum >> 2)
                west, far_west, value = coded[1], coded[0], 0.0
                for x in range(width):
                    expected = predict(weights, features, x, west, far_west, mean)
                    context, shift = size_context(expected, state & 1)
                    index = _code_index(coder, stream, model, context, shift, indices[x])
                    size = max(2 * index - (state & 1), 0)
                    state = NEXT_STATE[state, index & 1]
                    negative = 0
                    if size:
                        north = plane[y - 1, left + x] if y > top else 0.0
                        negative = _code_sign(coder, stream, model, band[4], value, north, row[x])
                    row[x] = value = float(size * (1 - 2 * negative))
                    coded[x + 2] = size = min(size, SIZE_CAP)
                    if not x & 1:
                        features[x, 0] += west << 6
                        features[x, 1] += far_west << 5
                        features[x, 6] = mean >> 6
                        learn(weights, features, x, expected, shift, size)
                    west, far_west = size, west
                    mean += (size << 7) - (mean >> 6)
                    columns[x + 2] += ((size << 7) - columns[x + 2]) >> 2
                    own_sum += size
                    past_sum += history[y + 2, left + x + 2]
        for j in range(sizes.shape[0]):
            for i in range(sizes.shape[1]):
                history[j, i] += ((sizes[j, i] << 4) - history[j, i]) >> 2
                sizes[j, i] = 0
