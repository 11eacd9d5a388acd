"""Stores a bounded tile's residual block: its counts, corrections to them, and a checksum.

A correction replaces a decoded number by the exact one where the count alone breaks the bound.
"""

import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lrnta_core.method.data.packing import bits_of, of_bands
from lrnta_core.scenes.codec.container.binary import Cursor, block, damaged_file
from lrnta_core.scenes.codec.container.grid import Grid
from lrnta_core.scenes.codec.container.streams import core_to_planes, read_stream, write_stream
from lrnta_core.scenes.codec.kernels import arithmetic
from lrnta_core.scenes.codec.kernels.corrections import NO_DATA, code_corrections
from lrnta_core.scenes.codec.kernels.residuals import SCALE, code_residuals


@dataclass(frozen=True)
class Residuals:
    """Writes or reads one tile's residual block. ``valid`` is None, or has the tile's shape."""

    grid: Grid
    shape: tuple[int, ...]
    bands: slice
    valid: np.ndarray | None

    def encode_counts(self, counts: np.ndarray, preview: np.ndarray) -> bytes:
        """Code planes of counts against planes of the preview. Both arrays are overwritten.

        Afterwards, ``counts`` holds what will be decoded.
        """
        return _write(code_residuals, counts, *self._beside_counts(preview))

    def encode_corrections(self, counts: np.ndarray, rough: np.ndarray, exact: np.ndarray) -> bytes:
        corrections = self._in_turn(_ordered(exact) - _ordered(rough)).ravel()
        return _write(code_corrections, corrections, *self._beside_corrections(counts, rough))

    def rough(self, counts: np.ndarray) -> np.ndarray:
        """Return the stored numbers for these counts, before corrections and with 0 at no-data."""
        stored = self.grid.stored(self._as_tile(counts), self.bands)
        if self.valid is not None:
            stored[~self.valid] = 0
        return stored

    def decode(self, packed: bytes, preview: np.ndarray) -> np.ndarray:
        cursor, counts = Cursor(packed), np.zeros(preview.shape)
        recorded = cursor.take(4)
        _read(cursor, code_residuals, counts, *self._beside_counts(preview))
        stored = self.rough(counts)
        if cursor.left:
            corrections = np.zeros(stored.size, np.int64)
            _read(cursor, code_corrections, corrections, *self._beside_corrections(counts, stored))
            ordered = _ordered(stored)
            in_turn = self._in_turn(ordered)
            in_turn += corrections.reshape(in_turn.shape)
            stored = _from_ordered(ordered, stored.dtype)
        cursor.finish()
        if checksum(stored) != recorded:
            raise damaged_file("a tile does not decode to what was written")
        return stored

    def _as_tile(self, planes: np.ndarray) -> np.ndarray:
        return np.moveaxis(planes, 0, 2).reshape(self.shape)

    def _in_turn(self, tile: np.ndarray) -> np.ndarray:
        """Return a view of the tile in the order in which corrections are coded.

        From version 3 that is band by band, so that bands do not disturb each other's predictions.
        """
        return np.moveaxis(tile, -1, 0) if self.grid.version > 2 else tile

    def _beside_counts(self, preview: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the other arrays that `code_residuals` needs. The preview is scaled in place."""
        tables = self.grid.tables(self.shape, self.bands)
        preview *= tables[:, None, SCALE]
        if self.valid is None:
            return preview, np.ones(preview.shape, bool), tables
        return preview, np.array(core_to_planes(self.valid), order="C"), tables

    def _beside_corrections(self, counts: np.ndarray, rough: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the counts and the contexts that `code_corrections` needs.

        A context tells how many numbers of the stored type lie in one step.
        """
        contexts = (
            np.frexp(of_bands(self.grid.steps, self.bands))[1] - np.frexp(rough.astype(float))[1]
        )
        contexts = (contexts & NO_DATA - 1).astype(np.uint8)
        if self.valid is not None:
            contexts[~self.valid] = NO_DATA
        return self._in_turn(self._as_tile(counts)).ravel(), self._in_turn(contexts).ravel()


def checksum(stored: np.ndarray) -> bytes:
    return struct.pack(
        "<I", zlib.crc32(np.ascontiguousarray(stored, stored.dtype.newbyteorder("<")).data)
    )


def _write(code: Callable[..., None], numbers: np.ndarray, *others: np.ndarray) -> bytes:
    plain = np.zeros(16 * numbers.size, np.uint8)
    packed, coder = write_stream(code, numbers.size, plain, numbers, *others)
    return block(packed) + block(plain[: -(-coder[arithmetic.PLAIN_BITS] // 8)].tobytes())


def _read(cursor: Cursor, code: Callable[..., None], *arrays: np.ndarray) -> None:
    packed, plain = cursor.block(), np.frombuffer(cursor.block(), np.uint8).copy()
    coder = read_stream(code, packed, plain, *arrays)
    if -(-coder[arithmetic.PLAIN_BITS] // 8) != plain.size:
        raise damaged_file("a stream of plain bits does not end where its data does")


def _ordered(stored: np.ndarray) -> np.ndarray:
    """Map stored numbers to integers, so that neighbouring floats differ by 1."""
    if stored.dtype.kind != "f":
        return stored.astype(np.int64)
    return _mirrored(bits_of(stored)).astype(np.int64)


def _from_ordered(ordered: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind != "f":
        return ordered.astype(dtype)
    return _mirrored(ordered.astype(f"i{dtype.itemsize}")).view(dtype)


def _mirrored(bits: np.ndarray) -> np.ndarray:
    return np.where(bits < 0, bits ^ np.iinfo(bits.dtype).max, bits)
