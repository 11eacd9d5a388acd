"""Named axes go by their names, and a scene keeps its place through xarray."""

import io
from dataclasses import astuple, replace
from itertools import permutations

import numpy as np
import pytest
import rasterio
import xarray

import lrnta_core as lr

PINES = lr.datasets.indian_pines()
VALUES = np.array(PINES.values[:24, :24, ::9][..., :24], float)
WAVELENGTHS = np.array(PINES.wavelengths[::9][:24])
X = xarray.DataArray(VALUES, {"wavelength": ("band", WAVELENGTHS)}, ("y", "x", "band"), "counts")
ROUGH = X + np.random.default_rng(0).normal(0, 40, X.shape)
ORDERS = list(permutations(X.dims))[1:]
PLACE = {"crs": "EPSG:32633", "transform": [30.0, 0.0, 5e5, 0.0, -30.0, 4e6]}
VALID = np.ones((24, 20, VALUES.shape[2]), bool)
VALID[:3, :5] = False
SCENE = lr.Dataset(VALUES[:, :20], WAVELENGTHS, VALID, "field", PLACE)
SCENE = replace(SCENE, metadata=replace(SCENE.metadata, bands={"fwhm": [9.0] * len(WAVELENGTHS)}))


@pytest.mark.parametrize("order", ORDERS, ids="-".join)
def test_measures_do_not_depend_on_the_order_of_axes(order):
    x, y = X.transpose(*order), ROUGH.transpose(*order)
    expected = astuple(lr.quality(VALUES, ROUGH.values))[:5]
    renamed = y.rename(y="lat", x="lon", band="channel")
    for pair in (X, y), (x, ROUGH), (x, y), (x, y.values), (x.values, y), (x.chunk(9), renamed):
        np.testing.assert_allclose(astuple(lr.quality(*pair))[:5], expected)
    assert lr.quality(x, y).ssim == pytest.approx(lr.quality(VALUES, ROUGH.values).ssim)
    np.testing.assert_allclose(lr.noise(x), lr.noise(VALUES))


@pytest.mark.parametrize("order", [("band", "y", "x"), ("x", "band", "y")], ids="-".join)
def test_an_assessment_and_its_labels_go_by_name(order):
    labels = xarray.DataArray(np.repeat([[1] * 7 + [2] * 17], 24, 0), dims=("y", "x"))
    expected = lr.assess(lr.Dataset(VALUES, WAVELENGTHS), ROUGH.values, labels=labels.values)
    found = lr.assess(X.transpose(*order), ROUGH, labels=labels.T)
    assert "NDVI" in found and found == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("order", ORDERS, ids="-".join)
def test_a_mask_goes_by_name(order):
    valid = xarray.DataArray(np.tri(24, dtype=bool), dims=("y", "x"))
    expected = lr.quality(lr.Dataset(VALUES, valid=valid.values[..., None]), ROUGH.values)
    for mask in valid, valid.T, valid.broadcast_like(X).T, valid.rename(y="row", x="column"):
        found = lr.quality(lr.Dataset(X.transpose(*order), valid=mask), ROUGH)
        assert found.relative_error == pytest.approx(expected.relative_error)


def test_coordinates_in_another_order_are_refused():
    x = X.assign_coords(y=np.arange(24))
    with pytest.raises(lr.InputError, match="y coordinates in different orders"):
        lr.quality(x, x[::-1])


@pytest.mark.parametrize("order", ORDERS, ids="-".join)
def test_each_band_gets_its_own_bound_and_xarray_gets_its_order_back(order):
    given = X.transpose(*order)
    blob = lr.compress(given, max_error="0.5noise")
    expected = lr.decompress(lr.compress(VALUES, max_error="0.5noise")).values
    np.testing.assert_array_equal(lr.decompress(blob).values, expected)
    back = xarray.open_dataarray(io.BytesIO(blob))
    np.testing.assert_array_equal(back, expected.transpose([X.dims.index(d) for d in order]))
    lossless = xarray.open_dataarray(io.BytesIO(lr.compress(given, max_error=0)))
    xarray.testing.assert_identical(lossless, given)


def test_ranks_follow_their_axes(tmp_path):
    given, ranks = X.transpose("band", "y", "x"), {"y": 6, "x": 5, "band": 2}
    result = lr.approximate(given, ranks)
    assert result.tensor.ranks == next(lr.iterate(given, ranks)).tensor.ranks == (2, 6, 5)
    assert lr.frontier(given).ranks.iloc[-1][0] <= len(WAVELENGTHS)
    assert lr.compress(given, ranks=ranks) == lr.compress(given, ranks=(2, 6, 5))
    saved = lr.load(result.save(tmp_path / "a.npz"))
    np.testing.assert_allclose(saved.wavelengths, WAVELENGTHS)
    for data, approximation in (given, result.tensor), (X, result.to_dataset()), (given, saved):
        assert lr.quality(data, approximation).relative_error == pytest.approx(
            result.relative_error
        )
    assert lr.quality(given, result.tensor).compression == result.tensor.compression
    for data, options, cause in [
        (VALUES, {}, "no names"),
        (X.rename(x="lon"), {}, "y, lon, band"),
        (X, {"format": "tt"}, "between the axes"),
    ]:
        with pytest.raises(lr.InputError, match=cause):
            lr.approximate(data, ranks, **options)


def test_wavelengths_given_beside_a_data_array_belong_to_its_bands(tmp_path):
    given = X[:, :20].drop_vars("wavelength").transpose("band", "y", "x")
    lr.export(lr.Dataset(given, WAVELENGTHS), tmp_path / "a.hdr")
    np.testing.assert_allclose(lr.load(tmp_path / "a.hdr").wavelengths, WAVELENGTHS)


def through_xarray(scene, folder, way):
    if way == "lrnta":
        return xarray.open_dataarray(io.BytesIO(lr.compress(scene, max_error=0)))
    if way == "zarr":
        return xarray.open_zarr(lr.export(scene, folder / "a.zarr")[0], consolidated=False)
    path = lr.export(scene, folder / "a.nc")[0]
    if way == "variable":
        return xarray.open_dataset(path)["data"]
    if way == "decoded":
        return xarray.open_dataarray(path, decode_coords="all")
    return xarray.open_dataset(path) if way == "dataset" else xarray.open_dataarray(path)


@pytest.mark.parametrize("way", ["lrnta", "zarr", "variable", "decoded", "dataset", "array"])
@pytest.mark.parametrize("target", ["b.tif", "b.hdr", "b.nc", "b.lrnta", "b.npz"])
def test_our_own_export_keeps_its_place_through_xarray(tmp_path, way, target):
    opened, path = through_xarray(SCENE, tmp_path, way), tmp_path / target
    if target == "b.lrnta":
        path.write_bytes(lr.compress(opened, max_error=0))
    elif target == "b.npz":
        lr.approximate(opened, 3).save(path)
        np.testing.assert_allclose(lr.noise(opened), lr.noise(SCENE))
    else:
        lr.export(opened, path)
    found = lr.load(path)
    assert found.georeference == PLACE
    assert found.metadata.bands["fwhm"] == SCENE.metadata.bands["fwhm"]
    np.testing.assert_allclose(found.wavelengths, WAVELENGTHS)
    np.testing.assert_array_equal(np.broadcast_to(found.valid, VALID.shape), VALID)
    if target != "b.npz":
        np.testing.assert_array_equal(found.values[VALID], SCENE.values[VALID])


@pytest.mark.parametrize("rows", [slice(4, 20, 2), slice(None, None, -1)])
def test_the_place_follows_what_xarray_does_to_the_cube(tmp_path, rows):
    cut = through_xarray(SCENE, tmp_path, "array").isel(y=rows, x=slice(6, None)).T
    lr.export(cut, tmp_path / "b.tif")
    with rasterio.open(tmp_path / "b.tif") as file:
        assert file.crs == PLACE["crs"] and file.xy(2, 3) == (cut.x[3], cut.y[2])
        np.testing.assert_array_equal(file.read()[:, 2, 3], cut.isel(y=2, x=3))


def test_a_turned_grid_is_kept(tmp_path):
    place = {"crs": "EPSG:32633", "transform": [24.0, 18.0, 5e5, 18.0, -24.0, 4e6]}
    opened = through_xarray(replace(SCENE, georeference=place), tmp_path, "array")
    assert lr.load(lr.export(opened, tmp_path / "b.tif")[0]).georeference == place


@pytest.mark.parametrize("way", ["lrnta", "array"])
def test_control_points_follow_a_cut(tmp_path, way):
    points = [[0.5, 0.5, 9.0, 45.0, 0.0], [20.5, 0.5, 9.0, 44.0, 0.0], [0.5, 9.5, 10.0, 45.0, 0.0]]
    metadata = replace(SCENE.metadata, gcps={"crs": "EPSG:4326", "points": points})
    opened = through_xarray(replace(SCENE, georeference=None, metadata=metadata), tmp_path, way)
    found = lr.load(lr.export(opened.isel(y=slice(4, None)), tmp_path / "b.tif")[0])
    assert found.metadata.gcps["points"] == [[row - 4, *rest] for row, *rest in points]


@pytest.mark.parametrize("target", ["a.hdr", "a.tif", "a.nc", "a.mat"])
def test_wavelengths_in_micrometres_are_converted(tmp_path, target):
    given = X.assign_coords(wavelength=("band", WAVELENGTHS / 1e3, {"units": "um"}))
    found = lr.load(lr.export(given.T, tmp_path / target)[0])
    np.testing.assert_allclose(found.wavelengths, WAVELENGTHS)
    np.testing.assert_array_equal(found.values, VALUES)
