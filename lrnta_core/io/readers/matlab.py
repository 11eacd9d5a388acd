"""MATLAB files: versions 5 to 7 through SciPy, and 7.3, which is HDF5 with the axes reversed."""

import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.io.limits import check_count
from lrnta_core.io.readers import container, hdf5, matlab_check
from lrnta_core.io.readers.node import Node
from lrnta_core.io.stored import Contents
from lrnta_core.io.stores import Store, column_major
from lrnta_core.io.text import first_bytes

_NUMERIC = "double single logical int8 int16 int32 int64 uint8 uint16 uint32 uint64"


def read(path: Path) -> Contents:
    head = first_bytes(path, 520)
    if head.startswith(b"MATLAB 7.3") or head[512:516] == b"\x89HDF":
        return container.contents("MATLAB 7.3", list(_nodes_73(path)))
    from scipy.io import loadmat

    nodes: list[Node] = []
    for variable in matlab_check.checked_variables(path):
        for name, value in loadmat(io.BytesIO(variable), spmatrix=False).items():
            if not name.startswith("__"):
                nodes.extend(_nodes_5(name, value))
        check_count(path.name, len(nodes), "arrays")
    return container.contents("MATLAB 5", nodes)


def _nodes_5(name: str, value: Any) -> Iterator[Node]:
    if not isinstance(value, np.ndarray):
        yield replace(Node.of_array(name, np.zeros(())), refusal="it is sparse: save full(X)")
    elif value.dtype.names:
        for k, record in enumerate(value.ravel(order="F")):
            prefix = name if value.size == 1 else f"{name}({k + 1})"
            for field in value.dtype.names:
                yield from _nodes_5(f"{prefix}.{field}", record[field])
    elif value.dtype.kind == "O":
        for k, cell in enumerate(value.ravel(order="F")):
            if cell is not None:
                yield from _nodes_5(f"{name}{{{k + 1}}}", cell)
    elif value.dtype.kind == "U":
        if name == "georeference":
            yield _georeference("".join(value.ravel()))
    elif value.size:
        yield Node.of_array(name, value)


def _nodes_73(path: Path) -> Iterator[Node]:
    nodes = hdf5.list_nodes(path)
    cells = _cell_names(path, nodes)
    for node in nodes:
        name, kind = node.name, node.text("matlabclass")
        if name.startswith("#"):
            holder = "/".join(name.split("/")[:2])
            if holder not in cells:
                continue
            name = cells[holder] + name.removeprefix(holder)
        if name == "georeference" and kind == "char":
            yield _georeference("".join(map(chr, node.numbers().ravel())))
        elif name and kind in ("", *_NUMERIC.split()) and node.attribute("matlabempty") is None:
            store = partial(_reversed, node.open)
            yield replace(node, name=name.replace("/", "."), shape=node.shape[::-1], open=store)


def _cell_names(path: Path, nodes: list[Node]) -> dict[str, str]:
    """MATLAB's names for the members of cells and struct arrays, which the file keeps in #refs#."""
    import h5py

    names = {}
    with h5py.File(path, "r") as file:
        for node in nodes:
            if h5py.check_ref_dtype(node.dtype) is h5py.Reference and node.name[0] != "#":
                check_count(path.name, int(np.prod(node.shape, dtype=float)), "cells")
                parent, _, field = node.name.rpartition("/")
                is_cell = node.text("matlabclass") == "cell"
                for k, reference in enumerate(np.ravel(file[node.name][()]), 1):
                    if reference:
                        name = f"{node.name}{{{k}}}" if is_cell else f"{parent}({k}).{field}"
                        names[file[reference].name.lstrip("/")] = name
    return names


def _reversed(open_store: Callable[[], Store]) -> Store:
    return column_major(open_store())


def _georeference(text: str) -> Node:
    """The georeference that ``export`` writes, as JSON text."""
    return replace(Node.of_array("georeference", np.zeros(())), attributes={"json": text})
