"""NumPy's .npy, which holds the values and nothing else."""

from pathlib import Path

import numpy as np

from lrnta_core.scenes.io.writers.cube import Cube


def write(cube: Cube, path: Path) -> None:
    header = {"descr": cube.dtype.str, "fortran_order": False, "shape": tuple(map(int, cube.shape))}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        offset = file.tell()
    cube.write_raw(path, offset)
