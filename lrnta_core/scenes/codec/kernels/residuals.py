"""Code a tile's counts, each to within its tolerance, as differences from a prediction.

The prediction is the preview plus a weighted sum of the residuals around it, in this band and
earlier ones. A second sum predicts the magnitude of the error. Both learn by normalised least mean
squares, a row at a time, so no weight is stored. Every map lies in one flat array, with a border of
two, so that a feature is an offset into it.
"""

import numpy as np

from lrnta_core.scenes.codec.kernels import helper, kernel
from lrnta_core.scenes.codec.kernels.arithmetic import POSITION, WRITING, code_adaptive
from lrnta_core.scenes.codec.kernels.indices import (
    COMB_CONTEXT,
    SEEN,
    SIGN_CONTEXT,
    code_index,
    looks_like_comb,
    new_residual_model,
)

# Each plane has a table with these rows, and with one column for each column of the plane.
TOLERANCE, LOWEST, HIGHEST, ZERO, SCALE = range(5)

_BANDS = 7  # Residuals are remembered for this many bands, including the current one.
_ERROR, _COLUMN, _LAST, _RECENT, _USUAL, _ONE, _MAPS = range(_BANDS, _BANDS + 7)
# A feature is a map (for residuals, so many bands back), and a step down and to the right.
# The first two are in the row that is being coded.
_VALUE_FEATURES = np.array(
    [
        *((0, 0, -1), (0, 0, -2), (0, -1, 0), (0, -1, -1), (0, -1, 1), (0, -2, 0)),
        *((1, 0, -1), (1, -1, 0), (1, 0, 1), (1, 1, 0)),
        *((back, 0, 0) for back in range(1, _BANDS)),
    ]
)
# The features from _RELATIVE on describe earlier bands, relative to a band's mean magnitude.
_MAGNITUDE_FEATURES = np.array(
    [
        *((_ERROR, 0, -1), (_ERROR, 0, -2), (_ERROR, -1, 0), (_ERROR, -1, -1), (_ERROR, -1, 1)),
        *((_COLUMN, -1, -2), (_COLUMN, -1, 0), (_COLUMN, -1, 2)),
        *((_LAST, 0, 0), (_RECENT, 0, 0), (_USUAL, 0, 0), (_ONE, 0, 0)),
    ]
)
_RELATIVE = 8
# Residuals and errors are in units of the band's scale, and kept within these.
_CAP, _FLOOR = 2.0**20, 2.0**-20


def code_residuals(
    coder: np.ndarray,
    stream: np.ndarray,
    plain: np.ndarray,
    counts: np.ndarray,
    preview: np.ndarray,
    valid: np.ndarray,
    tables: np.ndarray,
) -> None:
    """Write or read the valid ``counts`` (whole floats). They then hold the decoded counts.

    Coding stops early on running past the end of the stream, which the coder's position shows.
    """
    _, rows, cols = counts.shape
    maps = np.zeros((_MAPS, (rows + 4) * (cols + 4)))
    maps[_LAST:] = 1
    weights = np.zeros((2, len(_VALUE_FEATURES)))
    weights[1, : len(_MAGNITUDE_FEATURES)] = np.array([2, 1, 2, 1, 1, 1, 1, 1, 1, 3, 6, 12]) / 32
    _code_residuals(
        *(coder, stream, plain, counts, preview, valid, tables),
        new_residual_model(),
        maps.ravel(),
        weights,
        np.zeros(weights.shape, np.int64),
        np.zeros((9, cols)),
        np.zeros(SEEN, np.int64),
    )


@helper
def _weigh(
    maps: np.ndarray,
    start: int,
    offsets: np.ndarray,
    weights: np.ndarray,
    first: int,
    last: int,
    sums: np.ndarray,
    energies: np.ndarray,
) -> None:
    """For a whole row, fill ``sums`` with the weighted features, and ``energies`` with their
    squares.

    The number of features from ``first`` to ``last`` must be even.
    """
    for x in range(sums.size):
        sums[x] = energies[x] = 0.0
    for n in range(first, last, 2):
        a, b = maps[start + offsets[n] :], maps[start + offsets[n + 1] :]
        u, v = weights[n], weights[n + 1]
        for x in range(sums.size):
            sums[x] += u * a[x] + v * b[x]
            energies[x] += a[x] * a[x] + b[x] * b[x]


@helper
def _learn(
    maps: np.ndarray,
    start: int,
    offsets: np.ndarray,
    weights: np.ndarray,
    first: int,
    last: int,
    misses: np.ndarray,
    rate: float,
    least: float,
) -> None:
    """Move the weights along a row's gradient, four at a time so that the sums can overlap."""
    for n in range(first, last, 4):
        a, b = maps[start + offsets[n] :], maps[start + offsets[n + 1] :]
        c, d = maps[start + offsets[n + 2] :], maps[start + offsets[n + 3] :]
        s = t = u = v = 0.0
        for x in range(misses.size):
            s, t = s + a[x] * misses[x], t + b[x] * misses[x]
            u, v = u + c[x] * misses[x], v + d[x] * misses[x]
        for k, gradient in enumerate((s, t, u, v)):
            weights[n + k] = min(max(weights[n + k] + rate * gradient, least), 4.0)


@helper
def _remember(maps: np.ndarray, area: int, mean: float) -> None:
    """At a band's end, note how each pixel's error compared with the mean, which may be tiny."""
    errors, last = maps[_ERROR * area :], maps[_LAST * area :]
    recent, usual = maps[_RECENT * area :], maps[_USUAL * area :]
    inverse = 1 / (mean + 1 / 64)
    for at in range(area):
        last[at] = ratio = min((errors[at] + 1 / 64) * inverse, 16.0)
        recent[at] += (ratio - recent[at]) * 0.25
        usual[at] += (ratio - usual[at]) * 0.03125


@kernel
def _code_residuals(
    coder: np.ndarray,
    stream: np.ndarray,
    plain: np.ndarray,
    counts: np.ndarray,
    preview: np.ndarray,
    valid: np.ndarray,
    tables: np.ndarray,
    model: np.ndarray,
    maps: np.ndarray,
    weights: np.ndarray,
    offsets: np.ndarray,
    lines: np.ndarray,
    seen: np.ndarray,
) -> None:
    planes, rows, cols = counts.shape
    stride, area = cols + 4, (rows + 4) * (cols + 4)
    w, v, of_value, of_magnitude = weights[0], weights[1], offsets[0], offsets[1]
    guesses, guess_energies, near, near_energies = lines[0], lines[1], lines[2], lines[3]
    past, past_energies, misses, magnitude_misses = lines[4], lines[5], lines[6], lines[7]
    relative_misses = lines[8]
    values, magnitudes = np.int64(len(_VALUE_FEATURES)), np.int64(len(_MAGNITUDE_FEATURES))
    # These are variables, because Numba would compile a helper again for each literal argument.
    first, above_row, relative = np.int64(0), np.int64(2), np.int64(_RELATIVE)
    comb_context, sign_context = np.int64(COMB_CONTEXT), np.int64(SIGN_CONTEXT)
    for n in range(magnitudes):
        feature = _MAGNITUDE_FEATURES[n]
        of_magnitude[n] = feature[0] * area + feature[1] * stride + feature[2]
    mean = 1.0
    for k in range(planes):
        for n in range(values):
            feature = _VALUE_FEATURES[n]
            of_value[n] = (k - feature[0]) % _BANDS * area + feature[1] * stride + feature[2]
        tolerances, scales = tables[k, TOLERANCE], tables[k, SCALE]
        lowest, highest, zeros = tables[k, LOWEST], tables[k, HIGHEST], tables[k, ZERO]
        is_comb = coder[POSITION] * 0  # A literal 0 would make Numba compile each helper twice.
        if coder[WRITING] and tolerances[0] == 0:
            seen[:] = 0
            is_comb = looks_like_comb(counts[k], seen)
        is_comb = code_adaptive(coder, stream, model, comb_context, is_comb)
        if is_comb:
            seen[:] = 0
        level, coded, total = mean, 0, 0.0
        for y in range(rows):
            if coder[POSITION] >= stream.size:
                return
            start = (y + 2) * stride + 2
            _weigh(maps, start, of_value, w, above_row, values, guesses, guess_energies)
            _weigh(maps, start, of_magnitude, v, above_row, relative, near, near_energies)
            _weigh(maps, start, of_magnitude, v, relative, magnitudes, past, past_energies)
            residuals, errors = maps[k % _BANDS * area + start :], maps[_ERROR * area + start :]
            row, base, kept = counts[k, y], preview[k, y], valid[k, y]
            west = far_west = west_error = far_error = 0.0
            for x in range(cols):
                guess = min(max(guesses[x] + w[1] * far_west + w[0] * west, -_CAP), _CAP)
                expected = near[x] + v[1] * far_error + v[0] * west_error + level * past[x]
                if not kept[x]:
                    misses[x] = magnitude_misses[x] = relative_misses[x] = 0.0
                    residuals[x], errors[x] = 0.0, level
                    west, far_west, west_error, far_error = 0.0, west, level, west_error
                    continue
                tolerance, scale = tolerances[x], scales[x]
                step = 2 * tolerance + 1
                predicted = min(max(base[x] + guess * scale, lowest[x]), highest[x])
                centre = np.floor(predicted + 0.5)
                direction = 1 if predicted >= centre else -1
                index = 0
                if coder[WRITING]:
                    index = direction * int(np.floor((row[x] - centre + tolerance) / step))
                size = np.int64(min(expected * (1024 * scale / step), 2.0**56))
                is_off_centre = np.int64(abs(predicted - centre) > 0.25 * step)
                index = code_index(
                    *(coder, stream, plain, model, size, is_off_centre, index),
                    *(seen, np.int64(centre), direction, is_comb),
                )
                count = centre + direction * index * step
                # What is learnt from is the likeliest value in the cell, not its middle.
                miss = count - predicted
                if index and tolerance:
                    miss -= direction * np.sign(index) * tolerance / (4 + size / 64)
                count = min(max(count, lowest[x]), highest[x])
                if count < zeros[x] <= min(count + tolerance, highest[x]):
                    was_nonnegative = np.int64(row[x] >= zeros[x])
                    if code_adaptive(coder, stream, model, sign_context, was_nonnegative):
                        count = zeros[x]
                row[x] = count
                if is_comb:
                    seen[np.int64(count) & SEEN - 1] += 1
                inverse = 1 / scale
                residual = min(max((predicted + miss - base[x]) * inverse, -_CAP), _CAP)
                error = min(abs(index) * step * inverse, _CAP) + _FLOOR
                miss *= inverse
                energy = guess_energies[x] + west * west + far_west * far_west
                misses[x] = miss / (energy + 8 * expected * expected + 2 * miss * miss + 2)
                energy = near_energies[x] + west_error * west_error + far_error * far_error
                energy += level * level * past_energies[x] + 1 / 128
                tamed = min(error, 6 * expected + step * inverse)
                magnitude_misses[x] = (tamed - expected) / energy
                relative_misses[x] = magnitude_misses[x] * level
                residuals[x], errors[x] = residual, error
                west, far_west, west_error, far_error = residual, west, error, west_error
                coded += 1
                total += error
                level += (error - level) / min(coded + 256, 1024)
            above, column = maps[_COLUMN * area + start - stride :], maps[_COLUMN * area + start :]
            for x in range(cols):
                column[x] = (above[x] if y else level) * 0.875 + errors[x] * 0.125
            # With a higher learning rate, one row's update could overshoot.
            rate = min(1 / 256 + 8 / (coded + 400), 2 / cols)
            _learn(maps, start, of_value, w, first, values, misses, rate, -4.0)
            rate = min(1 / 256, 1 / cols)
            _learn(maps, start, of_magnitude, v, first, relative, magnitude_misses, rate, 0.0)
            _learn(maps, start, of_magnitude, v, relative, magnitudes, relative_misses, rate, 0.0)
        if coded:
            mean = total / coded
            _remember(maps, area, mean)
