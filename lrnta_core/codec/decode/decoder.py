"""Any window of a file, from the tiles that it touches."""

import bisect
import math
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.codec.container.layout import Container
from lrnta_core.codec.container.models import Bases, decode_core, decode_model, to_units
from lrnta_core.codec.container.streams import decode_mask
from lrnta_core.codec.container.tiling import ROW_OF_TILES_ENTRIES, choose_tile
from lrnta_core.data.lazy import LazyMaskedArray, Part, Window, as_range, as_slice, window_shape
from lrnta_core.data.threads import run_on_threads
from lrnta_core.progress import report

_KEPT_BYTES = 9 * ROW_OF_TILES_ENTRIES
_CHUNK_ENTRIES = 1 << 17

Tile = tuple[np.ndarray | None, np.ndarray | None]


class Decoder(LazyMaskedArray):
    """Keeps the cores of the latest tiles, so that the next band or row costs only a product."""

    keeps_no_data = False

    def __init__(self, container: Container) -> None:
        self._container = container
        self.header = header = container.header
        if header.kind in ("tucker", "tt") and not header.masked:
            # No block depends on the tiles, so the file's choice of them need not be trusted.
            self.header = replace(header, tile=choose_tile(header.shape))
        super().__init__(header.shape, float)
        self.model = self._read_model()
        self._kept: OrderedDict[int, Tile] = OrderedDict()
        self._kept_bytes = 0
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._container,)

    def read_masked(self, window: Window) -> Part:
        return self.assemble(window, self.dtype, self._rebuild)

    def assemble(self, window: Window, dtype: np.dtype, rebuild: Callable[..., np.ndarray]) -> Part:
        values = np.empty(window_shape(window), dtype)
        valid = np.ones(values.shape, bool) if self.header.masked else None
        down, across = (_split(as_range(window[k]), self.header.tile[k]) for k in range(2))

        def fill(task: int) -> None:
            (row, rows, to_rows), (col, cols, to_cols) = (
                down[task // len(across)],
                across[task % len(across)],
            )
            core, mask = self._tile(row * self.header.grid[1] + col)
            target = values[to_rows, to_cols]
            # A few rows at a time stay in the cache.
            height = max(1, _CHUNK_ENTRIES // target[0].size)
            for first in range(0, len(rows), height):
                part = (as_slice(rows[first : first + height]), as_slice(cols), *window[2:])
                rows_of_all = as_slice(as_range(window[0])[to_rows][first : first + height])
                place = (rows_of_all, as_slice(as_range(window[1])[to_cols]), *window[2:])
                target[first : first + height] = rebuild(core, part, place)
            if valid is not None and mask is not None:
                valid[to_rows, to_cols] = kept = mask[as_slice(rows), as_slice(cols), *window[2:]]
                if not self.keeps_no_data:
                    target[~kept] = 0

        tasks = len(down) * len(across)
        for done, _ in enumerate(run_on_threads(fill, zip(range(tasks)), tasks), 1):
            # A part is read by someone who reports on the whole.
            if len(down) == self.header.grid[0] > 1:
                report("Decoding", done, tasks)
        return values, valid

    def _read_model(self) -> Any:
        return decode_model(self._container.header)

    def _decode(self, index: int, shape: tuple[int, ...], mask: np.ndarray | None) -> Any:
        """What to keep of a tile."""
        if not isinstance(self.model, Bases):
            return None
        return decode_core(
            self._container.core(index), (math.prod(self.model.ranks), shape[0], shape[1])
        )

    def _rebuild(self, core: Any, part: Window, place: Window) -> np.ndarray:
        """The values at a ``part`` of a tile, which is this ``place`` of the whole."""
        if core is None:
            return to_units(self.model.rebuild(place), self.header.exponent)
        stored = self.model.expand(core[:, part[0], part[1]], part[2:])
        return to_units(stored, self.header.exponent)

    def _tile(self, index: int) -> Tile:
        with self._lock:
            if index in self._kept:
                self._kept.move_to_end(index)
                return self._kept[index]
        shape = (*(part.stop - part.start for part in self.header.window(index)), *self.shape[2:])
        mask = decode_mask(self._container.mask(index), shape)
        tile = self._decode(index, shape, mask), mask
        with self._lock:
            if index not in self._kept:
                self._kept[index] = tile
                self._kept_bytes += _bytes_of(tile)
            while self._kept_bytes > _KEPT_BYTES:
                self._kept_bytes -= _bytes_of(self._kept.popitem(last=False)[1])
        return tile


def _bytes_of(tile: Tile) -> int:
    return 1000 + sum(array.nbytes for array in tile if array is not None)


def _split(wanted: range, side: int) -> list[tuple[int, range, slice]]:
    """For each tile that ``wanted`` touches: its number, the indices in it, their place."""
    parts, first = [], 0
    while first < len(wanted):
        tile = wanted[first] // side
        last = bisect.bisect_left(wanted, (tile + 1) * side)
        inside = range(wanted[first] - tile * side, wanted[last - 1] - tile * side + 1, wanted.step)
        parts.append((tile, inside, slice(first, last)))
        first = last
    return parts
