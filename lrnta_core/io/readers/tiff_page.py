"""A window of one TIFF page, decoding only the strips or tiles that it touches."""

import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.io.lazy import Window, as_range, as_slice, window_shape
from lrnta_core.io.limits import check_length, check_whole
from lrnta_core.io.stores import Arranged, Raw, Store


def open_tiff(path: Path) -> Any:
    """Open a file with tifffile's handling of dialects off, as some of it opens other files."""
    import tifffile

    off = ("ome", "mmstack", "micromanager", "ndtiff", "lsm", "ndpi", "scanimage")
    flags: dict[str, Any] = {f"is_{dialect}": False for dialect in off}
    return tifffile.TiffFile(path, **flags)


def page_store(path: Path, page: Any) -> Store:
    """The page as rows × columns, with its samples first if planar and last if interleaved."""
    if page.imagedepth > 1:
        raise InputError(f"{path.name} is a volumetric TIFF. Save it with one page for each band.")
    ends = np.add(page.dataoffsets, page.databytecounts, dtype=float)
    check_length(path.name, page.parent.filehandle.size, int(ends.max(initial=0)))
    if page.is_final and sum(page.databytecounts) >= page.nbytes and page.dataoffsets[0]:
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        return Raw(path, page.shape, dtype, page.dataoffsets[0])
    segments = _Segments(path, page)
    return Arranged(segments, [k for k, n in enumerate(segments.shape) if k in (1, 2) or n > 1])


class _Segments(Store):
    """Planes × rows × columns × interleaved samples."""

    def __init__(self, path: Path, page: Any) -> None:
        planes, _, rows, columns, samples = page.shaped
        if page.is_tiled:
            grain = (1, page.tilelength, page.tilewidth, samples)
        else:
            grain = (1, min(page.rowsperstrip, rows), columns, samples)
        super().__init__((planes, rows, columns, samples), page.dtype, grain)
        check_whole(f"One tile or strip of {path.name}", math.prod(grain) * self.dtype.itemsize)
        self.grid = [-(-n // step) for n, step in zip(self.shape, grain, strict=True)]
        if min(len(page.dataoffsets), len(page.databytecounts)) < math.prod(self.grid):
            raise InputError(f"{path.name} is damaged: it lists too few strips or tiles.")
        self.path, self.index = path.absolute(), page.index
        self._parts = _decoder(page)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_parts": None}

    def read(self, window: Window) -> np.ndarray:
        if self._parts is None:
            with open_tiff(self.path) as tiff:
                self._parts = _decoder(tiff.pages[self.index])
        page, decode = self._parts
        out = np.empty(window_shape(window), self.dtype)
        cuts = [_cuts(part, step) for part, step in zip(window, self.grain, strict=True)]
        with self.path.open("rb") as file:
            for cell in itertools.product(*cuts):
                position, target, source = zip(*cell, strict=True)
                k = int(np.ravel_multi_index(position, self.grid))
                if not page.dataoffsets[k] or not page.databytecounts[k]:
                    out[target] = page.nodata  # a sparse file leaves out empty tiles
                    continue
                file.seek(page.dataoffsets[k])
                data = file.read(page.databytecounts[k])
                segment = decode(data, k, jpegtables=page.jpegtables, jpegheader=page.jpegheader)[0]
                out[target] = segment[source]
        return out


def _decoder(page: Any) -> tuple[Any, Any]:
    return page, page.decode  # made while the file is open, and usable after it is closed


def _cuts(part: slice, step: int) -> list[tuple[int, slice, slice]]:
    """For each segment that a slice touches: its number, its place, and the part wanted."""
    wanted, cuts, done = as_range(part), [], 0
    while done < len(wanted):
        number, first = divmod(wanted[done], step)
        inside = range(first, step, wanted.step)[: len(wanted) - done]
        cuts.append((number, slice(done, done + len(inside)), as_slice(inside)))
        done += len(inside)
    return cuts


class Channels(Store):
    """A run of another store's samples."""

    def __init__(self, store: Store, axis: int, start: int, stop: int) -> None:
        shape = [stop - start if k == axis else n for k, n in enumerate(store.shape)]
        super().__init__(shape, store.dtype, store.grain)
        self.store, self.axis, self.kept = store, axis, range(start, stop)

    def read(self, window: Window) -> np.ndarray:
        parts = list(window)
        parts[self.axis] = as_slice(self.kept[window[self.axis]])
        return self.store.read(tuple(parts))
