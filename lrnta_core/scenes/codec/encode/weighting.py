"""Turns the ``weights`` of `lr.compress` into a scale by which each band is divided."""

from typing import Any

import numpy as np

from lrnta_core.method.data.band_axis import check_band_axis
from lrnta_core.method.data.band_weights import checked_weights, floored_noise
from lrnta_core.method.metrics.noise import band_noise
from lrnta_core.scenes.codec.encode.first_pass import FirstPass
from lrnta_core.scenes.codec.encode.statistics import Statistics
from lrnta_core.scenes.codec.kinds.wavelet import MOST_SCALE_CODE


def scale_codes(first_pass: FirstPass[Statistics], weights: Any) -> np.ndarray | None:
    """Return each band's scale in quarters of an octave, or None if all weights are the same."""
    if weights is None:
        return None
    check_band_axis(first_pass.data, "A weight for each band")
    weights = checked_weights(weights, first_pass.shape[-1])
    if weights == "noise":
        octaves = np.log2(floored_noise(_unpredicted(first_pass)))
    else:
        octaves = -np.log2(weights)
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
