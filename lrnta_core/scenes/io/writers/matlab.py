"""Writes MATLAB files: version 5, which SciPy reads, or 7.3 for a cube too large for memory."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.scenes.io.files import limits
from lrnta_core.scenes.io.writers.hdf5_output import Hdf5Output
from lrnta_core.scenes.io.writers.plan import ExportPlan

_CLASSES = {"float32": "single", "float64": "double"}
_HEADER = b"MATLAB 7.3 MAT-file, Created by: lrnta HDF5 schema 1.00 .".ljust(116) + bytes(8)


def write(plan: ExportPlan, path: Path) -> None:
    data = plan.data
    variables: dict[str, Any] = {}
    if data.wavelengths is not None:
        variables["wavelengths_nm"] = np.asarray(data.wavelengths, np.float64)[None]
    if plan.no_data is not None and math.isfinite(plan.no_data):
        variables["no_data"] = np.array([[plan.no_data]], np.float64)
    if data.georeference is not None:
        variables["georeference"] = json.dumps(data.georeference)
    if metadata := plan.metadata.as_json():
        variables["metadata"] = json.dumps(metadata)
    if math.prod(plan.shape) > limits.LAZY_ENTRIES:
        _write_73(plan, variables, path)
        return
    from scipy.io import savemat

    values = np.empty(plan.shape, plan.dtype)
    for rows, columns, block in plan.blocks():
        values[rows, columns] = block
    with path.open("wb") as file:
        savemat(file, {"cube": values, **variables})


def _write_73(plan: ExportPlan, variables: dict[str, Any], path: Path) -> None:
    import h5py

    with Hdf5Output(path) as output, h5py.File(output, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if isinstance(value, str):
                array = file.create_dataset(name, data=np.array([list(map(ord, value))], "u2").T)
                array.attrs.update(MATLAB_class=np.bytes_("char"), MATLAB_int_decode=np.int32(2))
            else:
                file.create_dataset(name, data=value.T).attrs["MATLAB_class"] = np.bytes_("double")
        name, chunks = plan.dtype.name, plan.chunks(16)[::-1]
        array = file.create_dataset("cube", plan.shape[::-1], plan.dtype, chunks=chunks)
        array.attrs["MATLAB_class"] = np.bytes_(_CLASSES.get(name, name))
        for rows, columns, block in plan.blocks():
            array[..., columns, rows] = block.T
            output.check()
    with path.open("rb+") as file:
        file.write(_HEADER + b"\x00\x02IM")
