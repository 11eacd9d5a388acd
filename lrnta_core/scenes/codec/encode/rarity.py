"""Finds the pixels that the low-rank part explains worst, and how finely to store them.

A target of one pixel adds too little to the mean error to earn any bits. Against the scene's own
covariance it stands out, as it does for the RX detector (Reed and Yu, 1990).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.scenes.codec.container.tiling import row_chunks
from lrnta_core.scenes.codec.encode.planning import Plan

# A pixel is a candidate if its score is this many deviations above the median.
_DEVIATIONS = 6
# It is stored if it has lost this share of what sets it apart, and if that loss is this many
# deviations above a usual pixel's.
_MOST_LOST = 0.2
_LOST_DEVIATIONS = 3
# At most this share of the pixels is stored, as a detector takes each stored one for an anomaly.
_MOST_RARE = 1 / 200
# A pixel's quantiser step is this multiple of its error in a typical direction.
_COARSENESS = 0.6
# Rare pixels may take this share of a tile's bytes, and a few more so that small tiles get some.
_SHARE = 1 / 32
_FEW_PIXELS = 192
_LEAST_BANDS, _MOST_BANDS = 8, 1024


@dataclass(frozen=True)
class Rarity:
    """Scores pixels against the scene's covariance.

    ``whitener`` puts a spectrum in units of the scene's spread in each direction. ``noise`` is the
    typical spread, and ``samples`` is the number of pixels.
    """

    whitener: np.ndarray
    noise: float
    samples: int

    @classmethod
    def of(cls, plan: Plan) -> Self | None:
        """Make one from a plan's components. Return None unless the data is a cube of spectra."""
        if len(plan.bases.vectors) != 1 or (rows := plan.bases.vectors[0]) is None:
            return None
        samples = plan.entries // rows.shape[1]
        variances = plan.energies[0] / samples
        if not _LEAST_BANDS <= len(rows) <= _MOST_BANDS or variances[0] < 1e-30:
            return None
        typical = max(np.median(variances), 1e-13 * variances[0])
        # A constant or duplicated band has no spread at all.
        whitener = rows.T / np.sqrt(np.maximum(variances, typical / 16))
        return cls(whitener.astype(np.float32), float(np.sqrt(typical)), samples)

    def candidates(self, values: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
        """Return the flat indices of a tile's anomalies, the strongest first."""
        chunks = [(values[rows],) for rows in row_chunks(values.shape)]
        distances = np.concatenate(list(run_on_threads(self._distances, chunks, len(chunks))))
        leverages = np.minimum(distances / self.samples, 0.999)
        # Leave the pixel out of the covariance, or in a small scene it would hide itself.
        scores = leverages / (1 - leverages)
        if valid is not None:
            scores *= valid.any(axis=2).ravel()
        if not scores.any():
            return np.empty(0, int)
        low, median = np.quantile(scores[scores > 0], [0.16, 0.5])
        places = np.flatnonzero(scores > median + _DEVIATIONS * (median - low))
        most = 8 + int(_MOST_RARE * len(scores))
        return places[np.argsort(-scores[places], kind="stable")][:most]

    def lost(self, wanted: np.ndarray, lacking: np.ndarray, rank: int) -> tuple[np.ndarray, ...]:
        """Return the indices of the spectra that have lost what set them apart, and their steps."""
        whitened, directions = self._whitened(wanted), self.whitener.shape[1]
        scores = np.einsum("ij,ij->i", whitened, whitened, dtype=float)
        lost = np.einsum("ij,ij->i", whitened, self._whitened(lacking), dtype=float)
        # Every pixel loses about 1 in each direction that is not stored.
        usual = directions - rank
        chance = _LOST_DEVIATIONS * np.sqrt(2 * usual + 1)
        margin = np.maximum(_MOST_LOST * (scores - directions), chance)
        which = np.flatnonzero(lost > usual + margin)
        return which, _COARSENESS * self.noise * np.sqrt(lost[which] / directions)

    def _distances(self, values: np.ndarray) -> np.ndarray:
        whitened = self._whitened(values.reshape(-1, values.shape[2]))
        return np.einsum("ij,ij->i", whitened, whitened)

    def _whitened(self, spectra: np.ndarray) -> np.ndarray:
        return spectra.astype(np.float32) @ self.whitener


def allowance(core_bytes: int) -> float:
    """Return how many bytes a tile may spend on rare pixels."""
    return _SHARE * core_bytes + min(_FEW_PIXELS, core_bytes / 8)


def affordable(spectra: np.ndarray, budget: float) -> int:
    """Estimate how many of the first spectra, given in steps, fit in ``budget`` bytes."""
    sizes = 3 + np.log2(1 + 2 * np.abs(spectra)).sum(axis=1) / 8
    return int(np.searchsorted(np.cumsum(sizes), budget))
