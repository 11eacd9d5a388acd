"""Files of a size or an error: stored bases on the later axes, and wavelets on the first two."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from lrnta_core.method.data.lazy import Window
from lrnta_core.scenes.codec.container.bases import Bases
from lrnta_core.scenes.codec.container.binary import Cursor, block, damaged_file, signed, step_of
from lrnta_core.scenes.codec.container.layout import Header
from lrnta_core.scenes.codec.container.metadata import pack_numbers, unpack_numbers
from lrnta_core.scenes.codec.container.pixels import Pixels
from lrnta_core.scenes.codec.container.streams import decode_planes, encode_planes
from lrnta_core.scenes.codec.kinds.base import Model, Tile, to_units
from lrnta_core.text import shape_text

MOST_SCALE_CODE = 96  # A code counts quarters of an octave, so scales reach 2²⁴.


def scales_of(codes: np.ndarray) -> np.ndarray:
    return np.ldexp(1 + codes % 4 / 4, codes // 4)


def pack_additions(codes: np.ndarray | None, rare: Sequence[bytes]) -> bytes:
    """Code the bands' scales and the rare pixels, which need version 3. Return b"" if unused."""
    scales = b"" if codes is None else pack_numbers(codes, "weights", (codes.size,))
    return b"".join(map(block, [scales, *rare])) if scales or any(rare) else b""


def _unpack_scales(packed: bytes, bands: int) -> np.ndarray | None:
    if not packed:
        return None
    codes = unpack_numbers(packed, (bands,))
    if not np.isin(codes, range(MOST_SCALE_CODE + 1)).all():
        raise damaged_file("a band's scale is out of range")
    return scales_of(codes.astype(int))


class Core(NamedTuple):
    """A decoded tile: one plane for each component, and the rare pixels."""

    planes: np.ndarray
    pixels: Pixels | None

    @property
    def nbytes(self) -> int:
        return self.planes.nbytes + (self.pixels.spectra.nbytes if self.pixels else 0)


@dataclass(frozen=True)
class WaveletModel(Model):
    """The model of a wavelet-coded file.

    Each band was divided by its entry of ``scales``, if there are any. ``rare`` holds the coded
    `Pixels` of each tile.
    """

    bases: Bases
    exponent: int
    scales: np.ndarray | None = field(default=None, kw_only=True)
    rare: tuple[bytes, ...] = field(default=(), kw_only=True)

    kind = "wavelet"
    blocks = 1

    @classmethod
    def unpack(cls, cursor: Cursor, header: Header) -> Self:
        bases = Bases.unpack(cursor, header.shape[2:])
        if header.version < 3:
            return cls(bases, header.exponent)
        scales = _unpack_scales(cursor.block(), header.shape[-1])
        rare = tuple(cursor.block() for _ in range(math.prod(header.grid)))
        return cls(bases, header.exponent, scales=scales, rare=rare)

    def describe(self, header: Header) -> tuple[str, str]:
        contents = f"wavelet-coded tiles of {shape_text(header.tile)}"
        if any(vectors is not None for vectors in self.bases.vectors):
            contents += f", with {shape_text(self.bases.ranks)} spectral components"
        if self.scales is not None:
            contents += ", weighted by band"
        if count := sum(Cursor(each).unsigned("a count") for each in self.rare if each):
            contents += f", and {count:,} rare pixel{'s' if count > 1 else ''}"
        return contents, "by clipping at 0"

    @staticmethod
    def encode(planes: np.ndarray, levels: int, code: int, thrift: float = 1.0) -> bytes:
        """Code coefficients, given in steps, and overwrite them with the planes as decoded."""
        packed = signed(code) + encode_planes(planes, levels, thrift)
        planes *= step_of(code)
        return packed if planes.any() else b""

    def decode(self, tile: Tile) -> Core:
        cursor, shape = Cursor(next(tile.blocks)), (math.prod(self.bases.ranks), *tile.shape[:2])
        packed = self.rare[tile.number] if self.rare else b""
        pixels = Pixels.decode(packed, tile.shape) if packed else None
        if not cursor.left:
            return Core(np.broadcast_to(0.0, shape), pixels)
        step = cursor.step()
        planes = decode_planes(cursor.rest(), shape)
        planes *= step
        return Core(planes, pixels)

    def rebuild(self, kept: Core, part: Window, place: Window) -> np.ndarray:
        values = self.bases.expand(kept.planes[:, part[0], part[1]], part[2:])
        if kept.pixels is not None:
            values = kept.pixels.added_to(values, part)
        if self.scales is not None:
            values = values * self.scales[place[-1]]
        return to_units(values, self.exponent)
