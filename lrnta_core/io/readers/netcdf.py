"""NetCDF, classic and 4, through xarray."""

from pathlib import Path

import numpy as np

from lrnta_core.io.conventions import scene
from lrnta_core.io.conventions.xarray_variables import UNDECODED, variables_of
from lrnta_core.io.readers import hdf5
from lrnta_core.io.stored import Contents
from lrnta_core.io.text import decode

# What the NetCDF library leaves in entries that were never written. Bytes have no such value.
DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.96921e36,
    "f8": 9.969209968386869e36,
}
_CLASSIC = (b"CDF\x01", b"CDF\x02")


def can_open(path: Path, head: bytes) -> bool:
    if not hdf5.can_open(path, head):
        return head.startswith(_CLASSIC)
    import h5py

    with h5py.File(path, "r") as file:
        return "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4")


def open(path: Path) -> Contents:
    import xarray

    with path.open("rb") as file:
        is_classic = file.read(4) in _CLASSIC
    if is_classic:
        groups = {"/": xarray.open_dataset(path, engine="scipy", **UNDECODED)}
    else:
        as_hdf5, is_tree = hdf5.list_variables(path)
        # xarray would follow links, and knows neither unnamed axes nor compound types.
        if not is_tree or any(
            v.dtype.names or (v.shape and not all(v.dims or [""])) for v in as_hdf5
        ):
            return scene.contents("NetCDF-4", as_hdf5)
        groups = xarray.open_groups(path, engine="h5netcdf", **UNDECODED)
    variables = variables_of(groups, memory_mapped=is_classic)
    for array in variables:
        if is_classic:  # SciPy takes names for Latin-1
            array.name = decode(array.name.encode("latin-1"))
            array.dims = tuple(decode(dim.encode("latin-1")) for dim in array.dims)
        if (code := array.dtype.str[1:]) in DEFAULT_FILLS and "_Unsigned" not in array.attributes:
            array.attributes = {
                "_FillValue": np.array(DEFAULT_FILLS[code], code),
                **array.attributes,
            }
    contents = scene.contents("NetCDF classic" if is_classic else "NetCDF-4", variables)
    contents.close = groups["/"].close
    return contents
