import io
import zipfile
from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import scipy.io
import tifffile

from lrnta_core import Dataset, InputError, export, load, prepare
from lrnta_core.method.data.metadata import Metadata
from lrnta_core.progress import watching
from lrnta_core.scenes.io import Upload, export_bytes
from lrnta_core.scenes.io.files.atomic import atomic_path
from lrnta_core.scenes.io.writers import plan
from tests.scenes.io.helpers import CUBE, PLACE, WAVELENGTHS, check, write_envi

SUFFIXES = ["hdr", "tif", "nc", "zarr", "mat", "npy"]
VALID = (CUBE % 7 != 0) & (np.arange(5) != 3)
SCENE = Dataset(CUBE / 8, WAVELENGTHS, VALID, "a scene", PLACE)
CUSTOM = rasterio.CRS.from_proj4("+proj=laea +lat_0=47.5 +lon_0=11.25 +datum=WGS84").to_wkt()
TURNED = list(rasterio.Affine(10, 0, 5e5, 0, -10, 4e6) @ rasterio.Affine.rotation(25))[:6]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(plan, "SLAB_ENTRIES", 20)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_round_trip(tmp_path, either, suffix):
    data = load(export(SCENE, tmp_path / f"é 1.{suffix}")[0])
    check(data, SCENE.values, VALID)
    if suffix != "npy":
        np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS)
        assert data.georeference == PLACE


@pytest.mark.parametrize("name", ["a.img", "a.bsq", "a.bil", "a.tif"])
@pytest.mark.parametrize(
    "place",
    [
        PLACE,
        {"crs": "EPSG:4326", "transform": [0.001, 0, 11.5, 0, -0.002, 48.25]},
        {"crs": "EPSG:3035", "transform": [5, 0, 4e6, 0, -5, 3e6]},
        {"crs": "EPSG:32611", "transform": TURNED},
        {"crs": "EPSG:32611", "transform": [10, 0, 5e5, 0, 10, 4e6]},
        {"crs": "EPSG:2263", "transform": [10, 0, 98e4, 0, -10, 2e5]},  # a state plane in US feet
        {"crs": "EPSG:2222", "transform": [10, 0, 7e5, 0, -10, 9e5]},  # in international feet
        {"crs": "EPSG:3413", "transform": [500, 0, -2e5, 0, -500, -2e6]},
        {"crs": CUSTOM, "transform": [5, 0, -100, 0, -5, 200]},
        {"crs": None, "transform": [5, 0, -100, 0, -5, 200]},
    ],
)
def test_gdal_reads_the_export(tmp_path, name, place):
    export(replace(SCENE, georeference=place), tmp_path / name)
    with rasterio.open(tmp_path / name) as raster:
        values = raster.read(masked=True).transpose(1, 2, 0)
        assert [float(raster.tags(k)["wavelength"]) for k in raster.indexes] == list(WAVELENGTHS)
        np.testing.assert_allclose(raster.transform[:6], place["transform"], atol=1e-9)
        if place["crs"]:
            assert raster.crs.to_proj4() == rasterio.CRS.from_string(place["crs"]).to_proj4()
    check(Dataset(values.data, valid=~values.mask), SCENE.values, VALID)
    again = load(tmp_path / name).georeference
    np.testing.assert_allclose(again["transform"], place["transform"], atol=1e-9)
    assert again["crs"] == place["crs"] or place["crs"] == CUSTOM


def test_envi_refuses_a_grid_that_it_cannot_hold(tmp_path):
    sheared = replace(SCENE, georeference={**PLACE, "transform": [30, 9, 0, 0, -30, 0]})
    with pytest.raises(InputError, match="as GeoTIFF"):
        export(sheared, tmp_path / "a.hdr")
    assert not list(tmp_path.iterdir())


def test_scipy_numpy_and_h5py_read_the_export(tmp_path, request):
    np.testing.assert_array_equal(np.load(export(CUBE, tmp_path / "a.npy")[0]), CUBE)
    expected = np.where(VALID, SCENE.values, np.nan)
    variables = scipy.io.loadmat(export(SCENE, tmp_path / "a.mat")[0])
    np.testing.assert_array_equal(variables["cube"], expected)
    request.getfixturevalue("lazy")
    path = export(SCENE, tmp_path / "b.mat")[0]
    assert scipy.io.matlab.matfile_version(path) == (2, 0)
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["cube"][:].T, expected)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_preprocessing_is_undone(tmp_path, either, suffix):
    data = load(write_envi(tmp_path, extra="reflectance scale factor = 1000"))
    data = prepare.scale(prepare.subtract_dark(prepare.scale(data, 3), percentile=0))
    path = export(prepare.select_bands(data, [4, 1]), tmp_path / f"b.{suffix}")[0]
    np.testing.assert_allclose(load(path).values, CUBE[..., [4, 1]] / 1000, rtol=1e-7)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("array", [CUBE[..., 0], CUBE[..., :1], CUBE[..., :3].astype("i1")])
def test_matrices_and_few_bands(tmp_path, suffix, array):
    values = load(export(array, tmp_path / f"a.{suffix}")[0]).values
    np.testing.assert_array_equal(values.squeeze(), array.squeeze())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_existing_files_and_ctrl_c(tmp_path, suffix):
    def interrupt(label, done, total):
        if done == 2:
            raise KeyboardInterrupt

    path = tmp_path / f"a.{suffix}"
    with pytest.raises(KeyboardInterrupt), watching(interrupt):
        export(SCENE, path)
    assert not list(tmp_path.iterdir())
    files = export(CUBE, path)
    with pytest.raises(InputError, match="already exists"):
        export(SCENE, path)
    with pytest.raises(KeyboardInterrupt), watching(interrupt):
        export(SCENE, path, overwrite=True)
    assert set(tmp_path.iterdir()) == set(files)
    check(load(path))
    export(SCENE, path, overwrite=True)
    check(load(path), SCENE.values, VALID)


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(InputError, match="already exists"), atomic_path(tmp_path / "a"):
        (tmp_path / "a").write_text("theirs")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]


@pytest.mark.parametrize(
    ("data", "name", "cause"),
    [
        (CUBE, "a.xyz", "Cannot tell a format"),
        (CUBE, "absent/a.npy", "does not exist"),
        (np.ones((2, 2, 2, 2)), "a.tif", "no image"),
        (CUBE * 1j, "a.npy", "real numbers"),
    ],
)
def test_refusals(tmp_path, data, name, cause):
    with pytest.raises(InputError, match=cause):
        export(data, tmp_path / name)


def test_every_text_tag_of_a_geotiff_ends_in_one_null(tmp_path):
    fields = {"TIFFTAG_ARTIST": "Ré", "TIFFTAG_IMAGEDESCRIPTION": "a"}
    (path,) = export(replace(SCENE, metadata=Metadata(fields=fields)), tmp_path / "a.tif")
    with tifffile.TiffFile(path) as file:
        texts = {tag.code: tag.astuple()[3] for tag in file.pages[0].tags if tag.dtype == 2}
    assert {270, 315, 34737, 42112, 42113} <= set(texts)
    assert all(text.index(0) == len(text) - 1 for text in texts.values())


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("wavelength", [660, 676.5, 696.5, 686.9, 706.2]),
        ("time", [1, 2, 2, 3, 4]),
        ("band", list("rgbnt")),
    ],
)
def test_a_netcdf_coordinate_variable_is_strictly_monotonic(tmp_path, name, line):
    coordinates = {name: {"axis": 2, "values": line, "attributes": {}}}
    metadata = Metadata(axes=["y", "x", name], coordinates=coordinates)
    data = replace(SCENE, wavelengths=None, metadata=metadata)
    data = replace(SCENE, wavelengths=np.array(line)) if name == "wavelength" else data
    with netCDF4.Dataset(export(data, tmp_path / "a.nc")[0]) as file:
        assert set(file.dimensions) & set(file.variables) == {"x", "y"}
        assert list(file[name][:]) == line and name in file["data"].coordinates.split()
    check(again := load(tmp_path / "a.nc"), SCENE.values, VALID)
    found = (
        again.wavelengths if name == "wavelength" else again.metadata.coordinates[name]["values"]
    )
    assert list(found) == line and again.georeference == PLACE


def test_a_netcdf_export_names_a_version_of_cf_that_has_its_types(tmp_path):
    data = Dataset(CUBE, metadata=Metadata(fields={"Conventions": "CF-1.6, ACDD-1.3"}))
    with netCDF4.Dataset(export(data, tmp_path / "a.nc")[0]) as file:
        assert (file.Conventions, file["data"].dtype) == ("CF-1.11, ACDD-1.3", "u2")


@pytest.mark.parametrize("dtype", ["i2", "u2"])
def test_netcdf_masks_no_number_of_a_type_that_is_used_in_full(tmp_path, monkeypatch, dtype):
    monkeypatch.undo()
    x = np.arange(1 << 16).astype(dtype).reshape(256, 256)
    with netCDF4.Dataset(export(x, tmp_path / "a.nc")[0]) as file:
        assert file["data"][:].tolist() == x.tolist()


def test_hdf5s_own_attributes_are_not_copied_to_netcdf(tmp_path):
    """With five labels on three axes, HDF5 aborts the process that asks for one."""
    own = {"DIMENSION_LABELS": list("CTZYX"), "CLASS": "IMAGE", "_Netcdf4Dimid": 7, "kept": 1}
    line = {"axis": 2, "values": [1, 2, 3, 4, 5], "attributes": own}
    metadata = Metadata(fields=own, attributes=own, coordinates={"step": line})
    with h5py.File(export(Dataset(CUBE, metadata=metadata), tmp_path / "a.nc")[0]) as file:
        for item in (file, file["data"], file["step"]):
            assert "kept" in item.attrs and not {"DIMENSION_LABELS", "CLASS"} & set(item.attrs)
    check(load(tmp_path / "a.nc"))


def test_any_field_makes_a_netcdf_file_that_opens(tmp_path):
    fields = {"n" * 400 + end: 1 for end in "ab"}
    fields |= {"mixed": [1, "a"], "nested": [[1, 2], [3]], "huge": 2**70, "flag": True}
    fields |= {"scale_factor": 2, "valid_max": 9}
    metadata = Metadata(fields=fields, attributes=fields, bands={"n" * 400: [1, "a", 2, 3, 4]})
    (path,) = export(Dataset(CUBE, metadata=metadata), tmp_path / "a.nc")
    with h5py.File(path) as file:
        assert max(map(len, [*file, *file.attrs, *file["data"].attrs])) < 256
    with netCDF4.Dataset(path) as file:
        assert len(file.ncattrs()) == len(fields) + 1 and file.mixed == ["1", "a"]
        assert file["data"][:].tolist() == np.moveaxis(CUBE, 2, 0).tolist()


def test_download_has_a_harmless_name():
    name, contents = export_bytes(replace(SCENE, name="../<b>x"), "envi")
    assert name == "b_x_export.zip"
    assert zipfile.ZipFile(io.BytesIO(contents)).namelist() == ["b_x_export.hdr", "b_x_export.img"]
    check(load(Upload([(name, contents)])), SCENE.values, VALID)
