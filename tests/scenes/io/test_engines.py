"""Naming the reader."""

import h5py
import numpy as np
import pytest
import scipy.io
import xarray
import zarr

import lrnta_core as lr
from lrnta_core.scenes.io.readers import ENGINES
from tests.scenes.io.helpers import CUBE, GRID, check, refused, write_envi, write_gdal, write_mat73


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("engines")
    np.savetxt(folder / "csv", CUBE[0], "%d", ",")
    write_envi(folder, data="a.raw")
    write_gdal(folder / "gdal", driver="HFA", **GRID).close()
    with h5py.File(folder / "hdf5", "w") as file:
        file["x"] = CUBE
    (folder / "lrnta").write_bytes(lr.compress(CUBE, max_error=0))
    scipy.io.savemat(folder / "matlab", {"x": CUBE}, appendmat=False)
    xarray.DataArray(CUBE, dims=("y", "x", "band")).to_netcdf(folder / "netcdf", engine="h5netcdf")
    with (folder / "numpy").open("wb") as file:
        np.save(file, CUBE)
    write_gdal(folder / "tiff", **GRID).close()
    zarr.save_array(folder / "zarr", CUBE)
    return {name: folder / name for name in ENGINES} | {"envi": folder / "a.raw"}


@pytest.mark.parametrize("engine", ENGINES)
def test_an_engine_opens_its_format_and_refuses_another(files, engine):
    check(lr.load(files[engine], engine=engine), CUBE[0] if engine == "csv" else CUBE)
    for other in {"numpy", "zarr"} - {engine}:
        refused(files[other], f"{engine!r} cannot open {other}.* csv, envi, gdal", engine=engine)


@pytest.mark.parametrize("engine", ["rasterio", "", 3, ["csv"]])
def test_an_unknown_engine_is_refused_with_the_names(files, engine):
    refused(files["numpy"], f"no engine .*{', '.join(ENGINES)}", engine=engine)


def test_an_engine_overrules_the_guess(tmp_path):
    write_mat73(tmp_path / "a.mat", {"x": CUBE})
    check(lr.load(tmp_path / "a.mat", engine="hdf5", band_axis=2), CUBE.T)
    (tmp_path / "b.npy").write_text("1,2\n3,4\n")
    refused(tmp_path / "b.npy", "not a NumPy file")
    check(lr.load(tmp_path / "b.npy", engine="csv"), np.array([[1, 2], [3, 4]]))
