"""TIFF and GeoTIFF: bands as samples, planar or interleaved, or as pages."""

import json
import math
import re
import struct
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.io import georeference
from lrnta_core.io.limits import check_count, check_entries, check_length, check_whole, size_text
from lrnta_core.io.readers import envi, gdal_metadata
from lrnta_core.io.readers.tiff_page import Channels, open_tiff, page_store
from lrnta_core.io.stored import Candidate, Contents, Stored
from lrnta_core.io.stores import Arranged, InMemory, Raw, Stacked

_PALETTE, _RGB, _YCBCR = 3, 2, 6
_NEEDED_TAGS = {
    *(256, 257, 258, 259, 270, 273, 277, 278, 279, 284, 317, 320, 322, 323, 324, 325, 339, 347),
    *(gdal_metadata.METADATA_TAG, gdal_metadata.NO_DATA_TAG, *georeference.GEOTIFF_TAGS),
}


def read(path: Path) -> Contents:
    """Pages of one size and type make one candidate. Overviews are passed over."""
    with open_tiff(path) as file:
        pages = _pages(path, file)
        _refuse_companions(path, pages[0].description)
        groups: dict[Any, list[Any]] = {}
        for page in [p for p in pages if not p.subfiletype & 5] or pages[:1]:
            groups.setdefault((page.shape, page.dtype), []).append(page)
        masks = [page for page in pages if page.subfiletype & 5 == 4]
        candidates = []
        for group in groups.values():
            stored = _stored(path, file, group, masks)
            name = f"page {group[0].index + 1}" if len(groups) > 1 else ""
            candidates.append(Candidate(name, stored.store.shape, partial(_same, stored)))
        return Contents("GeoTIFF" if pages[0].is_geotiff else "TIFF", candidates)


def outline(path: Path) -> tuple[int, bool]:
    """The number of bands, and whether the file is an ordinary colour picture."""
    with open_tiff(path) as file:
        pages = [page for page in _pages(path, file) if not page.subfiletype & 5]
        bands = sum(page.samplesperpixel for page in pages)
        return bands, len(pages) == 1 and bands <= 4 and pages[0].photometric in (_RGB, _YCBCR)


def _same(stored: Stored) -> Stored:
    return stored


def _pages(path: Path, file: Any) -> list[Any]:
    pages = []
    for page in file.pages:
        pages.append(page)
        check_count(path.name, len(pages), "pages")
    # tifffile only logs a broken chain of pages, and would give a cube with bands missing.
    file.filehandle.seek(file.pages.next_page_offset or 0)
    link = file.filehandle.read(file.tiff.offsetsize)
    if (
        not pages
        or len(link) < file.tiff.offsetsize
        or struct.unpack(file.tiff.offsetformat, link)[0]
    ):
        raise InputError(f"{path.name} is truncated or damaged after {len(pages)} pages.")
    for page in pages:
        if lost := _lost_tags(file, page):
            raise InputError(f"{path.name} is truncated or damaged: tag {min(lost)} is unreadable.")
    return pages


def _lost_tags(file: Any, page: Any) -> set[int]:
    """Tags that matter, which the page lists and tifffile has dropped."""
    layout, handle = file.tiff, file.filehandle
    handle.seek(page.offset)
    (count,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
    codes = np.frombuffer(handle.read(count * layout.tagsize), f"{file.byteorder}u2")
    listed = set(codes[:: layout.tagsize // 2].tolist())
    return {code for code in listed & _NEEDED_TAGS if code not in page.tags}


def _refuse_companions(path: Path, description: str) -> None:
    files = set(re.findall(r'<(?:\w+:)?UUID[^>]*FileName="([^"]*)"', description))
    if len(files) > 1:
        raise InputError(
            f"{path.name} is one of {len(files)} files of an OME-TIFF set, and links to other "
            "files are never followed. Save the set as one file, or open its folder."
        )


def _stored(path: Path, file: Any, pages: list[Any], masks: list[Any]) -> Stored:
    first = pages[0]
    if first.dtype is None or first.dtype.kind not in "biuf":
        raise InputError(
            f"{path.name} holds complex or unknown samples; only real ones can be used."
        )
    check_entries(path.name, (len(pages), *first.shape))
    layout = _declared_layout(first) or (len(pages),)
    if math.prod(layout) == len(pages):
        stores = [page_store(path, page) for page in pages]
    elif len(pages) == 1 and first.is_final:  # ImageJ describes only the first of many planes
        stores = []
    elif math.prod(layout) < len(pages):
        layout, stores = (len(pages),), [page_store(path, page) for page in pages]
    else:
        raise InputError(f"{path.name} is truncated: it declares more than its {len(pages)} pages.")

    if len(stores) == 1:
        stored = _one_page(path, first, stores[0])
    else:
        if stores:
            stored = Stored(Stacked(stores, layout))
        else:
            shape, dtype = layout + first.shape, first.dtype.newbyteorder(file.byteorder)
            end = first.dataoffsets[0] + math.prod(shape) * dtype.itemsize
            check_length(path.name, file.filehandle.size, end)
            stored = Stored(Raw(path, shape, dtype, first.dataoffsets[0]))
        if len(stored.store.shape) == 3:
            stored.band_axis = 0
            # tifffile saves any array as pages along its first axis, whatever that axis means.
            axes = _shaped(first).get("axes")
            if axes in ("YXC", "YXS", "YXE"):
                stored.band_axis = 2
            stored.axis_source = "guess" if _shaped(first) and not axes else "file"
    if len(stores) == 1 and stored.mask is None:
        mask = next((m for m in masks if m.shape == (first.imagelength, first.imagewidth)), None)
        stored.mask = None if mask is None else page_store(path, mask)
    _describe(stored, path, first)
    return stored


def _shaped(page: Any) -> dict[str, Any]:
    text = page.shaped_description or ""
    return json.loads(text) if text.startswith("{") else {}


def _declared_layout(page: Any) -> tuple[int, ...]:
    """How the pages are arranged, if tifffile or ImageJ says so."""
    if shape := _shaped(page).get("shape"):
        sizes = [int(n) for n in shape if n != 1]
        own = [n for n in page.shape if n != 1]
        return tuple(sizes[: -len(own)]) if own and sizes[-len(own) :] == own else ()
    fields = dict(re.findall(r"^(\w+)=([0-9]+)$", page.imagej_description or "", re.MULTILINE))
    sizes = [int(fields.get(key, 1)) for key in ("frames", "slices", "channels")]
    images = int(fields.get("images", 1))
    if page.samplesperpixel > 1 and page.planarconfig == 2:
        return ()
    return tuple(n for n in (sizes if math.prod(sizes) == images else [images]) if n > 1)


def _one_page(path: Path, page: Any, store: Any) -> Stored:
    if page.photometric == _PALETTE and page.colormap is not None and not page.is_geotiff:
        check_whole(path.name, 3 * page.size)
        colours = page.colormap >> 8 if page.colormap.max() > 255 else page.colormap
        return Stored(InMemory(colours.T.astype(np.uint8)[store.whole()]), 2, "format")
    if len(store.shape) == 2:
        return Stored(Stacked([store]), 0, "format")
    axis = 2 if page.axes.endswith("S") else 0
    stored = Stored(store, axis, "format")
    if _shaped(page) and not page.is_geotiff:
        stored.axis_source = "file"
    # Many writers call any fourth band alpha. It is a mask only if it is all clear or opaque.
    bands = store.shape[axis]
    if page.extrasamples[-1:] in ((1,), (2,)) and bands in (2, 4) and store.dtype.kind == "u":
        plane = [k for k in range(3) if k != axis]
        alpha = Arranged(Channels(store, axis, bands - 1, bands), plane)
        seen = np.unique(alpha.sample(256))
        if seen[-1] == np.iinfo(store.dtype).max and len(seen) <= 1 + (seen[0] == 0):
            return Stored(Channels(store, axis, 0, bands - 1), axis, "format", mask=alpha)
        stored.notes.append("The last band is marked as alpha but holds shades, so it is kept.")
    return stored


def _describe(stored: Stored, path: Path, page: Any) -> None:
    gdal_metadata.describe(stored, path, page)
    if tags := georeference.geotiff_tags_of(page):
        stored.georeference = georeference.from_geotiff(tags)
        if stored.georeference is None:
            stored.notes.append(georeference.UNREADABLE)
    if stored.band_axis is not None and (header := envi.tiff_header(path)):
        if header.integer("bands") != stored.store.shape[stored.band_axis]:
            shape = size_text(stored.store.shape)
            raise InputError(f"{header.name} disagrees with {path.name} ({shape}) on the bands.")
        envi.describe(stored, header)
