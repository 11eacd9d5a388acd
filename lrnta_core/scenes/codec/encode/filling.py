"""Fills no-data entries with values that cost few bits. The decoder hides them again."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.scenes.codec.container.bases import Bases
from lrnta_core.scenes.codec.container.tiling import row_chunks
from lrnta_core.scenes.codec.kernels import wavelet

_ROUNDS = 5


def fill_roughly(values: np.ndarray, valid: np.ndarray) -> None:
    """Fill each band smoothly from its own valid pixels, and an empty band from its neighbours.

    ``values`` is contiguous, holds 0 at no-data, and is changed in place.
    """
    bands = values.reshape(*values.shape[:2], -1)
    known = valid.reshape(bands.shape)
    counts = known.sum(axis=(0, 1))
    if not counts.any():
        return
    if np.any((counts > 0) & (counts < bands[..., 0].size)):
        pixels = known.any(axis=2, keepdims=True)
        is_one_mask = np.all(counts[counts > 0] == pixels.sum())
        _spread(bands, np.asarray(pixels if is_one_mask else known, np.float32))
    present = np.flatnonzero(counts)
    for band in np.flatnonzero(counts == 0):
        after = int(np.searchsorted(present, band))
        low, high = present[max(after - 1, 0)], present[min(after, present.size - 1)]
        share = (band - low) / (high - low) if high > low else 0.0
        bands[..., band] = (1 - share) * bands[..., low] + share * bands[..., high]


def _spread(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Turn each pixel's sum into its mean, or that of the smallest square around it with data."""
    if sums.shape[:2] != (1, 1):
        coarse = _spread(_halve(sums), _halve(counts))
        for corner in product((slice(0, None, 2), slice(1, None, 2)), repeat=2):
            part = sums[corner]
            np.copyto(part, coarse[: part.shape[0], : part.shape[1]], where=counts[corner] == 0)
    if counts.max() > 1:
        sums /= np.maximum(counts, 1)
    return sums


def _halve(array: np.ndarray) -> np.ndarray:
    half = array[::2, ::2].copy()
    for part in (array[1::2, ::2], array[::2, 1::2], array[1::2, 1::2]):
        half[: part.shape[0], : part.shape[1]] += part
    return half


@dataclass(frozen=True)
class Filler:
    """Refines a filling until it is what the transform would predict from the valid entries.

    Each round shrinks the small coefficients and puts the valid entries back. The threshold falls
    to the quantiser's step, so large structures are settled first. ``live_bands`` is the
    number of bands that are valid somewhere.
    """

    bases: Bases
    step: float
    live_bands: int

    def refine(self, values: np.ndarray, missing: np.ndarray) -> None:
        """Change ``values`` in place where they are ``missing``."""
        gaps = missing.reshape(*missing.shape[:2], -1)
        holes = gaps.any(axis=2)
        # If every hole is a whole spectrum, the rounds need never leave the components.
        is_whole = np.count_nonzero(gaps) == holes.sum() * self.live_bands
        planes = self.bases.project(values)
        for threshold in self.step * np.geomspace(16, 1.5, _ROUNDS):
            predicted = _shrunk(planes.copy() if is_whole else planes, threshold)
            if is_whole:
                np.copyto(planes, predicted, where=holes)
            else:
                self._exchange(values, missing, planes)
        if is_whole:
            np.copyto(values, self.bases.expand(planes, exact=False), where=missing)

    def _exchange(self, values: np.ndarray, missing: np.ndarray, planes: np.ndarray) -> None:
        """Fill the missing values from the planes, and then make the planes from the values."""

        def exchange(rows: slice) -> None:
            predicted = self.bases.expand(planes[:, rows], exact=False)
            np.copyto(values[rows], predicted, where=missing[rows])
            planes[:, rows] = self.bases.project(values[rows])

        chunks = row_chunks(values.shape)
        list(run_on_threads(exchange, zip(chunks), len(chunks)))


def _shrunk(planes: np.ndarray, threshold: float) -> np.ndarray:
    """Shrink the planes' wavelet coefficients that are under about ``threshold``, in place."""
    levels = wavelet.max_levels(*planes.shape[1:])

    def shrink(some: np.ndarray) -> None:
        wavelet.transform(some, levels)
        power = some * some
        power *= power
        some *= power
        power += threshold**4
        some /= power
        wavelet.transform(some, levels, inverse=True)

    groups = [(planes[some],) for some in row_chunks(planes.shape)]
    list(run_on_threads(shrink, groups, len(groups)))
    return planes
