"""Turning one block of a cube into a sample of spectra, or into its part of each map.

analysis.py runs `sample_block` and a `BlockMapper` on every block, and joins the parts.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.method.data.blocks import Block
from lrnta_core.method.metrics.gaps import GapFiller
from lrnta_core.scenes.science.indices import Formula

Maps = dict[str, np.ndarray]

# This ends the name of a map or a measure whose model was fitted to the decoded cube.
REFITTED = "_refitted"


class PixelSample(NamedTuple):
    """Some pixels' spectra, as the models take them, with their rows and columns in ``where``.

    ``lowest`` and ``highest`` are their extremes before bands were averaged. ``counts`` is the
    number of pixels with data in each band, and ``pixels`` the number with data in any band.
    """

    spectra: np.ndarray
    where: tuple[np.ndarray, np.ndarray]
    counts: np.ndarray
    pixels: int
    lowest: float
    highest: float


@dataclass(frozen=True)
class FittedModels:
    """A classifier and a detector, by the names of their maps, with the bands that they use."""

    bands: np.ndarray
    filler: GapFiller | None
    functions: dict[str, Formula]

    def apply(self, spectra: np.ndarray) -> Maps:
        """Return each model's value for each spectrum, or NaN for a spectrum with no data."""
        if len(self.bands) < spectra.shape[1]:
            spectra = spectra.take(self.bands, axis=1)
        has_data = ~np.isnan(spectra).all(axis=1)
        if not has_data.all():
            spectra = spectra[has_data]
        if self.filler:
            spectra = self.filler.fill(spectra)
        found = {name: np.full(len(has_data), np.nan) for name in self.functions}
        for name, function in self.functions.items():
            found[name][has_data] = function(spectra)
        return found


@dataclass(frozen=True)
class BlockMapper:
    """A function that makes one block's part of every map.

    ``is_live`` marks the bands in which the original has data, and ``width`` is how many bands are
    averaged for the models. ``is_copy`` is set for a decoded cube.
    """

    is_live: np.ndarray
    width: int
    fitted: FittedModels
    indices: dict[str, Formula]
    refitted: FittedModels | None = None
    is_copy: bool = False

    def __call__(self, block: Block, mask: np.ndarray | None) -> Maps:
        expected = None
        if self.is_copy:
            expected = self.is_live if mask is None else mask
        spectra, is_lost = _spectra(block.values, known_entries(block), expected)
        averaged = _averaged(spectra, is_lost, self.width)
        found = self.fitted.apply(averaged)
        for name, index in self.indices.items():
            found[name] = index(spectra)
            if self.is_copy:
                # Where the copy has data and no index, as when it is wiped, the index counts as 0.
                lacking = np.flatnonzero(np.isnan(found[name]))
                has_data = np.isfinite(index(np.where(np.isnan(spectra[lacking]), np.nan, 1)))
                found[name][lacking[has_data]] = 0
        if self.refitted:
            found |= {name + REFITTED: x for name, x in self.refitted.apply(averaged).items()}
        return {name: values.reshape(block.values.shape[:2]) for name, values in found.items()}


def known_entries(block: Block) -> np.ndarray:
    return np.isfinite(block.values) & (True if block.valid is None else block.valid)


def _spectra(
    values: np.ndarray, known: np.ndarray, expected: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return pixels × bands with NaN at no-data, and which pixels lack data that the original has.

    ``expected`` is the original's mask, or None for the original itself.
    """
    is_lost = np.zeros(values.shape[:-1], bool)
    if expected is not None:
        is_lost, known = (expected & ~known).any(axis=-1), known & expected
    spectra = values if known.all() else np.where(known, values, np.nan)
    return spectra.reshape(-1, values.shape[-1]), is_lost.ravel()


def _averaged(spectra: np.ndarray, is_lost: np.ndarray, width: int) -> np.ndarray:
    """Average each ``width`` neighbouring bands. A pixel that has lost data becomes all NaN."""
    if width > 1:
        starts, known = np.arange(0, spectra.shape[1], width), ~np.isnan(spectra)
        counts = np.add.reduceat(known, starts, axis=1, dtype=int)
        totals = np.add.reduceat(np.where(known, spectra, 0), starts, axis=1)
        spectra = totals / np.where(counts, counts, np.nan)
    return np.where(is_lost[:, None], np.nan, spectra) if is_lost.any() else spectra


def sample_block(
    width: int, is_live: np.ndarray | None, block: Block, extra: tuple[np.ndarray, Any]
) -> PixelSample:
    """Sample one block. ``extra`` marks the wanted pixels, and has the original's mask or None."""
    (wanted, mask), known = extra, known_entries(block)
    expected = is_live if mask is None else mask[wanted]
    spectra, is_lost = _spectra(block.values[wanted], known[wanted], expected)
    rows, cols = np.nonzero(wanted)
    return PixelSample(
        _averaged(spectra, is_lost, width),
        (rows + block.rows.start, cols + block.cols.start),
        known.sum(axis=(0, 1)),
        int(known.any(axis=-1).sum()),
        np.fmin.reduce(spectra, axis=None, initial=np.inf),
        np.fmax.reduce(spectra, axis=None, initial=-np.inf),
    )
