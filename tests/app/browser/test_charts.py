"""The charts that Plotly draws: on screen, in their files, in both themes and with no network."""

import re

import pandas as pd
import pytest
from PIL import Image

from lrnta_core.app.paper.report import html_report
from lrnta_core.app.viewer.chart import Chart
from tests.app.browser.driving import expect, go_to, pictures, press, save, until, visit
from tests.app.browser.plotly_charts import (
    TEXT_OUTSIDE,
    click_name,
    drag_a_box,
    figure,
    key_names,
    plotting_area,
    point_in,
    traces,
    x_range,
)
from tests.app.figures import MARKUP, every_figure

pytestmark = pytest.mark.thorough

SAVED_AND_SHOWN = """async ({ figure }) =>
    [figure.plot.innerHTML, await figure.svg(), figure.table()]"""


def open_figures(page, folder, figures):
    (folder / "figures.html").write_text(html_report([("Figures", figures)]), "utf-8")
    page.goto((folder / "figures.html").as_uri())
    count = sum(isinstance(one, Chart) for one in figures)
    expect(page.locator(".lr-plotly summary:visible")).to_have_count(count)


def refuse_all_but(page, allowed):
    """Return the list that collects the addresses which were refused."""
    refused = []

    def refuse(route):
        refused.append(route.request.url)
        route.abort()

    page.route(lambda url: not url.startswith((allowed, "blob:", "data:")), refuse)
    return refused


def colours_of(chart):
    """Each trace's colour, as the "r, g, b" that Plotly writes."""
    for trace in chart.traces:
        colour = (trace.get("line") or trace["marker"])["color"]
        if colour.startswith("#"):
            yield ", ".join(str(int(colour[k : k + 2], 16)) for k in (1, 3, 5))


def rows_of(chart):
    parts = [pd.DataFrame(columns) for columns in chart.table.values()]
    return pd.concat(parts, ignore_index=True)


def test_every_figure_is_drawn_and_is_the_same_in_its_file(page, tmp_path):
    refused = refuse_all_but(page, "file:")
    figures = [one for made in every_figure().values() for one in made]
    open_figures(page, tmp_path, figures)
    charts = [one for one in figures if isinstance(one, Chart)]
    for chart, drawn in zip(charts, page.locator(".lr-plotly").all(), strict=True):
        on_screen, saved, (names, *rows) = drawn.evaluate(SAVED_AND_SHOWN)
        labels = [label["text"] for label in chart.layout.get("annotations", ())]
        for svg in (on_screen, saved):
            assert "NaN" not in svg and "undefined" not in svg, chart.title
            assert all(colour in svg for colour in colours_of(chart)), chart.title
            assert all(f">{re.sub('<.*?>', '', text)}<" in svg for text in labels), chart.title
        assert page.evaluate(TEXT_OUTSIDE, saved) == [], chart.title
        table = pd.DataFrame(rows, columns=names)
        pd.testing.assert_frame_equal(table, rows_of(chart), check_dtype=False)
    expect(page.locator(".lr-plotly").get_by_text(MARKUP)).to_have_count(3)
    assert page.locator("a").count() == 0 and refused == []

    (gallery,) = every_figure()["band_gallery"]
    until(page, lambda: all(one["channels"] for one in pictures(page)) and pictures(page))
    negatives = [(band.values[3:] < 0).sum() for band in gallery.arrays()]
    assert [one["red"] for one in pictures(page)] == negatives and max(negatives) > 0
    ranges = page.locator(".lr-pictures").evaluate(
        "({ pictures }) => pictures.panels.map(({ shown }) => shown.ranges[0])"
    )
    assert ranges == ranges[:1] * 14 and 0 == ranges[0][0] < ranges[0][1] <= 1


def test_a_figure_zooms_and_hides_a_curve_and_is_saved_so(page, tmp_path):
    open_figures(page, tmp_path, every_figure()["growth"])
    last_tick = page.locator(".xtick").get_by_text("8", exact=True)
    expect(last_tick).to_have_count(1)
    # This box lies between two of the ticks that the whole chart has.
    drag_a_box(page, "figure", (0.05, 0.62), (0.4, 0.74))
    expect(last_tick).to_have_count(0)
    until(page, lambda: page.locator(".ytick").count() >= 2)
    saved = save(page, "Save figure", "SVG").path().read_text()
    assert ">3<" in saved and ">8<" not in saved
    picture = Image.open(save(page, "Save figure", "PNG").path()).convert("RGB")
    assert (31, 131, 195) in {colour for _, colour in picture.getcolors(10**6)}
    page.mouse.dblclick(*point_in(plotting_area(page, "figure"), 0.5, 0.5))
    expect(last_tick).to_have_count(1)
    click_name(page, "figure", "Tucker")
    until(page, lambda: traces(page, "figure")[1]["isHidden"])
    table = pd.read_csv(save(page, "Save figure", "CSV").path())
    assert set(table["Curve"]) == {"Every entry", "Tensor train"}
    assert ">Tucker<" not in save(page, "Save figure", "SVG").path().read_text()
    click_name(page, "figure", "Tucker")
    until(page, lambda: [one["isHidden"] for one in traces(page, "figure")] == [False] * 3)


def test_a_zoom_outlasts_its_slider_and_stays_with_its_step(page, server):
    visit(page, server, "learn?step=hmt")
    until(page, lambda: x_range(page, "hmt")[1] >= 40)
    drag_a_box(page, "hmt")
    until(page, lambda: x_range(page, "hmt")[1] < 30)
    zoomed = x_range(page, "hmt")
    page.get_by_role("slider", name="Random vectors k").press("ArrowRight")
    until(page, lambda: traces(page, "hmt")[-1]["x"] == [12])
    assert x_range(page, "hmt") == zoomed
    press(page, "Next step")
    until(page, lambda: x_range(page, "power")[0] <= 0 and x_range(page, "power")[1] >= 4)


def test_every_page_draws_with_no_network_and_follows_the_theme(page, server):
    def text_is_light(key):
        tick = figure(page, key).first.locator(".xtick text").first
        fill = tick.evaluate("(text) => getComputedStyle(text).fill")
        return int(re.search(r"\d+", fill)[0]) > 128

    refused = refuse_all_but(page, server.url)
    visit(page, server, "compare?data=mixture&size=16&order=3&runs=ranks:3-3-3")
    for title, key in {"Compare": "curves", "Data": "singular", "Paper": "NTTSVD"}.items():
        go_to(page, title)
        until(page, lambda key=key: key_names(page, key))
        for theme in ("dark", "light"):
            page.emulate_media(color_scheme=theme)
            until(page, lambda key=key, theme=theme: text_is_light(key) == (theme == "dark"))
    press(page, "Cancel")
    go_to(page, "Learn")
    expect(figure(page, "slices").get_by_text("231")).to_be_visible()
    assert refused == []
