"""A finished file that has not yet been written anywhere."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from tempfile import SpooledTemporaryFile
from typing import Self

import numpy as np

from lrnta_core.codec.container.binary import block
from lrnta_core.codec.container.layout import PIECE, Header, file_size, seal


class Encoded:
    """A header and the tiles' blocks, which move to a nameless temporary file once they are many.

    ``error`` is the relative error, to more digits than the header keeps. ``bounds`` are those on
    every sample, if it has any.
    """

    def __init__(self, header: Header, bounds: np.ndarray | None = None) -> None:
        self.header, self.bounds = header, bounds
        self.error = 0.0
        self._blocks = SpooledTemporaryFile(4 * PIECE)  # noqa: SIM115
        self._length = 0

    def add(self, contents: bytes) -> None:
        self._length += self._blocks.write(block(contents))

    @property
    def size(self) -> int:
        return file_size(len(self.header.pack()) + self._length)

    def pieces(self) -> Iterator[bytes]:
        header = replace(self.header, relative_error=self.error).pack()
        self._blocks.seek(0)
        blocks = iter(lambda: self._blocks.read(PIECE), b"")
        return seal(
            self.header.version, itertools.chain([header], blocks), len(header) + self._length
        )

    def close(self) -> None:
        self._blocks.close()

    __del__ = close

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
