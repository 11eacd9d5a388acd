import csv
import io
import shlex

import numpy as np
import pytest
import scipy.io
from PIL import Image

import lrnta_core as lr
from lrnta_core import HMT, Nystrom, Tropp, decompress, quality
from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.app.session import downloads
from lrnta_core.app.session.jobs import Jobs
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.recipe import BuiltIn, File, Recipe
from lrnta_core.app.session.run import Run
from lrnta_core.cli import main
from lrnta_core.scenes.io import Upload
from lrnta_core.scenes.io.results import result_bytes
from tests.app.support import app_options, dark_cube, finished


def assert_repeats(now, snapshot):
    variables = {}
    exec(downloads.snippet(now, snapshot), variables)
    np.testing.assert_array_equal(variables["tensor"].to_dense(), snapshot.latest.tensor.to_dense())


@pytest.mark.parametrize(
    ("recipe", "settings"),
    [
        (
            Recipe(BuiltIn(), (10, 50), (5, 40), (*range(20), 31, 50, 51), 7.5, True),
            app_options((6, 6, 3), sketch=HMT(1, 9, "gaussian"), seed=4),
        ),
        (
            Recipe(BuiltIn("hilbert", 40, 3)),
            app_options((3, 2), "tt", "alternating", Tropp(), 9, 2),
        ),
        (Recipe(BuiltIn("mixture", 10, 4, 3)), app_options((3,) * 4, method="nlrt", iterations=4)),
        (Recipe(BuiltIn("mixture", 30, 2, 2)), app_options((3, 3), sketch=Nystrom(), seed=1)),
    ],
)
def test_the_snippet_repeats_the_run(recipe, settings):
    now = Preparation.make(recipe)
    assert_repeats(now, finished(now.dataset, settings))


def test_the_snippet_of_a_paused_run_stops_where_it_did():
    now = Preparation.make(Recipe(BuiltIn("mixture", 12, 3, 2)))
    run = Run(Jobs(), now.dataset, app_options((3, 3, 3)), paused=True)
    run.step()
    run.step()
    assert run.wait(60) and run.snapshot().state == "paused"
    assert_repeats(now, run.snapshot())
    run.cancel()


@pytest.mark.parametrize("uploaded", [False, True])
def test_the_snippet_reads_the_same_variable_whatever_the_names(uploaded, tmp_path, monkeypatch):
    path = tmp_path / "it's é); print(1) #.npz"
    np.savez(path, **{"first": dark_cube(), "o'ther": dark_cube(seed=1)})
    location = Upload([(path.name, path.read_bytes())]) if uploaded else str(path)
    now = Preparation.make(Recipe(File(location, "o'ther", 0)))
    assert now.shape == (18, 12, 20)
    monkeypatch.chdir(tmp_path)
    assert_repeats(now, finished(now.dataset, app_options((3, 3, 3))))


def test_the_snippet_reads_an_upload_of_several_files(tmp_path, monkeypatch):
    header = b"ENVI\nsamples = 18\nlines = 20\nbands = 12\ndata type = 5\ninterleave = bip\n"
    files = [("a.hdr", header), ("a.img", dark_cube().tobytes())]
    now = Preparation.make(Recipe(File(Upload(files))))
    (tmp_path / "uploaded").mkdir()
    for name, content in files:
        (tmp_path / "uploaded" / name).write_bytes(content)
    monkeypatch.chdir(tmp_path)
    assert_repeats(now, finished(now.dataset, app_options((3, 3, 3))))


@pytest.mark.parametrize("source", ["built in", "labelled", "pictures"])
def test_the_commands_run_as_shown_one_after_another(source, tmp_path, monkeypatch):
    (folder := tmp_path / "here").mkdir()
    monkeypatch.chdir(folder)
    cube = (dark_cube() * 200).astype("u2")
    if source == "labelled":
        np.savez("a.npz", cube=cube, labels=cube[..., 0] > 9)
    elif source == "pictures":
        for band in range(4):
            Image.fromarray(cube[..., band]).save(f"band_{band}.png")
    files = [(path.name, path.read_bytes()) for path in sorted(folder.iterdir())]
    now = Preparation.make(Recipe(File(Upload(files)) if files else BuiltIn("mixture", 12, 3, 2)))
    for target in (
        FileTarget("bound", 0),
        FileTarget("error", 0.1),
        FileTarget("error", 0.1000001),
    ):
        before, command = (
            set(tmp_path.rglob("*")),
            downloads.compress_commands(now, target)["This file"],
        )
        if files:
            assert main(shlex.split(command)[1:]) == 0
        else:
            exec(command, {})
        (made,) = set(tmp_path.rglob("*")) - before
        if source == "pictures":  # the file is named after their folder
            np.testing.assert_array_equal(
                *(decompress(f).values for f in (made, target.compress(now.given)))
            )
        else:
            assert made.read_bytes() == target.compress(now.given)


def test_the_script_and_the_command_keep_every_no_data_value(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube = dark_cube()
    cube[0], cube[1] = -9999, -1
    np.save("a.npy", cube)
    now = Preparation.make(Recipe(File("a.npy", band_axis=2, no_data=(-9999.0, -1.0))))
    assert_repeats(now, finished(now.dataset, app_options((3, 3, 3))))
    target = FileTarget("error", 0.1)
    assert (
        main(command := shlex.split(downloads.compress_commands(now, target)["This file"])[1:]) == 0
    )
    assert (tmp_path / command[-1]).read_bytes() == target.compress(now.given)


def test_the_command_for_a_folder_gives_each_target_its_own_output_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "FOLDER").mkdir()
    np.save("FOLDER/a.npy", dark_cube())
    now = Preparation.make(Recipe(File("FOLDER/a.npy")))
    for target in (FileTarget("bound", 0), FileTarget("error", 0.1)):
        command = shlex.split(downloads.compress_commands(now, target)["A folder of scenes"])
        assert main(command[1:]) == 0
        assert (tmp_path / command[-1] / "a.lrnta").read_bytes() == target.compress(now.given)


def test_the_script_of_a_run_with_a_mass_prints_the_error_on_screen():
    now = Preparation.make(Recipe(BuiltIn("hilbert", 12, 3)))
    snapshot = finished(now.dataset, app_options((2, 2, 2), mass=1.0))
    printed = []
    exec(downloads.snippet(now, snapshot), {"print": printed.append})
    assert printed[0].relative_error == pytest.approx(snapshot.history[-1].relative_error)
    assert printed[0].relative_error < 0.1


@pytest.mark.parametrize(("suffix", "read"), [(".npz", np.load), (".mat", scipy.io.loadmat)])
@pytest.mark.parametrize(
    ("settings", "formula", "names"),
    [
        (app_options((4, 3, 2)), "abc,ia,jb,kc->ijk", ["core", "factor_0", "factor_1", "factor_2"]),
        (app_options((4, 2), "tt"), "xia,ajb,bky->ijk", ["core_0", "core_1", "core_2"]),
    ],
)
def test_the_factors_rebuild_the_tensor(suffix, read, settings, formula, names):
    now = Preparation.make(Recipe(BuiltIn(), (0, 20), (0, 20), tuple(range(9)), 5.0, True))
    result = finished(now.dataset, settings).result()
    tensor = result.tensor
    arrays = read(io.BytesIO(result_bytes(result, suffix)))
    rebuilt = np.einsum(formula, *(arrays[name] for name in names))
    np.testing.assert_allclose(rebuilt, tensor.to_dense(), atol=1e-13)
    assert rebuilt.min() >= 0
    restored = now.dataset.values * arrays["gain"].item() + arrays["dark"].ravel()
    assert restored.max() == pytest.approx(now.raw.values[:20, :20, :9].max())


def test_the_downloaded_factors_keep_the_place_and_the_mask(tmp_path):
    place = {"crs": "EPSG:32633", "transform": [30.0, 0.0, 5e5, 0.0, -30.0, 4e6]}
    scene = lr.Dataset(dark_cube(), valid=np.tri(20, 18, 9, bool)[..., None], georeference=place)
    result = finished(scene, app_options((3, 3, 2))).result()
    (tmp_path / "factors.mat").write_bytes(result_bytes(result, ".mat"))
    found = lr.load(tmp_path / "factors.mat")
    assert found.georeference == place and np.array_equal(found.valid, scene.valid)


def test_a_cube_is_offered_in_the_formats_that_can_hold_it():
    def offered(values):
        return list(downloads.cube_formats(lr.Dataset(values)))

    assert offered(dark_cube()) == ["geotiff", "envi", "netcdf"]
    assert offered(np.ones((3, 3, 3, 3))) == ["netcdf"]
    assert offered(np.broadcast_to(1.0, (1000, 1000, 100))) == []


def test_the_history_has_every_iteration_and_no_invented_metric():
    now = finished(dark_cube(), app_options((4, 4, 3), method="alternating", iterations=30))
    rows = list(csv.DictReader(io.StringIO(downloads.history_csv(now))))
    assert [int(row["negative_count"]) for row in rows] == [m.negative.count for m in now.history]
    for row, step in zip(rows, now.steps, strict=True):
        expected = quality(dark_cube(), step.tensor)
        assert float(row["relative_error"]) == pytest.approx(expected.relative_error)
        assert float(row["ssim"] or expected.ssim) == pytest.approx(expected.ssim)
    assert [float(row["mass"]) for row in rows] == [record.mass for record in now.history]
    assert float(rows[-1]["mass_share"]) == pytest.approx(step.tensor.sum() / dark_cube().sum())
    assert rows[0]["ssim"] and rows[-1]["ssim"]
