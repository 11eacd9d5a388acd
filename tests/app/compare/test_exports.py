"""What leaves the Compare page is what was on it: its key, its script, its link and its LaTeX."""

import os
import re
import shutil
import statistics
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from lrnta_core import Dataset, Tropp, approximate
from lrnta_core.app.compare.feed import ComparisonFeed
from lrnta_core.app.compare.figures import run_curves
from lrnta_core.app.compare.latex import latex_table
from lrnta_core.app.compare.link import follow_queue, queue_link
from lrnta_core.app.compare.script import sweep_script
from lrnta_core.app.compare.state import MOST_RUNS, Comparison, Entry
from lrnta_core.app.compare.table import COLUMNS, medians, table
from lrnta_core.app.explore.aims import Aim
from lrnta_core.app.session.jobs import Jobs
from lrnta_core.app.session.links import read_link
from lrnta_core.app.session.references import reference
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.app.viewer.display import Display
from tests.app.support import app_options, dark_cube, eventually, finished

X = dark_cube()
SKETCHED = app_options((4, 4, 3), method="alternating", sketch=Tropp(), iterations=5)
DIVERGING = app_options((6, 6, 6), method="alternating", sketch=Tropp(6, 7))
DOCUMENT = r"""\documentclass[a4paper]{article}
\begin{document}\input{table.tex}\end{document}"""


def entry_of(settings):
    return Entry(0, "x", settings, finished(X, settings))


def seeds(count):
    return [entry_of(replace(SKETCHED, seed=seed)) for seed in range(count)]


def key_of(entries):
    chart = run_curves(entries, [], "iteration")
    return [trace["name"] for trace in chart.traces if trace["showlegend"]]


def new_visitor():
    visitor = Visitor()
    visitor.follow_link(*read_link({"data": "mixture", "size": "16", "order": "3"})[:2])
    return visitor


def ended(visitor):
    key = visitor.workspace.preparation.recipe
    eventually(lambda: not any(entry.pending for entry in visitor.comparison.entries(key)))
    return visitor.comparison.entries(key)


@pytest.fixture(scope="module")
def sender():
    """A visitor with seeds, a strict run pinned whole and paused, and a pin with a tolerance."""
    visitor = new_visitor()
    now, comparison = visitor.workspace.preparation, visitor.comparison
    comparison.queue(now.recipe, now.dataset, [replace(SKETCHED, seed=seed) for seed in (0, 3)])
    strict = finished(now.dataset, app_options((4, 4, 4)))
    assert comparison.pin(now.recipe, strict) and comparison.pin(now.recipe, strict.until(2))
    aimed = finished(now.dataset, app_options((2, 2, 2)), aim=Aim(0.3, None))
    assert comparison.pin(now.recipe, aimed)
    assert ended(visitor)[3].rows[-1]["negative_count"] > 0
    return visitor


def test_a_key_names_only_the_seeds_that_its_curve_is_made_of():
    done = seeds(3)
    queued = [replace(entry, snapshot=None) for entry in done]
    running = [replace(e, snapshot=replace(e.snapshot.until(2), busy=True)) for e in done]
    assert key_of(queued) == []
    assert key_of([running[0], *queued[1:]]) == ["Alternating · seed 0"]
    assert key_of([done[0], running[1], queued[2]]) == ["Alternating · seed 0"]
    assert key_of([*done[:2], running[2]]) == ["Alternating · median of seeds 0, 1"]
    assert key_of([entry_of(DIVERGING)]) == ["Alternating · seed 0 · failed"]


def test_a_curves_numbers_have_the_band_of_its_seeds():
    done = seeds(3)
    (columns,) = run_curves(done, [], "iteration").table.values()
    errors = np.sort([[row["relative_error"] for row in entry.rows] for entry in done], axis=0)
    names = ["Relative error, lowest", "Relative error", "Relative error, highest"]
    np.testing.assert_array_equal([columns[name] for name in names], errors)


def test_a_picture_tells_the_negative_entries_of_its_whole_tensor():
    comparison, run = Comparison(Jobs()), finished(X, SKETCHED)
    comparison.pin("x", run)
    feed = ComparisonFeed(Display(Dataset(X)), comparison, "x", [])
    eventually(lambda: len(feed.ask_news({})["gallery"]) == 3)
    plain = approximate(X, (4, 4, 3), method="alternating", iterations=1).negative.count
    assert [picture["title"] for picture in feed.ask_news({})["gallery"]] == [
        f"Plain truncation\n{plain:,} negative in all",
        "Clipped afterwards\nNo negative entry",
        f"Alternating · seed 0\n{run.latest.negative.count:,} negative in all",
    ]
    revision = feed.ask_news({})["charts"]["revision"]
    assert "charts" not in feed.ask_news({"revision": revision})
    assert "charts" in feed.ask_news({"revision": revision, "along": "seconds"})


def test_the_script_prints_the_error_of_each_run_on_screen(sender, tmp_path):
    entries = ended(sender)
    (script := tmp_path / "repeat.py").write_text(
        sweep_script(sender.workspace.preparation, entries), "utf-8"
    )
    heading, *lines = subprocess.check_output([sys.executable, script], text=True).splitlines()
    assert heading.split()[-3:] == ["iteration", "relative_error", "negative_count"]
    assert [line.split()[-3:] for line in lines] == [
        [str(row["Iterations"]), f"{row['Relative error']:.6g}", str(row["Negative entries"])]
        for row in table(entries, {})
    ]


def test_a_link_gives_the_senders_rows_even_for_pins(sender):
    receiver = new_visitor()
    assert follow_queue(receiver, [queue_link(sender)["runs"]]) == []
    sent, received = (table(ended(visitor), {}) for visitor in (sender, receiver))
    assert [row["State"] for row in received].count("Paused") == 1
    for theirs, ours in zip(sent, received, strict=True):
        for column in ("Run", "State", "Seed", "Iterations", "Negative entries", "Compression"):
            assert ours[column] == theirs[column]
        assert ours["Relative error"] == pytest.approx(theirs["Relative error"], rel=1e-9)
    assert queue_link(receiver) == queue_link(sender)


@pytest.mark.parametrize(
    ("run", "words"),
    [
        ("rank:3-3-3", "'rank'"),
        ("ranks:3-3-3,metod:alternating", "'metod'"),
        ("ranks:3-3-3,method:alternatin", "method=alternatin"),
        ("ranks:3-3-3,alternating", "'alternating'"),
        ("ranks:3-3-3,k:6", "'k'"),
        ("ranks:3-3-3,ranks:4-4-4", "ranks more than once"),
        ("ranks:3-3-3,paused:0", "paused"),
        ("ranks:3-3-3,paused:soon", "paused"),
        ("rnks:3-3-3,sketch:hmt,seed:0-1-2", "'rnks'"),
    ],
)
def test_a_mistyped_run_is_left_out_with_one_message_that_names_the_mistake(run, words):
    visitor = new_visitor()
    good = "ranks:2-2-2,method:alternating,sketch:hmt,iterations:1,seed:0-1"
    (problem,) = follow_queue(visitor, [f"{good};{run}"])
    assert problem.startswith("Run 2 is left out") and words in problem
    assert [entry.settings.ranks for entry in ended(visitor)] == [(2, 2, 2)] * 2


def test_the_latex_table_has_the_median_of_the_seeds_that_finished():
    done = seeds(3)
    queued = Entry(9, "x", replace(SKETCHED, seed=9))
    rows = medians([*done, queued, entry_of(DIVERGING)], {})
    assert [row["Seeds"] for row in rows] == ["3 of 4", "failed"]
    errors = [approximate(X, **entry.settings.keywords()).relative_error for entry in done]
    assert rows[0]["Relative error"] == pytest.approx(statistics.median(errors))
    assert rows[1]["Relative error"] is None
    text = latex_table(rows)
    assert [f"{error:.5g}" in text for error in sorted(errors)] == [False, True, False]
    assert text.isascii()


@pytest.fixture
def pdflatex():
    if found := shutil.which("pdflatex"):
        return found
    if os.environ.get("LRNTA_REQUIRE_LATEX") == "1":
        pytest.fail("LRNTA_REQUIRE_LATEX is set, and there is no pdflatex.", pytrace=False)
    pytest.skip("No pdflatex on PATH")


def usual_rows():
    return medians(seeds(2), {"Tucker (4, 4, 3)": reference(Dataset(X), "tucker", (4, 4, 3))})


def widest_rows():
    """As many rows as a comparison can have, with awkward names and the longest numbers."""
    names = [
        "Alternating · Tucker (100, 100, 100) · Nyström(k=200, l=400) · noise weights · at most 10",
        r"[Own_sketch_with_a_very_long_name_indeed(β=1, s='\%$&#{}~^<>|" + '")',
    ]
    numbers = [1.2345e-123, 0.00012345, 9999999, 9999.4, 123456789012.0, float("inf")]
    return [
        dict.fromkeys(COLUMNS[3:], numbers[k % 6]) | {"Run": names[k % 2], "Seeds": "19 of 20"}
        for k in range(3 * MOST_RUNS)
    ]


@pytest.mark.parametrize("rows", [usual_rows, widest_rows])
def test_the_latex_table_compiles_and_fits_a4(rows, pdflatex, tmp_path):
    (tmp_path / "table.tex").write_text(latex_table(rows(), ["Tucker (4, 4, 3)"]), "ascii")
    (tmp_path / "page.tex").write_text(DOCUMENT)
    command = [pdflatex, "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
    assert re.findall(r"Overfull.*|Missing character.*", (tmp_path / "page.log").read_text()) == []
