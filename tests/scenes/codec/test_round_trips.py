"""From a source file, through a file with a bound, to an export or to xarray."""

from dataclasses import replace

import numpy as np
import pytest
import rasterio
import spectral
import xarray

import lrnta_core as lr
from lrnta_core.scenes.codec.container import residuals, tiling

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
COUNTS = lr.datasets.indian_pines().values[:24, :20, :16]


def through(data, bound, path):
    lr.export(lr.decompress(lr.compress(data, max_error=bound)), path)
    return lr.load(path)


def geotiff(path, dtype="int16", scales=None, nodata=-9999, mask=None):
    stored = np.moveaxis(COUNTS - 3000 * (dtype != "uint16"), 2, 0).astype(dtype)
    if nodata is not None:
        stored[:, :3, :4] = nodata
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 365055, 0, -30, 5809005)}
    with rasterio.open(path, "w", "GTiff", 20, 24, 16, dtype=dtype, nodata=nodata, **place) as file:
        file.write(stored)
        file.scales, file.offsets = scales or ([1] * 16, [0] * 16)
        if mask is not None:
            file.write_mask(mask)
    return stored


@pytest.mark.parametrize("name", ["out.tif", "out.img", "out.nc"])
@pytest.mark.parametrize(
    ("dtype", "scales", "nodata"),
    [
        ("uint16", None, None),
        ("int16", ([1e-4] * 16, [0.5] * 16), -9999),
        ("float32", None, -9999),
        ("float32", ([0.1] * 16, [0] * 16), np.nan),
    ],
)
def test_a_lossless_export_is_the_source_again(tmp_path, name, dtype, scales, nodata):
    stored = geotiff(tmp_path / "in.tif", dtype, scales, nodata)
    source = lr.load(tmp_path / "in.tif")
    back = through(source, 0, tmp_path / name)
    assert back.values.tobytes() == source.values.tobytes() and back.packing == source.packing
    with rasterio.open(tmp_path / name) as file, rasterio.open(tmp_path / "in.tif") as first:
        np.testing.assert_array_equal(file.read(), stored, strict=True)
        np.testing.assert_equal((file.scales, file.offsets), (first.scales, first.offsets))
        np.testing.assert_equal(file.nodata, first.nodata)
        assert file.crs == first.crs and file.transform.almost_equals(first.transform)


@pytest.mark.parametrize(("dtype", "nodata"), [("int16", -9999), ("float32", np.nan)])
def test_xarray_reads_a_zarr_export_with_its_scale_and_no_data(tmp_path, dtype, nodata):
    geotiff(tmp_path / "in.tif", dtype, ([0.5] * 16, [2] * 16), nodata)
    source = lr.load(tmp_path / "in.tif")
    assert through(source, 0, tmp_path / "out.zarr").georeference == source.georeference
    cube = xarray.open_zarr(tmp_path / "out.zarr", consolidated=False)["data"]
    expected = np.where(source.valid, source.values, np.nan)
    np.testing.assert_allclose(cube.transpose("y", "x", ...), expected, rtol=1e-6)


@pytest.mark.parametrize("suffix", ["tif", "hdr", "nc", "zarr", "mat", "npy"])
@pytest.mark.parametrize("bound", [0, 2e-4, 25e-4])
def test_every_export_keeps_the_bound_and_the_mask(tmp_path, suffix, bound):
    geotiff(tmp_path / "in.tif", scales=(np.linspace(1e-4, 1.01e-4, 16).tolist(), [0] * 16))
    source = lr.load(tmp_path / "in.tif")
    back = through(source, bound, tmp_path / f"out.{suffix}")
    assert np.all(back.valid == source.valid)
    assert abs(back.values - source.values)[source.valid].max() <= bound
    assert (back.packing.dtype == "int16") == (suffix in ("tif", "hdr") and bound != 2e-4)


def test_spectral_python_reads_a_scaled_export_as_we_do(tmp_path):
    geotiff(tmp_path / "in.tif", scales=([1e-4] * 16, [0] * 16), nodata=None)
    back = through(lr.load(tmp_path / "in.tif"), 0, tmp_path / "out.hdr")
    np.testing.assert_allclose(
        np.array(spectral.open_image(tmp_path / "out.hdr").load()), back.values, 1e-6
    )
    assert not any("scale factor" in note for note in back.notes)


def test_a_mask_with_no_value_gets_one_and_changed_values_are_written_as_they_are(tmp_path):
    geotiff(tmp_path / "in.tif", "uint16", nodata=None, mask=np.eye(24, 20) == 0)
    source = lr.load(tmp_path / "in.tif")
    back = through(source, 0, tmp_path / "out.tif")
    assert back.packing.dtype == "uint16" and np.all(back.valid == source.valid)
    decoded = lr.decompress(lr.compress(source, max_error=0))
    lr.export(replace(decoded, values=decoded.values / 7), tmp_path / "changed.tif")
    assert np.all((lr.load(tmp_path / "changed.tif").values == source.values / 7)[source.valid])


def test_a_bare_array_is_refused_because_it_cannot_declare_no_data(tmp_path):
    geotiff(tmp_path / "in.tif")
    with pytest.raises(lr.InputError, match=r"no-data value.*Export it as GeoTIFF.*MATLAB"):
        through(lr.load(tmp_path / "in.tif"), 0, tmp_path / "out.npy")
    assert not (tmp_path / "out.npy").exists()


@pytest.mark.parametrize(
    ("name", "output"),
    [
        ("jasperRidge2_R198.mat", "out.mat"),
        ("corn-kernel-hyperspectral.hdr", "out.hdr"),
        ("enmap_potsdam_tile_64_0.tif", "out.tif"),
        ("Unevenly_spaced_time_series.nc", "out.nc"),
    ],
)
def test_real_files_come_back_to_the_bit(real_file, tmp_path, name, output):
    source = lr.load(real_file(name))
    back = through(source, 0, tmp_path / output)
    assert back.values.tobytes() == source.values.tobytes()
    assert (back.packing, back.packing.no_data) == (source.packing, source.packing.no_data)
    assert back.metadata.coordinates.keys() == source.metadata.coordinates.keys()
    np.testing.assert_equal(back.wavelengths, source.wavelengths)
    np.testing.assert_equal(back.valid, source.valid)


def test_xarray_opens_it_lazily_with_wavelengths_and_place(tmp_path, monkeypatch):
    monkeypatch.setattr(tiling, "BOUNDED_TILE_ENTRIES", 12 * 12 * 16)
    geotiff(tmp_path / "in.tif", scales=([1e-4] * 16, [0] * 16))
    source = replace(lr.load(tmp_path / "in.tif"), wavelengths=400.0 + 10 * np.arange(16))
    (tmp_path / "a.lrnta").write_bytes(lr.compress(source, max_error=0))
    calls, decode = [], residuals.Residuals.decode
    monkeypatch.setattr(residuals.Residuals, "decode", lambda *a: calls.append(0) or decode(*a))
    cube = xarray.open_dataset(tmp_path / "a.lrnta")["data"]
    assert cube.dims == ("y", "x", "wavelength") and "33N" in cube.crs.crs_wkt and not calls
    assert cube.sel(x=365055 + 165, y=5809005 - 15, wavelength=420) == source.values[0, 5, 2]
    assert len(calls) == 1
    expected = np.where(source.valid, source.values, np.nan)
    np.testing.assert_array_equal(cube[[7, 2], ::-1, 5:5], expected[[7, 2], ::-1, 5:5])
    np.testing.assert_array_equal(cube, expected)
    pytest.importorskip("dask")
    chunked = xarray.open_dataarray(tmp_path / "a.lrnta", chunks={})
    assert chunked.data.numblocks == (2, 2, 1)
    np.testing.assert_array_equal(chunked.compute(), expected)


def test_xarray_gets_the_dates_of_a_series_in_a_file_of_any_kind(real_file, tmp_path):
    path = real_file("Unevenly_spaced_time_series.nc")
    (tmp_path / "a.lrnta").write_bytes(
        lr.compress(lr.prepare.crop(lr.load(path), (0, 9), (0, 9)), relative_error=0.1)
    )
    with xarray.open_dataset(path) as source:
        np.testing.assert_array_equal(xarray.open_dataset(tmp_path / "a.lrnta").time, source.time)
