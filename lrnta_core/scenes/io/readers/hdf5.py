"""Reads HDF5 in any layout. The NetCDF and MATLAB readers use ``list_variables`` too."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.method.data.lazy import LazyArray, Window, window_shape
from lrnta_core.scenes.io.arrays.stored_array import Contents
from lrnta_core.scenes.io.arrays.stores import Raw
from lrnta_core.scenes.io.arrays.variable import Variable, as_text
from lrnta_core.scenes.io.conventions import scene
from lrnta_core.scenes.io.files.limits import check_chunk, check_count
from lrnta_core.scenes.io.readers import hdf5_filters

_ELSEWHERE = "its data is in another file, and external links and storage are never followed"
_BOOKKEEPING = ("DIMENSION_LIST", "REFERENCE_LIST", "MATLAB_fields")


def can_open(path: Path, head: bytes) -> bool:
    return any(head.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048))


def open(path: Path) -> Contents:
    return scene.contents("HDF5", list_variables(path))


def list_variables(path: Path) -> list[Variable]:
    """List every array in the file, after one variable that holds the file's attributes."""
    import h5py

    with h5py.File(path, "r") as file:
        variables = [Variable.of_array("", attributes=_attributes(file))]
        groups: list[tuple[str, Any, dict[str, Any]]] = [("", file, {})]
        seen = {file["/"].id}
        labels: dict[str, str] = {}
        for prefix, group, around in groups:
            for key in group:
                check_count(path.name, len(variables) + len(groups), "arrays and groups")
                name, link = f"{prefix}{key}", group.get(key, getlink=True)
                if isinstance(link, h5py.ExternalLink):
                    variables.append(Variable.of_array(name, refusal=_ELSEWHERE))
                # A soft link may lead through an external one. Its target is listed anyway.
                if not isinstance(link, h5py.HardLink) or (item := group[key]).id in seen:
                    continue
                seen.add(item.id)
                if isinstance(item, h5py.Group):
                    groups.append((f"{name}/", item, around | _attributes(item)))
                elif isinstance(item, h5py.Dataset) and (found := _variable(path, name, item)):
                    variables.append(replace(found, group=around))
                    labels |= _labels_of_scales(item, found.dims)
    # A dimension scale lies along the axis that it is attached to, whatever its own name.
    return [
        replace(v, dims=(labels[v.name],)) if v.name in labels and len(v.shape) == 1 else v
        for v in variables
    ]


def _variable(path: Path, name: str, array: Any) -> Variable | None:
    import h5py

    # Even asking for a virtual array's shape can open its sources.
    if array.is_virtual or array.external:
        return Variable.of_array(name, refusal=_ELSEWHERE)
    attributes = _attributes(array)
    if array.shape is None or "not a netCDF variable" in str(attributes.get("NAME")):
        return None
    try:
        dtype = array.dtype
    except TypeError:
        return Variable.of_array(name, refusal="NumPy lacks its type")
    shape = tuple(_length(array, axis) for axis in range(array.ndim))
    store = partial(_Hdf5Store, path, name, shape, dtype, array.chunks)
    name = name.replace("_nc4_non_coord_", "")  # NetCDF's mark on a variable named as an axis
    variable = Variable(name, shape, dtype, store, attributes, _dims(array))
    if dtype.names in (("real", "imag"), ("r", "i")):
        return replace(variable, refusal="it is complex")
    if variable.unusable():
        return variable
    # Zero is HDF5's own default, and NetCDF's default for bytes marks nothing.
    is_default = array.fillvalue == 0 or (dtype.itemsize == 1 and array.fillvalue in (255, -127))
    if not is_default and "_Unsigned" not in attributes:
        attributes.setdefault("_FillValue", array.fillvalue)
    offset = array.id.get_offset() if array.shape and array.id.get_storage_size() else None
    # Bytes that are already in NumPy's layout are read directly, which avoids HDF5's lock.
    if (
        offset is not None
        and dtype.kind != "b"
        and array.id.get_type() == h5py.h5t.py_create(dtype)
    ):
        return replace(variable, open=partial(Raw, path, array.shape, dtype, offset))
    return variable


def _length(array: Any, axis: int) -> int:
    """Return an axis's full length.

    NetCDF stores only the written part of an unlimited axis. The rest reads as the fill value.
    """
    scale = array.maxshape[axis] is None and _scale_name(array.dims[axis])
    is_netcdf = scale and "_Netcdf4Dimid" in array.file[scale].attrs
    return max(array.shape[axis], len(array.file[scale]) if is_netcdf else 0)


def _dims(array: Any) -> tuple[str, ...]:
    """Return the names of an array's axes, or () if the file does not name them."""
    # Not dim.label: HDF5 overruns its buffer if there are more labels than axes.
    labels = list(map(as_text, np.ravel(array.attrs.get("DIMENSION_LABELS", []))))
    labels = labels if len(labels) == array.ndim else [""] * array.ndim
    names = [label or _scale_name(dim) for label, dim in zip(labels, array.dims, strict=True)]
    if array.is_scale and array.ndim == 1:
        names = [array.name]
    dims = tuple(name.rpartition("/")[2] for name in names)
    return dims if any(dim and not dim.startswith("phony_dim") for dim in dims) else ()


def _scale_name(dim: Any) -> str:
    try:
        return dim[0].name.lstrip("/") if len(dim) else ""
    except (OSError, RuntimeError, KeyError, ValueError):
        return ""


def _labels_of_scales(array: Any, dims: tuple[str, ...]) -> dict[str, str]:
    return {scale: dim for k, dim in enumerate(dims) if (scale := _scale_name(array.dims[k]))}


def _attributes(item: Any) -> dict[str, Any]:
    import h5py

    attributes = {}
    for key in item.attrs:
        try:
            if key not in _BOOKKEEPING:
                value = item.attrs[key]
                attributes[key] = "" if isinstance(value, h5py.Empty) else value
        except (OSError, TypeError):  # of a type that NumPy lacks
            continue
    return attributes


class _Hdf5Store(LazyArray):
    def __init__(
        self, path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype, chunks: Any
    ) -> None:
        super().__init__(shape, dtype, chunks)
        check_chunk(repr(name), self.grain, dtype)
        self.path, self.name = path, name
        self.sound_chunks: set[tuple[int, ...]] = set()

    def read(self, window: Window) -> np.ndarray:
        import h5py

        hdf5_filters.register()
        with h5py.File(self.path, "r") as file:
            array, shape = file[self.name], window_shape(window)
            hdf5_filters.check_chunks(self.path.name, array, window, self.sound_chunks)
            try:
                values = np.asarray(array[window])
            except OSError:
                hdf5_filters.refuse_missing(self.path.name, array)
                raise
            if array.shape == self.shape:
                return values
            unwritten = [(0, n - written) for n, written in zip(shape, values.shape, strict=True)]
            return np.pad(values, unwritten, constant_values=array.fillvalue)
