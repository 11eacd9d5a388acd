"""From each band's weight, or its noise, to the scale by which it is divided before coding."""

from typing import Any

import numpy as np

from lrnta_core.codec.kinds.wavelet import MOST_SCALE_CODE
from lrnta_core.data.band_axis import check_band_axis
from lrnta_core.data.dataset import Dataset
from lrnta_core.errors import InputError
from lrnta_core.metrics.noise import band_noise

_NO_ESTIMATE = 1e-5  # of the noisier bands' noise: less is rounding
_FLOOR = 1 / 16  # of the median noise


def scale_codes(data: Dataset, weights: Any) -> np.ndarray | None:
    """In quarters of an octave, from 0. None if every band has the same weight."""
    if weights is None:
        return None
    check_band_axis(data, "A weight for each band")
    if isinstance(weights, str) and weights.strip().lower() == "noise":
        octaves = np.log2(_floored(band_noise(data)))
    else:
        octaves = -np.log2(_checked(weights, data.values.shape[-1]))
    codes = np.minimum(np.rint(4 * (octaves - octaves.min())), MOST_SCALE_CODE)
    return codes.astype(int) if codes.any() else None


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
