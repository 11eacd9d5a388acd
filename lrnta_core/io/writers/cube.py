"""A Dataset in its original units, a window at a time."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lrnta_core.dataset import Dataset
from lrnta_core.io.lazy import SLAB_ENTRIES, read
from lrnta_core.progress import report


class Cube:
    """What the writers write: preprocessing undone, and NaN at no-data.

    With ``compact``, values are float32 if they came from 16 bits or fewer, or from float32.
    """

    def __init__(self, data: Dataset, compact: bool) -> None:
        self.data = data
        self.shape: tuple[int, ...] = tuple(data.values.shape)
        own = np.dtype(data.values.dtype)
        self.is_changed = data.gain != 1 or data.dark is not None
        if own.kind in "iu" and own.name != "int8" and data.valid is None and not self.is_changed:
            self.dtype = own.newbyteorder("<")
        else:
            first = np.dtype(data.packing.dtype) if compact and data.packing else own
            is_single = np.can_cast(first, np.float32) and not (
                # A large offset needs digits that the stored type did not.
                data.packing
                and np.any(np.abs(data.packing.offset) > 1e5 * np.abs(data.packing.scale))
            )
            self.dtype = np.dtype("<f4" if is_single else "<f8")
        self.nbytes = math.prod(self.shape) * self.dtype.itemsize
        self.has_data = np.zeros(self.shape[-1], bool)  # for each band; known after a pass

    def blocks(self) -> Iterator[tuple[slice, slice, np.ndarray]]:
        data, shape = self.data, self.shape
        height, width = self._block_shape()
        corners = [(r, c) for r in range(0, shape[0], height) for c in range(0, shape[1], width)]
        for done, (top, left) in enumerate(corners):
            report("Writing", done, len(corners))
            rows = slice(top, min(top + height, shape[0]))
            columns = slice(left, min(left + width, shape[1]))
            bands = columns if len(shape) == 2 else slice(None)
            values, valid = read(data, (rows, columns))
            with np.errstate(over="ignore", invalid="ignore"):  # no-data may hold anything
                if self.is_changed:
                    values = np.multiply(values, data.gain, dtype=np.float64)
                    values += 0 if data.dark is None else np.asarray(data.dark)[bands]
                block = np.array(values, self.dtype, order="C")
            if valid is not None:
                block[~valid] = np.nan
            self.has_data[bands] |= valid is None or valid.any(tuple(range(len(shape) - 1)))
            yield rows, columns, block
        report("Writing", len(corners), len(corners))

    def write_raw(self, path: Path, offset: int = 0) -> None:
        """Write the values in C order into an existing file."""
        pixel = math.prod(self.shape[2:]) * self.dtype.itemsize
        with path.open("rb+") as file:
            for rows, columns, block in self.blocks():
                for row, line in enumerate(block, rows.start):
                    file.seek(offset + (row * self.shape[1] + columns.start) * pixel)
                    file.write(line.data)
                # Little by little, so that Ctrl-C never waits for gigabytes to reach the disk.
                file.flush()
                os.fsync(file.fileno())

    def _block_shape(self) -> tuple[int, int]:
        """Whole rows, or whole tiles if the values are decoded in tiles."""
        pixels = max(1, SLAB_ENTRIES // math.prod(self.shape[2:]))
        chunks = getattr(self.data.values, "chunks", None) or (1, 1)
        height, width = (int(np.ravel(size)[0]) for size in chunks[:2])
        if height * width > 8 * pixels:
            height = width = 1
        if height * self.shape[1] <= pixels:
            return pixels // self.shape[1] // height * height, self.shape[1]
        return height, max(1, pixels // (height * width)) * width
