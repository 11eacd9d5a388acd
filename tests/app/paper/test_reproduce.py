from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import lrnta_core as lr
from lrnta_core.app.paper import scaling
from lrnta_core.app.paper import setup as setups
from lrnta_core.app.paper.outcomes import outcomes
from lrnta_core.app.paper.tables import complexity_table, savings_table, tables
from lrnta_core.cli import main
from lrnta_core.method.metrics import mean_ssim
from lrnta_core.method.solvers import textbook
from tests.app.support import dark_cube
from tests.method.support import distance

IMAGE = 900 * dark_cube((50, 44, 36))


@pytest.fixture
def brief(monkeypatch):
    """The image experiment, with few iterations, as if the paper's image were small."""
    monkeypatch.setitem(setups.EXPERIMENTS, "image", replace(setups.WASHINGTON, iterations=3))
    monkeypatch.setattr(setups, "WASHINGTON_SHAPE", IMAGE.shape)


def test_an_image_runs_scaled_with_its_bands_first(brief):
    found = {o.method.name: o for o in outcomes(setups.setup("image", lr.Dataset(IMAGE)))}
    x = np.moveaxis(IMAGE / IMAGE.max(), 2, 0)
    for name, y in {
        "STHOSVD": textbook.sthosvd(x, (33, 40, 40)).to_dense(),
        "TTSVD": textbook.ttsvd(x, (33, 33)).to_dense(),
    }.items():
        measures = found[name].measures
        assert measures["error"] == pytest.approx(distance(y, x))
        assert measures["norm"] == pytest.approx(np.linalg.norm(np.minimum(y, 0)))
        bands_last = (np.moveaxis(array, 0, 2) for array in (x, y))
        assert measures["ssim"] == pytest.approx(mean_ssim(*bands_last, "approximation"))
        np.testing.assert_allclose(found[name].band.values, y[-1], atol=1e-9)


def test_published_numbers_stand_only_beside_the_papers_own_image(brief):
    other = setups.setup("image", lr.Dataset(IMAGE[:20], valid=np.arange(36) != 3, name="Mine"))
    assert "in place of" in other.title and "in place of" in setups.setup("image").title
    assert not setups.setup("image", lr.Dataset(IMAGE, name="Of the same shape")).is_original
    methods, components = tables(other, list(outcomes(other)))
    assert len(methods.rows) == 13 and len(components.rows) == 4
    assert not any("(" in cell for row in methods.rows for cell in row[1:])


def test_the_command_takes_the_papers_file_and_writes_its_figures(brief, tmp_path, capsys):
    path, page = tmp_path / "washington_hsi.mat", tmp_path / "paper.html"
    scipy.io.savemat(path, {"Y": IMAGE, "wl": np.linspace(400, 2400, 36)})
    assert main(["reproduce", "image", "--image", str(path), "-o", str(page)]) == 0
    said = capsys.readouterr().out
    assert "Washington DC Mall, from washington_hsi" in said and "(1874)" in said
    assert page.read_text("utf-8").count("<div data-view") == 3, "two charts and the gallery"


def test_what_a_sketch_saves_stands_beside_the_papers_ratio():
    experiment = replace(setups.HILBERT, iterations=1)
    chosen = replace(setups.setup("hilbert"), data=lr.Dataset(IMAGE, is_image=False))
    rows = list(outcomes(replace(chosen, experiment=experiment)))
    found = {row["Method"]: row for row in savings_table(setups.setup("hilbert"), rows).numbers}
    svd, tropp = found["NSTHOSVD, SVD"], found["NSTHOSVD, Tropp(6, 35)"]
    assert len(found) == 8 and tropp["The paper, gain"] == pytest.approx(11.8)
    assert svd["Operations (million)"] == pytest.approx(6 * 128**4 / 1e6, rel=0.15)
    assert tropp["Operations (million)"] == pytest.approx((4 * 6 + 2 * 3) * 128**3 / 1e6, rel=0.15)
    assert tropp["Textbook, gain"] == svd["Textbook (ms)"] / tropp["Textbook (ms)"] > 0


def test_every_published_row_has_a_number_for_each_column():
    for experiment in setups.EXPERIMENTS.values():
        assert {len(row.split()) for row in experiment.rows.values()} == {len(experiment.columns)}
        widths = {len(row.split()) for row in experiment.components}
        assert widths == {len(experiment.component_columns)}


def test_the_complexity_table_has_the_measured_slopes():
    first, *others = scaling.scalings((24, 32))
    cubic = replace(first, first=[0.027, 0.064], later=[0.009, 0.016])
    row = complexity_table([cubic, *others]).rows[0]
    assert row[1:] == ["O(nᵈ⁺¹)", "n^4", "n^3.0, up to 64 ms", "n^2.0, up to 16 ms"]
