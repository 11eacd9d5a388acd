"""Reads Zarr stores of versions 2 and 3."""

import base64
import json
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import LazyArray, Window
from lrnta_core.scenes.io.arrays.stored_array import Contents
from lrnta_core.scenes.io.arrays.variable import Variable
from lrnta_core.scenes.io.conventions import geozarr, scene
from lrnta_core.scenes.io.files.limits import check_chunk, check_count
from lrnta_core.scenes.io.files.text import read_text

# A store names its own codecs, and one of those on offer unpickles. Only these may run.
_CODECS = """
    adler32 astype base64 bitround blosc bytes bz2 cast_value crc32 crc32c delta fixedscaleoffset
    fletcher32 gzip jenkins_lookup3 lrnta lz4 lzma packbits pcodec quantize reshape scale_offset
    sharding_indexed shuffle transpose vlen-utf8 zfp zfpy zlib zstd
"""
_IN_OWN_PACKAGE = ("pcodec", "zfpy")
_NOT_IN_EVERY_ZARR = ("cast_value", "reshape", "scale_offset", "zfp")
# This file in an array's folder says that all its chunks were written. An attribute would not do:
# xarray would copy it into stores that rightly leave out their empty chunks.
_COMPLETE = "lrnta-complete.json"


def can_open(path: Path, head: bytes) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def mark_complete(folder: Path, shape: tuple[int, ...]) -> None:
    """Record that the array in this folder has a file for each of its chunks."""
    (folder / _COMPLETE).write_text(json.dumps({"shape": shape}))


def open(path: Path) -> Contents:
    variables, places = [], {}
    for top, folders, _ in os.walk(path):
        folder = Path(top)
        if arrays := [m for m in map(_json, (folder / "zarr.json", folder / ".zarray")) if m]:
            folders.clear()
            name = folder.relative_to(path).as_posix() if folder != path else "array"
            variable = _variable(folder, name, arrays)
            places[name] = geozarr.inherited(variable.attributes, _groups_around(folder))
            variables.append(variable)
            check_count(path.name, len(variables), "arrays")
        elif (folder / _COMPLETE).is_file():
            raise InputError(f"The Zarr array {folder.name!r} is incomplete: it has no zarr.json.")
        folders.sort()
    if not _json(path / ".zarray") and not _json(path / "zarr.json"):
        variables.insert(0, Variable.of_array("", attributes=_group_attributes(path)))
    if (path / "pam.aux.xml").is_file():  # where GDAL keeps the CRS of several bands
        wkt = ElementTree.parse(path / "pam.aux.xml").findtext("Array/SRS")
        crs = {"_CRS": {"wkt": wkt}}
        variables = [replace(v, attributes={**crs, **v.attributes}) for v in variables]
    variables = [replace(v, attributes=geozarr.others(v.attributes)) for v in variables]
    return geozarr.placed(scene.contents("Zarr", variables), places)


def _group_attributes(folder: Path) -> dict[str, Any]:
    import zarr

    # Consolidated metadata could name other codecs than those that were checked.
    return dict(zarr.open_group(folder, mode="r", use_consolidated=False).attrs)


def _groups_around(array: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the array's path inside each enclosing group, and that group's attributes.

    The nearest group comes first.
    """
    array = Path(os.path.abspath(array))
    for folder in array.parents:
        if not can_open(folder, b"") or _json(folder / "zarr.json") or _json(folder / ".zarray"):
            return
        yield array.relative_to(folder).as_posix(), _group_attributes(folder)


def _variable(folder: Path, name: str, arrays: list[dict[str, Any]]) -> Variable:
    """Describe one array. Zarr's ``fill_value`` only fills unwritten chunks: it is not no-data."""
    import zarr

    chain = [
        metadata.get(key) for metadata in arrays for key in ("codecs", "filters", "compressor")
    ]
    for codec in _codec_names(chain):
        if refusal := _codec_refusal(codec):
            return Variable.of_array(name, refusal=refusal)
    version: Any = 3 if _json(folder / "zarr.json") else 2
    store = zarr.storage.LocalStore(folder, read_only=True)
    array = zarr.open_array(store, mode="r", zarr_format=version)
    _check_complete(folder, name, array)
    attributes: dict[str, Any] = dict(array.attrs)
    dims = arrays[0].get("dimension_names") or attributes.get("_ARRAY_DIMENSIONS") or ()
    dims = tuple(str(dim or "") for dim in dims)
    if dims and version == 2 and arrays[0].get("fill_value") is not None:
        # In version 2, xarray keeps the no-data value as fill_value.
        attributes.setdefault("_FillValue", array.fill_value)
    elif isinstance(fill := attributes.get("_FillValue"), str) and len(fill) == 12:
        # In version 3, xarray writes a float's eight bytes in base 64.
        attributes["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")
    return Variable(
        name, array.shape, array.dtype, partial(_ZarrStore, name, array), attributes, dims
    )


def _check_complete(folder: Path, name: str, array: Any) -> None:
    """Refuse an array that lrnta exported, if it has lost a chunk.

    Zarr would read a missing chunk as ``fill_value``, which is right only if it was never written.
    """
    if _json(folder / _COMPLETE).get("shape") != list(array.shape):
        return  # the array is someone else's, or has been resized since
    for index in np.ndindex(*array.cdata_shape):
        if not (folder / (key := array.metadata.encode_chunk_key(index))).is_file():
            raise InputError(
                f"The Zarr array {name!r} is incomplete: its chunk {key} is missing. Copy or "
                "export the store again. If the chunk was emptied on purpose, delete "
                f"{_COMPLETE} from the array's folder."
            )


def _codec_refusal(codec: str) -> str | None:
    from zarr.registry import get_codec_class

    if codec not in _CODECS.split():
        return f"its codec {codec!r} is not one of those for numbers that are known to be safe"
    if codec in _IN_OWN_PACKAGE and not find_spec(codec):
        return f"its codec {codec!r} needs a package: pip install {codec}"
    if codec in _NOT_IN_EVERY_ZARR:
        try:
            get_codec_class(codec)
        except (KeyError, ValueError):
            return f"its codec {codec!r} is not in the installed version of Zarr"
    return None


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
    """Read an array's metadata. Return {} if the file is absent or describes a group."""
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
