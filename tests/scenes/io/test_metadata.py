"""What a file says comes out again, directly and through a .lrnta file, for other programs."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import rasterio
import spectral
import xarray
from rasterio.control import GroundControlPoint
from rasterio.transform import GCPTransformer, RPCTransformer

import lrnta_core as lr
from tests.scenes.io.helpers import (
    CUBE,
    GRID,
    PLACE,
    RPCS,
    WAVELENGTHS,
    check,
    write_envi,
    write_gdal,
)

pytestmark = [
    pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning"),
    pytest.mark.filterwarnings("ignore:Image data contains NaN"),
]

FIELDS = {
    "description": "{Flight 3;\nsecond pass = clear}",
    "band names": "{bleu, #2, rougé, NIR 1, <b>}",
    "bbl": "{1, 1, 1, 0, 1}",
    "default bands": "{5, 3, 1}",
    "sensor type": "AVIRIS",
    "acquisition time": "2020-06-01T10:00:00Z",
    "solar irradiance": "{1900, 1800, 1500, 1000, 200}",
    "x start": "11",
}
UNITS = "wavelength units = um\nwavelength = {.4505, .55, .65025, .85, 1.65}"
HEADER = "\n".join([UNITS, "fwhm = {.005, .005, .006, .006, .007}", "data ignore value = 11"])
HEADER += "".join(f"\n{key} = {value}" for key, value in FIELDS.items())


def through(data, folder, way):
    if way == "lrnta":
        return lr.decompress(lr.compress(data, relative_error=1e-9))
    return data if way is None else lr.load(lr.export(data, folder / f"between.{way}")[0])


@pytest.mark.parametrize("way", [None, "lrnta", "hdr", "tif", "nc", "zarr", "mat"])
def test_an_envi_headers_fields_survive_every_format(tmp_path, way):
    data = lr.load(write_envi(tmp_path, extra=f"{HEADER}\nreflectance scale factor = 8"))
    lr.export(through(data, tmp_path, way), tmp_path / "b.hdr")
    before, after = (spectral.envi.read_envi_header(tmp_path / name) for name in ("a.hdr", "b.hdr"))
    assert {key: after[key] for key in FIELDS} == {key: before[key] for key in FIELDS}
    assert np.float64(after["fwhm"]).tolist() == [5, 5, 6, 6, 7]
    expected = np.where(data.valid, CUBE / 8, np.nan)
    theirs = np.asarray(spectral.open_image(str(tmp_path / "b.hdr")).load())
    np.testing.assert_allclose(theirs, expected, atol=1e-4)
    check(lr.load(tmp_path / "b.hdr"), theirs, data.valid)


@pytest.mark.parametrize("suffix", ["bsq", "bil", "bip"])
def test_the_suffix_names_the_interleave(tmp_path, suffix):
    lr.export(CUBE, tmp_path / f"a.{suffix}")
    image = spectral.open_image(str(tmp_path / "a.hdr"))
    assert image.metadata["interleave"] == suffix
    np.testing.assert_array_equal(np.asarray(image.load()), CUBE)


def test_a_subset_keeps_what_still_applies(tmp_path):
    data = lr.prepare.crop(lr.load(write_envi(tmp_path, extra=HEADER)), columns=(2, 8))
    kept = lr.prepare.select_bands(data, [4, 0, 2]).metadata
    assert kept.bands["band names"] == ["<b>", "bleu", "rougé"] and kept.bands["fwhm"] == [7, 5, 6]
    assert (kept.fields["default bands"], kept.fields["x start"]) == ("{1, 3, 2}", "13")
    assert "default bands" not in lr.prepare.select_bands(data, [0, 1]).metadata.fields


def test_a_files_text_cannot_add_a_field_to_a_header(tmp_path):
    with write_gdal(tmp_path / "a.tif") as raster:
        raster.update_tags(note="x}\nbands = 1\n{", lines="2")
        raster.descriptions = ["a, b", "}", "c\nsamples = 1", ";d", "e"]
    lr.export(lr.load(tmp_path / "a.tif"), tmp_path / "b.img")
    check(lr.load(tmp_path / "b.img"))
    with rasterio.open(tmp_path / "b.img") as raster:
        assert (raster.count, raster.shape, raster.descriptions[4]) == (5, (7, 9), "e")


@pytest.mark.parametrize("way", [None, "lrnta", "nc", "zarr", "mat"])
@pytest.mark.parametrize("name", ["b.tif", "b.img"])
@pytest.mark.parametrize("kind", ["rpcs", "gcps"])
def test_a_raw_scenes_pixels_keep_their_place_after_a_crop(tmp_path, way, name, kind):
    points = [GroundControlPoint(r, c, 13 + c / 8, 52 - r / 4) for r, c in ((0, 0), (0, 9), (7, 0))]
    placing = {"rpcs": RPCS} if kind == "rpcs" else {"gcps": points, "crs": "EPSG:4326"}
    write_gdal(tmp_path / "a.tif", **placing).close()
    data = lr.prepare.crop(lr.load(tmp_path / "a.tif"), slice(1, 7, 2), (3, 8))
    lr.export(through(data, tmp_path, way), tmp_path / name)

    def place(path, row, column):
        with rasterio.open(path) as raster:
            model = RPCTransformer(raster.rpcs) if raster.rpcs else GCPTransformer(raster.gcps[0])
        with model:
            return model.xy(row, column)

    assert place(tmp_path / name, 2, 1) == pytest.approx(place(tmp_path / "a.tif", 5, 4), abs=1e-6)


TURNED = rasterio.Affine(*PLACE["transform"]) @ rasterio.Affine.rotation(25)


@pytest.mark.parametrize(
    "grid",
    [
        {},
        GRID,
        {"crs": "EPSG:4326", "transform": rasterio.Affine(0.25, 0, 11.5, 0, -0.5, 48)},
        {"crs": "EPSG:2263", "transform": rasterio.Affine(10, 0, 98e4, 0, -10, 2e5)},
        {"crs": "EPSG:32633", "transform": TURNED},
    ],
)
def test_gdal_reads_a_netcdf_export(tmp_path, grid):
    write_gdal(tmp_path / "a.tif", nodata=11, **grid).close()
    data = replace(lr.load(tmp_path / "a.tif"), wavelengths=WAVELENGTHS)
    lr.export(data, tmp_path / "a.nc")
    with rasterio.open(tmp_path / "a.nc") as raster:
        values = raster.read(masked=True).transpose(1, 2, 0)
        check(lr.Dataset(values.data, valid=~values.mask), CUBE, CUBE != 11)
        if grid:
            assert raster.transform.almost_equals(grid["transform"]) and raster.crs == grid["crs"]
    check(again := lr.load(tmp_path / "a.nc"), CUBE, CUBE != 11)
    assert again.georeference == data.georeference


@pytest.mark.parametrize("way", [None, "lrnta"])
def test_a_time_series_keeps_its_dates_and_attributes(tmp_path, way):
    dates = np.array(
        ["2020-01-01", "2020-01-09", "2020-03-01", "2021-01-01", "2021-07-14"], "M8[ns]"
    )
    coords = {"time": dates, "lat": 50 - np.arange(7) / 4, "lon": np.arange(9) / 4}
    coords["sensor"] = ("time", list("ABABA"))
    array = xarray.DataArray(CUBE, coords, ("lat", "lon", "time"), "LAI", {"units": "m2/m2"})
    series = array.transpose("time", ...).to_dataset().assign_attrs(title="Leaves", tile=[3, 4])
    series.to_netcdf(tmp_path / "a.nc")
    data = lr.prepare.select_bands(lr.load(tmp_path / "a.nc"), [0, 2, 4])
    for name in ("b.nc", "b.tif"):
        lr.export(through(data, tmp_path, way), tmp_path / name)
    with xarray.open_dataset(tmp_path / "b.nc") as back:
        xarray.testing.assert_allclose(back.LAI, series.LAI[::2])
        assert (back.title, back.tile.tolist(), back.LAI.units) == ("Leaves", [3, 4], "m2/m2")
    with rasterio.open(tmp_path / "b.tif") as raster:
        assert raster.descriptions == ("2020-01-01", "2020-03-01", "2021-07-14")


def test_a_saturated_count_is_not_exported_as_netcdfs_default_fill(tmp_path):
    cube = np.where(CUBE > 3000, 65535, CUBE).astype("u2")
    check(lr.load(lr.export(cube, tmp_path / "a.nc")[0]), cube)


def test_a_tensor_of_four_axes_as_netcdf(tmp_path):
    tensor = CUBE[..., None] * [1.0, 2.0]
    check(lr.load(lr.export(tensor, tmp_path / "a.nc")[0]), tensor)


def test_an_open_netcdf4_variable_is_exported_with_its_mask(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        dims = [file.createDimension(dim, n) for dim, n in zip("abc", CUBE.shape, strict=True)]
        variable = file.createVariable("v", "i2", dims, fill_value=-1)
        variable.scale_factor = 0.125
        variable[:] = np.ma.masked_where(CUBE < 900, CUBE / 8)
        lr.export(variable, tmp_path / "a.npy")
    np.testing.assert_array_equal(
        np.load(tmp_path / "a.npy"), np.where(CUBE < 900, np.nan, CUBE / 8)
    )
