"""HDF5, NetCDF, Zarr and NumPy files."""

import h5py
import netCDF4
import numpy as np
import pytest

from lrnta_core import load
from tests.scenes.io.helpers import CUBE, WAVELENGTHS, check, refused, write_gdal

NETCDF = ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"]


def write_netcdf(path, format, dims, stored, unlimited=False, fill=None, **attributes):
    with netCDF4.Dataset(path, "w", format=format) as file:
        for k, (dim, size) in enumerate(zip(dims, stored.shape, strict=True)):
            file.createDimension(dim, None if unlimited and k == 0 else size)
        variable = file.createVariable("réflectance", stored.dtype, dims, fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable.setncatts(attributes)
        variable[:] = stored
        file.createVariable(dims[0], "f8", dims[:1])[:] = np.arange(len(stored))
    return path


@pytest.mark.parametrize("format", NETCDF)
@pytest.mark.parametrize("unlimited", [False, True])
def test_netcdf_packing(tmp_path, either, format, unlimited):
    cube = CUBE.astype("i2")
    cube[0, 0], cube[1, 1], cube[2, 2] = -1, 7777, 9001
    packing = {"scale_factor": np.float32(0.01), "add_offset": 2.0, "missing_value": np.int16(7777)}
    path = write_netcdf(
        *(tmp_path / "a.nc", format, ("time", "y", "x"), cube.transpose(2, 0, 1), unlimited, -1),
        valid_range=np.array([-5, 9000], "i2"),
        **packing,
    )
    data = load(path)
    check(data, cube * 0.01 + 2, (cube > 0) & (cube < 7000))
    assert (data.origin.variable, data.origin.guessed) == ("réflectance", ())


@pytest.mark.parametrize("format", NETCDF[:2])
def test_netcdf_default_fill_unsigned_and_single_time_step(tmp_path, format):
    cube = CUBE.astype("f4")
    cube[3] = netCDF4.default_fillvals["f4"]
    dims = ("time", "lat", "band", "lon")
    path = write_netcdf(tmp_path / "a.nc", format, dims, cube.transpose(0, 2, 1)[None])
    check(load(path), cube, cube < 1e30)

    cube = (CUBE % 256).astype("u1")
    cube[0] = 255
    path = write_netcdf(path, format, ("y", "x", "c"), cube.view("i1"), fill=-1, _Unsigned="true")
    check(load(path), cube, cube != 255)


@pytest.mark.parametrize("format", NETCDF[:2])
def test_netcdf_truncated(tmp_path, format):
    path = write_netcdf(tmp_path / "a.nc", format, ("y", "x", "band"), CUBE.astype("f8"))
    path.write_bytes(path.read_bytes()[:-900])
    refused(path, "truncated")


def test_netcdf_as_gdal_writes_it(tmp_path):
    import rasterio.shutil

    transform = rasterio.Affine(10, 0, 1000, 0, -10, 5000)
    write_gdal(tmp_path / "a.tif", CUBE.astype("i2"), crs="EPSG:32633", transform=transform).close()
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "a.nc", driver="netCDF")
    data = load(tmp_path / "a.nc")
    check(data)  # GDAL stores the southern row first, and reads it back last
    assert data.georeference == {"crs": "EPSG:32633", "transform": list(transform)[:6]}


@pytest.mark.parametrize("options", [{}, {"chunks": (3, 4, 2), "compression": "gzip"}])
def test_hdf5_groups_in_neons_layout(tmp_path, either, options):
    cube = CUBE.astype(">i2")
    cube[:, 0] = -9999
    with h5py.File(tmp_path / "a.h5", "w") as file:
        array = file.create_dataset("SITE/Reflectance/Reflectance_Data", data=cube, **options)
        array.attrs.update(Scale_Factor=10000.0, Data_Ignore_Value=-9999.0)
        file["SITE/Reflectance/Metadata/Spectral_Data/Wavelength"] = WAVELENGTHS.astype("f4")
        file["SITE/Reflectance/Metadata/Slope"] = np.ones((7, 9))
        file["loop"], file["alias"] = file["/"], h5py.SoftLink("/SITE")
        file["text"], file["nothing"] = "words", h5py.Empty("f4")
    data = load(tmp_path / "a.h5")
    check(data, cube / 1e4, cube > 0)
    np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS)


def test_hdf5_fill_value_and_wavelength_attribute(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        array = file.create_dataset("x", (5, 7, 9), "f4", fillvalue=-1, chunks=(5, 1, 9))
        array[:, 1:] = CUBE[1:].transpose(2, 0, 1)
        file.attrs["wavelengths"] = WAVELENGTHS
    check(load(tmp_path / "a.h5"), CUBE, np.arange(7)[:, None, None] > 0)


def test_hdf5_past_the_size_limit(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**5, 10**5, 200), "f4", chunks=(8, 8, 8))
    refused(tmp_path / "a.h5", "too large")


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_zarr_as_xarray_writes_it(tmp_path, either, version):
    import xarray

    cube = CUBE.astype(float)
    cube[2, 3] = np.nan
    coords = {"wavelength": ("wavelength", WAVELENGTHS / 1e3, {"units": "um"})}
    dataset = xarray.Dataset({"r": (("wavelength", "y", "x"), cube.transpose(2, 0, 1))}, coords)
    encoding = {"r": {"_FillValue": -9999.0, "chunks": (5, 4, 9)}}
    dataset.to_zarr(tmp_path / "a.zarr", zarr_format=version, encoding=encoding)
    data = load(tmp_path / "a.zarr")
    check(data, cube, ~np.isnan(cube))
    np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS)


@pytest.mark.parametrize(
    "array",
    [
        CUBE,
        np.asfortranarray(CUBE),
        CUBE.astype(">f4"),
        CUBE[0],
        CUBE[..., None] * [1, 2],
        CUBE > 9,
    ],
)
def test_npy(tmp_path, either, array):
    np.save(tmp_path / "a.npy", array)
    data = load(tmp_path / "a.npy")
    check(data, array)
    assert data.is_image == (array.ndim == 3)


def test_a_bare_array_keeps_its_axes_and_says_so(tmp_path):
    square = CUBE[:, :7]
    np.save(path := tmp_path / "a.npy", square.transpose(2, 0, 1))
    with pytest.warns(UserWarning, match="band_axis=0"):
        assert load(path).values.shape == (5, 7, 7)
    check(load(path, band_axis=0), square)
    check(guessed := load(path, guess=True), square)
    origin = guessed.origin
    assert (origin.band_axis, origin.band_axes, origin.guessed) == (0, (0, 1, 2), ("band_axis",))
    for axis in (3, "0", 1.0):
        refused(path, "from 0 to 2", band_axis=axis)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.ones(5), "two or more axes"),
        (np.ones((0, 4)), "empty"),
        (CUBE * 1j, "complex"),
        (np.full((2, 2), "a"), "plain numbers"),
        (np.full((2, 2), np.nan), "nothing but no-data"),
    ],
)
def test_unusable_arrays(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    refused(tmp_path / "a.npy", cause)


def test_npz(tmp_path, either):
    np.savez_compressed(tmp_path / "a.npz", x=CUBE, wavelengths=WAVELENGTHS, meta=np.array({}))
    data = load(tmp_path / "a.npz")
    check(data)
    np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS)


def test_a_time_step_that_netcdf_never_wrote_is_no_data(tmp_path, either):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for name, size in ("time", None), ("y", 7), ("x", 9):
            file.createDimension(name, size)
        file.createVariable("v", "u2", ("time", "y", "x"))[:4] = CUBE.transpose(2, 0, 1)[:4]
        file.createVariable("time", "f8", ("time",))[:] = range(5)
    check(data := load(tmp_path / "a.nc"), CUBE, np.arange(5) < 4)
    np.testing.assert_array_equal(data.values[..., 4], 65535)
    assert data.metadata.coordinates["time"]["values"] == [0, 1, 2, 3, 4]
