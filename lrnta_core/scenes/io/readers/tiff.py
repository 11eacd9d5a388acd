"""Reads TIFF and GeoTIFF. GDAL describes each page, and tifffile lists the pages to stack."""

import json
import math
import re
import struct
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.fill_values import differs
from lrnta_core.method.data.lazy import LazyArray, Window
from lrnta_core.scenes.io.arrays.stored_array import (
    AxisSource,
    Candidate,
    Contents,
    StoredArray,
    stacked,
    uniform,
)
from lrnta_core.scenes.io.arrays.stores import Arranged, Raw, Stacked
from lrnta_core.scenes.io.conventions import envi_fields, gdal_bands, georeference
from lrnta_core.scenes.io.conventions.envi_header import EnviHeader, tiff_header
from lrnta_core.scenes.io.files import gdal
from lrnta_core.scenes.io.files.limits import check_count, check_entries, check_length
from lrnta_core.text import shape_text

_RGB_OR_YCBCR = (2, 6)  # photometric interpretations
_OVERVIEW_OR_MASK = 0b101  # bits of a page's subfile type
# The compressions that GDAL decodes:
# none, CCITT, LZW, JPEG, Deflate, PackBits, LERC, LZMA, Zstandard and WebP.
_GDAL_CODECS = (1, 2, 3, 4, 5, 7, 8, 32773, 32946, 34887, 34925, 50000, 50001)
_GDAL_TAGS = (42112, 42113)  # GDAL's metadata, such as a scale, and its no-data value
# The image's layout and description; GeoTIFF's keys, GDAL's metadata and no-data, and RPCs.
_NEEDED_TAGS = {
    *(256, 257, 258, 259, 270, 273, 277, 278, 279, 284, 317, 320, 322, 323, 324, 325, 339, 347),
    *(33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113, 50844),
}


def can_open(path: Path, head: bytes) -> bool:
    return bool(re.match(rb"II[*+]\0|MM\0[*+]", head))


def open(path: Path) -> Contents:
    """Offer the pages of each size and type as one candidate, ignoring overviews and masks."""
    with _opened(path) as file:
        pages = _pages(path, file)
        files = set(re.findall(r'<(?:\w+:)?UUID[^>]*FileName="([^"]*)"', pages[0].description))
        if len(files) > 1:
            raise InputError(
                f"{path.name} is one of {len(files)} files of an OME-TIFF set, and links to other "
                "files are never followed. Save the set as one file, or open its folder."
            )
        groups: dict[Any, list[Any]] = {}
        for page in pages:
            groups.setdefault((page.shape, page.dtype), []).append(page)
        if unknown := [page.compression for page in pages if page.compression not in _GDAL_CODECS]:
            raise InputError(
                f"{path.name} is compressed as {getattr(unknown[0], 'name', unknown[0])}, which "
                "cannot be read. Save it uncompressed, or with Deflate, LZW or Zstandard."
            )
        with gdal.opened_safely(path, ["GTiff"]) as raster:
            companions = list(map(Path, raster.files))
        if header := tiff_header(path):
            companions.append(header.path)
        names = [""]
        if len(groups) > 1:
            names = [f"page {group[0].index + 1}" for group in groups.values()]
        candidates = []
        for name, group in zip(names, groups.values(), strict=True):
            stored = _stored(path, group, header)
            others = [other for other in names if other != name]
            candidates.append(
                Candidate(name, stored.store.shape, partial(stored.leaving_out, *others))
            )
        return Contents("GeoTIFF" if pages[0].is_geotiff else "TIFF", candidates, {}, companions)


def outline(path: Path) -> tuple[int, bool, list[Path]]:
    """Return the number of bands, whether it is a colour picture, and the file itself."""
    with _opened(path) as file:
        pages = _pages(path, file)
        bands = sum(page.samplesperpixel for page in pages)
        is_colour = len(pages) == 1 and bands <= 4 and pages[0].photometric in _RGB_OR_YCBCR
        return bands, is_colour, [path]


def _opened(path: Path) -> Any:
    """Open the file with tifffile's dialects switched off, since some of them open other files."""
    import tifffile

    off = ("ome", "mmstack", "micromanager", "ndtiff", "lsm", "ndpi", "scanimage")
    flags: dict[str, Any] = {f"is_{dialect}": False for dialect in off}
    return tifffile.TiffFile(path, **flags)


def _pages(path: Path, file: Any) -> list[Any]:
    """List the image pages, after checking that the file is whole.

    tifffile and GDAL only log a broken chain of pages or a lost tag, and would read on.
    """
    layout, handle = file.tiff, file.filehandle
    pages = []
    for page in file.pages:
        pages.append(page)
        check_count(path.name, len(pages), "pages")
    handle.seek(file.pages.next_page_offset or 0)
    if not pages or handle.read(layout.offsetsize) != bytes(layout.offsetsize):
        raise InputError(f"{path.name} is truncated or damaged after {len(pages)} pages.")
    for page in pages:
        handle.seek(page.offset)
        (count,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
        codes = np.frombuffer(handle.read(count * layout.tagsize), f"{file.byteorder}u2")
        listed = set(codes[:: layout.tagsize // 2].tolist()) & _NEEDED_TAGS
        if lost := [code for code in listed if code not in page.tags]:
            raise InputError(f"{path.name} is truncated or damaged: tag {min(lost)} is unreadable.")
        numbers = (*page.shaped, page.subfiletype, *page.dataoffsets, *page.databytecounts)
        is_sound = all(isinstance(n, int) for n in numbers) and page.dataoffsets
        if not is_sound or len(page.dataoffsets) != len(page.databytecounts):
            raise InputError(f"{path.name} is truncated or damaged: its tags disagree.")
        ends = np.add(page.dataoffsets, page.databytecounts, dtype=float)
        check_length(path.name, handle.size, int(ends.max()))
    return [page for page in pages if not page.subfiletype & _OVERVIEW_OR_MASK] or pages[:1]


def _stored(path: Path, pages: list[Any], header: EnviHeader | None) -> StoredArray:
    first = pages[0]
    if first.dtype is None or first.dtype.kind not in "biuf":
        raise InputError(f"{path.name} holds complex or unknown samples; only real ones are used.")
    if first.imagedepth > 1:
        raise InputError(f"{path.name} is a volumetric TIFF. Save it with one page for each band.")
    check_entries(path.name, (len(pages), *first.shape))
    layout = _declared_layout(first)
    if math.prod(layout) <= len(pages) == 1:
        stored = _one_page(path, first)
    else:
        stored = _stack(path, pages, layout)
    with _in_gdal(path, first) as raster:
        shape = stored.store.shape
        if len(pages) > 1:
            stored = georeference.with_gdal_place(_with_page_tags(stored, path, pages), raster)
        elif len(shape) == 3 and shape[stored.band_axis or 0] == raster.count:
            stored = gdal_bands.describe(stored, raster)
        else:
            fills = [fill for fill in raster.nodatavals[:1] if fill is not None]
            stored = georeference.with_gdal_place(stored.with_fills(*fills), raster)
    if stored.band_axis is not None and header:
        if header.integer("bands") != stored.store.shape[stored.band_axis]:
            size = shape_text(shape)
            raise InputError(f"{header.name} disagrees with {path.name} ({size}) on the bands.")
        return envi_fields.describe(stored, header)
    return stored


def _with_page_tags(stored: StoredArray, path: Path, pages: list[Any]) -> StoredArray:
    """Add each page's scale, offset and tags. A page with no no-data value takes the first's."""
    assert isinstance(stored.store, Stacked)
    layers: list[StoredArray] = []
    for page, store in zip(pages, stored.store.stores, strict=True):
        layer = StoredArray(store)
        if not layers or any(code in page.tags for code in _GDAL_TAGS):
            with _in_gdal(path, page) as raster:
                layer = gdal_bands.describe_bands(layer, raster, range(raster.count))
        layers.append(replace(layer, fills=layer.fills or layers[0].fills) if layers else layer)

    if stored.band_axis == 0:
        bands = stacked(layers)
        bands = replace(bands, scale=uniform(bands.scale), offset=uniform(bands.offset))
        per_band: tuple[Any, ...] = (bands.scale, bands.offset, bands.wavelengths, *bands.fills)
        source: AxisSource = "file" if any(map(np.ndim, per_band)) else stored.axis_source
        return replace(bands, axis_source=source)

    packings = [(uniform(x.scale), uniform(x.offset), *x.fills) for x in layers]
    if not any(np.ndim(term) for terms in packings for term in terms):
        scale, offset, *fills = first = packings[0]
        if all(np.array_equal(terms, first, equal_nan=True) for terms in packings):
            return replace(stored, scale=scale, offset=offset).with_fills(*fills)
    # These scales differ along an axis that does not hold the bands, so they are applied here.
    physical = [_Physical(x, page.axes) for x, page in zip(layers, pages, strict=True)]
    return replace(stored, store=Stacked(physical, stored.store.layout))


class _Physical(LazyArray):
    """A page's values with each sample's scale and offset applied, and with NaN at no-data."""

    def __init__(self, page: StoredArray, axes: str) -> None:
        super().__init__(page.store.shape, np.float64, page.store.grain)
        self.store = page.store
        along_samples = [-1 if axis == "S" else 1 for axis in axes]
        terms = (page.scale, page.offset, *page.fills)
        self.terms = [np.reshape(term, along_samples) for term in terms]

    def read(self, window: Window) -> np.ndarray:
        numbers = self.store.read(window)
        scale, offset, *fills = (np.broadcast_to(term, self.shape)[window] for term in self.terms)
        values = numbers * scale + offset
        for fill in fills:
            values = np.where(differs(numbers, fill), values, np.nan)
        return values.astype(self.dtype)


def _one_page(path: Path, page: Any) -> StoredArray:
    store = _page_store(path, page)
    if store.ndim == 2:
        return StoredArray(Stacked([store]), 0, "format")
    # tifffile saves a small array as one page, whatever its axes mean.
    source: AxisSource = "file" if _shaped(page) and not page.is_geotiff else "format"
    return StoredArray(store, 2 if page.axes.endswith("S") else 0, source)


def _stack(path: Path, pages: list[Any], layout: tuple[int, ...]) -> StoredArray:
    first = pages[0]
    if math.prod(layout) <= len(pages):
        stores = [_page_store(path, page) for page in pages]
        store: LazyArray = Stacked(stores, layout if math.prod(layout) == len(pages) else None)
    elif len(pages) == 1 and first.is_final:  # ImageJ describes only the first of many planes
        shape, dtype = layout + first.shape, first.dtype.newbyteorder(first.parent.byteorder)
        end = first.dataoffsets[0] + math.prod(shape) * dtype.itemsize
        check_length(path.name, path.stat().st_size, end)
        store = Raw(path, shape, dtype, first.dataoffsets[0])
    else:
        raise InputError(f"{path.name} is truncated: it declares more than its {len(pages)} pages.")
    if store.ndim != 3:
        return StoredArray(store)
    # tifffile saves any array as pages along its first axis, whatever that axis means.
    axes = _shaped(first).get("axes")
    source: AxisSource = "guess" if _shaped(first) and not axes else "file"
    return StoredArray(store, 2 if axes in ("YXC", "YXS", "YXE") else 0, source)


def _shaped(page: Any) -> dict[str, Any]:
    """Return the shape and axes that tifffile recorded, if it wrote the file."""
    text = page.shaped_description or ""
    return json.loads(text) if text.startswith("{") else {}


def _declared_layout(page: Any) -> tuple[int, ...]:
    """How the pages are arranged, if tifffile or ImageJ says so."""
    if isinstance(shape := _shaped(page).get("shape"), list):
        sizes = [n for n in shape if isinstance(n, int) and n > 1]
        own = [n for n in page.shape if n != 1]
        return tuple(sizes[: -len(own)]) if own and sizes[-len(own) :] == own else ()
    fields = dict(re.findall(r"^(\w+)=([0-9]+)$", page.imagej_description or "", re.MULTILINE))
    sizes = [int(fields.get(key, 1)) for key in ("frames", "slices", "channels")]
    images = int(fields.get("images", 1))
    if page.samplesperpixel > 1 and page.planarconfig == 2:
        return ()
    return tuple(n for n in (sizes if math.prod(sizes) == images else [images]) if n > 1)


def _in_gdal(path: Path, page: Any) -> Any:
    name = f"GTIFF_DIR:off:{page.offset}:{path}" if page.index else str(path)
    return gdal.opened(name, ["GTiff"])


def _page_store(path: Path, page: Any) -> LazyArray:
    """The page as rows × columns, with its samples first if planar and last if interleaved."""
    if page.is_final and sum(page.databytecounts) >= page.nbytes and page.dataoffsets[0]:
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        return Raw(path, page.shape, dtype, page.dataoffsets[0])
    with _in_gdal(path, page) as raster:
        store = gdal.GdalStore(raster)
    if store.shape[0] == 1:
        return Arranged(store, (1, 2))
    return Arranged(store, (1, 2, 0)) if page.axes.endswith("S") else store
