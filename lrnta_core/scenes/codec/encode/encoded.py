"""A finished file that has not yet been written anywhere."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from tempfile import SpooledTemporaryFile

import numpy as np

from lrnta_core.scenes.codec.container.binary import block, unsigned
from lrnta_core.scenes.codec.container.layout import MAGIC, PIECE, Header


class Encoded:
    """A header and the tiles' blocks, which move to a nameless temporary file once they are many.

    ``error`` is the relative error, to more digits than the header keeps. ``loss`` is what a size
    is spent to lower: the weighted error if there is one. ``bounds`` are those on every sample,
    if it has any.
    """

    def __init__(self, header: Header) -> None:
        self.header, self.error = header, 0.0
        self.weighted_error: float | None = None
        self.bounds: np.ndarray | None = None
        self._blocks = SpooledTemporaryFile(4 * PIECE)  # noqa: SIM115
        self._length = 0

    def add(self, contents: bytes) -> None:
        self._length += self._blocks.write(block(contents))

    @property
    def loss(self) -> float:
        return self.error if self.weighted_error is None else self.weighted_error

    @property
    def size(self) -> int:
        return len(self._opening()) + self._length + 4

    def pieces(self) -> Iterator[bytes]:
        piece, checksum = self._opening(), 0
        self._blocks.seek(0)
        while piece:
            yield piece
            piece, checksum = self._blocks.read(PIECE), zlib.crc32(piece, checksum)
        yield checksum.to_bytes(4, "little")

    def _opening(self) -> bytes:
        header = replace(self.header, relative_error=self.error).pack()
        return MAGIC + bytes([self.header.version]) + unsigned(len(header) + self._length) + header

    def __del__(self) -> None:
        self._blocks.close()
