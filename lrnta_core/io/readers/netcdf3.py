"""Classic NetCDF."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.io.lazy import Window
from lrnta_core.io.readers import container
from lrnta_core.io.readers.node import Node
from lrnta_core.io.stored import Contents
from lrnta_core.io.stores import Store

# What the NetCDF library leaves in entries that were never written.
_DEFAULT_FILLS = {"i2": -32767, "i4": -2147483647, "f4": 9.96921e36, "f8": 9.969209968386869e36}


def read(path: Path) -> Contents:
    with _opened(path) as file:
        nodes = [_node(path, name, file) for name in file.variables]
        root = Node("", (), np.dtype("u1"), partial(Store, (), "u1"), dict(file._attributes))
    return container.contents("NetCDF classic", [root, *nodes])


def _node(path: Path, name: str, file: Any) -> Node:
    variable = file.variables[name]
    shape, dtype = variable.data.shape, variable.data.dtype
    attributes = dict(variable._attributes)
    if dtype.str[1:] in _DEFAULT_FILLS:
        attributes.setdefault("_FillValue", dtype.type(_DEFAULT_FILLS[dtype.str[1:]]))
    store = partial(_ClassicStore, path, name, shape, dtype)
    shown = name.encode("latin-1").decode("utf-8", errors="replace")  # SciPy assumes Latin-1
    return Node(shown, shape, dtype, store, attributes, variable.dimensions)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from scipy.io import netcdf_file

    problem = None
    with path.open("rb") as stream:
        # Made in two steps, so that a file that fails half-way can still be closed cleanly.
        file = netcdf_file.__new__(netcdf_file)
        try:
            file.__init__(stream, mmap=True)
            yield file
        except Exception as error:
            problem = str(error)  # without the traceback, whose frames hold the memory map
        file.close()
    if problem is not None:
        raise ValueError(problem)


class _ClassicStore(Store):
    """Maps the file for one read only, so that its pages do not stay resident."""

    def __init__(self, path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__(shape, dtype)
        self.path, self.name = path.absolute(), name

    def read(self, window: Window) -> np.ndarray:
        with _opened(self.path) as file:
            return np.array(file.variables[self.name].data[window])
