import numpy as np
import pytest

import lrnta_core as lr
from tests.app.support import dark_cube, eventually
from tests.method.test_own_methods import Momentum, PowerSketch


def press(view, action, value=""):
    return view._feed.ask_do({"action": action, "value": value})


@pytest.mark.parametrize("shape", [(20, 18, 12), (20, 216), (20, 18, 4, 3)])
def test_it_hands_back_what_approximate_gives(shape):
    x = dark_cube().reshape(shape)
    view = lr.explore(x, 3, format="tt", sketch=lr.HMT(), seed=4)
    expected = lr.approximate(x, 3, format="tt", sketch=lr.HMT(), seed=4)
    np.testing.assert_array_equal(view.wait().tensor, expected.tensor)
    sent = view._feed.ask_news({})["run"]["history"]["frobenius"]
    assert list(sent) == [record.negative.frobenius for record in expected.history]
    view.close()
    assert view.result.relative_error == expected.relative_error


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_it_drops_the_noise_as_approximate_does(format):
    clean = dark_cube()
    x = np.random.default_rng(0).normal(clean, clean.std() * np.geomspace(0.02, 0.2, 12))
    view = lr.explore(x, tolerance="noise", format=format)
    found, expected = view.wait(), lr.approximate(x, tolerance="noise", format=format)
    view.close()
    assert found.tensor.ranks == expected.tensor.ranks
    np.testing.assert_array_equal(found.tensor, expected.tensor)
    np.testing.assert_array_equal(found.scene.weights, expected.scene.weights)
    assert found.relative_error == expected.relative_error


def test_download_offers_the_cube_with_its_place(tmp_path):
    place = {"crs": "EPSG:32633", "transform": [30.0, 0.0, 5e5, 0.0, -30.0, 4e6]}
    scene = lr.Dataset(1000 * dark_cube(), name="field", georeference=place)
    view = lr.explore(lr.prepare.scale(scene), 3)
    view.wait()
    news, result = view._feed.ask_news({}), view.result
    shown = {"run": news["run"]["id"], "iteration": result.iteration}
    kinds = [kind for kind, label in news["downloads"].items() if label.startswith("Cube")]
    assert len(kinds) == 3
    for kind in kinds:
        answer = view._feed.ask_download(shown | {"kind": kind})
        (path := tmp_path / answer["name"]).write_bytes(answer["contents"])
        found = lr.load(path)
        assert path.stem.endswith("_lossy") and found.georeference == place
        assert lr.quality(scene, found).relative_error == pytest.approx(result.relative_error)
    view.close()


def test_the_buttons_steer_the_run_and_a_refusal_keeps_it():
    view = lr.explore(dark_cube(), 3, method="alternating", iterations=10**6)
    press(view, "reset")
    assert view.result is None
    for count in 1, 2:
        press(view, "step")
        assert len(view.wait().history) == count
    format, method, _ = view.children[0].children
    format.value, method.value = "tt", "nlrt"
    assert "tucker" in press(view, "run")["controls"]["refusal"]
    assert len(view.result.history) == 2
    press(view, "resume")
    eventually(lambda: len(view.result.history) > 5)
    view.close()
    assert view._exploration.run.snapshot().state == "stopped"


def test_ranks_that_arrive_late_go_to_the_format_and_data_they_were_chosen_for():
    x = dark_cube()
    view = lr.explore(x, 3, format="tt")
    view.wait()
    for format, shape, ranks in ("tucker", x.shape, [5, 4, 2]), ("tt", (9, 9, 9, 9), [2, 2, 2]):
        press(view, "ranks", {"format": format, "shape": list(shape), "ranks": ranks})
        assert view._exploration.settings.ranks == view.wait().tensor.ranks == (3, 3)
    view.children[0].children[0].value = "tucker"
    press(view, "run")
    assert view.wait().tensor.ranks == (5, 4, 2)
    view.close()


def test_a_finished_run_outlasts_step_and_is_marked_once_its_settings_are_left():
    view = lr.explore(dark_cube(), 3)
    history = view.wait().history
    press(view, "step")
    assert view.wait().history == history and "new settings" not in repr(view)
    view.children[0].children[2].label = "HMT"
    assert "Press Run for the new settings" in repr(view)
    view.close()


def test_a_huge_train_offers_and_takes_no_method_that_it_would_ignore():
    chain = lr.datasets.markov_chain(10, 8)
    for options in {"method": "alternating"}, {"sketch": lr.HMT()}:
        with pytest.raises(lr.InputError, match="Leave out method and sketch"):
            lr.explore(chain, 2, **options)
    view = lr.explore(chain, 2, iterations=1)
    assert view.children == (view._viewer,)
    view.close()


@pytest.mark.parametrize(
    "options",
    [{"ranks": 0}, {"format": "cp"}, {"method": "fast"}, {"method": "alternating", "mass": 1}],
)
def test_bad_settings_are_refused_at_the_call(options):
    with pytest.raises(lr.InputError):
        lr.explore(dark_cube(), **options)


def test_own_classes_run_in_the_widget_and_in_a_comparison():
    own = {"method": Momentum(), "sketch": PowerSketch(), "iterations": 5}
    expected = lr.approximate(dark_cube(), 3, **own)
    view = lr.explore(dark_cube(), 3, **own)
    np.testing.assert_array_equal(view.wait().tensor, expected.tensor)
    assert "PowerSketch" in view._feed.ask_news({})["run"]["label"]
    view.close()
    methods = ["strict", Momentum(), Momentum(0.1)]
    view = lr.compare(dark_cube(), 3, methods=methods, sketches=[PowerSketch()], iterations=5)
    rows = view.wait()
    view.close()
    assert [row["Run"].split(" · ")[0] for row in rows] == [
        "Strict",
        "Momentum",
        "Momentum(weight=0.1)",
    ]
    assert rows[1]["Relative error"] == pytest.approx(expected.relative_error)


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("aim", [{"compression": 20}, {"tolerance": 0.3}, {"tolerance": 0.02}])
def test_a_size_or_a_tolerance_gives_the_ranks_that_the_library_takes(format, aim):
    x = lr.datasets.gaussian_mixture(16, 3)
    view = lr.explore(x, format=format, **aim)
    result = view.wait()
    view.close()
    assert result.tensor.ranks == lr.approximate(x, format=format, **aim).tensor.ranks
    assert result.negative.count == 0 and result.relative_error <= aim.get("tolerance", 1)


@pytest.mark.parametrize("more", [{}, {"sketch": lr.HMT(), "seed": 3}, {"method": "alternating"}])
def test_ranks_rise_for_a_tolerance_exactly_as_in_the_library(more):
    x = lr.datasets.gaussian_mixture(16, 3)
    row = lr.frontier(x).iloc[8]
    tolerance = 1.001 * row.relative_error
    assert lr.approximate(x, row.ranks, **more).relative_error > tolerance
    expected = lr.approximate(x, tolerance=tolerance, **more)
    view = lr.explore(x, tolerance=tolerance, **more)
    result = view.wait()
    assert result.relative_error <= tolerance and "Press Run" not in repr(view)
    view.close()
    assert np.array_equal(result.tensor.to_dense(), expected.tensor.to_dense())
    assert len(result.history) == len(expected.history)
    assert result.settings == expected.settings


def test_a_tolerance_that_the_library_gives_up_on_is_given_up_in_the_same_words():
    x = lr.datasets.gaussian_mixture(16, 3)
    tolerance = 1.001 * lr.frontier(x).iloc[8].relative_error
    options = {"tolerance": tolerance, "sketch": lr.HMT(k=max(lr.frontier(x).iloc[8].ranks), p=0)}
    with pytest.raises(lr.InputError, match="cannot be met by this run") as library:
        lr.approximate(x, **options)
    with pytest.raises(lr.InputError) as explorer:
        lr.explore(x, **options).wait()
    assert str(explorer.value) == str(library.value)


@pytest.mark.parametrize(
    ("aim", "words"),
    [
        ({"compression": 1e6}, "Even at rank 1"),
        ({"tolerance": 0.01}, "cannot be met"),
        ({"tolerance": 0.5, "compression": 2}, "not both"),
        ({"tolerance": 0.5, "ranks": 2}, "only one"),
    ],
)
def test_an_aim_that_cannot_be_met_is_refused(aim, words):
    x = np.random.default_rng(0).random((6, 5, 4)) - 0.1
    with pytest.raises(lr.InputError, match=words):
        lr.explore(x, **aim).wait()
