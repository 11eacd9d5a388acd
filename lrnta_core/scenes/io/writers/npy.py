"""Writes NumPy's .npy, which holds the values and nothing else."""

from pathlib import Path

import numpy as np

from lrnta_core.scenes.io.writers.plan import ExportPlan


def write(plan: ExportPlan, path: Path) -> None:
    header = {"descr": plan.dtype.str, "fortran_order": False, "shape": tuple(map(int, plan.shape))}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        offset = file.tell()
    plan.write_raw(path, offset)
