"""Each band's noise: what neither the pixels nor the bands beside it explain."""

import math
from typing import Any

import numpy as np

from lrnta_core.data.band_axis import check_band_axis
from lrnta_core.data.blocks import blocks_of
from lrnta_core.inputs import as_dataset

_SAMPLED_ENTRIES = 1 << 20
_PATCH_SIDE = 16
_GROUP = 24  # bands that are regressed together, with half as many again on either side
_NORMAL_MEDIAN = 0.6745  # of the magnitude of a standard normal variable


def noise(data: Any) -> np.ndarray:
    """The standard deviation of the noise in each band, or 0 where there is too little to tell.

    Differences of neighbouring pixels take out what is smooth in space. Each band is then regressed
    on those near it (Roger and Arnold, 1996), and the median residual ignores edges and targets.
    It reads a fixed sample of a million entries, and leaves no-data out.

    Examples
    --------
    >>> x = 100 + np.random.default_rng(0).normal(0, [1, 2, 4], (200, 200, 3))
    >>> lr.noise(x).round().tolist()
    [1.0, 2.0, 4.0]
    """
    check_band_axis(data := as_dataset(data), "The noise of each band")
    return band_noise(data)


def band_noise(data: Any) -> np.ndarray:
    """``noise`` along the last axis, whatever that holds."""
    differences = _sampled_differences(blocks_of(as_dataset(data)))
    known = np.isfinite(differences)
    # A blank border is not a part of the scene without noise.
    varying = (known & (differences != 0)).any(axis=1)
    differences, known = np.where(known, differences, 0)[varying], known[varying]
    peaks = np.abs(differences).max(axis=0, initial=0)
    live, levels = np.flatnonzero(peaks), np.zeros(len(peaks))
    group = min(_GROUP, max(1, len(differences) // 8))
    for first in range(0, len(live), group):
        start = max(0, first - group // 2)
        bands = live[start : first + group + group // 2]
        own = slice(first - start, first - start + group)
        found = _unexplained(differences[:, bands] / peaks[bands], known[:, bands], own)
        levels[bands[own]] = np.minimum(found, 1) * peaks[bands[own]]
    return levels


def overall_noise(data: Any) -> np.ndarray:
    """One figure for all bands, from the differences of neighbouring pixels alone."""
    sizes = np.abs(_sampled_differences(blocks_of(as_dataset(data))))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    median = float(np.quantile(sizes, 0.5, method="lower")) if sizes.size else 0.0
    return np.array([min(median / _NORMAL_MEDIAN, sizes.max(initial=0))])


def _unexplained(samples: np.ndarray, known: np.ndarray, own: slice) -> np.ndarray:
    count = samples.shape[1]
    if 4 * count <= np.sum(complete := known.all(axis=1)) < len(known):
        samples, known = samples[complete], known[complete]
    gram = samples.T @ samples
    # Column b of the inverse, over its diagonal entry, takes band b's regression from it.
    inverse = np.linalg.inv(gram + np.diag(np.diag(gram) * 1e-13 + 1e-30))
    residuals = np.abs((inverse / np.diag(inverse))[:, own].T @ samples.T)
    medians = [np.median(r[k]) for r, k in zip(residuals, known.T[own], strict=True)]
    return np.array(medians) / _NORMAL_MEDIAN / math.sqrt(1 - (count - 1) / len(samples))


def _sampled_differences(source: Any) -> np.ndarray:
    """Pixels × bands, scaled so that white noise keeps its variance, and NaN beside no-data."""
    rows, cols, *others = source.shape
    depth = math.prod(others)
    side = max(2, min(_PATCH_SIDE, math.isqrt(_SAMPLED_ENTRIES // depth)))
    width = side if others else cols
    patches = [(r, c) for r in range(0, rows, side) for c in range(0, cols, width)]
    count = max(4, min(_SAMPLED_ENTRIES // (side * width * depth), 256))
    drawn = sorted(np.random.default_rng(0).permutation(len(patches))[:count])
    windows = [(slice(r, r + side), slice(c, c + width)) for r, c in (patches[k] for k in drawn)]
    return np.concatenate(list(source.map(_differences, windows, label="Measuring the noise")))


def _differences(block: Any) -> np.ndarray:
    values = block.values if block.valid is None else np.where(block.valid, block.values, np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        for axis in range(min(2, values.ndim - 1)):
            if values.shape[axis] > 1:
                values = np.diff(values, axis=axis) * math.sqrt(0.5)
    return values.reshape(-1, values.shape[-1])
