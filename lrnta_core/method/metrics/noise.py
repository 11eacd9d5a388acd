"""Estimates of each band's noise: what neither the pixels nor the bands near it explain.

`noise` takes four steps. It reads a sample of small patches (`sampled_patches`). It subtracts
pixels that are a *lag* apart, which removes most of the scene (`_differences`). Then it regresses
each band on its neighbours, which shows how many of them share its noise (regression.py). Last,
factor analysis of bands that share none tells each one's noise from the scene (factor_analysis.py).
The lag is 1, unless resampling has made near pixels share their noise (`_independent_lag`).

The codec also uses `prediction_error` and `overall_noise`, which say how well a coder will predict.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_axis import check_band_axis
from lrnta_core.method.data.blocks import Block, blocks_of
from lrnta_core.method.inputs import as_dataset, as_scene
from lrnta_core.method.metrics.factor_analysis import are_exact_mixes, own_noise
from lrnta_core.method.metrics.gaps import GapFiller
from lrnta_core.method.metrics.regression import (
    OVERLAP,
    SHARED,
    STEEP,
    RegressionResult,
    grows_less,
    levelling_off,
    residual_noise,
    robust_deviation,
)

_SAMPLED_ENTRIES = 1 << 21
_PATCH_SIDE = 24
_MOST_PATCHES = 128
_MOST_DIFFERENCES = 4096
_ENOUGH_DIFFERENCES = 1000
_FEWEST_SAMPLES = 8
# The estimate at the first lag of each pair, in pixels, is compared with that at the second.
_LAGS = ((1, 2), (2, 4), (3, 6), (4, 8), (6, 12))
# A band is thinly covered if it has under this share of the fullest band's samples.
_THIN_BAND = 0.5
# Gaps are filled only if the pixels that have any data have this share of their samples.
_LEAST_KNOWN = 0.15
_FEWEST_PAIRS = 50  # Two typical bands must both have data in at least this many pixels.


def noise(data: Any) -> np.ndarray:
    """The standard deviation of the noise in each band.

    Differences between pixels take out what is smooth in space, and factor analysis takes out what
    the bands have in common. Neighbours that share their noise, as they do after resampling, are
    passed over, and gaps are filled from the pixel's other bands. It reads a fixed sample of
    2 million entries.

    A band that is constant or empty gets 0. A band gets NaN if its noise cannot be told: it has too
    little data, or is so quiet that the other bands' noise hides its own. If the noise of most
    bands cannot be measured, an ``InputError`` says why.

    Examples
    --------
    >>> x = 100 + np.random.default_rng(0).normal(0, [1, 2, 4], (200, 200, 3))
    >>> lr.noise(x).round().tolist()
    [1.0, 2.0, 4.0]
    """
    data = as_scene(data)
    check_band_axis(data, "The noise of each band")
    return measured_noise(sampled_patches(data, _SAMPLED_ENTRIES))


def band_noise(data: Any) -> np.ndarray:
    """Estimate ``noise`` along the last axis, whatever that holds. Give 0 where it is unknown."""
    patches = sampled_patches(data, _SAMPLED_ENTRIES)
    try:
        return np.nan_to_num(measured_noise(patches))
    except _Unmeasurable:
        return np.zeros(patches.shape[-1])


def separable_noise(data: Any) -> np.ndarray:
    """Return ``noise`` for a low-rank fit to drop, with 0 where it is unknown. Bands are last.

    It is 0 throughout if the bands predict each other exactly, since a fit then keeps all of it.
    """
    patches = sampled_patches(data, _SAMPLED_ENTRIES)
    spectra = patches.reshape(-1, patches.shape[-1])
    counts = np.isfinite(spectra).sum(axis=0)
    spectra = spectra[:, counts >= _THIN_BAND * counts.max()]
    if are_exact_mixes(spectra[np.isfinite(spectra).all(axis=1)]):
        return np.zeros(len(counts))
    return np.nan_to_num(measured_noise(patches))


def prediction_error(data: Any) -> np.ndarray:
    """Estimate the error of predicting each band from the nearest pixels and bands, as coders do.

    It only tunes the coder, and is no measure of the noise: it is quicker than ``noise``, lower
    after resampling, too high among many gaps, and rough in a quiet band among loud ones.
    """
    differences = _differences(sampled_patches(data, _SAMPLED_ENTRIES // 2), 1)
    known = np.isfinite(differences)
    differences = np.where(known, differences, 0)
    peaks = np.abs(differences).max(axis=0, initial=0)
    rows = differences.any(axis=1)
    is_live = peaks > 0
    whole = rows & known[:, is_live].all(axis=1)
    if whole.sum() >= rows.sum() / 16:
        rows = whole
    levels = np.zeros(len(peaks))
    if rows.any():
        scaled = differences[np.ix_(rows, is_live)] / peaks[is_live]
        levels[is_live] = residual_noise(scaled, may_be_resampled=False).levels
    return np.minimum(levels, 1) * peaks


def overall_noise(data: Any) -> np.ndarray:
    """Estimate one noise level for all bands, from differences of neighbouring pixels alone.

    It stands in for ``prediction_error`` where the last axis holds no spectra to regress on.
    """
    sizes = np.abs(_differences(sampled_patches(data, _SAMPLED_ENTRIES // 2), 1))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not sizes.size:
        return np.zeros(1)
    return np.minimum(robust_deviation(sizes[None] / sizes.max()), 1) * sizes.max()


class _Unmeasurable(InputError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"The noise cannot be measured: {cause}.")


def measured_noise(patches: np.ndarray) -> np.ndarray:
    """Return each band's noise as `noise` does. A copy of a band gets its original's."""
    spectra = patches.reshape(-1, patches.shape[-1])
    counts = np.isfinite(spectra).sum(axis=0)
    if counts.max() <= _FEWEST_SAMPLES:
        raise _Unmeasurable(f"no band has data in more than {_FEWEST_SAMPLES} pixels")
    lows, highs = np.fmin.reduce(spectra), np.fmax.reduce(spectra)
    live = np.flatnonzero((counts > _FEWEST_SAMPLES) & (highs > lows))
    levels = np.where(highs > lows, np.nan, 0.0)
    peaks = np.fmax(-lows, highs)
    if not len(live):
        return levels
    # Of bands that are exact copies, only the first is measured: a copy would predict its noise.
    first_of: dict[int, int] = {}
    twins = [first_of.setdefault(hash(spectra[:, band].tobytes()), band) for band in live.tolist()]
    bands = np.unique(twins)
    patches = patches.take(bands, axis=-1) / peaks[bands]
    # Thinly covered bands are measured apart, so that their gaps do not spoil the others.
    is_thin = counts[bands] < _THIN_BAND * counts[bands].max()
    levels[bands[~is_thin]] = _of_patches(patches.compress(~is_thin, axis=-1))
    if is_thin.any():
        is_covered = np.isfinite(patches[..., is_thin]).any(axis=-1, keepdims=True)
        covered = np.where(is_covered, patches, np.nan)
        is_used = np.isfinite(covered).sum(axis=(0, 1, 2)) > _FEWEST_SAMPLES
        with suppress(_Unmeasurable):
            levels[bands[is_thin]] = _of_patches(covered[..., is_used])[is_thin[is_used]]
    levels[live] = np.minimum(levels[twins], 1) * peaks[live]
    return levels


def _of_patches(patches: np.ndarray) -> np.ndarray:
    """Return the noise of bands that all have data. Gaps are filled if few spectra are whole."""
    known = np.isfinite(patches)
    has_data, is_whole = known.any(axis=-1), known.all(axis=-1)
    whole_differences = np.isfinite(_differences(np.where(is_whole, 0, np.nan)[..., None], 1)).sum()
    needs_filling = is_whole.sum() < 0.9 * has_data.sum() and (
        whole_differences < _ENOUGH_DIFFERENCES
    )
    whole = _filled(patches, has_data) if needs_filling else patches

    @cache
    def at_lag(lag: int) -> RegressionResult:
        differences = _whole_differences(whole, lag)
        stride = math.ceil(len(differences) / _MOST_DIFFERENCES)
        return residual_noise(differences[::stride], repeats=lag**2)

    side = max(np.flatnonzero(has_data.any(axis=(0, other)))[-1] + 1 for other in (1, 2))
    lag = _independent_lag(lambda lag: np.nan_to_num(at_lag(lag).levels), side)
    if np.isnan(at_lag(lag).levels).mean() > 0.5:
        raise _Unmeasurable(
            "the bands share it over too much of the spectrum, as they do after heavy smoothing "
            "or interpolation. Measure it on the spectra as they were before that"
        )
    differences = _whole_differences(whole, lag)
    # Pixels that share their noise are worth one.
    independent = min(len(differences), has_data.sum() / lag**2) / OVERLAP
    filled = 1 - known[has_data].mean() if needs_filling else 0.0
    levels = own_noise(differences, at_lag(lag), independent, filled)
    if needs_filling:
        levels = np.minimum(levels, _of_each_band_alone(patches, lag))
    return levels


def _independent_lag(estimate: Callable[[int], np.ndarray], side: int) -> int:
    """Return the distance in pixels at which neighbours no longer share their noise.

    ``estimate`` gives each band's noise at a lag, and ``side`` is the side of a patch.
    """
    lags = [(near, far) for near, far in _LAGS if 2 * far <= side]
    if not lags or grows_less(estimate(1), estimate(2), SHARED):
        return 1
    _, far_lag = lags[:3][-1]
    is_steep = not grows_less(estimate(1), estimate(far_lag), STEEP)
    lag = levelling_off(estimate, lags, is_steep)
    if lag is None:
        raise _Unmeasurable(
            "neighbouring pixels share it over too long a distance, as they do after heavy "
            "smoothing or enlarging. Measure it on the scene as it was before that"
        )
    # After a steep rise, the last trace of shared noise is gone only at the further distance.
    return dict(lags)[lag] if is_steep and lag > 2 else lag


def _filled(patches: np.ndarray, has_data: np.ndarray) -> np.ndarray:
    """Fill the gaps of pixels that have some data, with values as noisy as real ones."""
    spectra = patches[has_data]
    share = np.isfinite(spectra).mean()
    if share < _LEAST_KNOWN or share**2 * len(spectra) < _FEWEST_PAIRS:
        raise _Unmeasurable(
            f"{1 - share:.0%} of the samples in {len(spectra):,} pixels are no-data, so too few "
            "bands have data in the same pixels to tell the noise from the scene"
        )
    filled = patches.copy()
    filled[has_data] = GapFiller(spectra).fill(spectra, np.random.default_rng(0))
    return filled


def _of_each_band_alone(patches: np.ndarray, lag: int) -> np.ndarray:
    """Return an upper bound on each band's noise, with no filling. It is close on smooth scenes."""
    bounds = np.full(patches.shape[-1], np.inf)
    for axes in (1,), (2,), (1, 2):
        for band, column in enumerate(_differences(patches, lag, axes).T):
            column = column[np.isfinite(column) & (column != 0)]
            if len(column) >= _FEWEST_PAIRS and max(patches.shape[axis] for axis in axes) > lag:
                bounds[band] = min(bounds[band], robust_deviation(column))
    return bounds


def _whole_differences(patches: np.ndarray, lag: int) -> np.ndarray:
    """Return differences without gaps, as samples × bands.

    Differences that are zero in every band are left out, or a blank border would lower the
    estimate.
    """
    is_whole = np.isfinite(patches).all(axis=-1)
    differences = _differences(patches, lag)
    rows = np.flatnonzero(np.isfinite(differences).all(axis=1))
    if len(rows) < min(_ENOUGH_DIFFERENCES, is_whole.sum() / 8):
        # Few pixels have all their neighbours, so each is compared with a later one that has data.
        differences = _differences(patches[is_whole][None, None], lag)
        rows = np.arange(len(differences))
    rows = rows[differences[rows].any(axis=1)]
    if not len(rows):
        return np.zeros((1, patches.shape[-1]))
    return differences[rows]


def _differences(patches: np.ndarray, lag: int, axes: tuple[int, ...] = (1, 2)) -> np.ndarray:
    """Subtract pixels that are ``lag`` apart along each axis, and return samples × bands.

    The differences are scaled so that white noise keeps its variance. They are NaN beside no-data.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        for axis in axes:
            if patches.shape[axis] > lag:
                before = (slice(None),) * axis
                patches = patches[*before, lag:] - patches[*before, :-lag]
                patches *= math.sqrt(0.5)
    return patches.reshape(-1, patches.shape[-1])


def sampled_patches(data: Any, entries: int) -> np.ndarray:
    """Read a fixed sample of about so many entries, as patches × rows × columns × bands.

    No-data is NaN. The patches of a matrix have one column.
    """
    reader = blocks_of(as_dataset(data))
    rows, cols, *others = reader.shape
    depth = math.prod(others)
    side = max(4, min(_PATCH_SIDE, math.isqrt(entries // depth)))
    height = _even_side(rows, side)
    width = _even_side(cols, side) if others else cols
    tops, lefts = range(0, rows - height + 1, height), range(0, cols - width + 1, width)
    order = np.random.default_rng(0).permutation(len(tops) * len(lefts))
    wanted = max(2, min(entries // (height * width * depth), _MOST_PATCHES))
    found: list[np.ndarray] = []
    pixels = 0.0
    # Patches that are blank or mostly no-data are made up for by reading on.
    for first in range(0, len(order), wanted):
        corners = [divmod(k, len(lefts)) for k in sorted(order[first : first + wanted])]
        windows = [
            (slice(tops[r], tops[r] + height), slice(lefts[c], lefts[c] + width))
            for r, c in corners
        ]
        for patch in reader.map(_patch, windows, label="Measuring the noise"):
            spectra = patch.reshape(-1, patch.shape[-1])
            if (np.fmax.reduce(spectra) > np.fmin.reduce(spectra)).any():
                found.append(patch)
                pixels += np.isfinite(spectra).any(axis=1).mean()
        if pixels >= wanted / 2 or len(found) >= 3 * wanted:
            break
    return np.concatenate(found or [patch])


def _even_side(length: int, side: int) -> int:
    """Return a side near ``side`` that divides the length with little left over."""
    return length // max(1, length // side)


def _patch(block: Block) -> np.ndarray:
    """Return a block as patches. Axes between the columns and the bands give further patches."""
    known = np.isfinite(block.values) & (True if block.valid is None else block.valid)
    values = np.where(known, block.values, np.nan)
    rows = len(values)
    cols = values.shape[1] if values.ndim > 2 else 1
    return np.moveaxis(values.reshape(rows, cols, -1, values.shape[-1]), 2, 0)
