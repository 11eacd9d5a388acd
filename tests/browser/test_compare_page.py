import pandas as pd
import pytest

from lrnta_core import datasets
from lrnta_core.solvers import approximate
from tests.browser.driving import (
    button,
    chart_data,
    choose,
    download,
    expect,
    fill,
    go_to,
    press,
    settle,
    until,
    visit,
)


def test_pin_queue_repeat_over_seeds_and_download(page, server):
    visit(page, server, "?data=mixture&size=24&order=3&ranks=3-3-3&iterations=8&method=alternating")
    press(page, "Run")
    press(page, "Pin to Compare")
    expect(page.get_by_text("Pinned to the Compare page")).to_be_visible()
    go_to(page, "Compare")
    expect(page.get_by_text("1 of 1 finished")).to_be_visible()
    press(page, "Compare methods")
    expect(page.get_by_text("3 of 3 finished")).to_be_visible()
    choose(page, "Sketch", "Tropp")
    fill(page, "Seeds", 3)
    settle(page)
    press(page, "Queue this run")
    expect(page.get_by_text("6 of 6 finished")).to_be_visible()
    until(page, lambda: len(set(chart_data(page, "spread")[0]["x"])) == 3)
    # The original, two references and four runs, of which the first seed stands for Tropp.
    images = [t for t in chart_data(page, "gallery") if t["type"] == "heatmap"]
    assert len([trace for trace in images if trace["name"] != "negative"]) == 7

    assert chart_data(page, "overlay-frobenius")[0]["x"] == list(range(1, 9))
    page.get_by_text("By time").click()
    until(page, lambda: chart_data(page, "overlay-frobenius")[0]["x"][1] != 2)

    table = pd.read_csv(download(page, "Table (.csv)"))
    kinds = [name.split(" · ")[0] for name in table["Run"]]
    assert kinds[:3] == ["Alternating", "Strict", "NLRT"]
    assert kinds[-2:] == ["Plain truncation", "Clipped afterwards"]
    x = datasets.gaussian_mixture(24, 3)
    expected = approximate(x, (3, 3, 3), method="alternating", iterations=8)
    assert table["Relative error"][0] == pytest.approx(expected.relative_error)
    assert table["Negative entries"][1] == 0 < table["Negative entries"][0]

    press(page, "Clear")
    expect(page.get_by_text("Nothing to compare yet")).to_be_visible()
    expect(button(page, "Table (.csv)")).to_be_visible()  # the references are always there
