"""Reads NumPy's .npy and .npz files."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import LazyArray
from lrnta_core.scenes.io.arrays.stored_array import Contents, StoredArray
from lrnta_core.scenes.io.arrays.stores import InMemory, Raw, column_major
from lrnta_core.scenes.io.arrays.variable import Variable
from lrnta_core.scenes.io.conventions import scene
from lrnta_core.scenes.io.files.archive import check_members, is_zip
from lrnta_core.scenes.io.files.failures import damaged
from lrnta_core.scenes.io.files.limits import check_entries, check_length, check_whole


def can_open(path: Path, head: bytes) -> bool:
    if path.suffix.lower() == ".zip" or not is_zip(path):
        return head.startswith(b"\x93NUMPY")
    with zipfile.ZipFile(path) as archive:
        return all(name.endswith(".npy") for name in archive.namelist())


def open(path: Path) -> Contents:
    if is_zip(path):
        return scene.contents("NumPy archive", variables(path))
    with path.open("rb") as file:
        shape, fortran, dtype = _header(file)
        offset = file.tell()
    if why := Variable("", shape, dtype, partial(LazyArray, shape, dtype)).unusable():
        raise InputError(f"The array in {path.name} cannot be used: {why}.")
    if len(shape) < 2:
        raise InputError(f"The array in {path.name} has shape {shape}; it needs two or more axes.")
    check_entries(path.name, shape)
    check_length(path.name, path.stat().st_size, offset + math.prod(shape) * dtype.itemsize)
    store = Raw(path, shape[::-1] if fortran else shape, dtype, offset)
    return Contents.only("NumPy", StoredArray(column_major(store) if fortran else store))


def variables(path: Path) -> list[Variable]:
    """List the arrays of an .npz file. An .npy file has no named arrays."""
    found: list[Variable] = []
    if not is_zip(path):
        return found
    with zipfile.ZipFile(path) as archive:
        check_members(path.name, archive.infolist())
        for member in archive.infolist():
            with archive.open(member) as file:
                shape, _, dtype = _header(file)
            store = partial(_member, path, member, math.prod(shape) * dtype.itemsize)
            found.append(Variable(member.filename.removesuffix(".npy"), shape, dtype, store))
    return found


def _member(path: Path, member: zipfile.ZipInfo, size: int) -> LazyArray:
    name = f"{member.filename} in {path.name}"
    check_whole(name, size)
    check_length(name, member.file_size, size)
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        return InMemory(np.lib.format.read_array(file, allow_pickle=False))


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Read an array's shape, whether it is in Fortran order, and its type."""
    formats = np.lib.format
    is_first = formats.read_magic(file) == (1, 0)
    header = (formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0)(file)
    if min(header[0], default=0) < 0:
        raise damaged(Path(file.name).name, "its shape is negative")
    return header
