"""The grid of integers, called counts, on which a bounded file's values are coded.

encode/gridding.py chooses the grid, and the file's header stores it.
"""

import math
import struct
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lrnta_core.method.data.packing import Packing, of_bands
from lrnta_core.scenes.codec.container.binary import Cursor, block, damaged_file, unsigned
from lrnta_core.scenes.codec.container.layout import Header
from lrnta_core.scenes.codec.container.metadata import pack_numbers, unpack_metadata, unpack_numbers

TYPES = (
    *("float64", "float32", "float16", "bool"),
    *(f"{kind}{bits}" for bits in (8, 16, 32, 64) for kind in ("uint", "int")),
)
MOST_COUNTS = 2.0**44
_LISTS = (
    "bounds",
    "steps",
    "tolerances",
    "scale_codes",
    "origins",
)  # Origins are new in version 3.


@dataclass(frozen=True, eq=False)
class Grid:
    """Maps stored numbers to counts and back: a number is near ``origin + count × step``. Each
    array has one entry, or one for each band.

    Attributes
    ----------
    dtype
        The type of the decoded values.
    bounds
        The largest error allowed, in the values' units.
    tolerances
        How far a decoded count may be from the true count.
    scale_codes
        The error that the preview is expected to leave, in half octaves of stored units.
    lowest, highest
        The range of the valid stored numbers.
    version
        The format version that the grid needs. It is 3 with an origin for each band, or with the
        packing's further marks of no-data, and otherwise 2.
    alpha
        The packing's alpha band, as a lossless file of its own, or nothing.
    """

    packing: Packing
    dtype: np.dtype
    bounds: np.ndarray
    steps: np.ndarray
    tolerances: np.ndarray
    scale_codes: np.ndarray
    origins: np.ndarray
    lowest: float
    highest: float
    version: int = 2
    alpha: bytes = b""

    @property
    def is_lossless(self) -> bool:
        return not self.bounds.any()

    def counts(self, stored: np.ndarray | float, bands: slice) -> np.ndarray:
        """Return the counts that are nearest to these stored numbers."""
        with np.errstate(over="ignore", invalid="ignore"):
            counts = np.clip(np.asarray(stored, float), self.lowest, self.highest)
            if self.origins.any() or np.any(self.steps != 1):
                counts = (counts - of_bands(self.origins, bands)) / of_bands(self.steps, bands)
        return np.clip(np.rint(counts), -MOST_COUNTS, MOST_COUNTS)

    def stored(self, counts: np.ndarray, bands: slice, dtype: str | None = None) -> np.ndarray:
        """Return the stored numbers that these counts stand for."""
        dtype = dtype or self.packing.dtype
        with np.errstate(over="ignore", invalid="ignore"):
            numbers = np.multiply(counts, of_bands(self.steps, bands), order="C")
            numbers += of_bands(self.origins, bands)
            np.clip(numbers, self.lowest, self.highest, out=numbers)
            if "float" not in dtype:
                np.rint(numbers, out=numbers)
            return numbers.astype(dtype, copy=False)

    def scales(self, bands: slice) -> np.ndarray:
        """Return the error that the preview is expected to leave in each band, in counts."""
        codes = of_bands(self.scale_codes, bands).astype(np.int64)
        with np.errstate(over="ignore"):
            scales = np.ldexp(1 + codes % 2 / 2, codes // 2) / of_bands(self.steps, bands)
        return np.clip(scales, 0.25, MOST_COUNTS)

    def tables(self, shape: tuple[int, ...], bands: slice) -> np.ndarray:
        """Return the tables that kernels/residuals.py needs for a tile, one for each plane."""
        lowest, highest = self.counts(self.lowest, bands), self.counts(self.highest, bands)
        scale, offset = (of_bands(x, bands) for x in (self.packing.scale, self.packing.offset))
        with np.errstate(all="ignore"):
            zero = np.divide(-np.asarray(offset), scale) - of_bands(self.origins, bands)
            zero = np.ceil(zero / of_bands(self.steps, bands))
        zero = np.where(np.greater(scale, 0), np.clip(zero, lowest, highest + 1), lowest)
        rows = (of_bands(self.tolerances, bands), lowest, highest, zero, self.scales(bands))
        tables = np.array([np.broadcast_to(row, shape[1:]) for row in rows], float)
        return np.ascontiguousarray(tables.reshape(len(rows), shape[1], -1).transpose(2, 0, 1))

    def pack(self) -> bytes:
        no_data = math.nan if self.packing.no_data is None else self.packing.no_data
        lists = [(getattr(self, name), name) for name in _LISTS[: self.version + 2]]
        packed = (
            unsigned(TYPES.index(self.dtype.name))
            + struct.pack("<4d", self.origins[0], self.lowest, self.highest, no_data)
            + b"".join(block(pack_numbers(each, name, (each.size,))) for each, name in lists)
        )
        if self.version > 2:
            marks = ([] if end is None else [end] for end in self.packing.valid_range)
            dtype = np.dtype(self.packing.dtype).newbyteorder("<")
            for numbers in (self.packing.missing, *marks):
                packed += block(np.array(numbers, dtype).tobytes())
            packed += block(self.alpha)
        return packed

    @classmethod
    def unpack(cls, cursor: Cursor, header: Header) -> Self:
        bands = header.shape[-1]
        packing = unpack_metadata(header.metadata, bands)["packing"]
        dtype = np.dtype(TYPES[cursor.unsigned("the values' type", 0, len(TYPES) - 1)])
        origin, lowest, highest, no_data = struct.unpack("<4d", cursor.take(32))
        lists = [unpack_numbers(cursor.block(), (1, bands)) for _ in _LISTS[: header.version + 2]]
        bounds, steps, tolerances, codes, origins = [*lists, np.array([origin])][:5]
        if not (
            packing is not None
            and packing.dtype in TYPES
            and math.isfinite(origin)
            and -math.inf < lowest <= highest < math.inf
            and bounds.min() >= 0
            and steps.min() > 0
            and 0 <= tolerances.min() <= tolerances.max() <= 2 * MOST_COUNTS
            and np.abs(codes).max() <= 2200
        ):
            raise damaged_file("the grid of counts is out of range")
        packing = replace(
            packing,
            no_data=no_data if math.isfinite(no_data) else None,
            exact_at="valid" if bounds.any() else "all",
        )
        alpha = b""
        if header.version > 2:
            missing, *ends = (
                _stored_numbers(cursor, packing.dtype, most) for most in (1 << 16, 1, 1)
            )
            low, high = (next(iter(end), None) for end in ends)
            packing = replace(packing, missing=tuple(missing), valid_range=(low, high))
            alpha = cursor.block()
        grid = cls(packing, dtype, bounds, steps, tolerances, codes, origins, lowest, highest)
        return replace(grid, version=header.version, alpha=alpha)


def _stored_numbers(cursor: Cursor, dtype: str, most: int) -> list[Any]:
    packed, own = cursor.block(), np.dtype(dtype).newbyteorder("<")
    if len(packed) % own.itemsize or len(packed) > most * own.itemsize:
        raise damaged_file("the marks of no-data have the wrong length")
    return np.frombuffer(packed, own).tolist()
