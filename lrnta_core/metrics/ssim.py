"""The structural similarity index, averaged over bands: the slices over the first two axes."""

import math
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.metrics.pairs import Pair
from lrnta_core.sources import Block, spans

_WINDOW = 7
_TILE_ENTRIES = 2**21
_CALL_ENTRIES = 2**16


def mean_ssim(data: Any, approximation: Any, range_from: str = "original") -> float:
    """scikit-image's SSIM with its default 7 × 7 window, for each band, and their mean.

    A band's data range is its own maximum less its minimum, in the ``"original"`` or, as in the
    paper's table, in the ``"approximation"``. A constant band takes the whole tensor's range.
    Bands under 7 pixels a side take the largest odd window that fits, and under 3 give NaN.
    """
    if range_from not in ("original", "approximation"):
        raise InputError(f'range_from must be "original" or "approximation", not {range_from!r}.')
    pair = Pair(data, approximation)
    n_rows, n_cols, *others = pair.source.shape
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
    windows = pair.source.windows()
    if from_original:
        parts = pair.source.map(_extremes, windows, "Measuring quality")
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
    """Each band's sum of scores, and its number of scored pixels."""
    from skimage.metrics import structural_similarity

    height, width = entries.shape[:2]
    inner = (slice(None), slice(reach, -reach), slice(reach, -reach))
    out = np.empty((2, len(ranges)))

    def stacked(array: np.ndarray, bands: slice) -> np.ndarray:
        """Bands one below the other, as a single image: the seams fall outside ``inner``."""
        return np.moveaxis(array.reshape(height, width, -1)[:, :, bands], 2, 0).reshape(-1, width)

    values, valid = np.ascontiguousarray(block.values), block.valid
    valid = None if valid is None else np.ascontiguousarray(valid)
    for bands in spans(len(ranges), max(1, _CALL_ENTRIES // (height * width))):
        scale = np.repeat(ranges[bands], height)[:, None]
        x, y = stacked(values, bands) / scale, stacked(entries, bands) / scale
        mask = np.ones(x.shape, bool) if valid is None else stacked(valid, bands)
        if mask.all():
            scores = structural_similarity(x, y, win_size=2 * reach + 1, data_range=1, full=True)[1]
        else:
            scores = _masked_scores(x, y, mask, 2 * reach + 1)
        scored = mask.reshape(-1, height, width)[inner]
        out[0, bands] = scores.reshape(-1, height, width)[inner].sum(axis=(1, 2), where=scored)
        out[1, bands] = scored.sum(axis=(1, 2))
    return out


def _masked_scores(x: np.ndarray, y: np.ndarray, valid: np.ndarray, size: int) -> np.ndarray:
    """The same formula from each window's valid pixels, which scikit-image cannot do."""
    from scipy.ndimage import uniform_filter

    count = np.maximum(np.rint(uniform_filter(valid.astype(float), size) * size**2), 1)
    mx, my, xx, yy, xy = (
        uniform_filter(a, size) * size**2 / count for a in (x, y, x * x, y * y, x * y)
    )
    unbiased = count / np.maximum(count - 1, 1)
    c1, c2 = 0.01**2, 0.03**2
    luminance = (2 * mx * my + c1) / (mx**2 + my**2 + c1)
    variances = unbiased * (xx - mx**2 + yy - my**2)
    return luminance * (2 * unbiased * (xy - mx * my) + c2) / (variances + c2)
