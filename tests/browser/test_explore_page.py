import csv
import runpy
import shutil

import numpy as np
import psutil
import pytest
import scipy.io

from lrnta_core import datasets, prepare
from tests.browser.driving import (
    Server,
    button,
    chart_data,
    choose,
    download,
    expect,
    fill,
    go_to,
    metric,
    press,
    settle,
    until,
    visit,
    watch_frames,
)

ENDLESS = "?rows=0-59&columns=0-59&ranks=8-8-4&method=alternating&iterations=10000"
CHARTS = ["norms", "share", "error", "similarity", "bands", "spectrum"]


def iteration(page):
    text = metric(page, "Iteration").inner_text()
    return int(text) if text.isdigit() else 0


def marked(page):
    return sum(np.sum(t["z"]) for t in chart_data(page, "bands") if t["name"] == "negative")


def test_a_newcomer_presses_run_and_leaves_with_the_result(page, server, tmp_path):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    visit(page, server)
    expect(page.get_by_text("145 × 145 × 200, dark subtracted")).to_be_visible()
    press(page, "Run")
    expect(page.get_by_text("Zero negative entries, reached")).to_contain_text("No last resort")
    expect(button(page, "Pin to Compare")).to_be_enabled()
    last = iteration(page)
    until(page, lambda: marked(page) == 0)

    press(page, "Download")
    npz = np.load(download(page, "Factors (.npz)"))
    parts = [npz[name] for name in ("core", "factor_0", "factor_1", "factor_2")]
    rebuilt = np.einsum("abc,ia,jb,kc->ijk", *parts, optimize=True)
    assert rebuilt.min() >= 0
    x = prepare.subtract_dark(datasets.indian_pines()).values
    error = np.linalg.norm(x - rebuilt) / np.linalg.norm(x)
    assert float(metric(page, "Relative error").inner_text()) == pytest.approx(error, abs=1e-5)
    mat = scipy.io.loadmat(download(page, "Factors (.mat)"))
    np.testing.assert_array_equal(mat["core"], npz["core"])
    history = list(csv.DictReader(download(page, "History (.csv)").read_text().splitlines()))
    assert len(history) == last and history[-1]["negative_count"] == "0"
    script = shutil.copy(download(page, "Python (.py)"), tmp_path / "run.py")
    repeated = runpy.run_path(str(script))["tensor"]
    np.testing.assert_allclose(repeated.to_dense(), rebuilt, atol=1e-6 * x.max())
    page.keyboard.press("Escape")

    page.get_by_role("slider", name="Replay").first.press("Home")
    expect(metric(page, "Iteration")).to_have_text("1")
    expect(metric(page, "Negative entries")).to_have_text(f"{int(history[0]['negative_count']):,}")
    until(page, lambda: marked(page) > 0)
    outside = [url for url in requests if not url.startswith((server.url, "data:", "blob:"))]
    assert outside == [], "a classroom may be offline, and no statistics may leave"


def test_pause_step_band_and_another_page_keep_the_run(page, server):
    visit(page, server, ENDLESS)
    press(page, "Run")
    until(page, lambda: iteration(page) >= 3)
    press(page, "Pause")
    expect(button(page, "Pin to Compare")).to_be_enabled()
    paused = iteration(page)
    press(page, "Step")
    expect(page.get_by_text(f"Paused at iteration {paused + 1}:")).to_be_visible()

    x = prepare.subtract_dark(prepare.crop(datasets.indian_pines(), (0, 60), (0, 60))).values
    page.get_by_role("slider", name="Band (").press("End")
    until(page, lambda: np.allclose(chart_data(page, "bands")[0]["z"], x[:, :, 199]))
    fill(page, "Row", 7)
    until(page, lambda: np.allclose(chart_data(page, "spectrum")[0]["y"], x[7, 30]))

    go_to(page, "Data")
    go_to(page, "Explore")
    assert iteration(page) == paused + 1
    expect(page.get_by_text("for the new settings")).to_have_count(0)
    press(page, "Resume")
    until(page, lambda: iteration(page) > paused + 3)
    press(page, "Reset")
    expect(metric(page, "Iteration")).to_have_text("–")


def test_live_charts_do_not_flicker_keep_a_zoom_and_take_a_click_once_paused(page, server):
    visit(page, server, ENDLESS)
    press(page, "Run")
    until(page, lambda: chart_data(page, "similarity")[0]["x"])
    redraws = 0
    while redraws < 8:
        seen = watch_frames(page, CHARTS, 1)
        assert seen["missing"] == 0 and seen["frames"] > 0
        redraws += seen["redraws"]
        assert iteration(page) < 1000, "the charts are not being redrawn"

    bands = page.locator('[data-chart="bands"]')
    box = bands.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.1 * box["width"], box["y"] + 0.1 * box["height"])
    page.mouse.down()
    for share in (0.2, 0.3, 0.4, 0.5):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + share * box["height"])
        page.wait_for_timeout(150)
    page.mouse.up()
    before = iteration(page)
    until(page, lambda: iteration(page) > before + 8)
    for axis in ("xaxis", "xaxis3"):
        shown = bands.evaluate(f"chart => chart._fullLayout.{axis}.range")
        assert shown == pytest.approx([5.5, 29.5], abs=1.5)

    # A click on a picture can be lost while the page refreshes: see docs/app.md.
    press(page, "Pause")
    expect(button(page, "Pin to Compare")).to_be_enabled()
    settle(page)
    page.mouse.click(box["x"] + 0.5 * box["width"], box["y"] + 0.5 * box["height"])
    row = page.get_by_label("Row", exact=True).first
    until(page, lambda: abs(int(row.input_value()) - 17.5) < 3)
    assert iteration(page) > before + 8


def test_the_url_follows_the_settings_and_another_session_shares_nothing(page, browser, server):
    visit(page, server, "explore?data=hilbert&size=40&method=fastest&ranks=3-2-4")
    expect(page.get_by_text("method=fastest cannot be used")).to_be_visible()
    expect(page.get_by_role("radio", name="Strict")).to_be_checked()
    before = metric(page, "Compression").inner_text()
    page.get_by_role("slider", name="Rank of mode 1").press("ArrowRight")
    expect(metric(page, "Compression")).not_to_have_text(before)
    expect(metric(page, "Predicted error")).to_contain_text("0.0")
    choose(page, "Sketch", "HMT")
    fill(page, "Iterations, at most", 1)
    until(page, lambda: "iterations=1" in page.url)
    press(page, "Run")
    expect(page.get_by_text("by the last resort")).to_be_visible()
    expect(button(page, "Pin to Compare")).to_be_enabled()

    with browser.new_context() as context:
        other = context.new_page()
        visit(other, server, page.url.removeprefix(server.url + "/"))
        expect(metric(other, "Iteration")).to_have_text("–")
        expect(other.get_by_role("combobox", name="Sketch")).to_have_value("HMT")
        press(other, "Run")
        expect(metric(other, "Relative error")).to_have_text(
            metric(page, "Relative error").inner_text()
        )
        press(other, "Reset")
        expect(metric(other, "Iteration")).to_have_text("–")
    fill(page, "Row", 1)
    settle(page)
    assert iteration(page) == 1


def test_a_closed_tab_stops_its_work(page):
    with Server() as server:
        visit(page, server, "?method=alternating&iterations=10000")
        choose(page, "Pace", "full speed")
        press(page, "Run")
        until(page, lambda: iteration(page) >= 3)
        process = psutil.Process(server.process.pid)
        assert process.cpu_percent(1) > 10
        page.close()
        # Ten thousand iterations would take far longer than this waits.
        assert any(process.cpu_percent(1) < 5 for _ in range(15))


def test_several_running_sessions_each_keep_answering(page, browser, server):
    with browser.new_context(viewport={"width": 800, "height": 600}) as context:
        tabs = [page, *(context.new_page() for _ in range(3))]
        for tab in tabs:
            visit(tab, server, ENDLESS)
        for tab in tabs:
            press(tab, "Run")
        for tab in tabs * 2:
            press(tab, "Pause")
            expect(tab.get_by_text("Paused at iteration")).to_be_visible()
            press(tab, "Resume")
            expect(tab.get_by_text("Running at iteration")).to_be_visible()
