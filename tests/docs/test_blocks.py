"""Every block of code in the manual runs, and prints what its page shows."""

import re

import plotly.graph_objects as go
import pytest

from docs.tools.examples import PAGES, ROOT, has_examples, run_examples

NUMBER = re.compile(r"\d[\d,]*\.?\d*(?:e-?\d+)?")


def words(text):
    return NUMBER.sub("#", text).split()


def numbers(text):
    return [float(number.replace(",", "")) for number in NUMBER.findall(text)]


@pytest.mark.thorough
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("page", filter(has_examples, PAGES), ids=lambda page: page.stem)
def test_a_pages_code_runs_and_prints_what_the_page_shows(page, tmp_path):
    for example in run_examples(page, tmp_path):
        if (shown := example.match["output"]) is not None:
            assert words(example.printed) == words(shown)
            # Another BLAS rounds differently, which can move a chosen rank or a count a little.
            assert numbers(example.printed) == pytest.approx(numbers(shown), rel=0.1, abs=0.011)
        if picture := example.match["picture"]:
            assert isinstance(example.value, go.Figure)
            assert (page.parent / picture).is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_no_block_escapes_being_run(page):
    """A block with no language is pseudocode, which only the file format's specification has."""
    opening_fences = re.findall(r"^\s*```(\w*)$", page.read_text(encoding="utf-8"), re.M)[::2]
    allowed = {""} if page.stem == "file-format" else {"python", "sh", "text"}
    assert set(opening_fences) <= allowed


def test_the_readmes_links_lead_to_files():
    targets = re.findall(r"\]\((?!https:)([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert len(targets) > 5
    assert [target for target in targets if not (ROOT / target).exists()] == []
