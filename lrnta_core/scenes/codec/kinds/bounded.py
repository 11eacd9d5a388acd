"""Files with a bound on every sample: a wavelet-coded preview, and the residuals from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lrnta_core.method.data.blocks import Block
from lrnta_core.method.data.lazy import Window
from lrnta_core.method.data.packing import bands_of, bits_of, distances, of_bands
from lrnta_core.scenes.codec.container.bases import Bases
from lrnta_core.scenes.codec.container.binary import Cursor
from lrnta_core.scenes.codec.container.grid import Grid
from lrnta_core.scenes.codec.container.layout import Header
from lrnta_core.scenes.codec.container.residuals import Residuals, checksum
from lrnta_core.scenes.codec.container.streams import core_to_planes
from lrnta_core.scenes.codec.kinds.base import Model, Tile
from lrnta_core.scenes.codec.kinds.wavelet import Core, WaveletModel
from lrnta_core.text import shape_text


def native_values(block: Block) -> np.ndarray:
    """Return a block's values in their own type, and in this machine's byte order."""
    return block.as_read.astype(block.as_read.dtype.newbyteorder("="), copy=False)


@dataclass(frozen=True)
class _Preview(WaveletModel):
    """The low-rank part of a bounded file, decoded without the residuals."""

    grid: Grid

    def rebuild(self, kept: Core, part: Window, place: Window) -> np.ndarray:
        grid, bands = self.grid, place[-1]
        counts = self.bases.expand(kept.planes[:, part[0], part[1]], part[2:]) * grid.scales(bands)
        return grid.packing.unpack(grid.stored(counts, bands, "float64"), bands)


@dataclass(frozen=True)
class BoundedModel(Model):
    """The model of a bounded file. Its tiles decode to their stored numbers."""

    grid: Grid
    bases: Bases

    kind = "bounded"
    blocks = 2

    @classmethod
    def unpack(cls, cursor: Cursor, header: Header) -> Self:
        return cls(Grid.unpack(cursor, header), Bases.unpack(cursor, header.shape[2:]))

    def describe(self, header: Header) -> tuple[str, str]:
        contents = f"a preview and residuals, in tiles of {shape_text(header.tile)}"
        return contents, "wherever the original is"

    def bound_grid(self) -> Grid:
        return self.grid

    def preview(self) -> _Preview:
        return _Preview(self.bases, 0, self.grid)

    def encode(
        self, block: Block, stored: np.ndarray, counts: np.ndarray, preview: np.ndarray
    ) -> tuple[bytes, np.ndarray]:
        """Return the tile's residual block, given the preview's planes, and each sample's error."""
        bands = bands_of(stored.shape, block.cols)
        tile = Residuals(self.grid, stored.shape, bands, block.valid)
        counts = np.array(core_to_planes(counts), order="C")
        packed = tile.encode_counts(counts, self.bases.expand_planes(preview))
        decoded = tile.rough(counts)
        breaches, errors = self._breaches(block, decoded, stored, bands)
        if breaches.any():
            rough, decoded = decoded, np.where(breaches, stored, decoded)
            packed += tile.encode_corrections(counts, rough, decoded)
            errors[breaches] = 0
        return checksum(decoded) + packed, errors

    def decode(self, tile: Tile) -> np.ndarray:
        preview = self.bases.expand_planes(np.array(self.preview().decode(tile).planes))
        residuals = Residuals(self.grid, tile.shape, bands_of(tile.shape, tile.cols), tile.valid)
        return residuals.decode(next(tile.blocks), preview)

    def rebuild(self, kept: np.ndarray, part: Window, place: Window) -> np.ndarray:
        return self.grid.packing.unpack(kept[part], place[-1], self.grid.dtype)

    def _breaches(
        self, block: Block, decoded: np.ndarray, stored: np.ndarray, bands: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return where the decoded values break the bound or turn negative, and all errors."""
        grid = self.grid
        if grid.is_lossless:
            return bits_of(decoded) != bits_of(stored), np.zeros(stored.shape)
        values = grid.packing.unpack(decoded, bands, grid.dtype)
        errors, breaches = distances(values, native_values(block), of_bands(grid.bounds, bands))
        if grid.lowest < 0 or grid.packing.is_scaled:
            breaches |= (values < 0) & (block.values >= 0)
        if block.valid is not None:
            breaches &= block.valid
            errors[~block.valid] = 0
        return breaches, errors
