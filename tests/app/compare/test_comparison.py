import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from lrnta_core import Dataset, InputError, Tropp, approximate
from lrnta_core.app.compare.link import follow_queue, queue_link
from lrnta_core.app.compare.script import sweep_script
from lrnta_core.app.compare.state import MOST_RUNS, Comparison
from lrnta_core.app.compare.table import errors_by_seed, run_state, spread_rows, table
from lrnta_core.app.session.jobs import Jobs
from lrnta_core.app.session.links import read_link
from lrnta_core.app.session.references import reference
from lrnta_core.app.session.visitor import Visitor
from tests.app.support import app_options, dark_cube, eventually, finished

X = dark_cube()
DATA = Dataset(X)
SHORT = app_options((4, 4, 3), method="alternating", iterations=5)


def worked_through(comparison):
    eventually(lambda: not any(entry.pending for entry in comparison.entries("x")))
    return comparison.entries("x")


def test_seeds_are_queued_once_and_their_spread_is_that_of_the_library():
    runs = [replace(SHORT, sketch=Tropp(), seed=seed) for seed in range(3)]
    comparison = Comparison(Jobs())
    assert comparison.queue("x", DATA, [*runs, runs[0], SHORT, SHORT]) == 4
    assert comparison.queue("x", DATA, [replace(SHORT, seed=7)]) == 0, "an exact SVD has no seed"
    expected = [approximate(X, **run.keywords()).relative_error for run in runs]
    entries = worked_through(comparison)
    (row,) = spread_rows(errors_by_seed(entries), entries)
    assert (row["Seeds"], row["Failed"]) == ("0, 1, 2", 0)
    assert (row["Lowest"], row["Median"], row["Highest"]) == pytest.approx(sorted(expected))
    assert row["Lowest"] < row["Highest"]
    assert comparison.entries("other data") == []


def test_the_queue_goes_on_past_a_removed_run_and_a_refused_one():
    endless = replace(SHORT, iterations=10**9, ranks=(2, 2, 2), sketch=Tropp())
    comparison = Comparison(Jobs())
    comparison.jobs.suspend(True)
    comparison.queue("x", DATA, [endless, replace(SHORT, ranks=(99, 4, 3)), SHORT])
    eventually(lambda: comparison.entries("x")[0].snapshot)
    comparison.remove([comparison.entries("x")[0].number])
    comparison.jobs.suspend(False)
    refused, good = table(worked_through(comparison), {})
    assert "99" in refused["State"] and refused["Relative error"] is None
    assert good["Iterations"] == 5
    assert [run_state(entry) for entry in comparison.entries("x")] == ["Failed", "Finished"]


def test_a_pinned_run_is_kept_once():
    comparison, snapshot = Comparison(Jobs()), finished(X, SHORT)
    assert comparison.pin("x", snapshot) and not comparison.pin("x", snapshot)
    (row,) = table(comparison.entries("x"), {})
    assert row["SSIM"] == snapshot.scores[5].ssim


def test_no_library_is_loaded_while_a_run_is_timed():
    program = """
import sys, lrnta_core as lr
from lrnta_core.method.solvers.planning import preload_solvers
x, approximate = lr.datasets.gaussian_mixture(12, 3), lr.approximate
preload_solvers()
before = set(sys.modules)
for method in ("strict", "alternating", "nlrt"):
    approximate(x, 3, method=method, sketch=lr.Tropp(), iterations=2)
print(sorted(set(sys.modules) - before))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def test_too_many_runs_are_refused_whole():
    comparison = Comparison(Jobs())
    runs = [replace(SHORT, sketch=Tropp(), seed=seed) for seed in range(MOST_RUNS + 1)]
    with pytest.raises(InputError, match="at most"):
        comparison.queue("x", DATA, runs)
    assert comparison.entries("x") == []


@pytest.mark.parametrize(("format", "ranks"), [("tucker", (4, 4, 3)), ("tt", (4, 3))])
def test_the_reference_rows(format, ranks):
    found = reference(DATA, format, ranks)
    plain, clipped = table([], {"label": found})
    dense = found.step.tensor.to_dense()
    error = np.linalg.norm(X - dense) / np.linalg.norm(X)
    clipped_error = np.linalg.norm(X - dense.clip(0)) / np.linalg.norm(X)
    assert plain["Relative error"] == pytest.approx(error)
    assert plain["Negative entries"] == (dense < 0).sum() > 0
    assert clipped["Relative error"] == pytest.approx(clipped_error) and clipped_error < error
    assert (clipped["Negative entries"], clipped["Compression"]) == (0, 1)


def test_the_link_and_the_script_repeat_the_queue():
    def visitor_at(query):
        visitor = Visitor()
        visitor.follow_link(*read_link(query)[:2])
        return visitor

    query = {"data": "mixture", "size": "16", "order": "3", "rows": "0-13"}
    first, second = visitor_at(query), visitor_at(query)
    now = first.workspace.preparation
    runs = [replace(SHORT, method="textbook", sketch=Tropp(6, 20), seed=seed) for seed in (1, 4)]
    runs += [app_options((3, 2), format="tt", mass=1e22, iterations=3)]
    first.comparison.queue(now.recipe, now.dataset, runs)
    text = queue_link(first)["runs"]
    (problem,) = follow_queue(second, [text + ";ranks:99-2-2"])
    assert "Run 3 is left out" in problem and "99" in problem
    assert [entry.settings for entry in second.comparison.entries(now.recipe)] == runs
    assert follow_queue(second, ["seed:" + "-".join(["1"] * 61)])
    eventually(lambda: not any(entry.pending for entry in first.comparison.entries(now.recipe)))
    entries, names = first.comparison.entries(now.recipe), {}
    exec(sweep_script(now, entries), names)
    errors = [row["relative_error"] for entry in entries for row in entry.rows]
    assert list(names["table"].relative_error) == errors
