"""Explore's press that drops the noise, its mark, and the rough curve that comes first."""

from dataclasses import replace

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.app.explore.feed import RunFeed
from lrnta_core.app.session.links import read_link, write_link
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.method.solvers.planning import rough_table_for
from tests.app.support import eventually

LINK = {"data": "pines", "rows": "0-23", "columns": "0-23", "bands": "0-99"}


@pytest.fixture
def arrive():
    visitor = Visitor()

    def arrive(query):
        preparation, settings, problems = read_link(query)
        assert not problems
        visitor.follow_link(preparation, settings)
        exploration = visitor.workspace.exploration
        exploration.set_pace("Full speed")
        return exploration, RunFeed(visitor.workspace.display, exploration)

    yield arrive
    visitor.close()


def controls(feed):
    return feed.ask_news({})["controls"]


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_one_press_runs_at_the_mark_as_the_library_does(arrive, format):
    exploration, feed = arrive(LINK | {"format": format})
    eventually(lambda: controls(feed)["noiseMark"])
    mark = controls(feed)["noiseMark"]
    feed.ask_do({"action": "aim", "value": {"tolerance": "noise"}})
    assert exploration.wait(60)
    expected = lr.approximate(exploration.data, tolerance="noise", format=format)
    np.testing.assert_array_equal(exploration.run.result().tensor, expected.tensor)
    assert mark["ranks"] == expected.tensor.ranks == exploration.shown_ranks
    assert mark["error"] == pytest.approx(expected.relative_error, rel=0.02)
    assert exploration.outdated is None


def test_the_weights_outlast_the_aim_and_the_aim_ends_with_them(arrive):
    exploration, feed = arrive(LINK | {"tolerance": "noise"})
    assert exploration.aim.drops_noise
    exploration.choose(ranks=(5, 5, 3))
    assert exploration.aim is None and controls(feed)["weights"] == "noise"
    eventually(lambda: controls(feed)["frontier"])
    table = lr.frontier(exploration.data, weights="noise")
    np.testing.assert_array_equal(feed.ask_frontier({})["errors"], table.relative_error)
    values = exploration.data.values
    assert np.linalg.norm(exploration.preview().tensor[:] - values) < 0.2 * np.linalg.norm(values)
    exploration.choose(tolerance="noise")
    feed.ask_do({"action": "weights", "value": False})
    assert exploration.aim is None and exploration.settings.weights is None


def test_data_without_noise_says_so_and_keeps_no_weights(arrive):
    exploration, feed = arrive({"data": "hilbert", "size": "20"})
    assert not controls(feed)["canWeight"]
    feed.ask_do({"action": "aim", "value": {"tolerance": "noise"}})
    assert exploration.wait(60)
    assert "no noise to drop" in exploration.refusal and exploration.settings.weights is None


@pytest.mark.parametrize(
    "change",
    [{"tolerance": "noise"}, {"weights": "noise"}, {"weights": np.geomspace(1e-3, 1e20, 100)}],
)
def test_a_link_carries_the_tolerance_and_the_weights(change):
    preparation, settings, _ = read_link(LINK)
    settings = replace(settings, **change)
    assert read_link(write_link(preparation.recipe, settings))[1:] == (settings, [])


def test_a_link_with_too_few_weights_says_so():
    _, settings, (problem,) = read_link(LINK | {"weights": "1 2 3"})
    assert settings.weights is None and "3 weights, and the data has 100 bands" in problem


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_the_rough_curve_is_near_the_final_one_and_gives_way_to_it(arrive, format):
    exploration, feed = arrive(LINK | {"format": format})
    table = lr.frontier(exploration.data, format)
    rough = rough_table_for(exploration.data, format)
    final = np.interp(rough.sizes, table.parameters, table.relative_error)
    np.testing.assert_allclose(rough.losses, final, rtol=0.1)
    eventually(lambda: controls(feed)["frontier"] and not controls(feed)["rough"])
    np.testing.assert_array_equal(feed.ask_frontier({})["errors"], table.relative_error)
