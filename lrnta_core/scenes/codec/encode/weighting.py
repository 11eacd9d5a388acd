"""Turns the ``weights`` of `lr.compress` into a scale by which each band is divided."""

from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_axis import check_band_axis
from lrnta_core.method.metrics.noise import band_noise
from lrnta_core.scenes.codec.encode.first_pass import FirstPass
from lrnta_core.scenes.codec.encode.statistics import Statistics
from lrnta_core.scenes.codec.kinds.wavelet import MOST_SCALE_CODE

_NO_ESTIMATE = 1e-5  # Noise below this share of the noisier bands' is only rounding.
_FLOOR = 1 / 16  # No band's noise counts as less than this share of the median.


def scale_codes(first_pass: FirstPass[Statistics], weights: Any) -> np.ndarray | None:
    """Return each band's scale in quarters of an octave, or None if all weights are the same."""
    if weights is None:
        return None
    check_band_axis(first_pass.data, "A weight for each band")
    if isinstance(weights, str) and weights.strip().lower() == "noise":
        octaves = np.log2(_floored(_unpredicted(first_pass)))
    else:
        octaves = -np.log2(_checked(weights, first_pass.shape[-1]))
    codes = np.minimum(np.rint(4 * (octaves - octaves.min())), MOST_SCALE_CODE)
    return codes.astype(int) if codes.any() else None


def _unpredicted(first_pass: FirstPass[Statistics]) -> np.ndarray:
    """Return what is left of each band after regressing it on the others, up to a factor.

    Unlike ``band_noise``, this counts stripes and spikes too, which would otherwise take the bits.
    """
    grams, bands = first_pass.statistics.grams, first_pass.shape[-1]
    if not (len(grams) and grams[-1].size) or first_pass.entries < 2 * bands**2:
        return band_noise(first_pass.data)
    # An empty band was filled from its neighbours, and would predict them.
    live = first_pass.live.reshape(-1, bands).any(axis=0) & (np.diag(grams[-1]) > 0)
    gram, left = grams[-1][np.ix_(live, live)], np.zeros(bands)
    norms = np.sqrt(np.diag(gram))
    inverse = np.linalg.inv(gram / norms / norms[:, None] + 1e-12 * np.eye(len(gram)))
    shares = 1 / np.abs(np.diag(inverse))
    left[live] = np.where(shares > 1e-10, norms * np.sqrt(shares), 0)
    return left


def _floored(noise: np.ndarray) -> np.ndarray:
    """Make every noise level positive. A constant, empty or duplicated band gets a typical one."""
    if not noise.any():
        return np.ones(len(noise))
    is_known = noise > _NO_ESTIMATE * np.quantile(noise[noise > 0], 0.9, method="higher")
    typical = np.quantile(noise[is_known], 0.5, method="lower")
    return np.where(is_known, np.maximum(noise, _FLOOR * typical), typical)


def _checked(weights: Any, bands: int) -> np.ndarray:
    try:
        numbers = np.asarray(weights)
    except ValueError:
        numbers = np.array(None)
    if numbers.dtype.kind not in "iufb" or numbers.ndim != 1:
        raise InputError(
            f'The weights must be "noise", or a number for each band, not {repr(weights)[:60]}.'
        )
    if numbers.size != bands:
        raise InputError(f"There are {numbers.size:,} weights, and the data has {bands:,} bands.")
    if (wrong := np.flatnonzero(~(np.isfinite(numbers) & (numbers > 0)))).size:
        raise InputError(
            f"Every weight must be finite and above 0, and band {wrong[0]}'s is "
            f"{numbers[wrong[0]]:g}. To give a band no bits, leave it out of the data."
        )
    return numbers.astype(float)
