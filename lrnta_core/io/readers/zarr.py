"""Zarr stores, versions 2 and 3."""

import base64
import json
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from lrnta_core.data.lazy import LazyArray, Window
from lrnta_core.io.conventions import scene
from lrnta_core.io.conventions.variable import Variable
from lrnta_core.io.limits import check_chunk, check_count
from lrnta_core.io.stored import Contents
from lrnta_core.io.text import read_text

# A store names its own codecs, and one of those on offer unpickles. Only these may run.
_CODECS = (
    "adler32 astype bitround blosc bytes bz2 crc32 crc32c delta fixedscaleoffset fletcher32 gzip "
    "lrnta lz4 lzma packbits quantize sharding_indexed shuffle transpose vlen-utf8 zlib zstd"
)


def can_open(path: Path, head: bytes) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def open(path: Path) -> Contents:
    variables = []
    for top, folders, _ in os.walk(path):
        folder = Path(top)
        if arrays := [m for m in map(_json, (folder / "zarr.json", folder / ".zarray")) if m]:
            folders.clear()
            name = folder.relative_to(path).as_posix() if folder != path else "array"
            variables.append(_variable(folder, name, arrays))
            check_count(path.name, len(variables), "arrays")
        folders.sort()
    if not _json(path / ".zarray") and not _json(path / "zarr.json"):
        import zarr

        # Consolidated metadata could name other codecs than those that were checked.
        group = zarr.open_group(path, mode="r", use_consolidated=False)
        variables.insert(0, Variable.of_array("", attributes=dict(group.attrs)))
    if (path / "pam.aux.xml").is_file():  # where GDAL keeps the CRS of several bands
        wkt = ElementTree.parse(path / "pam.aux.xml").findtext("Array/SRS")
        crs = {"_CRS": {"wkt": wkt}}
        variables = [replace(v, attributes={**crs, **v.attributes}) for v in variables]
    return scene.contents("Zarr", variables)


def _variable(folder: Path, name: str, arrays: list[dict[str, Any]]) -> Variable:
    """An array's ``fill_value`` is only what unwritten chunks hold, and marks nothing."""
    import zarr

    chain = [
        metadata.get(key) for metadata in arrays for key in ("codecs", "filters", "compressor")
    ]
    if unsafe := sorted(set(_codec_names(chain)) - set(_CODECS.split())):
        return Variable.of_array(name, refusal=f"its codec {unsafe[0]!r} is not for plain numbers")
    version: Any = 3 if _json(folder / "zarr.json") else 2
    store = zarr.storage.LocalStore(folder, read_only=True)
    array = zarr.open_array(store, mode="r", zarr_format=version)
    attributes: dict[str, Any] = dict(array.attrs)
    dims = arrays[0].get("dimension_names") or attributes.get("_ARRAY_DIMENSIONS") or ()
    dims = tuple(str(dim or "") for dim in dims)
    if dims and version == 2 and arrays[0].get("fill_value") is not None:
        attributes.setdefault("_FillValue", array.fill_value)  # where xarray keeps it
    elif isinstance(fill := attributes.get("_FillValue"), str) and len(fill) == 12:
        attributes["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")  # and in version 3
    return Variable(
        name, array.shape, array.dtype, partial(_ZarrStore, name, array), attributes, dims
    )


def _codec_names(item: Any) -> Iterator[str]:
    if isinstance(item, str):
        yield item.removeprefix("numcodecs.")
    elif isinstance(item, list):
        for codec in item:
            yield from _codec_names(codec)
    elif isinstance(item, dict):
        settings = item.get("configuration") or {}
        yield from _codec_names([str(item[key]) for key in ("id", "name") if key in item])
        yield from _codec_names([settings.get(key) for key in ("id", "codecs", "index_codecs")])


def _json(path: Path) -> dict[str, Any]:
    """An array's metadata, or nothing if the file is absent or is a group's."""
    if not path.is_file():
        return {}
    found = json.loads(read_text(path))
    return found if isinstance(found, dict) and "shape" in found else {}


class _ZarrStore(LazyArray):
    def __init__(self, name: str, array: Any) -> None:
        super().__init__(array.shape, array.dtype, array.chunks)
        check_chunk(repr(name), array.shards or array.chunks, self.dtype)
        self.array = array

    def read(self, window: Window) -> np.ndarray:
        return np.asarray(self.array[window])
