import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.io

from tests.app.support import dark_cube
from tests.browser.driving import (
    CUT_OR_OVERPRINTED,
    button,
    curves,
    download,
    expect,
    metric,
    pictures,
    press,
    save,
    settle,
    until,
    upload,
    visit,
)


def slide(page, name, key):
    page.get_by_role("slider", name=name).press(key)


@pytest.mark.thorough
def test_every_step_of_the_lesson_has_something_to_move(page, server):
    visit(page, server, "learn")
    expect(metric(page, "Negative entries")).not_to_have_text("0")
    slide(page, "Rank r", "Home")
    expect(metric(page, "Negative entries")).to_have_text("0")
    until(page, lambda: pictures(page)[1]["title"] == "Rank 1" and not pictures(page)[1]["red"])
    press(page, "Next step")
    expect(page.locator('[data-curve="small"]')).to_contain_text("−1.17")
    slide(page, "Projections made", "ArrowRight")
    expect(metric(page, "Rank now")).to_have_text("4")
    press(page, "Next step")
    slide(page, "Order d", "ArrowRight")
    expect(page.get_by_text("Tucker: 14,000 numbers")).to_be_visible()
    press(page, "Next step")
    expect(metric(page, "Error ÷ the exact SVD's")).to_contain_text("1.5")
    until(page, lambda: pictures(page)[1]["channels"])
    first = pictures(page)[1]["channels"][0]
    page.get_by_label("Seed", exact=True).fill("3")  # with no Enter
    page.locator('summary[aria-label="Save pictures"]').focus()
    until(page, lambda: not np.array_equal(pictures(page)[1]["channels"][0], first))
    saved = pd.read_csv(save(page, "Save pictures", "CSV").path()).iloc[:, -1]
    np.testing.assert_allclose(saved, pictures(page)[1]["channels"][0].ravel(), 1e-5, 1e-6)
    slide(page, "Power iterations p", "End")
    expect(metric(page, "Error ÷ the exact SVD's")).to_contain_text("1.0")
    press(page, "Next step")
    expect(metric(page, "Rounds to arrive")).to_have_text("Never")
    slide(page, "Margin", "End")
    expect(metric(page, "Rounds to arrive")).to_have_text("5")


@pytest.mark.parametrize("width", [pytest.param(700, marks=pytest.mark.thorough), 400])
def test_no_step_is_cut_or_overprints_in_a_narrow_window(page, server, width):
    page.set_viewport_size({"width": width, "height": 900})
    visit(page, server, "learn")
    for chart in ("fading", "growth", "sketch-errors", "race"):
        press(page, "Next step")
        until(page, partial(curves, page, chart))
        expect(page.get_by_role("heading", name="Learn")).to_be_in_viewport()
        if chart == "growth":
            slide(page, "Order d", "End")
            expect(page.get_by_text("Tucker: 100,008,000 numbers")).to_be_visible()
        settle(page)
        assert page.evaluate(CUT_OR_OVERPRINTED) == []


COUNT_AT_A_CLICK = """addEventListener("click", () => window.rowsAtTheClick =
    document.querySelector("[data-testid=stTable] tbody").rows.length, true)"""


def rows(page):
    return page.get_by_test_id("stTable").first.locator("tbody tr")


@pytest.mark.thorough
def test_the_papers_first_table_survives_a_cancel(page, server):
    visit(page, server, "paper")
    expect(page.get_by_text("Misprint:")).to_be_visible()
    expect(rows(page).nth(2)).to_be_visible()
    page.evaluate(COUNT_AT_A_CLICK)
    assert len(pd.read_csv(download(page, "Table (.csv)"))) == page.evaluate("rowsAtTheClick")
    press(page, "Cancel")
    expect(button(page, "Try again")).to_be_visible()
    settle(page)
    finished = rows(page).all_inner_texts()
    press(page, "Try again")
    expect(page.get_by_text("Auxiliary tensor", exact=True)).to_be_visible(timeout=240_000)
    assert rows(page).all_inner_texts()[: len(finished)] == finished, "their seconds are the same"
    expect(page.locator("[data-job]")).to_have_count(0)
    settle(page)
    table = pd.read_csv(download(page, "Table (.csv)"), index_col=0)
    assert table["Relative error"]["NSTHOSVD, SVD"] == pytest.approx(0.0789473437)
    assert table["Relative error, in the paper"]["NSTHOSVD, SVD"] == 0.0789
    assert table["Negative norm"]["NLRT"] == pytest.approx(8.58e-10, abs=1e-12)
    until(page, lambda: len(curves(page, "hilbert-0")) == 5)
    assert "NSTHOSVD: negative norm" in save(page, "Save figure", "SVG").path().read_text()
    assert len(pd.read_csv(save(page, "Save figure", "CSV").path()).groupby("Curve")) == 5


def test_an_upload_after_a_refused_one_and_the_way_back(page, server):
    visit(page, server, "paper")
    press(page, "Cancel")
    page.get_by_role("radio", name="Hyperspectral image").click()
    expect(page.get_by_text("Indian Pines, dark subtracted, in place of")).to_be_visible()
    page.get_by_role("button", name="Run, in").click()
    expect(rows(page).first).to_contain_text("TTSVD")
    first = rows(page).first.inner_text()
    page.get_by_text("Use the paper's own image").click()
    page.locator("input[type=file]").wait_for(state="attached")
    upload(page, {"large.mat": b"MATLAB 5.0 MAT-file" + bytes(10**6)})
    expect(page.get_by_test_id("stAlertContentError")).to_contain_text("large.mat")
    scipy.io.savemat(mat := io.BytesIO(), {"Y": dark_cube((12, 10, 8))})
    upload(page, {"mine.mat": mat.getvalue()})
    expect(page.get_by_text("mine, in place of")).to_be_visible()
    press(page, "Back to the bundled scene")
    expect(rows(page).first).to_have_text(first, use_inner_text=True)
    press(page, "Cancel")
    press(page, "Back to mine.mat")
    page.get_by_role("button", name="Run, in").click()
    expect(page.get_by_text("Auxiliary tensor", exact=True)).to_be_visible()
    expect(page.locator(".lr-gallery")).to_contain_text("NLRT")
