"""The data to be compressed, with what every kind of encoder needs to know about it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.codec.container.layout import Header, TileWindow
from lrnta_core.codec.container.metadata import pack_metadata
from lrnta_core.codec.container.models import to_units
from lrnta_core.codec.container.tiling import choose_tile
from lrnta_core.codec.encode.statistics import gather_statistics
from lrnta_core.data.blocks import blocks_of
from lrnta_core.data.fill_values import check_fill

IN_MEMORY_ENTRIES = 1 << 25
_CHUNK_ENTRIES = 1 << 17


class Original:
    """Making one reads the data once. ``header`` lacks only the kind and the model."""

    def __init__(self, data: Any, with_grams: bool) -> None:
        self.data = data
        self.source = blocks_of(data)
        shape = tuple(self.source.shape)
        self.entries = math.prod(shape)
        self.fits_in_memory = self.entries <= IN_MEMORY_ENTRIES
        metadata = pack_metadata(data, shape[-1])
        header = Header("wavelet", shape, choose_tile(shape), 0, False, metadata)
        self.windows = [header.window(tile) for tile in range(math.prod(header.grid))]
        self.statistics = gather_statistics(self.source, self.windows, with_grams)
        check_fill(data, self.source, *self.statistics.extremes)
        self.header = replace(
            header, exponent=self.statistics.exponent, masked=any(self.statistics.masks)
        )


def row_chunks(shape: tuple[int, ...]) -> list[slice]:
    """Runs of rows that stay in the cache."""
    height = max(1, _CHUNK_ENTRIES // math.prod(shape[1:]))
    return [slice(first, min(first + height, shape[0])) for first in range(0, shape[0], height)]


def squared_error(
    block: Any, rebuild: Callable[[slice], np.ndarray], exponent: int, unit_exponent: int
) -> float:
    """The error of a block's decoded valid entries, in units of ``2**unit_exponent``."""
    total, unit = 0.0, 2.0**-unit_exponent
    for rows in row_chunks(block.values.shape):
        miss = to_units(rebuild(rows), exponent)
        miss *= unit
        miss -= block.values[rows] * unit
        if block.valid is not None:
            miss *= block.valid[rows]
        total += np.vdot(miss, miss)
    return float(total)


def window_chunks(tile: TileWindow, shape: tuple[int, ...]) -> list[tuple[slice, ...]]:
    """A tile as cache-sized windows on the whole tensor."""
    rows, cols = tile
    rest = (slice(None),) * (len(shape) - 2)
    chunks = row_chunks((rows.stop - rows.start, cols.stop - cols.start, *shape[2:]))
    return [
        (slice(rows.start + part.start, rows.start + part.stop), cols, *rest) for part in chunks
    ]
