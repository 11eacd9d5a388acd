"""A page's link, followed by a new visitor, gives the result of the visitor who sent it."""

from urllib.parse import parse_qs, urlencode

import numpy as np
import pytest

from lrnta_core import HMT, Nystrom, Tropp
from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.app.session import downloads
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.recipe import BuiltIn, File, Recipe
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.app.shell.page_links import CompareLink, CompressLink, PageLink
from tests.app.support import app_options, dark_cube

CROP = Recipe(BuiltIn(), (3, 33), (10, 34), (*range(5, 20), 40), 20.0, True)


@pytest.fixture
def visitor():
    """Make visitors, whose runs are at full speed and whose work ends with the test."""
    made = []

    def make(recipe=None, **choices):
        made.append(new := Visitor())
        new.follow_link(Preparation.make(recipe or CROP), app_options((4, 4, 3)))
        new.workspace.exploration.set_pace("Full speed")
        new.workspace.exploration.choose(**choices)
        return new

    yield make
    for one in made:
        one.close()


def followed(link, sender, receiver):
    return link.follow(receiver, parse_qs(urlencode(link.write(sender))))


def last_step(visitor, press_run=True):
    exploration = visitor.workspace.exploration
    assert (not press_run or exploration.start()) and exploration.wait(60)
    return exploration.run.snapshot().latest


@pytest.mark.parametrize(
    "choices",
    [
        {"ranks": (6, 3), "format": "tt", "dtype": "float32"},
        {"ranks": (2, 3, 5), "seed": 5},
        {"sketch": HMT(2, 7, "sparse"), "seed": 2**31 - 1, "iterations": 20},
        {"sketch": Tropp(6, 13), "method": "alternating", "iterations": 4, "seed": 3, "mass": 1.0},
        {"sketch": Nystrom(), "iterations": 3},
        {"method": "textbook", "iterations": 3},
        {"method": "nlrt", "iterations": 3},
        {"mass": "keep", "upper": 0.1 + 0.7},
        {"mass": 1e20},
        {"weights": "noise"},
        {"tolerance": "noise"},
        {"tolerance": 0.3, "weights": "noise", "sketch": HMT(), "seed": 1},
        {"compression": 25.5, "format": "tt"},
    ],
    ids=str,
)
def test_the_link_and_the_script_of_a_run_repeat_it(visitor, choices):
    sender, receiver = visitor(**choices), visitor(Recipe(BuiltIn("hilbert", 8, 3)))
    sent = last_step(sender).tensor.to_dense()
    assert followed(PageLink(), sender, receiver) == []
    np.testing.assert_array_equal(last_step(receiver).tensor.to_dense(), sent)

    workspace, variables = sender.workspace, {}
    exec(downloads.snippet(workspace.preparation, workspace.exploration.run.snapshot()), variables)
    np.testing.assert_array_equal(variables["tensor"].to_dense(), sent)


def with_raised_ranks(visitor):
    """Return a visitor whose run had to go above the ranks that its tolerance chose at first."""
    sender = visitor(Recipe(BuiltIn("mixture", 16, 3, 4)), tolerance=0.15)
    exploration = sender.workspace.exploration
    assert exploration.wait(60)
    first = exploration.settings.ranks
    assert last_step(sender).tensor.ranks != first
    return sender


def test_a_tolerance_gives_the_senders_ranks_without_a_press_of_run(visitor):
    sender, receiver = with_raised_ranks(visitor), visitor()
    assert followed(PageLink(), sender, receiver) == []
    ranks = sender.workspace.exploration.shown_ranks
    assert last_step(receiver, press_run=False).tensor.ranks == ranks
    assert receiver.workspace.exploration.shown_ranks == ranks


def test_a_file_of_the_ranks_that_a_tolerance_chose_keeps_them(visitor):
    sender, receiver = with_raised_ranks(visitor), visitor()
    sender.workspace.compress.want(target := sender.workspace.compress.explored)
    assert followed(CompressLink(), sender, receiver) == []
    assert receiver.workspace.exploration.wait(60)
    receiver.workspace.compress.follow_explore()
    assert receiver.workspace.compress.wanted == target


@pytest.mark.parametrize("explored", [{}, {"weights": "noise"}, {"tolerance": "noise"}], ids=str)
@pytest.mark.parametrize(
    "target",
    [
        None,
        FileTarget("size", 2),
        FileTarget("error", 0.05, is_weighted=True),
        FileTarget("bound", 0),
        FileTarget("noise", 0.5),
    ],
    ids=lambda target: target and target.slug,
)
def test_the_weights_on_explore_do_not_reach_the_file(visitor, explored, target):
    sender, receiver = visitor(**explored), visitor()
    sender.workspace.compress.wanted = target
    assert followed(CompressLink(), sender, receiver) == []
    assert receiver.workspace.compress.wanted == target


@pytest.mark.parametrize("link", [PageLink(), CompareLink(), CompressLink()])
def test_the_link_of_a_file_says_only_that_it_lacks_it(visitor, link, tmp_path):
    np.save(tmp_path / "private.npy", dark_cube())
    sender, receiver = visitor(Recipe(File(str(tmp_path / "private.npy")))), visitor()
    assert link.write(sender) == {"data": "file"}
    (problem,) = followed(link, sender, receiver)
    assert "made for a file" in problem and receiver.workspace.preparation.recipe == CROP
