from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from lrnta_core import InputError
from lrnta_core.app.compress.measures import CODING_MEASURES
from lrnta_core.app.compress.smallest import Requirement, smallest
from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.recipe import BuiltIn, File, Recipe
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.method.solvers import Options
from lrnta_core.progress import report
from lrnta_core.scenes.codec.encode import encoder
from tests.app.support import eventually


@pytest.fixture
def state_of():
    visitor = Visitor()

    def open_it(source):
        visitor.follow_link(Preparation.make(Recipe(source)), Options((2, 2, 2), format="tucker"))
        return visitor.workspace.compress

    yield open_it
    visitor.close()


def test_every_target_comes_back_from_its_link_and_a_wrong_one_is_named(state_of):
    state = state_of(BuiltIn("hilbert", 8, 3))
    targets = [FileTarget(aim, 0.5) for aim in ("size", "bound", "noise", "counts")]
    targets += [FileTarget("error", 1e-5, is_weighted=True), FileTarget("bound", 0)]
    for target in (*targets, FileTarget("ranks", (3, 2, 2))):
        assert state.follow_link(target.query) == [] and state.wanted == target
        assert state.query == target.query
    for wrong in (
        {"aim": "best", "target": "1"},
        {"aim": "size"},
        {"target": "nan"},
        {"target": "-1"},
        {"aim": "bound", "target": "1", "weights": "noise"},
        {"aim": "ranks", "target": "99-2-2"},
        {"aim": "ranks", "target": "2-2"},
    ):
        assert "cannot be used" in state.follow_link(wrong)[0] and state.wanted == target
    assert state.follow_link({}) == [] and state.wanted == FileTarget("size", 0.25)


def test_a_visitor_who_leaves_in_the_middle_of_a_file_holds_up_nobody(state_of, monkeypatch):
    scan, target = encoder.scan, FileTarget("size", 4)

    def scan_as_the_tab_closes(data):
        leaver.jobs.suspend(True)
        report("Reading", 0, 1)
        return scan(data)

    monkeypatch.setattr(encoder, "scan", scan_as_the_tab_closes)
    with closing(Visitor()) as leaver:
        preparation = Preparation.make(Recipe(BuiltIn("hilbert", 16, 3)))
        leaver.follow_link(preparation, Options((2, 2, 2), format="tucker"))
        leaver.workspace.compress.want(target)
        eventually(lambda: leaver.jobs.suspended)
        state = state_of(BuiltIn("hilbert", 16, 3))
        state.want(target)
        assert state.jobs.wait_for(lambda: state.shown, 20)
        assert leaver.workspace.compress.shown is None, "the leaver's work still waits for them"


def test_a_refusal_names_the_pages_controls(state_of, tmp_path):
    np.save(tmp_path / "signed.npy", np.random.default_rng(0).normal(size=(12, 12, 5)))
    state = state_of(File(str(tmp_path / "signed.npy"), band_axis=2))
    for target in (FileTarget("size", 4), FileTarget("error", 0.1)):
        state.want(target)
        assert state.jobs.wait_for(lambda: state.problem, 60)
        assert "Bound" in state.problem and "_" not in state.problem


def test_the_search_finds_the_smallest_file_even_if_larger_files_measure_worse():
    ssim = {"size": [0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 1], "bound": [0, 0, 0, 0, 0, 1, 1, 1]}
    sequences = [[FileTarget(aim, k) for k in range(len(kept))] for aim, kept in ssim.items()]

    def make(target, _):
        measures = {"ssim": ssim[target.aim][target.value]}
        file = SimpleNamespace(target=target, blob=bytes(target.value), measures=measures)
        return file if target.value else None

    for order in (sequences, sequences[::-1]):
        found = smallest(Requirement.of(CODING_MEASURES, "ssim", 1), order, make)
        assert found.file.target == FileTarget("size", 4)
    with pytest.raises(InputError, match="files tried has SSIM ≥ 2"):
        smallest(Requirement.of(CODING_MEASURES, "ssim", 2), sequences, make)
