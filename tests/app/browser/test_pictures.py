"""A picture tells the truth, keeps its place, and is the same in a file."""

import io

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import lrnta_core as lr
from tests.app.browser.driving import (
    CUT_OR_OVERPRINTED,
    ZERO,
    expect,
    fill,
    full_speed,
    go_to,
    metric,
    number,
    pictures,
    press,
    reveal,
    run_to_zero,
    save,
    slider,
    until,
    upload,
    visit,
)
from tests.app.browser.plotly_charts import TEXT_OUTSIDE

OUT_OF_BOUNDS = """() => [...document.querySelectorAll(".lr-head *, .lr-numbers *, .lr-fixed")]
    .filter((one) => one.clientWidth && !one.closest(".lr-menu"))
    .filter((one) => one.scrollWidth > one.clientWidth + 1
        || one.getBoundingClientRect().right > one.parentElement.getBoundingClientRect().right + 1)
    .map((one) => one.textContent)"""


def open_array(page, server, array, name="cube.npy"):
    np.save(file := io.BytesIO(), array)
    visit(page, server, "data?data=hilbert&size=8")
    upload(page, {name: file.getvalue()})
    expect(metric(page, "Shape")).to_have_text(" × ".join(map(str, array.shape)))
    until(page, lambda: pictures(page)[0]["shape"] == list(array.shape[:2]))


def test_a_colour_scale_is_of_the_whole_band_whatever_the_zoom(page, server):
    ramp = np.outer(*[np.linspace(0.01, 1, 40)] * 2)
    open_array(page, server, ramp[..., None] * np.arange(100, 700, 100))
    frame, top = page.locator(".lr-frame").first, page.locator(".lr-bar > :last-child").first
    frame.dblclick(position={"x": 3, "y": 3})
    until(page, lambda: pictures(page)[0]["shape"][0] < 12)
    slider(page, "Band").fill("5")
    expect(top).to_have_text("570")
    frame.dblclick()
    until(page, lambda: pictures(page)[0]["shape"][0] == 40)
    expect(top).to_have_text("570")


def test_a_run_moves_no_picture_and_zoom_replay_and_theme_outlast_a_reload(page, server):
    def is_dark():
        colour = page.locator("h1").evaluate("(heading) => getComputedStyle(heading).color")
        return int(colour.removeprefix("rgb(").split(",")[0]) > 128

    page.set_viewport_size({"width": 1150, "height": 900})
    visit(page, server, "?rows=0-39&columns=0-39&ranks=6-6-4")
    # Streamlit may load the page's style sheet after the viewer, which changes the margins.
    expect(page.locator(".st-key-heading")).to_have_css("align-items", "baseline")
    until(page, lambda: pictures(page)[1]["red"] > 0)
    page.evaluate(
        """() => addEventListener("lrnta-drawn", () => (window.tops ??= new Set())
            .add(document.querySelector(".lr-frame")?.getBoundingClientRect().top))"""
    )
    press(page, "Run")
    expect(page.get_by_text(ZERO)).to_be_visible()
    assert page.evaluate("tops.size") == 1, "the run moved the picture under the pointer"
    page.set_viewport_size({"width": 1440, "height": 900})

    slider(page, "Replay").fill("2")
    page.locator(".lr-frame").first.dblclick(position={"x": 1, "y": 1})
    until(page, lambda: pictures(page)[0]["shape"] == [11, 11])
    page.get_by_test_id("stMainMenu").get_by_role("button").click()
    page.get_by_role("menuitemradio", name="Dark").click()
    until(page, is_dark)
    page.keyboard.press("Escape")

    go_to(page, "Data")
    page.reload()
    until(page, lambda: pictures(page)[0]["shape"] == [11, 11])
    assert is_dark()
    go_to(page, "Explore")
    expect(number(page, "Iteration")).to_have_text("3")
    page.reload()
    expect(number(page, "Iteration")).to_have_text("3")

    table = pd.read_csv(save(page, "Save spectrum", "CSV").path())
    assert list(np.flatnonzero(table["Segment"][:200].diff() > 0)) == [31, 94, 103, 144, 170, 172]
    assert list(table["Band"]) == [*range(200)] * 2
    page.goto(save_as_page(save(page, "Download", "Report")))
    until(page, lambda: pictures(page)[0]["shape"] == [11, 11])


def save_as_page(download):
    return download.path().rename(download.path().with_suffix(".html")).as_uri()


def test_a_value_typed_without_enter_is_used_by_the_next_click(page, server):
    visit(page, server, "?data=mixture&size=16&order=3&ranks=3-3-3&method=alternating&sketch=hmt")
    full_speed(page)
    reveal(page.get_by_label("Iterations, at most", exact=True)).fill("4")
    press(page, "Run")
    expect(page.get_by_text("Finished after 4 iterations")).to_be_visible()
    page.get_by_label("Seed", exact=True).fill("5")
    press(page, "Run")
    view = page.locator(".lrnta:has(.lr-pictures)")
    until(page, lambda: view.evaluate("({ view }) => view.run.label").endswith("seed 5"))
    until(page, lambda: view.evaluate("({ view }) => view.shown?.iteration") == 4)
    slider(page, "Replay").press("Home")
    factors = save(page, "Download", "Factors (.npz)")
    assert "seed_5_iteration_1_" in factors.suggested_filename
    result = lr.Result.load(factors.path().rename(factors.path().with_suffix(".npz")))
    assert (result.settings["seed"], len(result.history)) == (5, 1)


@pytest.mark.thorough
def test_long_captions_and_figures_fit_on_screen_and_in_files(page, server):
    cube = np.random.default_rng(0).random((12, 14, 9)) ** 4 * 1.2345e-17
    open_array(page, server, cube, f"{'a_very_long_name' * 8}.npy")
    go_to(page, "Explore")
    page.get_by_role("combobox", name="Sketch").click()
    page.get_by_role("option", name="Nyström").click()
    fill(page, "Iterations, at most", 3)
    run_to_zero(page)
    slider(page, "Replay").press("Home")
    assert Image.open(save(page, "Download", "Animation").path()).n_frames == 1
    press(page, "Pin to Compare")
    for title, figures in {
        "Explore": ("pictures",),
        "Compare": ("pictures",),
        "Compress": ("pictures", "rate", "band-errors"),
    }.items():
        page.set_viewport_size({"width": 1440, "height": 900})
        go_to(page, title)
        if title == "Compare":
            assert (
                page.evaluate(TEXT_OUTSIDE, save(page, "Save figure", "SVG").path().read_text())
                == []
            )
            until(page, lambda: not page.evaluate(CUT_OR_OVERPRINTED))
            press(page, "Pictures")
        # A menu closes if what arrives later moves it from under the pointer.
        count = 4 if title == "Compare" else 2
        until(page, lambda n=count: [len(one["channels"]) for one in pictures(page)] == [1] * n)
        for figure in figures:
            if figure == "band-errors":
                page.get_by_role("tab", name="Errors").click()
            svg = save(page, f"Save {figure}", "SVG").path().read_text()
            assert page.evaluate(TEXT_OUTSIDE, svg) == []
        for width in (1440, 1150, 800):
            page.set_viewport_size({"width": width, "height": 900})
            until(
                page, lambda: not page.evaluate(CUT_OR_OVERPRINTED) + page.evaluate(OUT_OF_BOUNDS)
            )
