"""Visitors share work on the same data, and that never changes what any of them sees."""

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.app.explore.feed import RunFeed
from lrnta_core.app.session.jobs import Jobs
from lrnta_core.app.session.links import read_link
from lrnta_core.app.session.run import Run
from lrnta_core.app.session.visitor import Visitor
from tests.app.support import app_options, dark_cube, eventually, finished

# A preview has at most 40 as the rank of the bands, unless its visitor asks for more.
LINK = {"data": "pines", "rows": "0-11", "columns": "0-11", "bands": "0-59"}
LOW = {"tucker": "4-4-3", "tt": "4-3"}
HIGH = {"tucker": "12-12-55", "tt": "12-55"}


@pytest.fixture
def arrive():
    visitors = []

    def arrive(format, ranks):
        visitor = Visitor()
        visitors.append(visitor)
        preparation, settings, problems = read_link(LINK | {"format": format, "ranks": ranks})
        assert not problems
        visitor.follow_link(preparation, settings)
        return visitor.workspace

    yield arrive
    for visitor in visitors:
        visitor.close()


def seen_in(workspace):
    """Return the preview and the frontier, as the visitor's browser gets them."""
    feed = RunFeed(workspace.display, workspace.exploration)
    eventually(lambda: feed.ask_news({})["controls"]["frontier"])
    return {"preview": feed.ask_preview({}), "frontier": feed.ask_frontier({})}


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_one_visitors_high_ranks_change_no_other_visitors_preview(arrive, format):
    student = arrive(format, LOW[format])
    alone = seen_in(student)
    assert alone["preview"]["factors"]["ranks"][-1] == 40

    other = arrive(format, HIGH[format])
    assert other.exploration.data is student.exploration.data
    assert seen_in(other)["preview"]["factors"]["ranks"][-1] == 55

    # The keys are equal too, which shows that the latecomer did not repeat the work.
    np.testing.assert_equal(seen_in(student), alone)
    np.testing.assert_equal(seen_in(arrive(format, LOW[format])), alone)


def test_a_visitor_who_comes_after_high_ranks_gets_the_usual_preview(arrive):
    first = arrive("tucker", HIGH["tucker"])
    seen_in(first)
    assert seen_in(arrive("tucker", LOW["tucker"]))["preview"]["factors"]["ranks"] == (12, 12, 40)
    # The first visitor keeps the larger preview, to be able to drag the ranks up again.
    first.exploration.choose((4, 4, 3))
    assert seen_in(first)["preview"]["factors"]["ranks"] == (12, 12, 55)


def test_other_visitors_runs_do_not_thin_a_replay():
    others = [Run(Jobs(), dark_cube(), app_options((2, 2, 2)), paused=True) for _ in range(50)]
    scene = lr.prepare.subtract_dark(lr.datasets.indian_pines())
    settings = app_options((60, 60, 20), method="alternating", iterations=8)
    snapshot = finished(scene, settings, ssim_curve=False)  # Its steps take 6 MB in all.
    for run in others:
        run.cancel()
    assert [step.iteration for step in snapshot.steps] == list(range(1, 9))
