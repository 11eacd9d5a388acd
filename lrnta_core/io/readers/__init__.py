"""One reader for each file format. Each takes a path and gives its ``Contents``."""

from collections.abc import Callable
from pathlib import Path

from lrnta_core.io.readers import (
    envi,
    hdf5,
    matlab,
    netcdf3,
    npy,
    picture,
    table,
    tiff,
    zarr_store,
)
from lrnta_core.io.stored import Contents

READERS: dict[str, Callable[[Path], Contents]] = {
    "envi": envi.read,
    "hdf5": hdf5.read,
    "matlab": matlab.read,
    "netcdf3": netcdf3.read,
    "npy": npy.read,
    "npz": npy.read_archive,
    "picture": picture.read,
    "table": table.read,
    "tiff": tiff.read,
    "zarr": zarr_store.read,
}
