"""A DataArray through a .lrnta file, and xarray's options in our backend."""

import io

import numpy as np
import pytest
import xarray

import lrnta_core as lr
from lrnta_core.method.data.lazy import LazyArray
from lrnta_core.method.inputs import as_dataset
from tests.scenes.io.helpers import CUBE, write_envi

DAYS = np.arange("2024-01-01", "2024-01-08", dtype="datetime64[D]").astype("datetime64[ns]")
COORDINATES = {
    "time": DAYS + np.timedelta64(1, "ns"),
    "y axis": ("y axis", np.linspace(0.1, 1, 9, dtype="f4"), {"units": "km"}),
    "site": ("x", list("abcde")),
    "depth": ("x", [1, np.nan, 3, 4, 5]),
    "age": ("time", DAYS - DAYS[0]),
    "made": DAYS[3],
    "latitude": (("x", "y axis"), CUBE[0].T / 7),
}


def series(dtype="f4"):
    values = (CUBE % 100).astype(dtype)
    if values.dtype.kind == "f":
        values[2, 3:6, 4] = np.nan
    about = {"units": "m2 m-2", "version": 3}
    return xarray.DataArray(values, COORDINATES, ("time", "y axis", "x"), "leaf area", about)


def opened(blob, **options):
    return xarray.open_dataarray(io.BytesIO(blob), **options)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "i1", "u2", "i8", "bool"])
def test_a_data_array_comes_back_whole(dtype):
    given = series(dtype)
    found = opened(lr.compress(given, max_error=0))
    xarray.testing.assert_identical(found, given)
    assert [x.dtype for x in (found, found["y axis"])] == [given.dtype, "f4"]


@pytest.mark.parametrize("target", [{"max_error": 1}, {"relative_error": 0.1}, {"ranks": 3}])
@pytest.mark.parametrize("chunks", [None, 4])
def test_a_lossy_file_keeps_all_but_the_values(target, chunks):
    given = series().chunk(chunks) if chunks else series()
    found = opened(lr.compress(given, **target))
    assert "relative error" in found.attrs.pop("lossy_copy")
    xarray.testing.assert_identical(found.isnull(), series().isnull())
    assert (found.dtype, found.attrs) == (given.dtype, given.attrs)


def test_coordinates_follow_a_crop():
    given = series().transpose("y axis", "x", "time")
    cropped = lr.prepare.select_bands(lr.prepare.crop(given, (1, 5), (2, 4)), [4, 2])
    found = opened(lr.compress(cropped, max_error=0))
    xarray.testing.assert_identical(found, given[1:5, 2:4, [4, 2]])


def test_a_fill_value_in_the_attributes_is_no_data():
    given = xarray.DataArray(np.where(CUBE > 900, CUBE, 0).astype("i2"), attrs={"_FillValue": 0})
    blob = lr.compress(given, max_error=0)
    np.testing.assert_array_equal(opened(blob).isnull(), CUBE <= 900)
    xarray.testing.assert_identical(opened(blob, mask_and_scale=False), given.rename("data"))


@pytest.mark.parametrize("dtype", ["i2", "f8"])
def test_undecoded_values_are_the_stored_ones(tmp_path, dtype):
    counts = np.where(CUBE > 900, CUBE / 3, -9999).astype(dtype)
    extra = "data ignore value = -9999\nreflectance scale factor = 10000"
    blob = lr.compress(lr.load(write_envi(tmp_path, counts, extra=extra)), max_error=0)
    for options in ({"mask_and_scale": False}, {"decode_cf": False}):
        raw = xarray.open_dataset(io.BytesIO(blob), **options)
        np.testing.assert_array_equal(raw["data"], counts, strict=True)
        xarray.testing.assert_allclose(xarray.decode_cf(raw)["data"], opened(blob))


def test_options_and_open_files(tmp_path):
    (tmp_path / "a").write_bytes(lr.compress(series(), max_error=0))
    names = ("mask_and_scale", "decode_times", "decode_timedelta", "concat_characters")
    with (tmp_path / "a").open("rb") as file:
        found = xarray.open_dataarray(file, **dict.fromkeys(names, True))
        assert xarray.open_dataarray(file, decode_times=False).time.dtype.kind == "i"
        assert "site" not in xarray.open_dataset(file, engine="lrnta", drop_variables="site")
    xarray.testing.assert_identical(found, series())


def test_a_data_array_in_memory_stays_there_and_one_in_a_file_is_not_read(tmp_path):
    values = np.arange(24.0).reshape(2, 3, 4)
    values[0, 0, 0] = np.nan
    array = xarray.DataArray(values, dims=("y", "x", "band"))
    data = as_dataset(array)
    assert type(data.values) is np.ndarray
    np.testing.assert_array_equal(data.valid, ~np.isnan(values))
    assert as_dataset(array.fillna(0)).valid is None
    array.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with xarray.open_dataarray(tmp_path / "a.nc") as in_file:
        assert isinstance(as_dataset(in_file).values, LazyArray)
