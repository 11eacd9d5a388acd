from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from lrnta_core import Tropp, approximate, datasets, prepare
from tests.app.browser.driving import (
    button,
    choose,
    curves,
    download,
    expect,
    expect_value,
    fill,
    go_to,
    number,
    pictures,
    press,
    save,
    settle,
    until,
    visit,
)
from tests.app.support import dark_cube


def words(svg):
    return "".join(ElementTree.parse(svg.path()).getroot().itertext())


def test_a_paused_run_and_one_that_diverges_have_not_finished(page, server):
    visit(page, server, "?data=mixture&size=24&order=3&ranks=3-3-3&method=alternating")
    press(page, "Step")
    expect(number(page, "Iteration")).to_have_text("1")
    press(page, "Pin to Compare")
    expect(page.get_by_text("Pinned to the Compare page")).to_be_visible()
    go_to(page, "Compare")
    expect(page.get_by_text("0 of 1 finished, 1 paused")).to_be_visible()

    visit(
        page,
        server,
        "compare?rows=0-39&columns=0-39&ranks=6-6-6&method=alternating&sketch=tropp&k=6&l=7",
    )
    press(page, "Queue this run")
    expect(page.get_by_text("0 of 1 finished, 1 failed")).to_have_attribute("data-kind", "error")
    assert "diverged" in pd.read_csv(download(page, "Table (.csv)"))["State"][0]
    assert "seed 0 · failed" in words(save(page, "Save pictures", "SVG"))


def test_a_report_has_the_verdict_and_the_error_of_its_result(page, tmp_path):
    x = datasets.gaussian_mixture(16, 3)
    diverged = approximate(dark_cube(), 6, method="alternating", sketch=Tropp(6, 7))
    page.goto(diverged.report(tmp_path / "diverged.html").as_uri())
    expect(page.get_by_text("The run diverged")).to_have_attribute("data-kind", "error")
    scaled = approximate(x, 6, mass=1e6)
    page.goto(scaled.report(tmp_path / "scaled.html").as_uri())
    until(page, lambda: curves(page, "error")[0]["y"][-1] == pytest.approx(scaled.relative_error))
    expected = scaled.tensor.to_dense()[..., 2] * x.sum() / 1e6
    np.testing.assert_allclose(pictures(page)[1]["channels"][0], expected, atol=1e-5 * x.max())


def test_pin_queue_repeat_over_seeds_and_download(page, server):
    visit(page, server, "?data=mixture&size=24&order=3&ranks=3-3-3&iterations=8&method=alternating")
    page.get_by_label("Pace").select_option("Full speed")
    press(page, "Run")
    expect(number(page, "Iteration")).to_have_text("8")
    press(page, "Pin to Compare")
    expect(page.get_by_text("Pinned to the Compare page")).to_be_visible()
    go_to(page, "Compare")
    expect(page.get_by_text("1 of 1 finished")).to_be_visible()
    press(page, "Compare methods")
    expect(page.get_by_text("5 of 5 finished")).to_be_visible()
    choose(page, "Sketch", "Tropp")
    fill(page, "Seeds", 3)
    settle(page)
    press(page, "Queue this run")
    expect(page.get_by_text("8 of 8 finished")).to_be_visible()
    until(page, lambda: len(set(curves(page, "spread")[-1]["x"])) == 3)
    # The original, two references and six runs, of which the first seed stands for Tropp.
    until(page, lambda: [len(one["channels"]) for one in pictures(page)] == [1] * 9)
    plain, clipped = pictures(page)[1:3]
    assert plain["red"] > 0 == clipped["red"]

    assert curves(page, "overlay-frobenius")[0]["x"] == list(range(1, 9))
    page.get_by_label("Against").select_option("By time")
    assert curves(page, "overlay-frobenius")[0]["x"][1] != 2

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
    assert list(table["Run"]) == page.locator('[data-column="Run"]').all_inner_texts()
    names = set(pd.read_csv(save(page, "Save overlay-error", "CSV").path())["Curve"])
    assert len(names) == 8 and "Plain truncation · Tucker (3, 3, 3)" in names
    every = pd.read_csv(download(page, "Every iteration (.csv)"))
    tropp = every[every.sketch.str.startswith("Tropp")].groupby("iteration").relative_error
    *_, median, _, _, band = curves(page, "overlay-error")
    np.testing.assert_allclose(median["y"], tropp.median())
    np.testing.assert_allclose(band["y"], [*tropp.min(), *tropp.max()[::-1]])
    with page.expect_download() as latex:
        press(page, "Table (LaTeX)")
    lines = latex.value.path().read_text().splitlines()
    assert [line.count(" & ") for line in lines if "&" in line] == [table.shape[1] - 1] * 11
    assert f"{expected.relative_error:.5g}" in "".join(lines) and "".join(lines).isascii()
    assert "seeds 0, 1, 2" in words(save(page, "Save overlay-error", "SVG"))
    assert set(pd.read_csv(save(page, "Save figure", "CSV").path()).iloc[:, 2]) == {
        f"seed {seed}" for seed in range(3)
    }
    gallery = save(page, "Save pictures", "SVG")
    on_screen = page.locator(
        ".lr-gallery .lr-head > :is(strong, .lr-note), .lr-gallery .lr-bar > span"
    )
    assert all(text in words(gallery) for text in on_screen.all_text_contents())
    assert f"{plain['red']} negative here" in words(gallery) and "seed 0" in words(gallery)
    assert gallery.path().read_text().count("<linearGradient") == 9

    press(page, "Clear")
    expect(page.get_by_text("Nothing to compare yet")).to_be_visible()
    expect(button(page, "Table (.csv)")).to_be_visible()  # the references are always there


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
    names = page.locator('[data-column="Run"]').all_inner_texts()
    kinds = [name.split(" · ")[0] for name in names]
    assert kinds == ["Strict", *["Alternating"] * 5, "Plain truncation", "Clipped afterwards"]
    page.get_by_text("The script that repeats").click()
    expect(page.get_by_test_id("stCode")).to_contain_text("seed=[0, 1]")
    link = page.url
    page.evaluate("sessionStorage.clear()")  # so that it is another visitor
    page.goto(link)
    expect(page.get_by_text("6 of 6 finished")).to_be_visible()
    expect(page.locator('[data-column="Run"]')).to_have_text(names)
    expect_value(page.get_by_label("Seeds", exact=True), "1")
