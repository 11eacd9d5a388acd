"""What stays with its data, and what a new run may replace."""

import gc
import time
import weakref
from dataclasses import replace

import numpy as np
import pytest

from lrnta_core import HMT, Dataset, approximate
from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.app.session.links import read_link
from lrnta_core.app.session.recipe import BuiltIn, File, Recipe, parse_no_data
from lrnta_core.app.session.visitor import Visitor
from tests.app.support import app_options, dark_cube, eventually

MIXTURE = Recipe(BuiltIn("mixture", 12, 3, 2))
HILBERT, CHAIN = Recipe(BuiltIn("hilbert", 12, 3)), Recipe(BuiltIn("chain", 8, 10))


@pytest.fixture
def visitor():
    visitor = Visitor()
    visitor.follow_link(*read_link({"data": "mixture", "size": "12", "order": "3"})[:2])
    visitor.workspace.exploration.choose((3, 3, 3))
    visitor.workspace.exploration.set_pace("Full speed")
    yield visitor
    visitor.close()


def change_data(visitor, recipe):
    visitor.prepare(recipe)
    eventually(lambda: visitor.wanted is None)
    assert visitor.workspace.preparation.recipe == recipe
    return visitor.workspace.exploration


def wait_for_run(exploration):
    while (run := exploration.run).wait(60) and run is not exploration.run:
        pass
    return run.snapshot()


def test_settings_stay_with_their_source_and_come_back_with_it(visitor):
    own = {"format": "tt", "sketch": HMT(k=6), "iterations": 7, "seed": 3, "dtype": "float32"}
    visitor.workspace.exploration.choose(mass=1.0, upper=0.8, **own)
    first = visitor.workspace.exploration.settings
    chain = change_data(visitor, CHAIN)
    assert chain.mistake() is None and chain.settings == app_options(chain.settings.ranks, "tt")
    assert change_data(visitor, HILBERT).settings == app_options((3, 2, 4))
    assert change_data(visitor, MIXTURE).settings == first


def test_a_crop_that_is_read_in_keeps_every_bit(tmp_path):
    stored = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.int64, (6, 5, 4))
    stored[:] = 2**60 + np.arange(120).reshape(6, 5, 4)
    crop = Recipe(File(str(tmp_path / "a.npy")), rows=(1, 4)).apply(Dataset(stored))
    assert type(crop.values) is np.ndarray and crop.values.tolist() == stored[1:4].tolist()


@pytest.mark.filterwarnings("ignore:The data holds")
def test_changing_no_data_keeps_the_settings_and_a_refused_change_loses_nothing(visitor, tmp_path):
    np.save(tmp_path / "a.npy", np.where(np.arange(20)[:, None, None], dark_cube(), -9999))
    file = File(str(tmp_path / "a.npy"), band_axis=2)
    change_data(visitor, Recipe(file)).choose((2, 3, 4), iterations=7)
    masked = Recipe(replace(file, no_data=parse_no_data("-9999, NaN")), dark=5.0)
    assert change_data(visitor, masked).settings == app_options((2, 3, 4), iterations=7)
    assert masked.source == replace(file, no_data=parse_no_data("−9999;nan"))
    visitor.reread(no_data=None)
    eventually(lambda: visitor.wanted is None)
    assert "-9999" in visitor.problem and visitor.last_file == masked.source


def test_an_upper_bound_stays_with_its_units_and_follows_a_crop(visitor):
    visitor.workspace.exploration.choose(upper=0.8, iterations=7)
    assert change_data(visitor, replace(MIXTURE, rows=(0, 9))).settings.upper == 0.8
    for other in (replace(MIXTURE, scale=True), replace(MIXTURE, dark=5.0)):
        settings = change_data(visitor, other).settings
        assert (settings.upper, settings.iterations) == (None, 7)
    assert change_data(visitor, MIXTURE).settings.upper == 0.8


@pytest.mark.parametrize("finished", [True, False])
def test_a_run_comes_back_with_its_data_and_ends_as_it_would_have(visitor, finished):
    exploration = visitor.workspace.exploration
    exploration.choose(method="alternating", sketch=HMT(), iterations=6)
    exploration.start() if finished else exploration.step()
    left = wait_for_run(exploration)
    assert change_data(visitor, HILBERT).run is None
    exploration = change_data(visitor, MIXTURE)
    back = wait_for_run(exploration)
    assert (back.state, back.history, exploration.outdated) == (left.state, left.history, None)
    exploration.run.resume()
    expected = approximate(exploration.data, **exploration.settings.keywords())
    assert [m.negative for m in wait_for_run(exploration).history] == [
        record.negative for record in expected.history
    ]
    np.testing.assert_array_equal(exploration.run.result().tensor, expected.tensor)


@pytest.mark.parametrize(
    ("recipe", "refused", "words"),
    [
        (MIXTURE, {"sketch": HMT(k=1)}, "k"),
        (MIXTURE, {"mass": 1.0, "upper": 1e-9}, "does not fit"),
        (CHAIN, {"upper": 1e-7}, "upper"),
    ],
    ids=["at once", "by the solver", "at the end"],
)
def test_neither_step_nor_a_refused_run_erases_a_finished_one(visitor, recipe, refused, words):
    exploration = change_data(visitor, recipe)
    exploration.choose(tuple(2 for _ in exploration.limits), iterations=3)
    exploration.start()
    first = wait_for_run(exploration)
    exploration.step()
    assert wait_for_run(exploration).history == first.history and first.state == "finished"
    exploration.choose(**refused)
    for _ in range(2):
        exploration.start()
        snapshot = wait_for_run(exploration)
        assert (snapshot.state, snapshot.history) == ("finished", first.history)
        assert words in exploration.refusal
    exploration.reset()
    assert exploration.run is None and exploration.worth_keeping() is None


@pytest.mark.parametrize(
    ("before", "change", "is_outdated"),
    [
        ({"sketch": HMT()}, {"seed": 1}, True),
        ({"upper": 9.0}, {"upper": 9.0000001}, True),
        ({}, {"iterations": 4}, True),
        ({}, {"seed": 1, "dtype": "float64"}, False),
        ({"method": "alternating"}, {"mass": 1.0}, False),
    ],
)
def test_a_run_is_outdated_by_whatever_would_change_it(visitor, before, change, is_outdated):
    exploration = visitor.workspace.exploration
    exploration.choose(iterations=2, **before)
    exploration.start()
    wait_for_run(exploration)
    exploration.choose(**change)
    assert bool(exploration.outdated) == is_outdated
    exploration.step()
    assert (
        len(wait_for_run(exploration).history) == (1 if is_outdated else 2)
        and not exploration.outdated
    )


def test_all_of_a_visitors_work_is_suspended_together_and_ends_when_it_is_closed(tmp_path):
    visitor = Visitor()
    visitor.follow_link(*read_link({"data": "hilbert", "size": "8"})[:2])
    np.save(tmp_path / "a.npy", dark_cube())
    exploration = change_data(visitor, Recipe(File(str(tmp_path / "a.npy"), band_axis=2)))
    exploration.choose(method="alternating", iterations=10_000)
    workspace, data = visitor.workspace, weakref.ref(exploration.data)
    visitor.jobs.suspend(True)
    exploration.start()
    workspace.summary.start()
    workspace.compress.want(FileTarget("error", 0.1))
    visitor.comparison.queue("key", exploration.data, [exploration.settings])
    time.sleep(0.3)
    (entry,) = visitor.comparison.entries("key")
    assert not exploration.run.snapshot().history and not (
        entry.snapshot and entry.snapshot.history
    )
    assert workspace.summary.value is None and workspace.compress.shown is None
    visitor.close()
    del exploration, workspace
    eventually(lambda: not visitor.jobs.running and gc.collect() >= 0 and data() is None)
