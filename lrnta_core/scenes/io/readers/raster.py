"""Reads whatever GDAL opens: pictures, JPEG 2000, ERDAS Imagine, ESRI grids, NITF and more."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import LazyArray
from lrnta_core.scenes.io.arrays.stored_array import Contents, StoredArray
from lrnta_core.scenes.io.arrays.stores import InMemory
from lrnta_core.scenes.io.conventions import gdal_bands
from lrnta_core.scenes.io.files import gdal
from lrnta_core.scenes.io.files.limits import check_entries, check_whole
from lrnta_core.scenes.io.files.names import siblings

PICTURES = ("PNG", "JPEG", "GIF", "BMP", "WEBP")
_FORMAT_NAMES = {"JP2OpenJPEG": "JPEG2000", "HFA": "ERDAS Imagine", "EHdr": "ESRI BIL"}
_ORIENTATION_TAG = 274
# EXIF's orientations: whether to swap rows and columns, and which axes to flip after that.
_ORIENTATIONS = {
    "2": (False, [1]),
    "3": (False, [0, 1]),
    "4": (False, [0]),
    "5": (True, []),
    "6": (True, [1]),
    "7": (True, [0, 1]),
    "8": (True, [0]),
}


def can_open(path: Path, head: bytes) -> bool:
    if path.suffix.lower() in (".csv", ".tsv"):
        return False
    from rasterio.errors import RasterioIOError

    try:
        with gdal.opened_safely(_data_file(path)):
            return True
    except RasterioIOError:
        return False


def open(path: Path) -> Contents:
    path = _data_file(path)
    with gdal.opened_safely(path) as raster:
        store = _store(path, raster)
        if raster.driver in PICTURES:  # which can be decoded only from their start
            check_whole(path.name, store.nbytes)
            store = InMemory(raster.read())
        others = [name.replace(str(path), path.name) for name in raster.subdatasets[1:]]
        stored = gdal_bands.describe(StoredArray(store, 0, "format").leaving_out(*others), raster)
        if raster.driver in PICTURES:
            stored = _as_shown(stored, path)
        name = _FORMAT_NAMES.get(raster.driver, raster.driver)
        return Contents.only(name, stored, path, *map(Path, raster.files))


def outline(path: Path) -> tuple[int, bool, list[Path]]:
    """Return the number of bands, whether it is a colour picture, and the files that GDAL reads."""
    with gdal.opened_safely(_data_file(path)) as raster:
        colours = [colour.name for colour in raster.colorinterp if colour.name != "alpha"]
        is_colour = colours in (["red", "green", "blue"], ["palette"])
        return len(colours), is_colour, [Path(file) for file in raster.files]


def _store(path: Path, raster: Any) -> LazyArray:
    if not raster.count:
        raise InputError(f"{path.name} holds several rasters. Pick one with gdal_translate.")
    if any("complex" in dtype for dtype in raster.dtypes):
        raise InputError(f"{path.name} holds complex samples; only real ones can be used.")
    check_entries(path.name, (raster.count, *raster.shape))
    return gdal.GdalStore(raster)


def _data_file(path: Path) -> Path:
    """Return the data file beside an ESRI .hdr, which GDAL wants in place of the header."""
    names = [f"{path.stem}.{suffix}" for suffix in ("bil", "bip", "bsq", "flt", "dem")]
    return next(iter(siblings(path, *names)), path) if path.suffix.lower() == ".hdr" else path


def _as_shown(stored: StoredArray, path: Path) -> StoredArray:
    """Refuse an animation, and turn a photograph upright."""
    from PIL import Image

    try:
        with Image.open(path, formats=PICTURES) as image:
            if image.format != "MPO" and getattr(image, "n_frames", 1) > 1:
                raise InputError(f"{path.name} is an animation. Save one image for each band.")
            orientation = str(image.getexif().get(_ORIENTATION_TAG))
    except Image.DecompressionBombError:  # far larger than any photograph
        return stored
    if stored.georeference is not None or orientation not in _ORIENTATIONS:
        return stored
    swap, flips = _ORIENTATIONS[orientation]

    def upright(store: LazyArray, rows: int) -> LazyArray:
        array = store.whole().swapaxes(rows, rows + swap)
        return InMemory(np.ascontiguousarray(np.flip(array, tuple(rows + k for k in flips))))

    mask = None if stored.mask is None else upright(stored.mask, 0)
    return replace(stored, store=upright(stored.store, 1), mask=mask)
