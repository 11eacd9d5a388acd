"""The frame of a .lrnta file: signature, version, length, header, blocks and checksum.

`Container` opens a file. encode/encoded.py writes one.
"""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.progress import report
from lrnta_core.scenes.codec.container.binary import Cursor, block, damaged_file, signed, unsigned

MAGIC = b"\x89LRNTA"
NEWEST_VERSION = 3
KINDS = ("wavelet", "tucker", "tt", "bounded")
MAX_FILE_AXES = 32
MAX_TILE_SIDE = 4096
MAX_TILE_ENTRIES = 1 << 24
PIECE = 1 << 24  # A file is read and written this many bytes at a time.

FileLike = bytes | bytearray | memoryview | str | os.PathLike[str]
TileWindow = tuple[slice, slice]


@dataclass(frozen=True)
class Header:
    """The header, which says what a file holds. Values are stored divided by ``2**exponent``.

    ``model`` is the part that a class in kinds/ reads. ``version`` is the oldest format version
    that can hold the file, so that as many releases as possible can read it.
    """

    shape: tuple[int, ...]
    tile: tuple[int, int]
    metadata: bytes
    kind: str = KINDS[0]
    exponent: int = 0
    relative_error: float = 0.0
    masked: bool = False
    strict: bool = False
    unquantised: bool = False
    model: bytes = b""
    version: int = 1

    @property
    def grid(self) -> tuple[int, int]:
        """The number of tiles down and across."""
        return -(-self.shape[0] // self.tile[0]), -(-self.shape[1] // self.tile[1])

    def window(self, index: int) -> TileWindow:
        row, col = divmod(index, self.grid[1])
        height, width = self.tile
        return (
            slice(row * height, min((row + 1) * height, self.shape[0])),
            slice(col * width, min((col + 1) * width, self.shape[1])),
        )

    def windows(self) -> list[TileWindow]:
        return [self.window(tile) for tile in range(math.prod(self.grid))]

    def pack(self) -> bytes:
        flags = self.masked | self.strict << 1 | self.unquantised << 2
        return block(
            unsigned(KINDS.index(self.kind), flags, len(self.shape), *self.shape, *self.tile)
            + signed(self.exponent)
            + struct.pack("<f", self.relative_error)
            + block(self.metadata)
            + self.model
        )

    @classmethod
    def unpack(cls, packed: bytes, version: int) -> "Header":
        cursor = Cursor(packed)
        kinds = KINDS[:-1] if version == 1 else KINDS  # Version 1 has no bounded files.
        kind = kinds[cursor.unsigned("the kind", 0, len(kinds) - 1)]
        flags = cursor.unsigned("the set of flags", 0, 7)
        order = cursor.unsigned("the number of axes", 2, MAX_FILE_AXES)
        shape = tuple(cursor.unsigned("an axis's length", 1) for _ in range(order))
        height, width = (
            cursor.unsigned("the tile's side", 1, min(size, MAX_TILE_SIDE)) for size in shape[:2]
        )
        if height * width * math.prod(shape[2:]) > MAX_TILE_ENTRIES or math.prod(shape) > 1 << 56:
            raise damaged_file("the shape is out of range")
        exponent = cursor.signed("the scale", -1022, 1023)
        (error,) = struct.unpack("<f", cursor.take(4))
        if not 0 <= error < math.inf:
            raise damaged_file("the recorded error is out of range")
        masked, strict, unquantised = (bool(flags >> bit & 1) for bit in range(3))
        header = cls(shape, (height, width), cursor.block(), kind, exponent, error, masked)
        return replace(
            header, strict=strict, unquantised=unquantised, model=cursor.rest(), version=version
        )


class Container:
    """A file whose checksum is right, with its header read and its tiles' blocks located."""

    def __init__(self, source: FileLike) -> None:
        self._source: bytes | Path
        if isinstance(source, bytes | bytearray | memoryview):
            self._source = bytes(source)
            self.size = len(self._source)
        elif isinstance(source, str | os.PathLike):
            self._source = Path(source).absolute()
            if not self._source.is_file():
                raise InputError(f"There is no file {source}.")
            self._stamp = _stamp(self._source.stat())
            self.size = self._stamp[0]
        else:
            raise InputError(f"Give a .lrnta file's bytes or path, not {type(source).__name__}.")
        start, length = self._locate(self._verify())
        self.header = Header.unpack(self._read(start, length), self.version)
        self.places = []
        while start + length < self.size - 4:
            start, length = self._locate(start + length)
            self.places.append((start, length))

    def blocks(self, tile: int) -> Iterator[bytes]:
        count = len(self.places) // math.prod(self.header.grid)
        return (self._read(*place) for place in self.places[tile * count : (tile + 1) * count])

    def _read(self, start: int, count: int) -> bytes:
        if isinstance(self._source, bytes):
            return self._source[start : start + count]
        try:
            with self._source.open("rb") as file:
                if _stamp(os.fstat(file.fileno())) != self._stamp:
                    raise InputError(f"{self._source} has changed since it was opened.")
                file.seek(start)
                return file.read(count)
        except OSError as error:
            raise InputError(f"Cannot read {self._source}: {error.strerror}.") from error

    def _verify(self) -> int:
        """Check the signature, version, length and checksum. Return where the header starts."""
        opening = self._read(0, len(MAGIC) + 11)
        if not opening or not MAGIC.startswith(opening[: len(MAGIC)]):
            raise InputError("This is not a .lrnta file: it does not start with the signature.")
        if self.size < len(MAGIC) + 11:
            raise InputError(f"The .lrnta file is truncated: it has only {self.size} bytes.")
        cursor = Cursor(opening)
        self.version = version = cursor.take(len(MAGIC) + 1)[-1]
        if version > NEWEST_VERSION:
            raise InputError(
                f"The .lrnta file is of version {version}, newer than the version "
                f"{NEWEST_VERSION} that this lrnta reads. Upgrade lrnta."
            )
        if version < 1:
            raise damaged_file("its version is 0")
        expected = cursor.unsigned("the length") + cursor.position + 4
        if self.size < expected:
            raise InputError(
                f"The .lrnta file is truncated: it has {self.size:,} of its {expected:,} bytes."
            )
        if self.size > expected:
            raise damaged_file(f"it has {self.size:,} bytes where its header says {expected:,}")
        checksum, end = 0, self.size - 4
        for start in range(0, end, PIECE):
            checksum = zlib.crc32(self._read(start, min(PIECE, end - start)), checksum)
            report("Checking the file", min(start + PIECE, end), end)
        if struct.pack("<I", checksum) != self._read(end, 4):
            raise damaged_file("its checksum does not match its contents")
        return cursor.position

    def _locate(self, position: int) -> tuple[int, int]:
        """Return the start and the length of the contents of the block at ``position``."""
        room = self.size - 4 - position
        cursor = Cursor(self._read(position, min(room, 10)))
        length = cursor.unsigned("a block's length")
        if cursor.position + length > room:
            raise damaged_file("a block runs past the end")
        return position + cursor.position, length


def _stamp(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns
