"""What ``weights=`` may be, for `approximate` and `compress` alike.

A band's error is multiplied by its weight. The word "noise" asks for one over each band's noise.
"""

import re
from typing import Any, Literal

import numpy as np

from lrnta_core.errors import InputError

Weights = Literal["noise"] | tuple[float, ...]

_NO_ESTIMATE = 1e-5  # Noise below this share of the noisier bands' is only rounding.
_FLOOR = 1 / 16  # No band's noise counts as less than this share of the median.


def is_noise(value: Any) -> bool:
    """Whether an argument is the word "noise"."""
    return isinstance(value, str) and value.strip().lower() == "noise"


def parse_weights(text: str) -> Weights:
    """Read weights from the text of a flag or a link."""
    if is_noise(text):
        return "noise"
    try:
        return tuple(float(part) for part in re.split(r"[,;\s]+", text.strip()))
    except ValueError:
        raise InputError(f"{text[:30]!r} is not noise, or a list of numbers.") from None


def checked_weights(weights: Any, bands: int | None = None) -> Weights:
    """Return "noise" or the numbers. They are counted only if ``bands`` is given."""
    if is_noise(weights):
        return "noise"
    try:
        numbers = np.asarray(weights)
    except ValueError:
        numbers = np.array(None)
    if numbers.dtype.kind not in "iufb" or numbers.ndim != 1:
        raise InputError(
            f'The weights must be "noise", or a number for each band, not {repr(weights)[:60]}.'
        )
    if bands is not None and numbers.size != bands:
        raise InputError(f"There are {numbers.size:,} weights, and the data has {bands:,} bands.")
    if (wrong := np.flatnonzero(~(np.isfinite(numbers) & (numbers > 0)))).size:
        raise InputError(
            f"Every weight must be finite and above 0, and band {wrong[0]}'s is "
            f"{numbers[wrong[0]]:g}. To give a band no weight, leave it out of the data."
        )
    return tuple(numbers.astype(float).tolist())


def floored_noise(noise: np.ndarray) -> np.ndarray:
    """Make every noise level positive. A constant, empty or duplicated band gets a typical one."""
    if not noise.any():
        return np.ones(len(noise))
    is_known = noise > _NO_ESTIMATE * np.quantile(noise[noise > 0], 0.9, method="higher")
    typical = np.quantile(noise[is_known], 0.5, method="lower")
    return np.where(is_known, np.maximum(noise, _FLOOR * typical), typical)
