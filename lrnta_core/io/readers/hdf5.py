"""HDF5, and NetCDF-4, which is HDF5 with named axes."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.io.lazy import Window
from lrnta_core.io.limits import check_count, check_whole
from lrnta_core.io.readers import container
from lrnta_core.io.readers.node import Node
from lrnta_core.io.stored import Contents
from lrnta_core.io.stores import Raw, Store

_ELSEWHERE = "its data is in another file, and external links and storage are never followed"
_BOOKKEEPING = ("DIMENSION_LIST", "REFERENCE_LIST", "MATLAB_fields")


def read(path: Path) -> Contents:
    nodes = list_nodes(path)
    marks = ("_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates")
    is_netcdf = any(mark in node.attributes for node in nodes for mark in marks)
    return container.contents("NetCDF-4" if is_netcdf else "HDF5", nodes)


def list_nodes(path: Path) -> list[Node]:
    """Every array in the file, and a node named "" with the file's own attributes."""
    import h5py

    with _opened(path) as file:
        nodes = [Node("", (), np.dtype("u1"), partial(Store, (), "u1"), _attributes(file))]
        groups, seen = [("", file)], {file["/"].id}
        for prefix, group in groups:
            for key in group:
                check_count(path.name, len(nodes) + len(groups), "arrays and groups")
                name, link = f"{prefix}{key}", group.get(key, getlink=True)
                if isinstance(link, h5py.ExternalLink):
                    nodes.append(Node(name, (), nodes[0].dtype, nodes[0].open, refusal=_ELSEWHERE))
                # A soft link may lead through an external one. Its target is listed anyway.
                if not isinstance(link, h5py.HardLink) or (item := group[key]).id in seen:
                    continue
                seen.add(item.id)
                if isinstance(item, h5py.Group):
                    groups.append((f"{name}/", item))
                elif isinstance(item, h5py.Dataset) and (node := _node(path, name, item)):
                    nodes.append(node)
    return nodes


def _node(path: Path, name: str, array: Any) -> Node | None:
    # Even asking for a virtual array's shape can open its sources.
    if array.is_virtual or array.external:
        return Node(name, (), np.dtype("u1"), partial(Store, (), "u1"), refusal=_ELSEWHERE)
    attributes = _attributes(array)
    if array.shape is None or b"not a netCDF variable" in _as_bytes(attributes.get("NAME")):
        return None
    try:
        dtype = array.dtype
    except TypeError:
        return None
    node = Node(name, array.shape, dtype, partial(Store, (), "u1"), attributes, _dims(array))
    if dtype.names in (("real", "imag"), ("r", "i")):
        node.refusal = "it is complex"
    if node.unusable():
        return node
    # NetCDF's default fill is stored here too. It does not apply to bytes, and zero is HDF5's own.
    has_default = dtype.itemsize == 1 and array.fillvalue in (255, -127)
    if array.fillvalue != 0 and not has_default and node.attribute("fillvalue") is None:
        attributes["_FillValue"] = array.fillvalue
    offset = array.id.get_offset() if array.shape and array.id.get_storage_size() else None
    if offset is not None and _is_plain(array):
        node.open = partial(Raw, path, array.shape, dtype, offset)
    else:
        node.open = partial(_Hdf5Store, path, name, array.shape, dtype, array.chunks)
    return node


def _is_plain(array: Any) -> bool:
    """Whether the bytes in the file are NumPy's own, so that they can be read without HDF5."""
    import h5py

    return array.dtype.kind != "b" and array.id.get_type() == h5py.h5t.py_create(array.dtype)


def _dims(array: Any) -> tuple[str, ...]:
    names = []
    for dim in array.dims:
        try:
            names.append(dim.label or (dim[0].name if len(dim) else ""))
        except (OSError, RuntimeError, KeyError, ValueError):
            names.append("")
    return tuple(name or "" for name in names) if any(names) else ()


def _attributes(item: Any) -> dict[str, Any]:
    attributes = {}
    for key in item.attrs:
        try:
            if key not in _BOOKKEEPING:
                attributes[key] = item.attrs[key]
        except (OSError, TypeError):  # of a type that NumPy lacks
            continue
    return attributes


def _as_bytes(value: Any) -> bytes:
    return value if isinstance(value, bytes) else str(value).encode(errors="replace")


def _opened(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r")


class _Hdf5Store(Store):
    def __init__(
        self, path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype, chunks: Any
    ) -> None:
        super().__init__(shape, dtype, chunks)
        check_whole(f"One chunk of {name!r}", math.prod(self.grain) * dtype.itemsize)
        self.path, self.name = path.absolute(), name

    def read(self, window: Window) -> np.ndarray:
        with _opened(self.path) as file:
            return np.asarray(file[self.name][window])
