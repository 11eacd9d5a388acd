import json
import pickle
import zlib
from dataclasses import fields, replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.cli import main
from tests.app.support import dark_cube
from tests.method.support import Watched
from tests.method.test_own_methods import Momentum, PowerSketch

X = lr.prepare.scale(lr.prepare.subtract_dark(lr.Dataset(dark_cube() + 3, np.arange(12.0) + 400)))
VERSION_1 = Path(__file__).with_name("factors1")  # written by the first release, and never remade


@pytest.mark.parametrize("suffix", [".npz", ".MAT"])
@pytest.mark.parametrize(
    "settings",
    [
        {"ranks": np.array([4, 3, 2]), "sketch": lr.HMT(2, 9), "seed": None},
        {"ranks": 1, "format": "tt", "method": lr.Strict(margin=0.1)},
        {"ranks": (4, 1, 1), "iterations": np.int64(2)},
        {"tolerance": 0.5, "method": "nlrt", "iterations": 3},
    ],
    ids=["sketch", "train", "last resort", "tolerance"],
)
def test_a_result_comes_back_whole_and_can_be_repeated(tmp_path, suffix, settings):
    result = lr.approximate(X, **settings)
    back = lr.Result.load(path := result.save(tmp_path / f"run{suffix}"))
    for name in ("history", "negative", "relative_error", "message", "stop", "last_resort_cost"):
        assert getattr(back, name) == getattr(result, name)
    assert back.version and back.settings["seed"] == result.settings["seed"] is not None
    np.testing.assert_array_equal(back.tensor, result.tensor)
    np.testing.assert_array_equal(lr.approximate(X, **back.settings).tensor, result.tensor)
    data = lr.load(path)
    np.testing.assert_array_equal(data.values, result.tensor)
    np.testing.assert_array_equal([data.dark, data.wavelengths], [X.dark, X.wavelengths])
    assert data.gain == X.gain
    with pytest.raises(lr.InputError, match="already exists"):
        back.save(path)


@pytest.mark.parametrize("name", ["tucker.npz", "tucker.mat", "tt.npz", "tt.mat"])
def test_the_first_releases_files_open(tmp_path, name):
    stored = np.load((VERSION_1 / name).with_suffix(".npz"))
    parts = [stored[key] for key in stored if key.startswith(("core", "factor"))]
    expected = np.einsum("abc,ia,jb,kc->ijk" if "core" in stored else "xia,ajb,bky->ijk", *parts)
    result = lr.Result.load(VERSION_1 / name)
    assert (result.history, result.negative.count) == ((), 0)
    for path in VERSION_1 / name, result.save(tmp_path / "again.npz"):
        data = lr.load(path)
        np.testing.assert_allclose(data.values, expected, atol=1e-14)
        assert data.gain == stored["gain"] and list(data.dark) == list(stored["dark"])
    assert result.report(tmp_path / "run.html", data).exists()


def test_a_named_array_and_other_peoples_cores_are_read_as_stored(tmp_path):
    assert lr.load(VERSION_1 / "tucker.npz", variable="core").values.shape == (3, 2, 2)
    np.savez(path := tmp_path / "drill.npz", core=dark_cube())
    assert lr.load(path).values.shape == (20, 18, 12)
    with pytest.raises(lr.InputError, match="no saved result"):
        lr.Result.load(path)


def test_a_large_tensor_opens_lazily(tmp_path, lazy):
    result = lr.approximate(X, 3)
    values = lr.load(result.save(tmp_path / "run.npz")).values
    assert not isinstance(values, np.ndarray)
    np.testing.assert_allclose(values[2:9:3, 4], result.tensor[2:9:3, 4], atol=1e-14)


def test_the_command_writes_the_same_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", X.values)
    assert main(["approximate", "cube.npy", "--ranks", "3", "--seed", "5", "-o", "run.mat"]) == 0
    back = lr.Result.load("run.mat")
    assert back.settings["seed"] == 5 and back.history[-1].negative.count == 0


def test_own_classes_are_described_and_never_run(tmp_path):
    result = lr.approximate(X, 3, method=Momentum(0.25), sketch=PowerSketch(), iterations=2)
    settings = lr.Result.load(result.save(tmp_path / "run.npz")).settings
    assert (settings["method"], settings["sketch"]) == ("Momentum(weight=0.25)", "PowerSketch")


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format_version": 4}, "newer"), ({"history": 5}, "damaged"), ({"stop": "?"}, "damaged")],
)
def test_a_newer_or_damaged_record_is_named(tmp_path, change, cause):
    arrays = dict(np.load(path := lr.approximate(X, 3).save(tmp_path / "run.npz")))
    run = json.loads(arrays["lrnta_run"].tobytes()) | change
    np.savez(path, **arrays | {"lrnta_run": np.frombuffer(json.dumps(run).encode(), "u1")})
    with pytest.raises(lr.InputError, match=cause):
        lr.Result.load(path)


@pytest.mark.parametrize(
    ("name", "iterations", "error", "first_norm", "norm"),
    [
        ("proven.npz", 8, 0.4041513150771011, 0.28111267219599934, 3.040412717615552),
        ("lifted_at_budget.mat", 2, 0.964102265721238, 0.012307315969372946, 0.11307715),
        ("out_of_iterations.npz", 3, 0.4036948207926494, 0.22388909548388503, 2.4200531513614707),
        ("nonnegative_cores.npz", 3, 0.4096348954971384, 0.0023096339039753795, 0.3487770468227483),
    ],
)
def test_results_of_version_2_open_whole(name, iterations, error, first_norm, norm):
    path = Path(__file__).parent / "factors2" / name
    result = lr.Result.load(path)
    assert (result.stop.name.lower(), len(result.history)) == (path.stem, iterations)
    assert (result.relative_error, result.history[0].negative.frobenius) == (error, first_norm)
    assert result.tensor.norm() == pytest.approx(norm) and result.version == "0.1.0"
    if name == "proven.npz":
        assert (result.settings["sketch"], result.settings["seed"]) == (lr.HMT(2, 6), 5)
        stored, scene = np.load(path), result.scene
        assert scene.gain == stored["gain"] and list(scene.dark) == list(stored["dark"])
        assert list(scene.wavelengths) == list(stored["wavelengths"])
    if name == "lifted_at_budget.mat":
        assert result.settings["method"] == lr.Strict(margin=0.01) and result.last_resort
        assert result.tensor.dtype == np.float32 and result.mass_share == pytest.approx(1)


PLACE = {"crs": "EPSG:32633", "transform": [30.0, 0.0, 5e5, 0.0, -30.0, 4e6]}
GAPS = np.random.default_rng(0).random(X.values.shape) < 0.1
ABOUT = replace(X.metadata, bands={"band names": list("abcdefghijkl")}, fields={"sensor": "Tèst"})
SCENE = replace(X, valid=~GAPS, name="field", georeference=PLACE, metadata=ABOUT)


def unmarked(data):
    """Return the metadata without its mark of a lossy copy, which it must have."""
    attributes = dict(data.metadata.attributes)
    assert attributes.pop("lossy_copy").startswith("an approximation")
    return replace(data.metadata, attributes=attributes)


def mask_of(data):
    return np.broadcast_to(np.asarray(data.valid), data.values.shape)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("valid", [~GAPS, ~GAPS[..., :1], np.arange(12) != 4])
@pytest.mark.parametrize("mass", [None, 1.0])
def test_a_saved_result_keeps_its_scene(tmp_path, suffix, valid, mass):
    scene = replace(SCENE, valid=valid)
    result = lr.approximate(scene, 3, mass=mass)
    path = result.save(tmp_path / f"run{suffix}")
    back = lr.Result.load(lr.Result.load(path).save(tmp_path / f"again{suffix}"))
    for found in result.to_dataset(), back.to_dataset(), lr.load(path):
        assert (found.georeference, unmarked(found)) == (PLACE, ABOUT)
        np.testing.assert_array_equal(mask_of(found), mask_of(scene))
        assert lr.quality(scene, found).relative_error == pytest.approx(result.relative_error)
    assert (back.to_dataset().gain, back.to_dataset().name) == (scene.gain, "field")


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "alternating", "sketch": lr.Tropp(5, 9), "iterations": 3},
        {"method": "nlrt", "iterations": 2},
        {"mass": 2.0},
        {"mass": "keep", "dtype": "float32"},
    ],
)
def test_a_saved_result_keeps_every_measure(tmp_path, settings):
    result = lr.approximate(X, 3, **settings)
    back = lr.Result.load(result.save(tmp_path / "run.mat"))
    assert 0 < back.r2 < 1
    for field in fields(result.record):
        assert getattr(back, field.name) == getattr(result, field.name)
    for found, expected in zip(back.components, result.components, strict=True):
        np.testing.assert_array_equal(found.tensor, expected.tensor)
        assert found.negative == expected.negative


def test_a_real_scene_keeps_its_place_and_mask_through_the_command(real_file, tmp_path):
    source, saved = real_file("enmap_potsdam_tile_64_0.tif"), tmp_path / "run.npz"
    assert main(["approximate", str(source), "--ranks", "3", "-o", str(saved)]) == 0
    scene, found = lr.load(source), lr.load(saved)
    assert (found.georeference, unmarked(found)) == (scene.georeference, scene.metadata)
    np.testing.assert_array_equal(mask_of(found), mask_of(scene))


def test_the_mask_of_a_large_cube_outlives_its_file(tmp_path, lazy, monkeypatch):
    monkeypatch.setattr("lrnta_core.method.data.packed_mask.SLAB_ENTRIES", 3 * 18 * 12)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"], file["valid"] = X.values, ~GAPS
        result = lr.approximate(lr.Dataset(file["x"], valid=file["valid"], georeference=PLACE), 3)
    found = lr.load(pickle.loads(pickle.dumps(result)).save(tmp_path / "run.npz"))
    assert not isinstance(found.valid, np.ndarray)
    np.testing.assert_array_equal(found.valid[2:17:4, 3, ::5], ~GAPS[2:17:4, 3, ::5])
    exported = lr.load(lr.export(found, tmp_path / "a.tif")[0])
    assert exported.georeference == PLACE and (mask_of(exported) == ~GAPS).all()
    assert lr.quality(found, exported).relative_error < 1e-14
    assert lr.approximate(found, 3).relative_error < 0.05


@pytest.mark.parametrize("valid", [~GAPS, np.ones(GAPS.shape, bool)])
@pytest.mark.parametrize("small", [0, 1 << 20], ids=["sketched", "read in"])
def test_keeping_the_mask_takes_no_further_pass(monkeypatch, valid, small):
    monkeypatch.setattr("lrnta_core.method.solvers.surrogate.SMALL_ENTRIES", small)
    values, mask = Watched(X.values), Watched(valid)
    found = lr.approximate(lr.Dataset(values, valid=mask), 3).to_dataset()
    assert sum(mask.reads) <= sum(values.reads) <= 3 * X.values.size
    assert found.valid is None if valid.all() else np.array_equal(found.valid, valid)


@pytest.mark.parametrize(
    "change",
    [
        {"valid": {"shape": [20, 18, 12], "rows_per_part": 20, "part_bytes": [9]}},
        {"valid": {"shape": [20, 18, 12], "rows_per_part": 0, "part_bytes": []}},
        {"valid": {"shape": [5, 5], "rows_per_part": 5, "part_bytes": [9]}},
        {"georeference": {"transform": [1]}},
        {"metadata": {"bands": 3}},
    ],
)
def test_a_damaged_scene_is_named(tmp_path, change):
    arrays = dict(np.load(path := lr.approximate(SCENE, 3).save(tmp_path / "run.npz")))
    run = json.loads(arrays["lrnta_run"].tobytes())
    run["scene"] |= change
    np.savez(path, **arrays | {"lrnta_run": np.frombuffer(json.dumps(run).encode(), "u1")})
    for load in lr.load, lr.Result.load:
        with pytest.raises(lr.InputError, match="damaged"):
            load(path)


VERSION_3 = Path(__file__).with_name("factors3")  # never remade


@pytest.mark.parametrize("name", ["placed.npz", "placed.mat"])
def test_results_of_version_3_open_whole(name):
    result, data = lr.Result.load(VERSION_3 / name), lr.load(VERSION_3 / name)
    assert (result.relative_error, result.r2) == (0.6418396023898886, 0.3354050049123283)
    assert result.to_dataset().values.sum() == pytest.approx(404.04854603634544)
    assert (result.scene.name, result.scene.gain, len(result.history)) == ("field", 10, 5)
    assert (data.georeference, data.metadata.fields) == (PLACE, {"sensor": "Tèst"})
    assert data.wavelengths.tolist() == [450, 500, 550, 600, 650]
    assert not data.valid[0, :2].any() and not data.valid[3, 4, 1] and (~data.valid).sum() == 11


def test_version_3_keeps_weights_and_that_the_gaps_are_filled(tmp_path):
    result = lr.Result.load(VERSION_3 / "weighted_and_filled.npz")
    scene = lr.Result.load(path := result.save(tmp_path / "again.mat")).scene
    assert scene.weights.tolist() == [1, 2, 3, 4, 5] and not scene.valid[3, 4, 1]
    assert scene.are_gaps_filled and lr.load(path).valid is None


def test_version_3_keeps_named_axes_and_components():
    result = lr.Result.load(path := VERSION_3 / "named_axes_nlrt.npz")
    assert (result.scene.metadata.axes, len(result.components)) == (["band", "y", "x"], 3)
    data = lr.load(path)
    np.testing.assert_allclose(data.values, result.tensor.to_dense().transpose(1, 2, 0))
    assert data.wavelengths.tolist() == [450, 500, 550, 600, 650]


def test_the_mask_can_be_read_as_the_manual_says():
    arrays = np.load(VERSION_3 / "placed.npz")
    shape = json.loads(arrays["lrnta_run"].tobytes())["scene"]["valid"]["shape"]
    bits = np.unpackbits(np.frombuffer(zlib.decompress(arrays["valid"]), np.uint8))
    valid = bits[: np.prod(shape)].reshape(shape)
    np.testing.assert_array_equal(valid, lr.load(VERSION_3 / "placed.npz").valid)
