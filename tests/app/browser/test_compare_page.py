import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from lrnta_core import Tropp, approximate, datasets, prepare
from tests.app.browser.driving import (
    choose,
    curves,
    download,
    expect,
    expect_value,
    fill,
    full_speed,
    go_to,
    number,
    pictures,
    press,
    save,
    settle,
    until,
    visit,
)
from tests.app.browser.plotly_charts import (
    click_name,
    drag_a_box,
    figure,
    key_names,
    plotting_area,
    point_in,
    save_chart,
    traces,
    x_range,
)
from tests.app.support import dark_cube


def pin_and_go_to_compare(page):
    press(page, "Pin to Compare")
    expect(page.get_by_text("Pinned to the Compare page")).to_be_visible()
    go_to(page, "Compare")


def words(svg):
    return "".join(ElementTree.parse(svg.path()).getroot().itertext())


def error_curve(page):
    return next(one["y"] for one in curves(page, "quality") if "rror" in one["name"])


def run_names(page):
    return page.locator('.lr-table:visible [data-column="Run"]')


def test_a_paused_run_and_one_that_diverges_have_not_finished(page, server):
    visit(page, server, "?data=mixture&size=24&order=3&ranks=3-3-3&method=alternating")
    press(page, "Step")
    expect(number(page, "Iteration")).to_have_text("1")
    pin_and_go_to_compare(page)
    expect(page.get_by_text("0 of 1 finished, 1 paused")).to_be_visible()

    visit(
        page,
        server,
        "compare?rows=0-39&columns=0-39&ranks=6-6-6&method=alternating&sketch=tropp&k=6&l=7",
    )
    press(page, "Queue this run")
    expect(page.get_by_text("0 of 1 finished, 1 failed")).to_have_attribute("data-kind", "error")
    assert "diverged" in pd.read_csv(download(page, "Table (.csv)"))["State"][0]
    press(page, "Pictures")
    assert "seed 0 · failed" in words(save(page, "Save pictures", "SVG"))


def test_a_report_has_the_verdict_and_the_error_of_its_result(page, tmp_path):
    x = datasets.gaussian_mixture(16, 3)
    diverged = approximate(dark_cube(), 6, method="alternating", sketch=Tropp(6, 7))
    page.goto(diverged.report(tmp_path / "diverged.html").as_uri())
    expect(page.get_by_text("The run diverged")).to_have_attribute("data-kind", "error")
    scaled = approximate(x, 6, mass=1e6)
    page.goto(scaled.report(tmp_path / "scaled.html").as_uri())
    until(page, lambda: error_curve(page)[-1] == pytest.approx(scaled.relative_error))
    expected = scaled.tensor.to_dense()[..., 2] * x.sum() / 1e6
    np.testing.assert_allclose(pictures(page)[1]["channels"][0], expected, atol=1e-5 * x.max())


def test_pin_queue_repeat_over_seeds_and_download(page, server):
    visit(page, server, "?data=mixture&size=24&order=3&ranks=3-3-3&iterations=8&method=alternating")
    full_speed(page)
    press(page, "Run")
    expect(number(page, "Iteration")).to_have_text("8")
    pin_and_go_to_compare(page)
    expect(page.get_by_text("1 of 1 finished")).to_be_visible()
    press(page, "Compare methods")
    expect(page.get_by_text("5 of 5 finished")).to_be_visible()
    choose(page, "Sketch", "Tropp")
    fill(page, "Seeds", 3)
    settle(page)
    press(page, "Queue this run")
    expect(page.get_by_text("8 of 8 finished")).to_be_visible()
    press(page, "Seeds")
    until(page, lambda: len(set(traces(page, "seeds")[-1]["x"])) == 3)
    by_seed = pd.read_csv(save_chart(page, "seeds", "CSV").path())
    (spread,) = pd.read_csv(download(page, "Table (.csv)")).itertuples()
    assert list(by_seed["Seed"]) == [0, 1, 2]
    assert spread.Median == by_seed["Final relative error"].median()
    press(page, "Pictures")
    # The original, two references and six runs, of which the first seed stands for Tropp.
    until(page, lambda: [len(one["channels"]) for one in pictures(page)] == [1] * 9)
    plain, clipped = pictures(page)[1:3]
    assert plain["red"] > 0 == clipped["red"]

    press(page, "Curves")
    until(page, lambda: len(key_names(page, "curves")) == 8)
    assert traces(page, "curves")[0]["x"] == list(range(1, 9))
    page.get_by_label("Against").select_option("By time")
    until(page, lambda: traces(page, "curves")[0]["x"][1] != 2)

    table = pd.read_csv(download(page, "Table (.csv)"))
    kinds = [name.split(" · ")[0] for name in table["Run"]]
    assert kinds[:5] == ["Alternating", "Strict", "Textbook", "NLRT", "TensorLy"]
    assert kinds[-2:] == ["Plain truncation", "Clipped afterwards"]
    x = datasets.gaussian_mixture(24, 3)
    expected = approximate(x, (3, 3, 3), method="alternating", iterations=8)
    assert table["Relative error"][0] == pytest.approx(expected.relative_error)
    assert table["Negative entries"][1] == 0 < table["Negative entries"][0]

    page.get_by_role("button", name="Relative error").click()
    table = pd.read_csv(download(page, "Table (.csv)"))
    assert table["Relative error"].is_monotonic_increasing
    shared = page.locator(".lr-table:visible th .lr-note").inner_text()
    assert shared == "Tucker (3, 3, 3) · at most 8"
    own_parts = table["Run"].str.replace(r" · (Tucker \(3, 3, 3\)|at most 8)", "", regex=True)
    assert list(own_parts) == run_names(page).all_inner_texts()
    plotted = pd.read_csv(save_chart(page, "curves", "CSV").path())
    assert list(plotted["Curve"].unique()) == key_names(page, "curves")
    assert "Plain truncation" in set(plotted["Curve"])
    every = pd.read_csv(download(page, "Every iteration (.csv)"))
    tropp = every[every.sketch.str.startswith("Tropp")].groupby("iteration").relative_error
    *_, median, band, _, _ = traces(page, "curves")
    np.testing.assert_allclose(plotted["Relative error, highest"].dropna(), tropp.max())
    np.testing.assert_allclose(median["y"], tropp.median())
    np.testing.assert_allclose(band["y"], [*tropp.min(), *tropp.max()[::-1]])
    latex = download(page, "Table (LaTeX)").read_text()
    # Each of its two tables has a heading, six runs and two references.
    rows = [line for line in latex.splitlines() if " & " in line]
    assert len(rows) == 18 and latex.isascii()
    order = table["Run"].drop_duplicates().str.split().str[0]
    assert [re.split("[ ~]", row)[1] for row in rows[1:9]] == list(order)
    assert f"{expected.relative_error:.5g}" in latex and f"{tropp.median()[8]:.5g}" in latex
    assert "seeds 0, 1, 2" in words(save_chart(page, "curves", "SVG"))
    press(page, "Pictures")
    gallery = save(page, "Save pictures", "SVG")
    on_screen = page.locator(
        ".lr-gallery .lr-head > :is(strong, .lr-note), .lr-gallery .lr-bar > span"
    )
    assert all(text in words(gallery) for text in on_screen.all_text_contents())
    assert f"{plain['red']} negative here" in words(gallery) and "seed 0" in words(gallery)
    assert gallery.path().read_text().count("<linearGradient") == 9

    press(page, "Clear")
    expect(page.get_by_text("Nothing to compare yet")).to_be_visible()
    assert len(pd.read_csv(download(page, "Table (.csv)"))) == 2, "the references are always there"


@pytest.mark.thorough
def test_a_running_row_says_so_and_eight_runs_outlast_other_data_and_its_clear(page, server):
    visit(
        page,
        server,
        "compare?rows=0-39&columns=0-39&ranks=6-6-4&method=alternating&iterations=10000",
    )
    press(page, "Queue this run")
    row = page.locator(".lr-table tbody tr").first
    expect(row.locator("td").nth(2)).to_have_text("Running")
    expect(row.locator("td").nth(2)).to_be_in_viewport()
    page.get_by_role("button", name="Remove this run").click()
    plain = page.locator(".lr-table tr", has_text="Plain truncation")
    x = prepare.subtract_dark(prepare.crop(datasets.indian_pines(), (0, 40), (0, 40)))
    norm = approximate(x, (6, 6, 4), method="alternating", iterations=1).negative.frobenius
    expect(plain.locator('[data-column="Negative norm"]')).to_have_text(f"{norm:,.5g}")
    fill(page, "Iterations, at most", 2)
    for what in ("methods", "sketches", "formats"):
        settle(page)
        press(page, f"Compare {what}")
    expect(page.get_by_text("8 of 8 finished")).to_be_visible()

    for turn, shown in enumerate(("Nothing to compare yet", "8 of 8 finished") * 3):
        go_to(page, "Data")
        page.get_by_text("Subtract dark", exact=True).click()
        go_to(page, "Compare")
        expect(page.get_by_text(shown)).to_be_visible()
        if turn == 0:
            press(page, "Clear")
            expect(page.get_by_text("Runs on other data")).to_contain_text(": 8.")
    page.reload()
    expect(page.get_by_text("8 of 8 finished")).to_be_visible()


def test_the_papers_question_is_one_press_and_its_link_repeats_it(page, server):
    visit(page, server, "compare?data=mixture&size=24&order=3&ranks=3-3-3&iterations=5")
    fill(page, "Seeds", 2)
    settle(page)
    press(page, "Compare sketches")
    expect(page.get_by_text("6 of 6 finished")).to_be_visible()
    names = run_names(page).all_inner_texts()
    kinds = [name.split(" · ")[0] for name in names]
    assert kinds == ["Strict", *["Alternating"] * 5, "Plain truncation", "Clipped afterwards"]
    page.get_by_text("The script that repeats").click()
    expect(page.get_by_test_id("stCode")).to_contain_text("seed=[0, 1]")
    link = page.url
    page.evaluate("sessionStorage.clear()")  # so that it is another visitor
    page.goto(link)
    expect(page.get_by_text("6 of 6 finished")).to_be_visible()
    expect(run_names(page)).to_have_text(names)
    expect_value(page.get_by_label("Seeds", exact=True), "1")


def test_a_zoom_and_a_hidden_curve_outlast_runs_that_arrive_and_leave(page, server):
    runs = "ranks:3-3-3,method:alternating,iterations:30"
    data = "data=mixture&size=24&order=3&ranks=3-3-3&iterations=30"
    visit(page, server, f"compare?{data}&runs={runs};{runs},sketch:tropp")
    expect(page.get_by_text("2 of 2 finished")).to_be_visible()
    until(page, lambda: len(key_names(page, "curves")) == 4 and x_range(page, "curves")[1] >= 30)
    drag_a_box(page, "curves")
    until(page, lambda: x_range(page, "curves")[1] < 20)
    zoomed = x_range(page, "curves")
    click_name(page, "curves", "Alternating · Tropp · seed 0")
    until(page, lambda: sum(one["isHidden"] for one in traces(page, "curves")) == 3)

    fill(page, "Seeds", 3)
    settle(page)
    press(page, "Compare sketches")
    expect(page.get_by_text("8 of 8 finished")).to_be_visible()
    page.get_by_role("button", name="Remove this run").first.dblclick(delay=150)
    expect(page.get_by_text("7 of 7 finished")).to_be_visible()
    until(page, lambda: "Alternating" not in key_names(page, "curves"))
    assert x_range(page, "curves") == zoomed
    drawn = traces(page, "curves")
    assert [one["isHidden"] for one in drawn] == ["Tropp" in one["name"] for one in drawn]
    assert any(one["isBand"] and one["isHidden"] for one in drawn)
    assert len(pd.read_csv(download(page, "Table (.csv)"))) == 7 + 2, "a double click removes one"

    page.mouse.dblclick(*point_in(plotting_area(page, "curves"), 0.5, 0.5))
    until(page, lambda: x_range(page, "curves")[1] >= 30)


def test_the_pointer_reads_any_of_ten_curves_and_covers_none(page, server):
    runs = ";".join(f"ranks:{rank}-{rank}-{rank},method:nlrt,iterations:2" for rank in range(2, 12))
    visit(page, server, f"compare?data=mixture&size=24&order=3&runs={runs}")
    expect(page.get_by_text("10 of 10 finished")).to_be_visible()
    last = figure(page, "curves").locator(".subplot.xy .trace").nth(9).locator(".point").last
    until(page, lambda: len(key_names(page, "curves")) == 30)
    page.mouse.move(*point_in(last.bounding_box(), 0.5, 0.5))
    reading = figure(page, "curves").locator(".lr-plotly-reading")
    expect(reading).to_have_text(re.compile(r"NLRT · Tucker \(11, 11, 11\) at 2: [\d.e−-]+$"))
    expect(figure(page, "curves").locator(".hovertext")).to_be_hidden()
    text, plot = reading.bounding_box(), plotting_area(page, "curves")
    assert text["y"] + text["height"] < plot["y"] and plot["height"] > 120
    page.mouse.move(0, 0)
    expect(reading).to_be_hidden()


def test_the_worst_run_in_the_gallery_has_the_most_rings(page, server):
    runs = "ranks:30-30-8,method:alternating,iterations:60;ranks:30-30-8"
    visit(page, server, f"compare?rows=0-69&columns=0-69&runs={runs}")
    expect(page.get_by_text("2 of 2 finished")).to_be_visible()
    press(page, "Pictures")
    until(page, lambda: [len(one["channels"]) for one in pictures(page)] == [1] * 5)
    _, plain, clipped, alternating, strict = (one["red"] for one in pictures(page))
    assert plain > 60 > alternating > 0 == clipped == strict
    rings = [one.locator(".lr-ring").count() for one in page.locator(".lr-gallery > *").all()]
    assert rings[1] >= rings[3] > 0 == rings[2] == rings[4]
