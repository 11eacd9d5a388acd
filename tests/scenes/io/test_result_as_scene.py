"""A result is taken wherever data is, and a Dataset goes to xarray and back."""

import pickle
import tracemalloc
from dataclasses import replace

import dask.array
import numpy as np
import pytest
import rasterio
import xarray

import lrnta_core as lr
from lrnta_core.cli import main
from lrnta_core.method.data.lazy import is_lazy, read
from lrnta_core.method.data.lossy import loss_of
from lrnta_core.method.inputs import as_scene
from tests.app.support import dark_cube
from tests.method.support import Watched

PLACE = {"crs": "EPSG:32633", "transform": [30.0, 0.0, 5e5, 0.0, -30.0, 4e6]}
CUBE = 1000 * dark_cube() + 50
VALID = np.random.default_rng(0).random(CUBE.shape) > 0.05
VALID[:, 7] = False
SCENE = lr.Dataset(CUBE, 400 + 10 * np.arange(12.0), VALID, "field", PLACE)
GIVEN = {
    "plain": lambda: SCENE,
    "scaled": lambda: lr.prepare.scale(SCENE),
    "dark": lambda: lr.prepare.scale(lr.prepare.subtract_dark(SCENE, percentile=0)),
    "bands first": lambda: SCENE.to_xarray().transpose("wavelength", ...),
    "dark, bands first": lambda: GIVEN["dark"]().to_xarray().transpose("wavelength", ...),
}


@pytest.mark.parametrize("mass", [None, 1.0])
@pytest.mark.parametrize("kind", GIVEN)
def test_an_export_is_a_placed_cube_in_the_files_units(tmp_path, either, kind, mass):
    given = GIVEN[kind]()
    result = lr.approximate(given, 6, mass=mass)
    saved = result.save(tmp_path / "run.npz")
    *_, step = lr.iterate(given, 6, mass=mass)
    assert result.to_dataset().shape == given.shape
    for each in result, lr.Result.load(saved), step:
        found = lr.quality(given, each)
        assert found.relative_error == pytest.approx(result.relative_error)
        assert found.compression == result.tensor.compression
    for each in result, lr.Result.load(saved), lr.load(saved), step:
        (path,) = lr.export(each, tmp_path / "a.tif", overwrite=True)
        with rasterio.open(path) as file:
            assert (file.crs.to_epsg(), list(file.transform[:6])) == (32633, PLACE["transform"])
            stored = file.read().transpose(1, 2, 0)
        assert np.array_equal(np.isfinite(stored), VALID) and stored[VALID].min() >= 0
        error = np.linalg.norm((stored - CUBE)[VALID]) / np.linalg.norm(CUBE[VALID])
        assert error == pytest.approx(lr.quality(SCENE, result).relative_error)
        assert error <= 1.0001 * result.relative_error
        np.testing.assert_allclose(lr.load(path).wavelengths, SCENE.wavelengths)


@pytest.mark.parametrize("weights", ["noise", np.linspace(1, 3, 12)])
def test_a_weighted_result_is_in_the_datas_units(weights):
    given = GIVEN["dark"]()
    result = lr.approximate(given, 6, weights=weights)
    found = result.to_dataset(fill_gaps=True)
    assert (found.gain, found.georeference) == (given.gain, PLACE) and found.values.min() >= 0
    assert lr.quality(given, found).relative_error == pytest.approx(result.relative_error)


@pytest.mark.parametrize("suffix", [".hdr", ".tif", ".nc", ".zarr", ".mat"])
def test_an_exported_approximation_says_that_it_is_lossy(tmp_path, suffix):
    result = lr.approximate(SCENE, 3)
    found = lr.load(lr.export(result, tmp_path / f"a{suffix}")[0])
    assert f"ranks (3, 3, 3), relative error {result.relative_error:.4g}" in found.notes[0]
    assert found.notes[0].startswith("This is a lossy copy") and not loss_of(SCENE.metadata)


def test_every_function_that_takes_data_takes_a_result():
    result = lr.approximate(GIVEN["dark"](), 4)
    scene = result.to_dataset()
    assert lr.assess(SCENE, result) == lr.assess(SCENE, scene)
    blob = lr.compress(result, relative_error=0.01)
    assert blob == lr.compress(scene, relative_error=0.01)
    assert lr.decompress(blob).georeference == PLACE
    assert lr.approximate(result, 2).relative_error == lr.approximate(scene, 2).relative_error
    assert lr.quality(result, lr.decompress(blob)).relative_error <= 0.01
    assert lr.frontier(result).equals(lr.frontier(scene))
    assert lr.prepare.crop(result, rows=(0, 5)).shape == (5, 18, 12)
    with pytest.raises(lr.InputError, match="list of 2 tensors"):
        lr.export([result, result], "a.tif")


def test_a_result_is_measured_in_its_gaps_too_if_the_data_has_none():
    result = lr.approximate(SCENE, 3)
    expected = lr.quality(CUBE, result.tensor).relative_error
    assert lr.quality(CUBE, result).relative_error == pytest.approx(expected)


def test_a_large_result_is_never_formed():
    profiles = [np.linspace(1, 2, n) for n in (2000, 2000, 100)]
    result = lr.approximate(lr.Tucker.rank_one(profiles), 1)
    tracemalloc.start()
    spectrum = result.to_dataset().to_xarray()[0, 0].values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
    np.testing.assert_allclose(spectrum, profiles[2], rtol=1e-3)


def assert_same_scene(found, expected):
    (values, valid), (wanted, mask) = read(found), read(expected)
    valid, mask = (np.broadcast_to(True if x is None else x, values.shape) for x in (valid, mask))
    assert np.array_equal(valid, mask) and np.array_equal(values[mask], wanted[mask])
    for name in "wavelengths", "dark", "gain", "name", "is_image":
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    if (place := expected.georeference) is None:
        assert found.georeference is None
    else:
        assert found.georeference["crs"] == place["crs"]
        assert found.georeference["transform"] == pytest.approx(place["transform"])
    ours, theirs = found.metadata, expected.metadata
    assert (ours.fields, ours.rpcs, ours.gcps) == (theirs.fields, theirs.rpcs, theirs.gcps)
    assert ours.bands == theirs.bands and loss_of(ours) == loss_of(theirs)


ABOUT = replace(
    SCENE.metadata,
    bands={"band names": list("abcdefghijkl"), "fwhm": [5.0] * 12},
    fields={"sensor type": "Tèst"},
)
DATASETS = {
    "described": lambda: replace(SCENE, metadata=ABOUT),
    "dark": GIVEN["dark"],
    "counts": lambda: replace(SCENE, values=CUBE.astype("u2"), valid=VALID[..., :1]),
    "bare": lambda: lr.Dataset(CUBE, name="a"),
    "no image": lambda: lr.Dataset(CUBE, name="a", is_image=False),
    "matrix": lambda: lr.Dataset(CUBE[0], SCENE.wavelengths, name="a"),
    "result": lambda: lr.approximate(SCENE, 2).to_dataset(),
    "labelled later": lambda: replace(
        SCENE, values=xarray.DataArray(CUBE, dims=("y", "x", "band"))
    ),
}


@pytest.mark.parametrize("kind", DATASETS)
def test_a_round_trip_through_xarray_loses_nothing(kind):
    scene = DATASETS[kind]()
    array = scene.to_xarray()
    assert array.shape == scene.shape
    assert_same_scene(as_scene(array), scene)
    xarray.testing.assert_identical(as_scene(array).to_xarray(), array)


@pytest.mark.parametrize(
    "name",
    [
        "enmap_potsdam_tile_64_0.tif",
        "corn-kernel-hyperspectral.hdr",
        "Unevenly_spaced_time_series.nc",
    ],
)
def test_a_real_scene_survives_the_round_trip(real_file, either, name):
    scene = lr.load(real_file(name))
    assert_same_scene(as_scene(scene.to_xarray()), scene)


def test_the_data_array_has_coordinates_that_follow_a_cut():
    scene = GIVEN["dark"]()
    array = scene.to_xarray()
    assert (array.x[0], array.y[0], array.wavelength[1]) == (5e5 + 15, 4e6 - 15, 410)
    assert np.array_equal(array.notnull(), VALID)
    cut = lr.prepare.select_bands(lr.prepare.crop(scene, (2, 9), (3, 11)), [1, 4])
    assert_same_scene(as_scene(array[2:9, 3:11, [1, 4]]), cut)


def test_a_data_array_comes_back_as_it_was_given():
    days = np.arange("2020-01-01", "2020-01-13", dtype="M8[D]").astype("M8[ns]")
    given = xarray.DataArray(CUBE.T, {"time": days}, ("time", "x", "y"), "lai", {"units": "1"})
    found = lr.approximate(given, 3).to_dataset().to_xarray()
    assert (found.dims, found.name, found.units) == (given.dims, "lai", "1")
    assert found.coords.equals(given.coords)


def test_lazy_data_stays_lazy_in_xarray():
    values = Watched(CUBE)
    array = replace(SCENE, values=values).to_xarray()
    assert is_lazy(as_scene(array).values) and not values.reads
    np.testing.assert_array_equal(array[3, :, 2], np.where(VALID, CUBE, np.nan)[3, :, 2])
    assert sum(values.reads) == 18
    chunked = replace(SCENE, values=dask.array.from_array(CUBE, 6)).to_xarray()
    assert chunked.chunks and pickle.loads(pickle.dumps(chunked)).equals(SCENE.to_xarray())


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lr.export(SCENE, "scene.hdr")
    return ["approximate", "scene.hdr", "--ranks", "4"]


@pytest.mark.parametrize("fill", [False, True])
@pytest.mark.parametrize(
    "output", ["a.hdr", "a.tif", "a.nc", "a.zarr", "a.npy", "a.mat --cube", "a.mat", "a.npz"]
)
def test_the_command_writes_the_cube(source, output, fill):
    assert main([*source, "-o", *output.split(), *["--fill-gaps"] * fill]) == 0
    found = lr.load(output.split()[0], band_axis=2 if output == "a.npy" else None)
    expected = lr.approximate(lr.load("scene.hdr"), 4).to_dataset(fill_gaps=fill)
    assert found.valid is None if fill else np.array_equal(found.valid, VALID)
    assert lr.quality(expected, found).relative_error < 1e-12
    assert found.georeference == (None if output == "a.npy" else PLACE)
    assert (found.origin.format == "lrnta factors") == (output in ("a.mat", "a.npz"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o a.png", ".npz or .mat for the factors"),
        ("-o a.npz --cube", "Cannot tell a format"),
        ("-o missing/a.tif", "does not exist"),
        ("-o taken.hdr", "exists"),
        ("-o scene.img --overwrite", "is the input"),
        ("-o scene.bsq --overwrite", "scene.hdr goes with scene.img"),
        ("--fill-gaps", "Give an output"),
        ("four.npy -o a.tif", "4 axes is no image"),
    ],
)
def test_the_command_refuses_a_bad_output_before_the_run(
    source, tmp_path, monkeypatch, capsys, arguments, cause
):
    monkeypatch.setattr("lrnta_core.cli.approximate.approximate", None)
    (tmp_path / "taken.img").touch()
    np.save("four.npy", np.ones((4, 4, 4, 4)))
    words = arguments.split()
    if words[0] == "four.npy":
        source[1] = words.pop(0)
    assert main([*source, *words]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["--tolerance noise", "--ranks 4 --weights noise"])
def test_the_command_drops_the_noise(tmp_path, flags):
    clean = lr.datasets.hilbert((40, 40, 24)) + 0.2
    noise = np.random.default_rng(0).normal(size=clean.shape) * np.linspace(0.001, 0.03, 24)
    lr.export(lr.Dataset(clean + noise, georeference=PLACE), source := tmp_path / "noisy.tif")
    assert main(["approximate", str(source), *flags.split(), "-o", str(tmp_path / "a.tif")]) == 0
    found = lr.load(tmp_path / "a.tif")
    assert found.georeference == PLACE
    assert np.linalg.norm(found.values - clean) < 0.3 * np.linalg.norm(noise)
