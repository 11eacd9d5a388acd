"""Which pixels the low-rank part explains worst, and how finely to store what it misses of them.

A target of one pixel adds too little to the mean error to earn any bits. Against the scene's own
covariance it stands out, as it does for the RX detector (Reed and Yu, 1990).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lrnta_core.scenes.codec.encode.planning import Plan

_DEVIATIONS = 6  # by which a rare pixel's score passes the median
_MOST_LOST = 0.2  # of what sets it apart, before it is stored
_LOST_DEVIATIONS = 3  # by which its loss passes that of any pixel
_MOST_RARE = 1 / 200  # of the pixels: a detector takes every stored one for an anomaly
_COARSENESS = 0.6  # of a step, against the pixel's miss in a typical direction
_SHARE = 1 / 32  # of the core's bytes
_FEW_PIXELS = 192  # bytes more, so that a small tile can have some too
_LEAST_BANDS, _MOST_BANDS = 8, 1024


@dataclass(frozen=True)
class Rarity:
    """``whitener`` puts a spectrum in units of the scene's spread, typically ``noise``."""

    whitener: np.ndarray
    noise: float
    samples: int

    @classmethod
    def of(cls, plan: Plan) -> Self | None:
        """None unless the data is a cube of spectra."""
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
        """The places of a tile's anomalies, the strongest first."""
        whitened = self._whitened(values.reshape(-1, values.shape[2]))
        leverages = np.minimum(np.einsum("ij,ij->i", whitened, whitened) / self.samples, 0.999)
        # As if the pixel were left out of the covariance, where in a small scene it hides itself.
        scores = leverages / (1 - leverages)
        if valid is not None:
            scores *= valid.any(axis=2).ravel()
        if not scores.any():
            return np.empty(0, int)
        low, median = np.quantile(scores[scores > 0], [0.16, 0.5])
        places = np.flatnonzero(scores > median + _DEVIATIONS * (median - low))
        return places[np.argsort(-scores[places], kind="stable")][
            : 8 + int(_MOST_RARE * len(scores))
        ]

    def lost(self, wanted: np.ndarray, lacking: np.ndarray, rank: int) -> tuple[np.ndarray, ...]:
        """Which spectra have lost what set them apart, and a step for each that has."""
        whitened, directions = self._whitened(wanted), self.whitener.shape[1]
        scores = np.einsum("ij,ij->i", whitened, whitened, dtype=float)
        lost = np.einsum("ij,ij->i", whitened, self._whitened(lacking), dtype=float)
        # Every pixel loses about 1 in each direction that is not stored.
        usual = directions - rank
        chance = _LOST_DEVIATIONS * np.sqrt(2 * usual + 1)
        margin = np.maximum(_MOST_LOST * (scores - directions), chance)
        which = np.flatnonzero(lost > usual + margin)
        return which, _COARSENESS * self.noise * np.sqrt(lost[which] / directions)

    def _whitened(self, spectra: np.ndarray) -> np.ndarray:
        return spectra.astype(np.float32) @ self.whitener


def allowance(core_bytes: int) -> float:
    return _SHARE * core_bytes + min(_FEW_PIXELS, core_bytes / 8)


def affordable(spectra: np.ndarray, budget: float) -> int:
    """How many of the first spectra, which are in steps, take about so many bytes."""
    sizes = 3 + np.log2(1 + 2 * np.abs(spectra)).sum(axis=1) / 8
    return int(np.searchsorted(np.cumsum(sizes), budget))
