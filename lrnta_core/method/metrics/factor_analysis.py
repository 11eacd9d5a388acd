"""Each band's own noise, told from the scene by factor analysis.

What a regression leaves of a band is its noise, plus the error of predicting its scene from other
noisy bands. In a quiet band among loud ones, that error is the larger part. Factor analysis takes
it out: it fits the bands' covariance as a few factors that they share, plus one variance for each.
It also gives each variance's standard error, which shows where the noise cannot be told.
"""

import math

import numpy as np

from lrnta_core.method.metrics.regression import RegressionResult, robust_deviation

_MOST_BANDS = 256  # At most this many bands are analysed together.
_FEWEST_BANDS = 5
_FEWEST_SAMPLES = 32
_SAMPLES_PER_BAND = 4
_ABOVE_NOISE = 1.05  # A factor's variance is at least this multiple of the most that noise reaches.
_STEPS = 6
_LEAST_SHARE = 0.02  # A band's noise is sought down to this share of its residual's variance.
_MOST_DOUBT = 0.2  # A variance is unknown if its standard error is a larger share of it.
# Filled gaps add to a quiet band's variance. So its share of the residual must be this many times
# the share of the gaps, or else as large as the second number.
_ABOVE_GAPS, _CLEAR_SHARE = 5, 0.3
_EXACT = 1e-10  # A band is a mix of the others if they leave less than this share of its variance.


def own_noise(
    samples: np.ndarray, residuals: RegressionResult, independent: float, filled: float
) -> np.ndarray:
    """Return each band's noise, or NaN where it is too slight beside the other bands' to be told.

    ``samples`` have the bands of the ``residuals``, and are worth so many ``independent`` ones.
    The share ``filled`` of them were gaps. Where there are too few bands or samples for factor
    analysis, the regression's level stands.
    """
    levels, skips = residuals.levels.copy(), residuals.skips
    width = int(min(_MOST_BANDS, independent / _SAMPLES_PER_BAND))
    is_usable = levels > 0
    if independent < _FEWEST_SAMPLES:
        return levels
    for skip in np.unique(skips[is_usable]):
        # Bands that are further apart than the skip share no noise.
        for first in range(skip + 1):
            apart = np.arange(first, len(levels), skip + 1)
            apart = apart[is_usable[apart] & (skips[apart] <= skip)]
            for bands in np.array_split(apart, max(1, math.ceil(len(apart) / width))):
                is_wanted = skips[bands] == skip
                if len(bands) >= _FEWEST_BANDS and is_wanted.any():
                    found = _unique_deviations(samples[:, bands], independent, filled)
                    if found is not None:
                        levels[bands[is_wanted]] = found[is_wanted]
    return levels


def are_exact_mixes(spectra: np.ndarray) -> bool:
    """Whether the other bands predict most bands exactly. Too few spectra show no such thing."""
    spectra = spectra[(spectra != spectra[:, :1]).any(axis=1)]  # A blank border is no sample.
    spectra = spectra[:, (spectra != spectra[:1]).any(axis=0)]
    count, bands = spectra.shape
    if bands < 2 or count <= 2 * bands:
        return False
    correlations = np.corrcoef(spectra / np.abs(spectra).max(axis=0), rowvar=False)
    precision = np.linalg.inv(correlations + 1e-12 * np.eye(bands))
    return bool(np.mean(np.abs(np.diag(precision)) > 1 / _EXACT) > 0.5)


def _unique_deviations(samples: np.ndarray, independent: float, filled: float) -> np.ndarray | None:
    """Return the deviation that each band shares with no other, or None if no model fits."""
    count, bands = samples.shape
    scaled = samples / np.linalg.norm(samples, axis=0)
    correlations = scaled.T @ scaled
    precision = np.linalg.inv(correlations + 1e-13 * np.eye(bands))
    unpredicted = 1 / np.diag(precision)
    if unpredicted.min() < _EXACT:
        return None
    most = unpredicted / (1 - bands / independent)
    fit = _fitted_variances(correlations, most, independent)
    if fit is None:
        return None
    variances, doubts = fit
    # With few samples, every band has some doubt, however loud it is.
    is_told = doubts < max(_MOST_DOUBT, 2 * math.sqrt(2 / independent))
    is_told &= variances > min(_ABOVE_GAPS * filled, _CLEAR_SHARE) * most
    # A factor that lies mostly in one band leaves its variance in doubt too, but the band is not
    # quiet: little of its residual is the other bands' noise. Such a factor counts as noise.
    coefficients = precision * unpredicted[:, None]
    borrowed = coefficients**2 @ variances - variances
    is_apart = ~is_told & (borrowed < most / 2)
    variances = np.where(is_apart, most - borrowed, variances)
    # Edges and targets swell a variance by as much as they swell the band's residual.
    residuals = coefficients @ scaled.T
    without_outliers = robust_deviation(residuals) / np.sqrt(unpredicted / count)
    deviations = np.sqrt(variances * np.mean(samples**2, axis=0)) * without_outliers
    return np.where(is_told | is_apart, deviations, np.nan)


def _fitted_variances(
    correlations: np.ndarray, most: np.ndarray, independent: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the most likely unique variances up to ``most``, and their relative standard errors.

    The steps are Fisher's scoring. The answer is None if there are too many factors for the bands.
    """
    bands = len(most)

    def whitened(variances: np.ndarray) -> np.ndarray:
        return correlations / np.sqrt(np.outer(variances, variances))

    # The spectrum of pure noise ends here (Marchenko and Pastur, 1967).
    edge = _ABOVE_NOISE * (1 + math.sqrt(bands / independent)) ** 2
    factors = int(np.sum(np.linalg.eigvalsh(whitened(most)) > edge))
    if 2 * factors >= bands:
        return None
    variances = most
    for _ in range(_STEPS):
        sizes, vectors = np.linalg.eigh(whitened(variances))
        sizes, vectors = sizes[: bands - factors], vectors[:, : bands - factors]
        information = (vectors @ vectors.T) ** 2 + 1e-9 * np.eye(bands)
        scores = vectors**2 @ (sizes / (1 - factors / independent) - 1)
        # A variance that is held at a limit must not steer the others.
        is_free = np.where(scores > 0, variances < most, variances > _LEAST_SHARE * most)
        changes = np.zeros(bands)
        changes[is_free] = np.linalg.solve(information[np.ix_(is_free, is_free)], scores[is_free])
        variances = np.clip(variances * (1 + changes.clip(-0.7, 2)), _LEAST_SHARE * most, most)
    return variances, np.sqrt(2 / independent * np.diag(np.linalg.inv(information)))
