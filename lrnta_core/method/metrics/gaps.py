"""Filling a spectrum's gaps from its other bands, for measures that need whole spectra.

`GapFiller` fits a normal distribution to each group of neighbouring bands, and fills a gap from
that distribution, given the pixel's known bands. noise.py and `assess` use it.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

_GROUP = 32  # This many neighbouring bands are modelled together.
_FITTED_PIXELS = 2048
_SOLVED_PIXELS = 2048  # This many pixels are filled at a time, which bounds the memory.
_MOST_STEPS = 80
_RIDGE = 1e-12


@dataclass(frozen=True)
class _Gaussian:
    """A normal distribution of a few bands, each in units of its ``spread``."""

    spread: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def fit(cls, spectra: np.ndarray, rng: np.random.Generator) -> Self:
        """Fit by stochastic EM (Celeux and Diebolt, 1985): draw the gaps, refit, and repeat."""
        spectra = spectra[np.isfinite(spectra).any(axis=1)]
        if len(spectra) > _FITTED_PIXELS:
            spectra = spectra[rng.permutation(len(spectra))[:_FITTED_PIXELS]]
        known = np.isfinite(spectra)
        spread = np.nanmax(spectra, axis=0) - np.nanmin(spectra, axis=0)
        spread[spread == 0] = 1
        whole = np.where(known, spectra, np.nanmean(spectra, axis=0))
        model = cls._of_whole(whole, spread)
        if known.all():
            return model
        # Each step forgets about as much of the first guess as the share of samples that is known.
        share = known.mean(axis=0).min()
        for _ in range(min(_MOST_STEPS, round(10 / share**1.5))):
            model = cls._of_whole(model.fill(spectra, rng), spread)
        return model

    @classmethod
    def _of_whole(cls, spectra: np.ndarray, spread: np.ndarray) -> Self:
        """Fit to spectra that have no gaps."""
        scaled = spectra / spread
        centred = scaled - scaled.mean(axis=0)
        identity = np.eye(len(spread))
        covariance = centred.T @ centred / len(centred) + _RIDGE * identity
        # A fit to its own draws loses this much variance at each step, and would collapse.
        lost = len(spread) / len(centred) / np.diag(np.linalg.inv(covariance))
        return cls(spread, scaled.mean(axis=0), covariance + lost * identity)

    def fill(self, spectra: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
        """Fill the gaps with their expected values or, with ``rng``, with random draws."""
        filled = spectra.copy()
        gaps = np.isnan(spectra).sum(axis=1)
        root, precision = np.linalg.cholesky(self.covariance), np.linalg.inv(self.covariance)
        # Pixels with equally many gaps have equations of one size, and are solved together.
        for count in np.unique(gaps[gaps > 0]):
            alike = np.flatnonzero(gaps == count)
            for pixels in np.array_split(alike, math.ceil(len(alike) / _SOLVED_PIXELS)):
                part = spectra[pixels]
                guess = self.mean + (rng.normal(size=part.shape) @ root.T if rng else 0)
                guess = guess + self._continued(part / self.spread - guess, precision)
                filled[pixels] = np.where(np.isnan(part), guess * self.spread, part)
        return filled

    def _continued(self, offsets: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """Return the expected offsets from the mean at the gaps, which are NaN in ``offsets``.

        One can solve for the gaps with the precision, or for the known bands with the covariance.
        This takes whichever system is smaller.
        """
        is_gap = np.isnan(offsets)
        offsets = np.where(is_gap, 0, offsets)
        if is_gap.mean() <= 0.5:
            return -_solve_among(is_gap, precision, offsets @ precision)
        return _solve_among(~is_gap, self.covariance, offsets) @ self.covariance


def _solve_among(chosen: np.ndarray, matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve for each row of ``right``, in its chosen bands alone. The other bands get 0."""
    bands = np.nonzero(chosen)[1].reshape(len(chosen), -1)
    systems = matrix[bands[:, :, None], bands[:, None, :]]
    solved = np.zeros(right.shape)
    solved[chosen] = np.linalg.solve(systems, right[chosen].reshape(*bands.shape, 1)).ravel()
    return solved


class GapFiller:
    """A model of how neighbouring bands vary together, fitted to spectra in rows, NaN at gaps.

    Every band must have some data.
    """

    def __init__(self, spectra: np.ndarray) -> None:
        rng = np.random.default_rng(0)
        bands = spectra.shape[1]
        width = min(_GROUP, max(4, len(spectra) // 8))
        self._groups = np.array_split(np.arange(bands), math.ceil(bands / width))
        self._models = [_Gaussian.fit(spectra[:, group], rng) for group in self._groups]

    def fill(self, spectra: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """Give each gap its expected value or, with ``rng``, a value as noisy as a real one."""
        if not np.isnan(spectra).any():
            return spectra
        pairs = zip(self._groups, self._models, strict=True)
        return np.hstack([model.fill(spectra[:, group], rng) for group, model in pairs])
