"""Reads MATLAB files: versions 5 to 7 with SciPy, and 7.3 as HDF5 with the axes reversed."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.method.data.lazy import LazyArray
from lrnta_core.scenes.io.arrays.stored_array import Contents
from lrnta_core.scenes.io.arrays.stores import column_major
from lrnta_core.scenes.io.arrays.variable import MOST_NUMBERS, Variable
from lrnta_core.scenes.io.conventions import scene
from lrnta_core.scenes.io.files.limits import check_count
from lrnta_core.scenes.io.files.text import first_bytes
from lrnta_core.scenes.io.readers import hdf5, matlab_check

_NUMERIC = "double single logical int8 int16 int32 int64 uint8 uint16 uint32 uint64"
_SPARSE = "it is sparse: save full(X)"


def can_open(path: Path, head: bytes) -> bool:
    return bool(re.match(rb"MATLAB [57]\.[03] MAT|.{124}(\0\x01IM|\x01\0MI)", head, re.DOTALL))


def open(path: Path) -> Contents:
    format = "MATLAB 7.3" if _is_hdf5(path) else "MATLAB 5"
    return scene.contents(format, _with_no_data(variables(path)))


def _with_no_data(found: list[Variable]) -> list[Variable]:
    """Make the variable ``no_data`` the fill value of ``cube``.

    MATLAB arrays have no attributes, so that is how ``export`` writes the no-data value.
    """
    by_name = {array.name: array for array in found}
    cube, fill = by_name.get("cube"), by_name.get("no_data")
    if cube is None or fill is None or fill.size != 1 or fill.unusable():
        return found
    by_name["cube"] = replace(cube, attributes={**cube.attributes, "_FillValue": fill.values()})
    del by_name["no_data"]
    return list(by_name.values())


def variables(path: Path) -> list[Variable]:
    if _is_hdf5(path):
        return list(_variables_73(path))
    from scipy.io import loadmat

    found: list[Variable] = []
    for element in matlab_check.checked_variables(path):
        for name, value in loadmat(io.BytesIO(element), spmatrix=False).items():
            if not name.startswith("__"):
                found.extend(_variables_5(name, value))
        check_count(path.name, len(found), "arrays")
    return found


def _is_hdf5(path: Path) -> bool:
    head = first_bytes(path, 520)
    return head.startswith(b"MATLAB 7.3") or head[512:516] == b"\x89HDF"


def _variables_5(name: str, value: Any) -> Iterator[Variable]:
    if not isinstance(value, np.ndarray):
        yield Variable.of_array(name, refusal=_SPARSE)
    elif value.dtype.names:
        for k, record in enumerate(value.ravel(order="F")):
            prefix = name if value.size == 1 else f"{name}({k + 1})"
            for field in value.dtype.names:
                yield from _variables_5(f"{prefix}.{field}", record[field])
    elif value.dtype.kind == "O":
        for k, cell in enumerate(value.ravel(order="F")):
            if cell is not None:
                yield from _variables_5(f"{name}{{{k + 1}}}", cell)
    elif value.dtype.kind == "U":
        yield Variable.of_array(name, "".join(value.ravel()))
    elif value.size:
        yield Variable.of_array(name, value)


def _variables_73(path: Path) -> Iterator[Variable]:
    variables = hdf5.list_variables(path)
    cells = _cell_names(path, variables)
    # A sparse matrix is a group of plain arrays, one of which is named jc.
    column_pointers = {array.name for array in variables if not array.text("matlabclass")}
    for array in variables:
        name, kind = array.name, array.text("matlabclass")
        if name.startswith("#"):
            cell = "/".join(name.split("/")[:2])
            if cell not in cells:
                continue
            name = cells[cell] + name.removeprefix(cell)
        if kind == "char" and array.size <= MOST_NUMBERS and not array.unusable():
            text = "".join(map(chr, array.values().astype(np.uint16).ravel()))
            yield Variable.of_array(name.replace("/", "."), text)
        elif (group := array.name.rpartition("/")[0]) + "/jc" in column_pointers:
            if array.name == f"{group}/jc":
                yield Variable.of_array(name[:-3].replace("/", "."), refusal=_SPARSE)
        elif name and kind in ("", *_NUMERIC.split()) and array.attribute("matlabempty") is None:
            store = partial(_reversed, array.open)
            yield replace(array, name=name.replace("/", "."), shape=array.shape[::-1], open=store)
        elif kind not in ("", "cell") and array.attribute("matlabempty") is None:
            yield Variable.of_array(name.replace("/", "."), refusal=f"it is a MATLAB {kind}")


def _cell_names(path: Path, variables: list[Variable]) -> dict[str, str]:
    """MATLAB's names for the members of cells and struct arrays, which the file keeps in #refs#."""
    import h5py

    names = {}
    with h5py.File(path, "r") as file:
        for array in variables:
            if h5py.check_ref_dtype(array.dtype) is h5py.Reference and array.name[0] != "#":
                check_count(path.name, array.size, "cells")
                parent, _, field = array.name.rpartition("/")
                is_cell = array.text("matlabclass") == "cell"
                for k, reference in enumerate(np.ravel(file[array.name][()]), 1):
                    if reference:
                        name = f"{array.name}{{{k}}}" if is_cell else f"{parent}({k}).{field}"
                        names[file[reference].name.lstrip("/")] = name
    return names


def _reversed(open_store: Callable[[], LazyArray]) -> LazyArray:
    return column_major(open_store())
