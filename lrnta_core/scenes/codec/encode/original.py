"""The data to be compressed, and the one first pass over it that every encoder makes."""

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
from lrnta_core.scenes.codec.kinds.base import to_units

IN_MEMORY_ENTRIES = 1 << 25

T = TypeVar("T")


class Original(Generic[T]):
    """Making one reads the data once.

    Attributes
    ----------
    statistics
        What one encoder needs beyond the ``summary``: the sum of ``measure`` over the tiles.
    masks
        Each tile's, coded.
    live
        Marks the bands that are valid somewhere.
    has_holes, is_scattered
        Whether such a band has no-data, and whether some pixel has only a part of them.
    """

    def __init__(
        self, data: Dataset, measure: Callable[[Block, Summary], T], bounded: bool = False
    ) -> None:
        self.data, self.source = data, blocks_of(data)
        self.shape = shape = self.source.shape
        self.entries = math.prod(shape)
        self.fits_in_memory = self.entries <= IN_MEMORY_ENTRIES
        header = Header(shape, choose_tile(shape, bounded), pack_metadata(data, shape[-1]))
        self.windows = header.windows()
        tiles, total = [], None
        for *tile, more in self.source.map(
            partial(_scan, measure), self.windows, "Reading the data"
        ):
            tiles.append(tile)
            total = more if total is None else total + more
        self.statistics: T = cast(T, total)
        summaries, self.masks, counts, scattered = zip(*tiles, strict=True)
        self.summary, counts = usable(summaries), np.sum(counts, axis=0)
        self.live = np.asarray(counts > 0)
        self.has_holes = bool(np.any(self.live & (counts < shape[0] * shape[1])))
        self.is_scattered = any(scattered)
        self.header = replace(header, masked=any(self.masks))

    def check_fill(self) -> None:
        found = self.summary
        check_fill(self.data, self.source, found.minimum, found.maximum, found.ties)

    def sample(self, count: int) -> list[int]:
        """Some tiles, by a seeded draw, as a regular one could fall on a single column of them."""
        return sorted(np.random.default_rng(0).permutation(len(self.windows))[:count])

    def share(self, windows: Sequence[TileWindow]) -> float:
        pixels = sum((rows.stop - rows.start) * (cols.stop - cols.start) for rows, cols in windows)
        return pixels / math.prod(self.shape[:2])

    def file(
        self, tiles: Iterable[tuple[list[bytes], Any]], **header: Any
    ) -> tuple[Encoded, list[Any]]:
        """From each tile's blocks and error: the file, with the masks, and those errors."""
        encoded, errors = Encoded(replace(self.header, **header)), []
        for mask, (blocks, error) in zip(self.masks, tiles, strict=True):
            for contents in [mask] * self.header.masked + blocks:
                encoded.add(contents)
            errors.append(error)
        return encoded, errors


def _scan(measure: Callable[[Block, Summary], Any], block: Block) -> tuple[Any, ...]:
    summary, shape = summarise_block(block), block.values.shape
    counts, is_scattered = np.full(shape[2:], shape[0] * shape[1]), False
    if block.valid is not None:
        counts = block.valid.sum(axis=(0, 1))
        pixels = block.valid.reshape(*shape[:2], -1).any(axis=2).sum()
        is_scattered = bool(np.any((counts > 0) & (counts < pixels)))
    return summary, encode_mask(block.valid), counts, is_scattered, measure(block, summary)


def squared_error(
    block: Block, rebuild: Callable[[slice], np.ndarray], exponent: int, unit_exponent: int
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


def within(tile: TileWindow, rows: slice, order: int) -> tuple[slice, ...]:
    """Some rows of a tile, as a window on the whole tensor."""
    first = tile[0].start
    return (slice(first + rows.start, first + rows.stop), tile[1], *[slice(None)] * (order - 2))
