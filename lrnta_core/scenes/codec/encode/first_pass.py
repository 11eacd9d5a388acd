"""The first pass over the data, with which every coder begins.

statistics.py and storage.py each run it with the measure that their coders need.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar, cast

import numpy as np

from lrnta_core.method.data.blocks import Block, blocks_of
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_guess import check_fill
from lrnta_core.method.data.summary import Summary, summarise_block, usable
from lrnta_core.scenes.codec.container.layout import Header, TileWindow
from lrnta_core.scenes.codec.container.metadata import pack_metadata
from lrnta_core.scenes.codec.container.streams import encode_mask
from lrnta_core.scenes.codec.container.tiling import choose_tile, row_chunks
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.loading import load_kernels
from lrnta_core.scenes.codec.kinds.base import to_units

# Up to this size, a coder keeps its intermediate arrays between passes.
MAX_CACHED_ENTRIES = 1 << 25

T = TypeVar("T")


class FirstPass(Generic[T]):
    """The data cut into tiles, and what one pass over them found. Making one reads the data.

    Attributes
    ----------
    statistics
        The sum of ``measure`` over the tiles. It is what one coder needs beyond the ``summary``.
    masks
        The coded no-data mask of each tile.
    live
        Marks the bands that are valid somewhere.
    has_holes, is_scattered
        Whether a live band has no-data, and whether some pixel lacks only some of the live bands.
    """

    def __init__(
        self, data: Dataset, measure: Callable[[Block, Summary], T], bounded: bool = False
    ) -> None:
        self.data = data
        self.reader = blocks_of(data)
        self.shape = shape = self.reader.shape
        self.entries = math.prod(shape)
        self.fits_in_memory = self.entries <= MAX_CACHED_ENTRIES
        header = Header(shape, choose_tile(shape, bounded), pack_metadata(data, shape[-1]))
        self.windows = header.windows()
        tiles, total = [], None
        for *tile, more in self.reader.map(
            partial(_scan, measure), self.windows, "Reading the data"
        ):
            tiles.append(tile)
            total = more if total is None else total + more
        self.statistics: T = cast(T, total)
        summaries, self.masks, counts, scattered = zip(*tiles, strict=True)
        self.summary = usable(summaries)
        counts = np.sum(counts, axis=0)
        self.live = np.asarray(counts > 0)
        self.has_holes = bool(np.any(self.live & (counts < shape[0] * shape[1])))
        self.is_scattered = any(scattered)
        self.header = replace(header, masked=any(self.masks))
        load_kernels(bounded)

    def check_fill(self) -> None:
        """Refuse data that seems to hold a fill value that nothing declares."""
        found = self.summary
        check_fill(self.data, self.reader, found.minimum, found.maximum, found.ties)

    def sample(self, count: int) -> list[int]:
        """Pick tiles by a seeded draw. Evenly spaced ones could all fall in one column."""
        return sorted(np.random.default_rng(0).permutation(len(self.windows))[:count])

    def patches(
        self, tiles: Sequence[TileWindow], entries: int, least_side: int
    ) -> list[TileWindow]:
        """Return a square from the middle of each tile. Together they hold about ``entries``."""
        side = max(least_side, math.isqrt(entries // len(tiles) // math.prod(self.shape[2:])))

        def middle(part: slice) -> slice:
            start = part.start + max(0, part.stop - part.start - side) // 2
            return slice(start, min(start + side, part.stop))

        return [(middle(rows), middle(cols)) for rows, cols in tiles]

    def share(self, windows: Sequence[TileWindow]) -> float:
        """Return the share of all the pixels that these windows cover."""
        pixels = sum((rows.stop - rows.start) * (cols.stop - cols.start) for rows, cols in windows)
        return pixels / math.prod(self.shape[:2])

    def assemble(
        self, tiles: Iterable[tuple[list[bytes], Any]], **header: Any
    ) -> tuple[Encoded, list[Any]]:
        """Build the file from each tile's blocks and error. Return it, and the list of errors."""
        encoded = Encoded(replace(self.header, **header))
        errors = []
        for mask, (blocks, error) in zip(self.masks, tiles, strict=True):
            if self.header.masked:
                encoded.add(mask)
            for contents in blocks:
                encoded.add(contents)
            errors.append(error)
        return encoded, errors


def _scan(measure: Callable[[Block, Summary], Any], block: Block) -> tuple[Any, ...]:
    summary, shape = summarise_block(block), block.values.shape
    counts = np.full(shape[2:], shape[0] * shape[1])
    is_scattered = False
    if block.valid is not None:
        counts = block.valid.sum(axis=(0, 1))
        pixels = block.valid.reshape(*shape[:2], -1).any(axis=2).sum()
        is_scattered = bool(np.any((counts > 0) & (counts < pixels)))
    return summary, encode_mask(block.valid), counts, is_scattered, measure(block, summary)


def squared_error(
    block: Block, rebuild: Callable[[slice], np.ndarray], exponent: int, unit_exponent: int
) -> float:
    """Return a block's squared error over its valid entries, in units of ``2**unit_exponent``."""
    total, unit = 0.0, 2.0**-unit_exponent
    for rows in row_chunks(block.values.shape):
        miss = to_units(rebuild(rows), exponent)
        miss *= unit
        miss -= block.values[rows] * unit
        if block.valid is not None:
            miss *= block.valid[rows]
        total += np.vdot(miss, miss)
    return float(total)


def rows_of_tile(tile: TileWindow, rows: slice, order: int) -> tuple[slice, ...]:
    """Return some rows of a tile as a window on the whole tensor."""
    first = tile[0].start
    return (slice(first + rows.start, first + rows.stop), tile[1], *[slice(None)] * (order - 2))
