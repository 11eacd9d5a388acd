"""Each band's noise as a low-rank fit sees it: the part that the band shares with no other.

`lr.noise` can be far too low in a quiet band between noisy ones. A fit that is weighted by it then
spends a rank on that band's noise. Factor analysis of all bands at once has no such outliers, but
needs many whole spectra, and noise that is independent from band to band. Otherwise `lr.noise`
is used.
"""

import math

import numpy as np

from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.metrics.noise import SAMPLED_ENTRIES, measured_noise, sampled_patches

_EXACT = 1e-10  # A band is a mix of the others if they leave less than this share of its variance.
_THIN_BAND = 0.5  # A band is left out if it has under this share of the fullest band's samples.
_SPECTRA_PER_BAND = 2  # With fewer spectra than this, a regression on all bands is too uncertain.
# The typical ratio to `lr.noise` lies in this range. It is lower if neighbouring bands share their
# noise, and higher if there are too few bands to predict the scene.
_AGREEMENT = (0.5, 1.25)
_ABOVE_NOISE = 1.05  # A factor's variance is at least this multiple of the most that noise reaches.


def unshared_noise(scene: Dataset) -> np.ndarray:
    """Return each band's noise, or 0 where it has none. The bands must be last.

    An InputError says why, if the noise cannot be measured.
    """
    patches = sampled_patches(scene, SAMPLED_ENTRIES)
    bands, spectra = _whole_spectra(patches.reshape(-1, patches.shape[-1]))
    if len(bands) < 2 or len(spectra) <= _SPECTRA_PER_BAND * len(bands):
        return measured_noise(patches)
    by_factors = _by_factor_analysis(spectra)
    is_known = by_factors > 0
    if is_known.mean() < 0.5:
        return np.zeros(patches.shape[-1])
    levels = measured_noise(patches)
    bands, by_factors = bands[is_known], by_factors[is_known]
    if _AGREEMENT[0] < 1 / (np.median(levels[bands] / by_factors) or math.inf) < _AGREEMENT[1]:
        levels[bands] = by_factors
    return levels


def _whole_spectra(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the bands that vary and are well covered, and the spectra that have all of them."""
    counts = np.isfinite(spectra).sum(axis=0)
    varies = np.fmax.reduce(spectra) > np.fmin.reduce(spectra)
    bands = np.flatnonzero(varies & (counts >= _THIN_BAND * counts[varies].max(initial=0)))
    spectra = spectra[:, bands]
    is_blank = (spectra == spectra[:, :1]).all(axis=1)  # A blank border would lower the estimate.
    return bands, spectra[np.isfinite(spectra).all(axis=1) & ~is_blank]


def _by_factor_analysis(spectra: np.ndarray) -> np.ndarray:
    """Return each band's unique deviation, or 0 for a band that the others predict exactly.

    What a regression on all other bands leaves is a little too high, since they are noisy too. One
    step of factor analysis takes that part out.
    """
    count, bands = spectra.shape
    peaks = np.maximum(np.abs(spectra).max(axis=0), np.finfo(float).tiny)
    centred = spectra / peaks
    centred -= centred.mean(axis=0)
    gram = centred.T @ centred
    norms = np.sqrt(np.diag(gram))
    divisors = np.where(norms > 0, norms, np.inf)
    correlations = gram / divisors / divisors[:, None]
    unpredicted = 1 / np.abs(np.diag(np.linalg.inv(correlations + 1e-12 * np.eye(bands))))
    is_noisy = unpredicted > _EXACT
    deviations = np.sqrt(unpredicted[is_noisy] * count / (count - bands))
    whitened = correlations[np.ix_(is_noisy, is_noisy)] / deviations / deviations[:, None]
    variances, vectors = np.linalg.eigh(whitened)
    # The spectrum of pure noise ends here (Marchenko and Pastur, 1967).
    is_factor = variances > _ABOVE_NOISE * (1 + math.sqrt(bands / count)) ** 2
    explained = vectors[:, is_factor] ** 2 @ (1 - 1 / variances[is_factor])
    shares = np.zeros(bands)
    shares[is_noisy] = deviations * np.sqrt(np.maximum(1 - explained, 0))
    return shares * norms / math.sqrt(count) * peaks
