"""Files of a size or an error: stored bases on the later axes, and wavelets on the first two."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from lrnta_core.codec.container.bases import Bases
from lrnta_core.codec.container.binary import Cursor, block, damaged, signed, step_of
from lrnta_core.codec.container.layout import Header
from lrnta_core.codec.container.metadata import pack_numbers, unpack_numbers
from lrnta_core.codec.container.streams import decode_planes, encode_planes
from lrnta_core.codec.kinds.base import Model, Tile, to_units
from lrnta_core.data.lazy import Window
from lrnta_core.shapes import shape_text

MOST_SCALE_CODE = 96


def scales_of(codes: np.ndarray) -> np.ndarray:
    return np.ldexp(1 + codes % 4 / 4, codes // 4)


def pack_scales(codes: np.ndarray | None) -> bytes:
    return block(b"" if codes is None else pack_numbers(codes, "weights", (codes.size,)))


def _unpack_scales(packed: bytes, bands: int) -> np.ndarray | None:
    if not packed:
        return None
    codes = unpack_numbers(packed, (bands,))
    if not np.isin(codes, range(MOST_SCALE_CODE + 1)).all():
        raise damaged("a band's scale is out of range")
    return scales_of(codes.astype(int))


@dataclass(frozen=True)
class WaveletModel(Model):
    """Each band was divided by its entry of ``scales``, if there are any."""

    bases: Bases
    exponent: int
    scales: np.ndarray | None = field(default=None, kw_only=True)

    kind, blocks = "wavelet", 1

    @classmethod
    def unpack(cls, cursor: Cursor, header: Header) -> Self:
        scales = _unpack_scales(cursor.block(), header.shape[-1]) if header.version > 2 else None
        return cls(Bases.unpack(cursor, header.shape[2:]), header.exponent, scales=scales)

    def describe(self, header: Header) -> tuple[str, str]:
        contents = f"wavelet-coded tiles of {shape_text(header.tile)}"
        if any(vectors is not None for vectors in self.bases.vectors):
            contents += f", with {shape_text(self.bases.ranks)} spectral components"
        if self.scales is not None:
            contents += ", weighted by band"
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
        values = self.bases.expand(kept[:, part[0], part[1]], part[2:])
        if self.scales is not None:
            values = values * self.scales[place[-1]]
        return to_units(values, self.exponent)
