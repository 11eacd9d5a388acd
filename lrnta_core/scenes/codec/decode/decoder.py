"""Decodes any window of a file from the tiles that it touches. `CompressedFile` makes these."""

import bisect
import itertools
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.method.data.lazy import (
    LazyArray,
    LazyMaskedArray,
    ValuesAndMask,
    Window,
    as_range,
    as_slice,
    window_shape,
)
from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.progress import report
from lrnta_core.scenes.codec.container.layout import Container
from lrnta_core.scenes.codec.container.streams import decode_mask
from lrnta_core.scenes.codec.container.tiling import ROW_OF_TILES_ENTRIES, choose_tile, row_chunks
from lrnta_core.scenes.codec.kinds.base import Model, Tile

# The cache holds a row of tiles, at 8 bytes for a value and 1 for its mask.
_KEPT_BYTES = 9 * ROW_OF_TILES_ENTRIES

_Span = tuple[int, range, slice]
_Kept = tuple[Any, np.ndarray | None]


class Decoder(LazyMaskedArray):
    """A file's values, as a lazy array.

    It caches the latest decoded tiles, so that the next band or row costs only a matrix product.
    """

    def __init__(self, container: Container, model: Model) -> None:
        self._container, self.model = container, model
        self.header = header = container.header
        if not container.places:
            # No block depends on the tiles, so the file's choice of them need not be trusted.
            self.header = replace(header, tile=choose_tile(header.shape))
        grid = model.bound_grid()
        super().__init__(header.shape, grid.dtype if grid else float)
        self._keeps_no_data = grid is not None and grid.is_lossless
        self._kept: OrderedDict[int, _Kept] = OrderedDict()
        self._kept_bytes = 0
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._container, self.model)

    def read_masked(self, window: Window) -> ValuesAndMask:
        return self.assemble(window, self.dtype, self.model.rebuild)

    def assemble(
        self, window: Window, dtype: np.dtype, rebuild: Callable[..., np.ndarray]
    ) -> ValuesAndMask:
        """Return a window's values and mask. ``rebuild`` makes the values from a decoded tile."""
        values = np.empty(window_shape(window), dtype)
        valid = np.ones(values.shape, bool) if self.header.masked else None
        down, across = (_split(as_range(window[k]), self.header.tile[k]) for k in range(2))

        def fill(vertical: _Span, horizontal: _Span) -> None:
            (row, rows, to_rows), (col, cols, to_cols) = vertical, horizontal
            core, mask = self._tile(row * self.header.grid[1] + col)
            target = values[to_rows, to_cols]
            all_rows, all_cols = as_range(window[0])[to_rows], as_range(window[1])[to_cols]
            for chunk in row_chunks(target.shape):
                part = (as_slice(rows[chunk]), as_slice(cols), *window[2:])
                place = (as_slice(all_rows[chunk]), as_slice(all_cols), *window[2:])
                target[chunk] = rebuild(core, part, place)
            if valid is not None and mask is not None:
                valid[to_rows, to_cols] = kept = mask[as_slice(rows), as_slice(cols), *window[2:]]
                if not self._keeps_no_data:
                    target[~kept] = 0

        tasks = len(down) * len(across)
        for done, _ in enumerate(run_on_threads(fill, itertools.product(down, across), tasks), 1):
            # A caller that reads only some of the rows reports the progress itself.
            if len(down) == self.header.grid[0] > 1:
                report("Decoding", done, tasks)
        return values, valid

    def _tile(self, index: int) -> _Kept:
        with self._lock:
            if index in self._kept:
                self._kept.move_to_end(index)
                return self._kept[index]
        window = self.header.window(index)
        blocks = self._container.blocks(index)
        shape = (*(part.stop - part.start for part in window), *self.shape[2:])
        mask = decode_mask(next(blocks), shape) if self.header.masked else None
        tile = self.model.decode(Tile(index, blocks, shape, window[1], mask)), mask
        with self._lock:
            if index not in self._kept:
                self._kept[index] = tile
                self._kept_bytes += _bytes_of(tile)
            while self._kept_bytes > _KEPT_BYTES:
                self._kept_bytes -= _bytes_of(self._kept.popitem(last=False)[1])
        return tile


class StoredNumbers(LazyArray):
    """A bounded file's numbers before their scale and offset, as a lazy array."""

    def __init__(self, decoder: Decoder, dtype: str) -> None:
        super().__init__(decoder.shape, dtype)
        self.decoder = decoder

    def read(self, window: Window) -> np.ndarray:
        return self.decoder.assemble(window, self.dtype, lambda core, part, _: core[part])[0]


def _bytes_of(tile: _Kept) -> int:
    return 1000 + sum(array.nbytes for array in tile if array is not None)


def _split(wanted: range, side: int) -> list[_Span]:
    """Split indices along one axis by tile.

    Each item is a tile's number, the indices within that tile, and their slice of ``wanted``.
    """
    parts, first = [], 0
    while first < len(wanted):
        tile = wanted[first] // side
        last = bisect.bisect_left(wanted, (tile + 1) * side)
        inside = range(wanted[first] - tile * side, wanted[last - 1] - tile * side + 1, wanted.step)
        parts.append((tile, inside, slice(first, last)))
        first = last
    return parts
