import io

import pandas as pd
import pytest
import scipy.io

from tests.app.browser.driving import (
    button,
    download,
    expect,
    press,
    settle,
    until,
    upload,
    visit,
)
from tests.app.browser.plotly_charts import drag_a_box, key_names, save_chart, x_range
from tests.app.support import dark_cube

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
    drag_a_box(page, "NTTSVD")
    until(page, lambda: x_range(page, "NTTSVD")[1] < 150)
    zoomed = x_range(page, "NTTSVD")
    press(page, "Try again")
    expect(page.get_by_text("Auxiliary tensor", exact=True)).to_be_visible(timeout=240_000)
    assert rows(page).all_inner_texts()[: len(finished)] == finished, "their seconds are the same"
    expect(page.locator("[data-job]")).to_have_count(0)
    settle(page)
    table = pd.read_csv(download(page, "Table (.csv)"), index_col=0)
    assert table["Relative error"]["NSTHOSVD, SVD"] == pytest.approx(0.0789473437)
    assert table["Relative error, in the paper"]["NSTHOSVD, SVD"] == 0.0789
    assert table["Negative norm"]["NLRT"] == pytest.approx(8.58e-10, abs=1e-12)
    until(page, lambda: len(key_names(page, "NSTHOSVD")) == 5 and key_names(page, "NTTSVD"))
    assert x_range(page, "NTTSVD") == zoomed and x_range(page, "NSTHOSVD")[0] <= 1
    saved = save_chart(page, "NSTHOSVD", "SVG").path().read_text()
    assert "How NSTHOSVD removes" in saved and "Negative norm" in saved
    assert len(pd.read_csv(save_chart(page, "NSTHOSVD", "CSV").path()).groupby("Curve")) == 5


@pytest.mark.thorough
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
    press(page, "Close")
    expect(page.get_by_test_id("stAlertContentError")).to_have_count(0)
    expect(rows(page).first).to_have_text(first, use_inner_text=True)
    expect(button(page, "Back to large.mat")).to_have_count(0)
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
    expect(page.get_by_test_id("stTable").last).to_contain_text("million, 1.0×")
