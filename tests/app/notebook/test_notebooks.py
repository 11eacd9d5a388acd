import nbformat
import pytest
from nbclient import NotebookClient

from lrnta_core.bundle import ROOT

pytestmark = pytest.mark.slow

EXPECTED = {
    "tour": ("Zero was reached", "widget-view", "image/png", "bytes", "plotly"),
    "extending": ("Momentum ·", "Strict ·", "widget-view"),
    "fokker_planck": ("no distribution", "negative entries: 0.0 %", "plotly"),
    "solutions": ("Right: hmt agrees", "HMT: "),
    "paper": ("0.078947", "plotly"),
}


NOTEBOOKS = [
    pytest.param(path, id=path.stem, marks=[pytest.mark.thorough] * (path.stem == "paper"))
    for path in sorted((ROOT / "notebooks").glob("*.ipynb"))
    if path.stem != "exercises"  # which fail until they are solved: see test_exercises.py
]


@pytest.mark.parametrize("path", NOTEBOOKS)
def test_a_notebook_runs_in_a_real_kernel(path):
    book = NotebookClient(nbformat.read(path, 4), timeout=600).execute(cwd=ROOT)
    outputs = [output for cell in book.cells for output in cell.get("outputs", ())]
    assert all(words in str(outputs) for words in EXPECTED[path.stem])
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
