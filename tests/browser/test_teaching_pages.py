import io

import pandas as pd
import scipy.io

from tests.app.support import dark_cube
from tests.browser.driving import chart_data, download, expect, metric, press, until, visit


def slide(page, name, key):
    page.get_by_role("slider", name=name).press(key)


def test_every_step_of_the_lesson_has_something_to_move(page, server):
    visit(page, server, "learn")
    expect(metric(page, "Negative entries")).not_to_have_text("0")
    slide(page, "Rank r", "Home")
    expect(metric(page, "Negative entries")).to_have_text("0")
    press(page, "Next step")
    expect(page.locator('[data-chart="small"]')).to_contain_text("−1.17")
    slide(page, "Projections made", "ArrowRight")
    expect(metric(page, "Rank now")).to_have_text("4")
    press(page, "Next step")
    slide(page, "Order d", "ArrowRight")
    expect(page.get_by_text("Tucker: 14,000 numbers")).to_be_visible()
    press(page, "Next step")
    expect(metric(page, "Error over the best")).to_contain_text("1.5")
    slide(page, "Power iterations p", "End")
    expect(metric(page, "Error over the best")).to_contain_text("1.0")
    press(page, "Next step")
    expect(metric(page, "Rounds to arrive")).to_have_text("Never")
    slide(page, "Margin", "End")
    expect(metric(page, "Rounds to arrive")).to_have_text("5")


def test_the_papers_first_table_and_an_uploaded_image(page, server):
    visit(page, server, "paper")
    expect(page.get_by_text("Misprint")).to_be_visible()
    expect(page.get_by_text("Auxiliary tensor", exact=True)).to_be_visible(timeout=240_000)
    table = pd.read_csv(download(page, "Table (.csv)"), index_col=0)
    assert table["Relative error"]["NSTHOSVD, SVD"] == "0.0789473 (0.0789)"
    assert table["Negative norm"]["NLRT"] == "8.58e-10 (8.6e-10)"
    until(page, lambda: len(chart_data(page, "hilbert-0")) == 5)

    page.get_by_role("radio", name="Hyperspectral image").click()
    expect(page.get_by_text("Indian Pines, dark subtracted, in place of")).to_be_visible()
    page.get_by_text("Use the paper's own image").click()
    scipy.io.savemat(mat := io.BytesIO(), {"Y": dark_cube((44, 42, 36))})
    payload = {"name": "mine.mat", "mimeType": "application/octet-stream", "buffer": mat.getvalue()}
    page.locator("input[type=file]").set_input_files(payload)
    expect(page.get_by_text("mine, in place of")).to_be_visible()
    page.get_by_role("button", name="Run, in").click()
    expect(page.get_by_text("Auxiliary tensor", exact=True)).to_be_visible()
    expect(page.locator('[data-chart="paper-gallery"]')).to_contain_text("NLRT")
