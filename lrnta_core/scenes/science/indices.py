"""Spectral indices and absorption depths, for the data that has their bands."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

Formula = Callable[[np.ndarray], np.ndarray]

# Each pair is a wavelength and how far from it the nearest band may be, in nanometres.
_GREEN, _RED, _NIR = (560, 35), (660, 35), (850, 70)
INDICES = {
    "NDVI": (_NIR, _RED),
    "NDWI": (_GREEN, _NIR),
    "NDMI": (_NIR, (1620, 70)),
    "NBR": (_NIR, (2200, 100)),
}
# Each absorption has the wavelengths of one shoulder, the centre and the other shoulder.
ABSORPTIONS = {
    "chlorophyll depth": (550, 670, 750),
    "water depth": (880, 970, 1060),
    "cellulose depth": (2030, 2100, 2210),
    "clay depth": (2120, 2200, 2260),
    "carbonate depth": (2260, 2340, 2390),
}
_OFF_FEATURE = 20


def formulas(wavelengths: np.ndarray) -> dict[str, Formula]:
    """Return, by name, each index and depth that these wavelengths allow. Each is from −1 to 1.

    Each gives NaN where one of its own bands is NaN, or where its denominator is not positive.
    """

    def nearest(wanted: Sequence[float], off: Any) -> list[int]:
        distances = abs(np.subtract.outer(wanted, wavelengths))
        return distances.argmin(axis=1).tolist() if (distances.min(axis=1) <= off).all() else []

    found: dict[str, Formula] = {}
    for name, pair in INDICES.items():
        if bands := nearest(*zip(*pair, strict=True)):
            found[name] = partial(_normalised_difference, bands)
    for name, feature in ABSORPTIONS.items():
        if bands := nearest(feature, _OFF_FEATURE):
            left, centre, right = wavelengths[bands]
            found[name] = partial(_depth, bands, (centre - left) / (right - left))
    return found


def _normalised_difference(bands: list[int], spectra: np.ndarray) -> np.ndarray:
    first, second = spectra[:, bands].T
    return _share(first - second, first + second)


def _depth(bands: list[int], along: float, spectra: np.ndarray) -> np.ndarray:
    """Return the depth below the straight line between the shoulders (Clark and Roush, 1984)."""
    left, centre, right = spectra[:, bands].T
    continuum = left + along * (right - left)
    return _share(continuum - centre, continuum)


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0).clip(-1, 1)
