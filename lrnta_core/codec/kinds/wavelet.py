"""Files of a size or an error: stored bases on the later axes, and wavelets on the first two."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from lrnta_core.codec.container.bases import Bases
from lrnta_core.codec.container.binary import Cursor, signed, step_of
from lrnta_core.codec.container.layout import Header
from lrnta_core.codec.container.streams import decode_planes, encode_planes
from lrnta_core.codec.kinds.base import Model, Tile, to_units
from lrnta_core.data.lazy import Window
from lrnta_core.shapes import shape_text


@dataclass(frozen=True)
class WaveletModel(Model):
    bases: Bases
    exponent: int

    kind, blocks = "wavelet", 1

    @classmethod
    def unpack(cls, cursor: Cursor, header: Header) -> Self:
        return cls(Bases.unpack(cursor, header.shape[2:]), header.exponent)

    def describe(self, header: Header) -> tuple[str, str]:
        contents = f"wavelet-coded tiles of {shape_text(header.tile)}"
        if any(vectors is not None for vectors in self.bases.vectors):
            contents += f", with {shape_text(self.bases.ranks)} spectral components"
        return contents, "by clipping at 0"

    @staticmethod
    def encode(planes: np.ndarray, levels: int, code: int) -> bytes:
        """Wavelet coefficients, in steps, are overwritten with the planes that will be decoded."""
        packed = signed(code) + encode_planes(planes, levels)
        planes *= step_of(code)
        return packed if planes.any() else b""

    def decode(self, tile: Tile) -> np.ndarray:
        shape = (math.prod(self.bases.ranks), tile.shape[0], tile.shape[1])
        if not (cursor := Cursor(next(tile.blocks))).left:
            return np.broadcast_to(0.0, shape)
        step = cursor.step()
        planes = decode_planes(cursor.rest(), shape)
        planes *= step
        return planes

    def rebuild(self, kept: np.ndarray, part: Window, place: Window) -> np.ndarray:
        return to_units(self.bases.expand(kept[:, part[0], part[1]], part[2:]), self.exponent)
