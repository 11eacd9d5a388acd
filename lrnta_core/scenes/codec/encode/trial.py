"""Codes tiles at one quantiser step and measures their error, for one try of the search."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.method.data.blocks import Block
from lrnta_core.method.data.packing import bands_of
from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.scenes.codec.container.bases import Bases
from lrnta_core.scenes.codec.container.binary import OCTAVE, step_of
from lrnta_core.scenes.codec.container.pixels import Pixels
from lrnta_core.scenes.codec.container.tiling import row_chunks
from lrnta_core.scenes.codec.encode.rarity import Rarity, affordable, allowance
from lrnta_core.scenes.codec.encode.search import Goal
from lrnta_core.scenes.codec.kernels.algebra import clipped_misses
from lrnta_core.scenes.codec.kinds.base import to_units
from lrnta_core.scenes.codec.kinds.wavelet import WaveletModel

COARSE = -18 * OCTAVE  # From this code up, the order of a sum cannot show in the error.

# This is (the tile's blocks, (its plain and weighted squared errors, its coded rare pixels)).
CodedTile = tuple[list[bytes], tuple[np.ndarray, bytes]]


def measure_of(coded: CodedTile, goal: Goal) -> float:
    """Return what a tile adds to the goal's measure: its bytes, or its squared relative error."""
    (core,), (errors, rare) = coded
    return len(core) + len(rare) if goal.on_size else errors[0] / (goal.energy or 1.0)


class Transformed(NamedTuple):
    """A tile's wavelet coefficients, and the places of its anomalies."""

    planes: np.ndarray
    levels: int
    anomalies: np.ndarray


@dataclass(frozen=True)
class Trial:
    """The settings of one try. wavelet_coder.py calls `code_tile` with each tile.

    ``code`` may have a fraction. In noise, one whole code can change the size by over 0.5 %.
    """

    bases: Bases
    code: float
    exponent: int
    scales: np.ndarray | None
    rarity: Rarity | None

    def code_tile(self, block: Block, tile: Transformed) -> CodedTile:
        planes = tile.planes * (1 / self._step)
        # The file holds a whole code, so a fraction only makes bits as dear as at its own step.
        thrift = (step_of(self.code) / self._step) ** 2
        core = WaveletModel.encode(planes, tile.levels, math.floor(self.code), thrift)
        chunks = row_chunks(block.values.shape)
        measure = partial(self._measure, block, planes)
        errors = np.concatenate(list(run_on_threads(measure, zip(chunks), len(chunks))))
        rare = self._code_rare(block, planes, tile.anomalies, allowance(len(core)), errors)
        return [core], (errors.sum(axis=0), rare)

    @property
    def _step(self) -> float:
        return step_of(math.floor(self.code))

    def _measure(self, block: Block, planes: np.ndarray, rows: slice) -> np.ndarray:
        rebuilt = np.array(self._expand(planes[:, rows]), order="C", copy=None)
        if np.may_share_memory(rebuilt, planes):
            rebuilt = rebuilt.copy()
        return self._squared_errors(block, rows, rebuilt)

    def _code_rare(
        self,
        block: Block,
        planes: np.ndarray,
        places: np.ndarray,
        budget: float,
        errors: np.ndarray,
    ) -> bytes:
        """Code as many of these pixels as ``budget`` bytes allow, and update their ``errors``."""
        if self.rarity is None or not places.size:
            return b""
        rows, cols = np.divmod(places, block.values.shape[1])
        rebuilt = self._expand(planes[:, rows, cols, None])[:, 0]
        wanted = np.maximum(block.values[rows, cols] * 2.0**-self.exponent, 0)
        if self.scales is not None:
            wanted /= self.scales
        if block.valid is not None:
            wanted = np.where(block.valid[rows, cols], wanted, rebuilt)
        lacking = wanted - rebuilt
        lost, steps = self.rarity.lost(wanted, lacking, len(planes))
        steps = np.minimum(steps, self._step / 2)
        count = affordable(lacking[lost] / steps[:, None], budget)
        if not count:
            return b""
        in_order = np.argsort(places[lost[:count]])
        kept, steps = lost[in_order], steps[in_order]
        packed, pixels = Pixels.encode(block.values.shape, places[kept], lacking[kept], steps)
        where = (rows[kept, None], cols[kept, None])
        mended = rebuilt[kept] + pixels.spectra
        errors[pixels.places] = self._squared_errors(block, where, mended[:, None])
        return packed

    @property
    def _is_exact(self) -> bool:
        """Whether to sum as the decoder does. Only tiny errors or extreme scales need that."""
        return self.code < COARSE or abs(self.exponent) > 900

    def _expand(self, planes: np.ndarray) -> np.ndarray:
        return self.bases.expand(planes, exact=self._is_exact)

    def _squared_errors(self, block: Block, where: Any, misses: np.ndarray) -> np.ndarray:
        """Return each pixel's squared error, plain and weighted.

        ``misses`` comes in holding the rebuilt values, and is overwritten.
        """
        bands, unit = bands_of(misses.shape, block.cols), 2.0**-self.exponent
        if self.scales is not None:
            misses *= self.scales[bands]
        if self._is_exact:
            misses = to_units(misses, self.exponent) * unit
        clipped_misses(misses.reshape(-1), np.ravel(block.values[where]), unit)
        if block.valid is not None:
            misses *= block.valid[where]
        spectra = misses.reshape(misses.shape[0] * misses.shape[1], -1)
        plain = weighted = np.einsum("ij,ij->i", spectra, spectra)
        if self.scales is not None:
            misses /= self.scales[bands]
            weighted = np.einsum("ij,ij->i", spectra, spectra)
        return np.stack([plain, weighted], axis=1)
