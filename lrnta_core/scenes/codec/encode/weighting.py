"""From each band's weight, or its noise, to the scale by which it is divided before coding."""

from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_axis import check_band_axis
from lrnta_core.method.metrics.noise import band_noise
from lrnta_core.scenes.codec.encode.original import Original
from lrnta_core.scenes.codec.encode.statistics import Statistics
from lrnta_core.scenes.codec.kinds.wavelet import MOST_SCALE_CODE

_NO_ESTIMATE = 1e-5  # of the noisier bands' noise: less is rounding
_FLOOR = 1 / 16  # of the median noise


def scale_codes(original: Original[Statistics], weights: Any) -> np.ndarray | None:
    """In quarters of an octave, from 0. None if every band has the same weight."""
    if weights is None:
        return None
    check_band_axis(original.data, "A weight for each band")
    if isinstance(weights, str) and weights.strip().lower() == "noise":
        octaves = np.log2(_floored(_unpredicted(original)))
    else:
        octaves = -np.log2(_checked(weights, original.shape[-1]))
    codes = np.minimum(np.rint(4 * (octaves - octaves.min())), MOST_SCALE_CODE)
    return codes.astype(int) if codes.any() else None


def _unpredicted(original: Original[Statistics]) -> np.ndarray:
    """In proportion to what is left of each band after regressing it on all the others.

    Unlike ``band_noise``, this counts stripes and spikes too, which would otherwise take the bits.
    """
    grams, bands = original.statistics.grams, original.shape[-1]
    if not (len(grams) and grams[-1].size) or original.entries < 2 * bands**2:
        return band_noise(original.data)
    # An empty band was filled from its neighbours, and would predict them.
    live = original.live.reshape(-1, bands).any(axis=0) & (np.diag(grams[-1]) > 0)
    gram, left = grams[-1][np.ix_(live, live)], np.zeros(bands)
    norms = np.sqrt(np.diag(gram))
    inverse = np.linalg.inv(gram / norms / norms[:, None] + 1e-12 * np.eye(len(gram)))
    shares = 1 / np.abs(np.diag(inverse))
    left[live] = np.where(shares > 1e-10, norms * np.sqrt(shares), 0)
    return left


def _floored(noise: np.ndarray) -> np.ndarray:
    """A constant, empty or duplicated band has no estimate, and counts as a typical one."""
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
