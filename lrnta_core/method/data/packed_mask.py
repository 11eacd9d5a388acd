"""Stores a no-data mask as compressed bits, so that a result can keep a large cube's mask."""

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from lrnta_core.method.data.lazy import SLAB_ENTRIES, LazyArray, Window, as_range, window_shape
from lrnta_core.progress import report


class PackedMask(LazyArray):
    """A mask in parts. Each is a zlib stream of the bits of ``rows_per_part`` rows, in C order."""

    def __init__(self, shape: Sequence[int], rows_per_part: int, parts: Sequence[bytes]) -> None:
        super().__init__(shape, bool)
        self.rows_per_part, self.parts = rows_per_part, tuple(parts)

    @classmethod
    def of(cls, valid: Any) -> "PackedMask | None":
        """Read a mask once and pack it. Return None if every entry is valid."""
        if valid is None or isinstance(valid, PackedMask):
            return valid
        shape = tuple(valid.shape)
        rows_per_part = max(1, SLAB_ENTRIES // math.prod(shape[1:]))
        parts, has_gaps = [], False
        for first in range(0, shape[0], rows_per_part):
            report("Keeping the mask", first, shape[0])
            rows = np.asarray(valid[first : first + rows_per_part], bool)
            has_gaps = has_gaps or not rows.all()
            parts.append(zlib.compress(np.packbits(rows).tobytes()))
        report("Keeping the mask", shape[0], shape[0])
        return cls(shape, rows_per_part, parts) if has_gaps else None

    def check(self) -> None:
        """Raise ValueError or zlib.error unless the parts hold the whole mask."""
        if self.rows_per_part < 1 or len(self.parts) != -(-self.shape[0] // self.rows_per_part):
            raise ValueError("The mask has the wrong number of parts.")
        for index in range(len(self.parts)):
            self._part(index)

    def read(self, window: Window) -> np.ndarray:
        valid = np.empty(window_shape(window), bool)
        part_of_row, row_in_part = np.divmod(as_range(window[0]), self.rows_per_part)
        for index in np.unique(part_of_row).tolist():
            wanted = part_of_row == index
            valid[wanted] = self._part(index)[(row_in_part[wanted], *window[1:])]
        return valid

    def _part(self, index: int) -> np.ndarray:
        rows = min(self.rows_per_part, self.shape[0] - index * self.rows_per_part)
        count = rows * math.prod(self.shape[1:])
        size = -(-count // 8)
        packed = zlib.decompressobj().decompress(self.parts[index], size + 1)
        if len(packed) != size:
            raise ValueError("A part of the mask has the wrong size.")
        bits = np.unpackbits(np.frombuffer(packed, np.uint8), count=count)
        return bits.view(bool).reshape(rows, *self.shape[1:])
