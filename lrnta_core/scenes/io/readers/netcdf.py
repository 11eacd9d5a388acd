"""Reads NetCDF: the classic format with SciPy, and version 4 as HDF5."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.method.data.lazy import LazyArray, Window
from lrnta_core.scenes.io.arrays.stored_array import Contents
from lrnta_core.scenes.io.arrays.variable import Variable
from lrnta_core.scenes.io.conventions import scene
from lrnta_core.scenes.io.files.text import decode_text, first_bytes
from lrnta_core.scenes.io.readers import hdf5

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
    return head.startswith(_CLASSIC) or hdf5.can_open(path, head)


def open(path: Path) -> Contents:
    """Open a NetCDF file or any other HDF5 file, since only attributes tell the two apart."""
    if first_bytes(path, 4) in _CLASSIC:
        return scene.contents("NetCDF classic", list(map(_with_default_fill, _classic(path))))
    variables = hdf5.list_variables(path)
    if "_NCProperties" in variables[0].attributes or path.suffix.lower() in (".nc", ".nc4"):
        return scene.contents("NetCDF-4", list(map(_with_default_fill, variables)))
    return scene.contents("HDF5", variables)


def _with_default_fill(array: Variable) -> Variable:
    code = array.dtype.str[1:]
    if code not in DEFAULT_FILLS or not array.dims or "_Unsigned" in array.attributes:
        return array
    fill = np.array(DEFAULT_FILLS[code], code)
    return replace(array, attributes={"_FillValue": fill, **array.attributes})


def _classic(path: Path) -> list[Variable]:
    from scipy.io import netcdf_file

    def text(name: str) -> str:
        return decode_text(name.encode("latin-1"))  # SciPy decodes every name as Latin-1

    # SciPy has no public list of attributes.
    def variable(name: str, array: Any) -> Variable:
        shape, dtype, dims = array.shape, array.data.dtype, tuple(map(text, array.dimensions))
        store = partial(_ClassicStore, path, name, shape, dtype)
        return Variable(text(name), shape, dtype, store, array._attributes, dims)  # noqa: SLF001

    with netcdf_file(path) as file:
        root = Variable.of_array("", attributes=file._attributes)  # noqa: SLF001
        return [root, *(variable(*item) for item in file.variables.items())]


class _ClassicStore(LazyArray):
    """An array of a classic NetCDF file.

    SciPy maps the file into memory, so it is closed after each read to release its pages.
    """

    def __init__(self, path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__(shape, dtype)
        self.path, self.name = path, name

    def read(self, window: Window) -> np.ndarray:
        from scipy.io import netcdf_file

        with netcdf_file(self.path) as file:
            return np.array(file.variables[self.name].data[window])
