"""The structural similarity index, averaged over bands: the slices over the first two axes."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import Block, spans
from lrnta_core.method.metrics.pairs import Pair

_WINDOW = 7
_TILE_ENTRIES = 2**21
_CALL_ENTRIES = 2**15


def mean_ssim(data: Any, approximation: Any, range_from: str = "original") -> float:
    """SSIM as scikit-image has it, with a 7 × 7 window, for each band, and their mean.

    A band's data range is its own maximum less its minimum, in the ``"original"`` or, as in the
    paper's table, in the ``"approximation"``. A constant band takes the whole tensor's range.
    Bands under 7 pixels a side take the largest odd window that fits, and under 3 give NaN.
    """
    if range_from not in ("original", "approximation"):
        raise InputError(f'range_from must be "original" or "approximation", not {range_from!r}.')
    pair = Pair(data, approximation)
    n_rows, n_cols, *others = pair.reader.shape
    reach = (min(_WINDOW, n_rows, n_cols) - 1) // 2
    if reach == 0:
        return math.nan
    side = max(24, math.isqrt(_TILE_ENTRIES // math.prod(others)))
    # Tiles overlap by the window, and each scores only the pixels whose window it holds whole.
    tiles = [
        (slice(rows.start, rows.stop + 2 * reach), slice(cols.start, cols.stop + 2 * reach))
        for rows in _even_spans(n_rows - 2 * reach, side)
        for cols in _even_spans(n_cols - 2 * reach, side)
    ]
    task = partial(_tile_scores, _ranges(pair, range_from == "original"), reach)
    totals, counts = sum(pair.map(task, tiles), np.zeros((2, 1)))
    return float(np.mean(totals[counts > 0] / counts[counts > 0])) if counts.any() else math.nan


def _even_spans(length: int, side: int) -> list[slice]:
    return spans(length, math.ceil(length / math.ceil(length / side)))


def _ranges(pair: Pair, from_original: bool) -> np.ndarray:
    """Return each band's range of values, or the whole tensor's for a constant band."""
    windows = pair.reader.windows()
    if from_original:
        parts = pair.reader.map(_extremes, windows, "Measuring quality")
    else:
        parts = pair.map(_extremes, windows)
    lowest, highest = next(parts)
    for low, high in parts:
        lowest, highest = np.minimum(lowest, low), np.maximum(highest, high)
    overall = (highest.max() - lowest.min()) or abs(highest.max()) or 1.0
    return np.where(highest > lowest, highest - lowest, overall)


def _extremes(block: Block, entries: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    values = block.values if entries is None else entries
    where = True if block.valid is None else block.valid
    return (
        np.ravel(values.min(axis=(0, 1), where=where, initial=np.inf)),
        np.ravel(values.max(axis=(0, 1), where=where, initial=-np.inf)),
    )


def _tile_scores(ranges: np.ndarray, reach: int, block: Block, entries: np.ndarray) -> np.ndarray:
    """Return each band's sum of scores in one tile, and its number of scored pixels."""
    shape = (*entries.shape[:2], -1)
    x, y = block.values.reshape(shape), entries.reshape(shape)
    valid = None if block.valid is None else block.valid.reshape(shape)
    out = np.empty((2, len(ranges)))
    for bands in spans(len(ranges), max(1, _CALL_ENTRIES // (shape[0] * shape[1]))):
        # The bands become the first axis, so that a few whole bands fit in the cache.
        a, b = (np.divide(v[..., bands], ranges[bands]).transpose(2, 0, 1).copy() for v in (x, y))
        mask = None if valid is None else valid[..., bands].transpose(2, 0, 1).astype(float, "C")
        scores = _scores(a, b, mask, 2 * reach + 1)
        scored = True if mask is None else mask[:, reach:-reach, reach:-reach] > 0
        out[0, bands] = scores.sum(axis=(1, 2), where=scored)
        out[1, bands] = scores[0].size if mask is None else np.sum(scored, axis=(1, 2))
    return out


def _scores(x: np.ndarray, y: np.ndarray, valid: np.ndarray | None, size: int) -> np.ndarray:
    """Score each whole window's valid pixels, as Wang, Bovik, Sheikh and Simoncelli (2004) do."""
    count = size**2 if valid is None else np.maximum(_window_sums(valid, size), 1)
    mx, my = _window_sums(x, size) / count, _window_sums(y, size) / count
    product, squares = 2 * mx * my, mx * mx + my * my
    degrees = np.maximum(count - 1, 1)
    covariance = (2 * _window_sums(x * y, size) - count * product) / degrees
    variances = (_window_sums(x * x + y * y, size) - count * squares) / degrees
    c1, c2 = 0.01**2, 0.03**2
    return (product + c1) * (covariance + c2) / ((squares + c1) * (variances + c2))


def _window_sums(images: np.ndarray, size: int) -> np.ndarray:
    """Sum every size × size window: down and then across, by adding pairs of neighbours."""
    count, height, width = images.shape
    flat = images.ravel()
    for step in (width, 1):
        pairs, length = flat[:-step] + flat[step:], len(flat) - (size - 1) * step
        total = flat[-length:] + pairs[:length]
        for start in range(2 * step, (size - 1) * step, 2 * step):
            total += pairs[start : start + length]
        flat = total
    strides = np.array([height * width, width, 1]) * flat.itemsize
    return as_strided(flat, (count, height + 1 - size, width + 1 - size), tuple(strides))
