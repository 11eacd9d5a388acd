"""Zarr stores, versions 2 and 3."""

import base64
import json
import math
import os
import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.io.lazy import Window
from lrnta_core.io.limits import check_count, check_whole
from lrnta_core.io.readers import container
from lrnta_core.io.readers.node import Node
from lrnta_core.io.stored import Contents
from lrnta_core.io.stores import Store
from lrnta_core.io.text import read_text

# A store names its own codecs, and one of those on offer unpickles. Only these may run.
_CODECS = (
    "adler32 astype bitround blosc bytes bz2 crc32 crc32c delta fixedscaleoffset fletcher32 gzip "
    "lz4 lzma packbits quantize sharding_indexed shuffle transpose zlib zstd"
)


def is_store(folder: Path) -> bool:
    return any((folder / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def read(path: Path) -> Contents:
    nodes: list[Node] = []
    for top, folders, _ in os.walk(path):
        folder = Path(top)
        metadata = _json(folder / "zarr.json") or _json(folder / ".zarray")
        if "shape" in metadata:
            folders.clear()
            name = folder.relative_to(path).as_posix() if folder != path else "array"
            nodes.append(_node(folder, name, metadata))
            check_count(path.name, len(nodes), "arrays")
        folders.sort()
    return container.contents("Zarr", nodes)


def _node(folder: Path, name: str, metadata: dict[str, Any]) -> Node:
    version = 3 if (folder / "zarr.json").is_file() else 2
    chain = [metadata.get(key) for key in ("codecs", "filters", "compressor")]
    if unsafe := sorted(set(_codec_names(chain)) - set(_CODECS.split())):
        refusal = f"its codec {unsafe[0]!r} is not one for plain numbers"
        return Node(name, (), np.dtype("u1"), partial(Store, (), "u1"), refusal=refusal)
    array = _opened(folder, version)
    attributes = dict(array.attrs)
    dims = metadata.get("dimension_names") or attributes.get("_ARRAY_DIMENSIONS") or ()
    fill = attributes.get("_FillValue")
    # xarray keeps _FillValue as the fill value in version 2. Elsewhere a zero is only a default.
    is_meant = array.fill_value != 0 or (version == 2 and dims)
    if isinstance(fill, str) and len(fill) == 12:  # xarray's spelling of a float in version 3
        attributes["_FillValue"] = struct.unpack("<d", base64.b64decode(fill))[0]
    elif fill is None and metadata.get("fill_value") is not None and is_meant:
        attributes["_FillValue"] = array.fill_value
    store = partial(_ZarrStore, folder, version)
    return Node(name, array.shape, array.dtype, store, attributes, tuple(d or "" for d in dims))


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
    return json.loads(read_text(path)) if path.is_file() else {}


def _opened(folder: Path, version: Any) -> Any:
    try:
        import zarr
    except ImportError:
        raise InputError("Reading a Zarr store needs the zarr package: pip install zarr") from None
    store = zarr.storage.LocalStore(folder, read_only=True)
    return zarr.open_array(store, mode="r", zarr_format=version)


class _ZarrStore(Store):
    def __init__(self, folder: Path, version: int) -> None:
        self.array = array = _opened(folder.absolute(), version)
        super().__init__(array.shape, array.dtype, array.chunks)
        check_whole("One chunk", math.prod(array.shards or array.chunks) * self.dtype.itemsize)

    def read(self, window: Window) -> np.ndarray:
        return np.asarray(self.array[window])
