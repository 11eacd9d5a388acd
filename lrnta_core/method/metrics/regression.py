"""The noise that is left in each band after regressing it on the bands near it.

The method is that of Roger and Arnold (1996), and noise.py calls it as `residual_noise`. It assumes
that bands have independent noise. After resampling, near bands share theirs, and the estimate is
too low. So the regression is repeated with the nearest bands skipped, and `levelling_off` finds how
many to skip: the estimate grows until no shared noise is left.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lrnta_core.method.data.blocks import spans

_GROUP = 24  # The regressions of this many bands share one Gram matrix.
_REACH = 16  # This many bands on either side predict a band.
# Each number of neighbouring bands that may be skipped is compared with a larger one.
_FURTHER = {0: 1, 1: 2, 2: 4, 3: 6, 4: 8, 6: 12, 8: 16, 12: 16}
# These are factors by which an estimate grows when it is taken from further neighbours.
_LEVEL = 1.1  # With less, it has levelled off.
SHARED = 1.33  # With less at the first step, the nearest neighbours do not share their noise.
_NEARLY_LEVEL = 1.5  # After a steep rise, this is level enough.
STEEP = 2.7  # A scene alone seldom gives this much.
_JUMP = 5.0  # One band alone must grow by this much, since a spectral feature can give less.
# If a band's own noise is under this share of its residual, the regression relies on shared noise.
_MOSTLY_BORROWED = 0.6
_LOUDEST = (
    2.0  # In that test, a predictor counts with at most this multiple of the band's variance.
)
_EXACT = 1e-5  # A residual below this share of a band's spread is only rounding.
OVERLAP = 2  # Neighbouring differences share pixels, so about this many are worth one sample.
_NORMAL_MEDIAN = 0.6745  # This is the median magnitude of a standard normal variable.
_NORMAL_CLIPPED = 0.9866  # This is its standard deviation when it is cut off at 3.


class RegressionResult(NamedTuple):
    """What the regressions found in each band."""

    levels: np.ndarray  # The noise is NaN in bands that share it with all those near them.
    skips: np.ndarray  # So many neighbours on either side share a band's noise.


def robust_deviation(rows: np.ndarray) -> np.ndarray:
    """Return each row's standard deviation about 0, without outliers such as edges and targets."""
    sizes = np.abs(rows)
    middle = sizes.shape[-1] // 2
    rough = np.partition(sizes, middle, axis=-1)[..., middle, None] / _NORMAL_MEDIAN
    is_usual = sizes <= 3 * rough
    sizes *= is_usual
    squares = np.einsum("...i,...i->...", sizes, sizes)
    return np.sqrt(squares / is_usual.sum(axis=-1)) / _NORMAL_CLIPPED


def grows_less(here: np.ndarray, there: np.ndarray, factor: float) -> bool:
    """Whether most bands' estimates grow by less than this factor from ``here`` to ``there``."""
    return bool(np.mean((there < factor * here) & (here > 0)) >= 0.5)


def levelling_off(
    estimate: Callable[[int], np.ndarray], distances: Sequence[tuple[int, int]], is_steep: bool
) -> int | None:
    """Return the first distance at which the estimates stop growing, from pairs (near, far).

    Resampling makes neighbours share their noise, so an estimate from them is too low. It grows
    with their distance until they share none. What the scene itself adds keeps on growing.
    If the estimates never level off, the answer is the first distance, or None after a steep
    rise, which shows that the noise is shared.
    """

    def is_level(pair: tuple[int, int], factor: float) -> bool:
        return grows_less(estimate(pair[0]), estimate(pair[1]), factor)

    nearest = distances[0][0]
    if not is_steep:
        if is_level(distances[0], SHARED):
            return nearest
        return next((pair[0] for pair in distances[1:3] if is_level(pair, _LEVEL)), nearest)
    for factor in _LEVEL, _NEARLY_LEVEL:
        for step, pair in enumerate(distances[1:], 1):
            # A box filter or a pattern of copies can give a plateau before the real rise.
            following = distances[step + 1 : step + 3]
            if is_level(pair, factor) and all(is_level(later, 2) for later in following):
                return pair[0]
    has_noise = np.mean(estimate(distances[-1][1]) > 0) >= 0.5
    return None if has_noise and len(distances) > 1 else nearest


def residual_noise(
    samples: np.ndarray, may_be_resampled: bool = True, repeats: int = 1
) -> RegressionResult:
    """Return the noise of each band in samples × bands, which have no gaps and a mean of 0.

    ``repeats`` says how many samples are worth one independent sample, since too many predictors
    would fit their noise.
    """
    count, bands = samples.shape
    reach = min(_REACH, count // 16, max(4, count // (16 * repeats)))
    skips = [skip for skip in _FURTHER.values() if 4 * skip <= bands]
    widest = max(skips) if skips and may_be_resampled else 0
    groups = []
    for group in _even_groups(bands) if may_be_resampled else spans(bands, _GROUP):
        near = slice(max(0, group.start - reach - widest), group.stop + reach + widest)
        own = np.arange(group.start, group.stop) - near.start
        groups.append((near, _Regressions(samples[:, near], own, reach)))
    profile = np.ones(bands)
    if may_be_resampled:
        # Noise that jumps between bands would pass for shared noise, if it were taken as even.
        profile = np.concatenate([each.residual_variances() for _, each in groups])
    found = [each.noise(widest, profile[near]) for near, each in groups]
    return RegressionResult(*map(np.concatenate, zip(*found, strict=True)))


def _even_groups(bands: int) -> list[slice]:
    """Split the bands evenly, since a last group of a few could not tell if they share noise."""
    count = math.ceil(bands / _GROUP)
    return [slice(*ends) for ends in pairwise(k * bands // count for k in range(count + 1))]


def _mended_where_interpolated(
    levels: np.ndarray,
    estimate: Callable[[int], np.ndarray],
    pairs: list[tuple[int, int]],
    shared: int,
) -> RegressionResult:
    """Skip more neighbours for the few bands that were interpolated when the others were not."""
    skips = np.full(len(levels), shared)
    is_open = estimate(_FURTHER[shared]) > _JUMP * estimate(shared)
    is_open |= estimate(shared) == 0
    for near, far in pairs:
        if near > shared and is_open.any():
            has_levelled = is_open & (estimate(far) < _LEVEL * estimate(near))
            levels = np.where(has_levelled, estimate(near), levels)
            skips[has_levelled] = near
            is_open &= ~has_levelled
    return RegressionResult(levels, skips)


class _Regressions:
    """The regressions of one group of bands, whose columns in ``samples`` are ``own``.

    Each band is predicted from ``reach`` bands on either side, after the nearest are skipped.
    """

    def __init__(self, samples: np.ndarray, own: np.ndarray, reach: int) -> None:
        self._samples, self._own, self._reach = samples, own, reach
        gram = samples.T @ samples
        self._norms = np.sqrt(np.diag(gram)) + 1e-150
        self._correlations = gram / self._norms / self._norms[:, None]
        self._rounding = _EXACT * self._norms[own] / np.sqrt(len(samples))
        self._nearest = self._regress(0)

    def residual_variances(self) -> np.ndarray:
        """Return what the nearest bands leave of each band's variance. It is never 0."""
        return np.maximum(self._nearest[0], self._rounding + 1e-100) ** 2

    def noise(self, widest: int, profile: np.ndarray) -> RegressionResult:
        """Return each band's noise, or NaN if it is shared beyond the ``widest`` skip.

        ``profile`` is roughly proportional to the noise's variance in each column of the samples.
        """
        size = len(self._own)
        unknown = RegressionResult(np.full(size, np.nan), np.zeros(size, int))

        @cache
        def regress(skip: int) -> tuple[np.ndarray, np.ndarray]:
            return self._regress(skip) if skip else self._nearest

        def estimate(skip: int) -> np.ndarray:
            return np.where(regress(skip)[0] > self._rounding, regress(skip)[0], 0)

        def leans_on_others(skip: int) -> bool:
            """Whether most bands' residuals consist mainly of their predictors' noise."""
            # Loud bands whose shared noise cancels would make every band seem to lean on them.
            shares = self._own_share(*regress(skip), profile, _LOUDEST)
            return bool(np.mean(shares < _MOSTLY_BORROWED * regress(skip)[0]) > 0.5)

        pairs = [(near, far) for near, far in _FURTHER.items() if far <= widest]
        own = self._own_share(*regress(0), profile)
        own[estimate(0) == 0] = 0
        if not pairs:
            return unknown._replace(levels=own)
        is_steep = not grows_less(estimate(0), estimate(4 if widest > 4 else 1), STEEP)
        if widest > 4 and estimate(0).any() and leans_on_others(0):
            is_steep = True
            # A wide filter's plateau lasts for as long as the predictors lean on shared noise.
            while len(pairs) > 1 and leans_on_others(pairs[1][0]):
                del pairs[1]
            if len(pairs) == 1:
                return unknown
        shared = levelling_off(estimate, pairs, is_steep)
        if shared is None:
            return unknown
        levels = estimate(shared) if shared else own
        return _mended_where_interpolated(levels, estimate, pairs, shared)

    def _regress(self, skip: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the deviation of each band's residual, and the coefficients as own × all bands."""
        count, bands = self._samples.shape
        # Smoothed noise can be continued across the skipped bands from a close run of others.
        steps = np.arange(skip + 1, skip + 1 + self._reach, 1 + skip // 2)
        others = self._own[:, None] + np.concatenate([-steps, steps])
        exists = (others >= 0) & (others < bands)
        others = others.clip(0, bands - 1)
        systems = self._correlations[others[:, :, None], others[:, None, :]]
        systems *= exists[:, :, None] & exists[:, None, :]
        systems += 1e-13 * np.eye(others.shape[1])
        targets = self._correlations[self._own[:, None], others] * exists
        solved = np.linalg.solve(systems, targets[..., None])[..., 0]
        weights = np.zeros((len(self._own), bands))
        weights[np.nonzero(exists)[0], others[exists]] = solved[exists]
        weights *= self._norms[self._own, None] / self._norms
        residuals = self._samples.T[self._own] - weights @ self._samples.T
        fitted_share = OVERLAP * exists.sum(axis=1) / count
        return robust_deviation(residuals) / np.sqrt(1 - fitted_share), weights

    def _own_share(
        self,
        levels: np.ndarray,
        weights: np.ndarray,
        profile: np.ndarray,
        loudest: float | None = None,
    ) -> np.ndarray:
        """Return each band's own noise: its residual, less its predictors' noise."""
        count, bands = self._samples.shape
        squares, totals = np.square(weights), np.square(levels)
        # The coefficients' own scatter would pass for noise, and was already allowed for.
        totals = totals * (1 + OVERLAP * np.count_nonzero(weights, axis=1) / count)
        variances = np.square(levels)
        for _ in range(6):
            # Bands outside the group follow the profile from the nearest one inside.
            ratios = variances / profile[self._own]
            everywhere = profile * np.interp(np.arange(bands), self._own, ratios)
            if loudest is None:
                borrowed = squares @ everywhere
            else:
                borrowed = np.sum(squares * np.minimum(everywhere, loudest * variances[:, None]), 1)
            expected = variances + borrowed
            variances = variances * (totals / np.maximum(expected, 1e-300))
        return np.sqrt(np.clip(variances, np.square(levels) / 9, np.square(levels)))
