"""The two files that say what Explore's ranks are worth."""

import threading

import pytest

import lrnta_core as lr
from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.app.session.links import read_link
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.progress import report
from tests.app.support import eventually


@pytest.fixture
def workspace():
    visitor = Visitor()
    preparation, settings, _ = read_link(
        {"rows": ["0-39"], "columns": ["0-39"], "ranks": ["8-8-4"]}
    )
    visitor.follow_link(preparation, settings)
    visitor.workspace.exploration.set_pace("Full speed")
    yield visitor.workspace
    visitor.close()


def test_the_second_file_has_the_error_of_the_first_and_is_smaller(workspace):
    (_, of_ranks), (_, of_error) = map(workspace.rank_files.take, ("ranks", "error"))
    assert of_ranks == workspace.compress.explored.compress(workspace.preparation.given)
    original = workspace.preparation.given.values
    darkened = lr.decompress(of_ranks)
    first = lr.quality(original, darkened.values + darkened.dark).relative_error
    second = lr.quality(original, lr.decompress(of_error).values).relative_error
    assert 0.95 * first < second <= first and len(of_error) < len(of_ranks)


def test_files_wait_for_the_end_of_a_run_and_give_way_to_the_next(workspace, monkeypatch):
    has_begun = threading.Event()

    def endless(*_):
        has_begun.set()
        while not threading.Event().wait(0.01):
            report("Compressing", 0, 1)

    monkeypatch.setattr(FileTarget, "compress", endless)
    exploration, files = workspace.exploration, workspace.rank_files
    assert files.follow() is None
    exploration.start()
    eventually(files.follow)
    pair = files.follow()
    assert exploration.run.snapshot().state == "finished" and has_begun.wait(30)
    exploration.choose(method="alternating", iterations=10**4)
    exploration.start()
    assert files.follow() is None and pair.job.wait(30) and pair.files == {}


def test_a_file_that_cannot_be_made_gives_its_reason(workspace, monkeypatch):
    monkeypatch.setattr(workspace.exploration, "shortage", lambda _: "It would not fit.")
    with pytest.raises(lr.InputError, match=r"Nothing was saved\. It would not fit"):
        workspace.rank_files.take("error")
