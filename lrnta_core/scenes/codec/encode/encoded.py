"""A finished file that has not yet been written anywhere."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from tempfile import SpooledTemporaryFile

import numpy as np

from lrnta_core.scenes.codec.container.binary import block, unsigned
from lrnta_core.scenes.codec.container.layout import MAGIC, PIECE, Header


class Encoded:
    """A finished file: a header and the tiles' blocks. Large files spill to a temporary file.

    ``error`` is the relative error, to more digits than the header keeps. ``loss`` is the error
    that the search minimises, which is the weighted one if there are weights. ``bounds`` are the
    bounds on every sample, if there are any.
    """

    def __init__(self, header: Header) -> None:
        self.header = header
        self.error = 0.0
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
        """Yield the file's bytes in order, ending with the checksum."""
        piece, checksum = self._opening(), 0
        self._blocks.seek(0)
        while piece:
            yield piece
            checksum = zlib.crc32(piece, checksum)
            piece = self._blocks.read(PIECE)
        yield checksum.to_bytes(4, "little")

    def _opening(self) -> bytes:
        header = replace(self.header, relative_error=self.error).pack()
        return MAGIC + bytes([self.header.version]) + unsigned(len(header) + self._length) + header

    def __del__(self) -> None:
        self._blocks.close()
