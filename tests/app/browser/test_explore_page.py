import random
import runpy
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import psutil
import pytest
import scipy.io
from PIL import Image

import lrnta_core as lr
from tests.app.browser.driving import (
    CUT_OR_OVERPRINTED,
    ZERO,
    Server,
    button,
    choose,
    curves,
    expect,
    expect_value,
    fill,
    full_speed,
    go_to,
    iteration,
    number,
    pick,
    pictures,
    press,
    reveal,
    revealed,
    run_to_zero,
    save,
    settle,
    slider,
    unfold_constraints,
    until,
    visit,
)
from tests.method.support import distance

WELCOME = "Press Run to remove the negative entries"
CROP = "?rows=0-59&columns=0-59"
ENDLESS = f"{CROP}&ranks=8-8-4&method=alternating&iterations=10000"
PINES = lr.prepare.subtract_dark(lr.datasets.indian_pines()).values
CORNER = lr.prepare.subtract_dark(
    lr.prepare.crop(lr.datasets.indian_pines(), (0, 60), (0, 60))
).values
RECORD = """() => {
    window.frames_seen = [];
    addEventListener("lrnta-drawn", () => frames_seen.push(Object.fromEntries(
        [...document.querySelectorAll("[data-exact]")].map(
            (tile) => [tile.firstChild.textContent, tile.lastChild.textContent]))));
}"""


def take(page, label):
    return save(page, "Download", label).path()


def second_picture(page, view):
    pick(page, "Show", view)
    until(page, lambda: pictures(page)[1]["title"] == view)
    return pictures(page)[1]


def errors_drawn(page):
    return curves(page, "quality")[0]["y"]


def shown_error(page):
    return float(number(page, "Relative error").text_content().strip("≈ "))


def test_a_newcomer_presses_run_and_leaves_with_what_is_shown(page, server, tmp_path):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    visit(page, server)
    expect(
        page.get_by_test_id("stSidebar").get_by_text("145 × 145 × 200, dark subtracted")
    ).to_be_visible()
    page.evaluate(RECORD)
    press(page, "Run")
    expect(page.get_by_text(ZERO)).to_be_visible()
    last = iteration(page)
    assert [one["red"] for one in pictures(page)] == [0, 0]
    assert second_picture(page, "Negatives")["red"] == 0

    npz = np.load(take(page, "Factors (.npz)"))
    parts = [npz[name] for name in ("core", "factor_0", "factor_1", "factor_2")]
    rebuilt = np.einsum("abc,ia,jb,kc->ijk", *parts, optimize=True)
    assert rebuilt.min() >= 0
    assert shown_error(page) == pytest.approx(distance(rebuilt, PINES), abs=1e-5)
    np.testing.assert_array_equal(
        scipy.io.loadmat(take(page, "Factors (.mat)"))["core"], npz["core"]
    )
    script = shutil.copy(take(page, "Python (.py)"), tmp_path / "run.py")
    repeated = runpy.run_path(str(script))["tensor"]
    np.testing.assert_allclose(repeated.to_dense(), rebuilt, atol=1e-6 * PINES.max())

    history = pd.read_csv(take(page, "History (.csv)"), index_col="iteration")
    assert len(history) == last and history.negative_count[last] == 0
    frames = [frame for frame in page.evaluate("frames_seen") if frame["Iteration"] != "–"]
    assert len({frame["Relative error"] for frame in frames}) > 2
    for frame in frames:
        row = history.loc[at := int(frame["Iteration"])]
        assert frame["Negative entries"] == f"{row.negative_count:,.0f}"
        assert float(frame["Relative error"]) == pytest.approx(row.relative_error, abs=6e-6)
        assert float(frame["R²"]) == pytest.approx(row.r2, abs=6e-6)
        label = next(name for name in frame if name.startswith("SSIM"))
        if frame[label] != "–":
            of = at if label == "SSIM" else int(label.split()[-1])
            assert float(frame[label]) == pytest.approx(history.ssim[of], abs=6e-5)

    slider(page, "Replay").fill("9")
    expect(number(page, "Iteration")).to_have_text("10")
    tenth = save(page, "Download", "Factors (.npz)")
    assert tenth.suggested_filename == "Indian_Pines_strict_tucker_44x44x5_iteration_10_factors.npz"
    npz = np.load(tenth.path())
    tensor = lr.Tucker(npz["core"], [npz[f"factor_{k}"] for k in range(3)])
    assert np.sum(tensor.to_dense() < 0) == history.negative_count[10]
    cube = save(page, "Download", "Cube (GeoTIFF)")
    assert cube.suggested_filename.endswith("_iteration_10_lossy.tif")
    np.testing.assert_allclose(lr.load(cube.path()).values, tensor.to_dense() + npz["dark"])
    views = ("Approximation", "Residual", "Negatives")
    approximation, residual, negatives = (second_picture(page, view) for view in views)
    np.testing.assert_allclose(approximation["channels"][0], tensor[:, :, 28], atol=0.02)
    np.testing.assert_allclose(
        residual["channels"][0], tensor[:, :, 28] - PINES[..., 28], atol=0.02
    )
    assert approximation["red"] == negatives["red"] == np.sum(tensor[:, :, 28] < 0)
    outside = [url for url in requests if not url.startswith((server.url, "data:", "blob:"))]
    assert outside == [], "a classroom may be offline, and no statistics may leave"


def test_pause_step_another_page_a_reload_and_a_dropped_connection_keep_the_run(page, server):
    visit(page, server, ENDLESS)
    press(page, "Run")
    until(page, lambda: iteration(page) >= 3)
    press(page, "Pause")
    expect(page.get_by_text("Paused at iteration")).to_be_visible()
    paused = iteration(page)
    press(page, "Step")
    said = page.get_by_text(f"Paused at iteration {paused + 1}:")
    expect(said).to_be_visible()

    slider(page, "Band").press("End")
    until(page, lambda: np.allclose(pictures(page)[0]["channels"][0], CORNER[:, :, 199]))
    fill(page, "Row", 7)
    go_to(page, "Data")
    go_to(page, "Explore")
    expect(said).to_be_visible()
    page.reload()
    expect(said).to_be_visible()
    until(page, lambda: np.allclose(curves(page, "spectrum")[0]["y"], CORNER[7, 30]))
    expect(page.get_by_text("for the new settings")).to_have_count(0)

    page.evaluate("document.querySelector('.lr-jobs').view.link.socket.close(3000)")
    page.wait_for_timeout(50)
    press(page, "Resume")
    until(page, lambda: iteration(page) > paused + 3)
    press(page, "Reset")
    expect(number(page, "Iteration")).to_have_text("–")


def test_a_live_picture_keeps_its_zoom_and_takes_every_click(page, server):
    visit(page, server, ENDLESS)
    full_speed(page)
    press(page, "Run")
    until(page, lambda: iteration(page) > 2)
    box = page.locator(".lr-frame").nth(1).bounding_box()
    rng, row = random.Random(0), page.get_by_label("Row", exact=True)
    for target in rng.sample(range(60), 30):
        page.mouse.click(box["x"] + 9, box["y"] + (target + 0.5) / 60 * box["height"])
        expect(row).to_have_value(str(target))
    expect(page.locator(".lr-cross").filter(visible=True)).to_have_count(2)

    page.mouse.wheel(0, -300)
    until(page, lambda: pictures(page)[0]["shape"][0] < 50)
    zoomed, before = pictures(page)[0]["shape"], iteration(page)
    until(page, lambda: iteration(page) > before + 8)
    assert [one["shape"] for one in pictures(page)] == [zoomed] * 2
    expect(page.get_by_text("Running at iteration")).to_be_visible()


def test_replay_band_colour_and_swipe_ask_the_server_nothing(page, server):
    sent = []
    page.on("websocket", lambda socket: socket.on("framesent", lambda frame: sent.append(frame)))
    visit(page, server, f"{CROP}&format=tt&method=alternating&sketch=hmt&ranks=8-4&iterations=9999")
    press(page, "Run")
    until(page, lambda: iteration(page) >= 3)
    for name in ("Pause", "Step", "Step"):
        press(page, name)
    page.wait_for_function("document.querySelector('.lr-pictures').pictures.original.isWhole")
    until(page, lambda: page.get_by_text("SSIM at iteration").count() == 0)
    until(page, lambda: curves(page, "frontier")[0]["x"])
    settle(page)
    last, start = iteration(page), len(sent)
    for count in range(50):
        slider(page, "Replay").press("ArrowRight" if count % 2 else "ArrowLeft")
        expect(number(page, "Iteration")).to_have_text(str(last - 1 + count % 2))
    slider(page, "Band").fill("100")
    steps = lr.iterate(CORNER, (8, 4), format="tt", method="alternating", sketch=lr.HMT())
    tensor = next(step.tensor for step in steps if step.iteration == last)
    until(page, lambda: np.allclose(pictures(page)[1]["channels"][0], tensor[..., 100], atol=0.02))
    page.locator(".lr-frame").first.hover(position={"x": 2, "y": 2})
    until(page, lambda: np.allclose(curves(page, "spectrum")[1]["y"], tensor[0, 0], atol=0.02))
    with revealed(page.get_by_label("RGB")) as box:
        box.check()
    pick(page, "Show", "Swipe")
    until(page, lambda: [len(one["channels"]) for one in pictures(page)] == [3, 3])
    slider(page, "Swipe divider").press("ArrowLeft")
    expect(page.locator(".lr-swipe .lr-layer").last).to_have_css(
        "clip-path", "inset(0px 0px 0px 48%)"
    )
    pick(page, "Left picture", "Residual")
    until(page, lambda: [one["title"] for one in pictures(page)] == ["Residual", "Approximation"])
    # Only SSIM, which is slow, is sent for once the replay rests.
    assert [f for f in sent[start:] if '"look"' not in str(f) and '"news"' not in str(f)] == []


@pytest.mark.parametrize(
    ("link", "x", "format", "label", "ranks"),
    [
        (f"{CROP}&ranks=8-8-4", CORNER, "tucker", "Rank of rows", (15, 8, 4)),
        (f"{CROP}&format=tt&ranks=8-4", CORNER, "tt", "Rank after rows", (15, 4)),
        ("?data=mixture&size=12&format=tt&ranks=3-5-4", None, "tt", "Rank after mode 2", (3, 7, 4)),
        ("?data=mixture&size=12&ranks=3", None, "tucker", "Rank of mode 4", (3, 3, 3, 5)),
    ],
    ids=["Tucker", "TT", "TT of order 4", "Tucker of order 4"],
)
def test_a_rank_is_previewed_while_dragged_and_run_on_release(
    page, server, link, x, format, label, ranks
):
    x = lr.datasets.gaussian_mixture(12) if x is None else x
    visit(page, server, link)
    expect(number(page, "Relative error")).to_contain_text("≈")
    full_speed(page)
    drag = "(input, to) => { input.value = to; input.dispatchEvent(new Event('input')); }"
    slider(page, label).evaluate(drag, max(ranks))
    plain = lr.approximate(x, ranks, format=format, method="alternating", iterations=1)
    expect(number(page, "Compression")).to_have_text(f"{plain.tensor.compression:,.1f}×")
    assert shown_error(page) == pytest.approx(plain.relative_error, rel=0.04)
    assert (iteration(page), pictures(page)[1]["title"]) == (0, "Plain truncation")

    slider(page, label).dispatch_event("change")
    expect(page.get_by_text(ZERO)).to_be_visible()
    until(page, lambda: f"ranks={'-'.join(map(str, ranks))}" in page.url)
    if x.ndim == 4:
        pick(page, "Slice across", "Modes 2, 4")
        reveal(page.get_by_label("Index in mode 1", exact=True)).fill("4")
        expected = lr.approximate(x, ranks, format=format).tensor[4, :, 6]
        until(page, lambda: np.allclose(pictures(page)[1]["channels"][0], expected, atol=1e-5))


def chosen_ranks(page):
    return tuple(map(int, page.locator(".lr-rank output").all_inner_texts()))


def test_the_frontier_leads_to_the_best_ranks_and_all_is_in_view(page, server):
    page.set_viewport_size({"width": 1280, "height": 720})
    visit(page, server, f"{CROP}&ranks=8-8-20")
    full_speed(page)
    table = lr.frontier(CORNER).set_index("parameters")
    press(page, "Best at this size")
    expect(page.get_by_text(ZERO)).to_be_visible()
    assert chosen_ranks(page) == table.ranks.loc[: 8 * 8 * 20 + 2 * 60 * 8 + 200 * 20].iloc[-1]
    with revealed(button(page, "Smallest at this error")) as smallest:
        expect(smallest).to_be_disabled()
    until(page, lambda: [bool(one["y"]) for one in curves(page, "quality")] == [True] * 3)
    for key in ("norms", "quality", "spectrum", "frontier"):
        until(page, lambda: curves(page, key)[0]["y"])  # noqa: B023
        expect(page.locator(f'[data-curve="{key}"]')).to_be_in_viewport(ratio=1)
    assert page.evaluate(CUT_OR_OVERPRINTED) == []

    saved = pd.read_csv(save(page, "Save frontier", "CSV").path(), index_col="Numbers stored")
    assert saved["Ranks"].to_dict() == {n: " ".join(map(str, r)) for n, r in table.ranks.items()}

    box = page.locator('[data-curve="frontier"] .lr-plot').bounding_box()
    page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 30)
    page.mouse.down()
    larger = chosen_ranks(page)
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 30)
    ranks = chosen_ranks(page)
    assert {ranks, larger} <= set(table.ranks) and ranks < larger
    plain = lr.approximate(CORNER, ranks, method="alternating", iterations=1).tensor[..., 28]
    until(page, lambda: distance(pictures(page)[1]["channels"][0], plain) < 0.1)
    expect(number(page, "Iteration")).to_have_text("–")
    page.mouse.up()
    until(page, lambda: f"ranks={'-'.join(map(str, ranks))}" in page.url)

    fill(page, "Compression wanted", 150)
    until(page, lambda: "compression=150" in page.url and "ranks" not in page.url)
    best = lr.approximate(CORNER, compression=150).tensor.ranks
    until(page, lambda: chosen_ranks(page) == best)
    visit(page, server, f"{CROP}&tolerance=0.2")
    expect_value(page.get_by_label("Tolerance"), "0.2")
    run_to_zero(page)
    assert 0.19 < shown_error(page) <= 0.2


@pytest.mark.parametrize(("format", "ranks"), [("tucker", (8, 7, 3)), ("tt", (8, 3))])
def test_the_factors_view_takes_the_tensor_apart(page, server, format, ranks):
    visit(page, server, f"{CROP}&format={format}&ranks={'-'.join(map(str, ranks))}")
    run_to_zero(page)
    pick(page, "Show", "Factors")
    tensor = lr.approximate(CORNER, ranks, format=format).tensor
    share = sum(np.sum(part < 0) for part in tensor.parts().values()) / tensor.parameters
    own, other = page.locator(".lr-summary").all()
    expect(own).to_contain_text(f"{100 * share:.0f} % of the stored numbers are negative, and none")
    for part in (
        ".lr-place .lr-pictures:visible",
        ".lr-component-maps",
        "[data-curve=own-spectrum]",
    ):
        expect(page.locator(part).first).to_be_in_viewport(ratio=1)
    added = []
    for k in range(3):
        page.locator(".lr-component-maps figure").nth(k).click(position={"x": 9, "y": 9})
        until(page, lambda: pictures(page, 1)[1]["title"] == f"Component {k + 1} adds")  # noqa: B023
        added.append((pictures(page, 1)[1]["channels"][0], curves(page, "own-spectrum")[1]["y"]))
        curve, drawn = curves(page, "own-curves")[k]["y"], pictures(page, 2)[k]["channels"][0]
        np.testing.assert_allclose(drawn * curve[28], added[k][0], atol=0.02)
    np.testing.assert_allclose(sum(picture for picture, _ in added), tensor[..., 28], atol=0.02)
    np.testing.assert_allclose(np.sum([y for _, y in added], 0), tensor[30, 30], atol=0.02)

    press(page, "Compare with nonnegative factors")
    expect(other).to_contain_text("no stored number is negative")
    assert min(min(one["y"]) for one in curves(page, "nonnegative-curves")) >= 0
    assert 1 < float(other.inner_text().split()[-1][:-1]) / shown_error(page) < 1.3
    slider(page, "Rank of rows" if format == "tucker" else "Rank after rows").fill("5")
    expect(page.locator(".lr-diagram").first).to_contain_text("60 × 5")
    expect(other).to_be_hidden()


def test_the_url_follows_the_settings_and_another_session_shares_nothing(page, browser, server):
    visit(page, server, "explore?data=hilbert&size=40&method=fastest&ranks=1-1-12")
    expect(page.get_by_text("method=fastest cannot be used")).to_be_visible()
    expect_value(page.get_by_role("combobox", name="Method"), "Strict")
    expect(slider(page, "Rank of mode 3")).to_have_value("12")
    expect(page.get_by_text("Using (1, 1, 1)")).to_be_visible()
    assert "ranks=1-1-12" in page.url
    fill(page, "Rank of mode 1, exactly", 3)
    fill(page, "Rank of mode 2, exactly", 2)
    choose(page, "Sketch", "HMT")
    fill(page, "Iterations, at most", 1)
    until(page, lambda: "iterations=1" in page.url and "ranks=3-2-12" in page.url)
    press(page, "Run")
    expect(page.get_by_text("by lifting")).to_be_visible()

    with browser.new_context() as context:
        other = context.new_page()
        visit(other, server, page.url.removeprefix(server.url + "/"))
        expect(number(other, "Iteration")).to_have_text("–")
        expect_value(other.get_by_role("combobox", name="Sketch"), "HMT")
        press(other, "Run")
        expect(number(other, "Relative error")).to_have_text(
            number(page, "Relative error").text_content()
        )
        press(other, "Reset")
        expect(number(other, "Iteration")).to_have_text("–")
    assert iteration(page) == 1


def test_settings_and_a_finished_run_stay_with_their_data(page, server):
    visit(page, server, "?data=mixture&size=16&order=3&ranks=4&sketch=hmt&k=6")
    unfold_constraints(page)
    fill(page, "Upper bound", 0.8)
    until(page, lambda: "upper=0.8" in page.url)
    run_to_zero(page)
    last = iteration(page)
    for name in ("Markov chain", "Indian Pines", "Gaussian mixture"):
        go_to(page, "Data")
        page.get_by_text(name, exact=True).click()
        expect(page.locator(".st-key-heading strong")).to_have_text(name)
        go_to(page, "Explore")
        is_back = name == "Gaussian mixture"
        expect_value(page.get_by_label("Upper bound", exact=True), "0.8" * is_back)
        expect(page.get_by_text(ZERO if is_back else WELCOME)).to_be_visible()
        assert ("k=6" in page.url) == is_back and iteration(page) == last * is_back


def test_a_finished_run_outlasts_step_and_a_refusal_and_is_marked_when_stale(page, server):
    visit(page, server, "?data=mixture&size=16&order=3&ranks=4&sketch=hmt&mass=1")
    run_to_zero(page)
    last, status = iteration(page), page.locator(".lr-status")
    button(page, "Step").click(force=True)
    fill(page, "Upper bound", 1e-9)
    expect(status).to_contain_text("for the new settings")
    assert iteration(page) == last > 1
    press(page, "Run")
    expect(status).to_contain_text("does not fit")
    expect(status).to_contain_text(
        "Still shown: Strict · Tucker (4, 4, 4) · HMT(p=1) · mass 1 · seed 0."
    )
    expect(number(page, "Iteration")).to_have_text(str(last))
    fill(page, "Upper bound", "")
    expect(status).to_have_attribute("data-kind", "success")
    fill(page, "Seed", 1)
    expect(status).to_contain_text("seed 0")
    expect(status).to_have_attribute("data-kind", "warning")
    page.get_by_label("Seed", exact=True).fill("2")  # with no Enter
    press(page, "Run")
    expect(status).to_have_attribute("data-kind", "success")
    assert "seed_2" in save(page, "Download", "Factors (.npz)").suggested_filename


def test_a_diverged_run_is_red_and_a_mass_changes_no_error_or_picture(page, server):
    link, x = "?data=mixture&size=16&order=3&ranks=4", lr.datasets.gaussian_mixture(16, 3)
    visit(page, server, f"{link}&method=alternating&sketch=tropp&k=4&l=4&iterations=20")
    press(page, "Run")
    expect(page.locator(".lr-status[data-kind=error]")).to_contain_text("diverged")
    visit(page, server, f"{link}&mass=1")
    run_to_zero(page)
    kept = lr.approximate(x, 4, mass="keep")
    assert shown_error(page) == pytest.approx(kept.relative_error, rel=0.02)
    np.testing.assert_allclose(pictures(page)[1]["channels"][0], kept.tensor[..., 8], atol=0.02)


def test_each_page_says_what_it_does_not_take_from_a_link(page, server):
    warnings = page.get_by_test_id("stAlertContentWarning")
    visit(page, server, "explore?data=hilbert&size=16&ranks=2&ranks=30&upper=.5")
    expect(warnings).to_contain_text(["more than once", "lowered to 16-16-16"])
    expect_value(page.get_by_label("Upper bound", exact=True), "0.5")
    visit(page, server, "compare?data=hilbert&size=16&method=alternating&mass=1")
    expect(warnings).to_contain_text(["needs method=strict"])
    go_to(page, "Learn")
    expect(warnings).to_have_count(0)
    visit(page, server, "learn?ranks=3")
    expect(warnings).to_contain_text(["settings are not used"])


def test_figures_an_animation_and_a_report_that_works_offline(page, server, tmp_path):
    visit(page, server, f"{CROP}&ranks=8-8-4")
    run_to_zero(page)
    last, errors = iteration(page), errors_drawn(page)
    names = set()
    for figure in ("quality", "pictures"):
        svg, png, csv = (save(page, f"Save {figure}", kind) for kind in ("SVG", "PNG", "CSV"))
        assert ElementTree.parse(svg.path()).getroot().tag.endswith("svg")
        assert len(Image.open(png.path()).getcolors(10**6)) > 20
        names |= {file.suggested_filename for file in (svg, png, csv)}
        table = pd.read_csv(csv.path())
        expected = CORNER[..., 28].ravel()
        if figure == "quality":
            assert list(table["Curve"].unique()) == ["Error", "R²", "SSIM"]
            table, expected = table[table["Curve"] == "Error"], errors
        np.testing.assert_allclose(table.iloc[:, 2], expected, rtol=1e-6)
    assert len(names) == 6 and Image.open(take(page, "Animation (.gif)")).n_frames == last

    from_the_page = shutil.copy(take(page, "Report (.html)"), tmp_path / "page.html")
    result = lr.approximate(lr.Dataset(CORNER, name="</script><b>x"), (8, 8, 4))
    page.context.set_offline(True)
    for path in (from_the_page, result.report(tmp_path / "library.html")):
        page.goto(f"file://{path}")
        expect(number(page, "Iteration")).to_have_text(str(last))
        slider(page, "Replay").press("Home")
        expect(number(page, "Negative entries")).to_have_text(
            f"{result.history[0].negative.count:,}"
        )
        until(page, lambda: pictures(page)[1]["red"] > 0)
        np.testing.assert_allclose(pictures(page)[0]["channels"][0], CORNER[..., 28], rtol=1e-6)
        np.testing.assert_allclose(errors_drawn(page), errors, rtol=1e-6)
    expect(page.locator("h1")).to_contain_text("</script><b>x")


@pytest.mark.thorough
def test_a_closed_tab_stops_its_work(page):
    with Server() as server:
        visit(page, server, "?method=alternating&iterations=10000")
        full_speed(page)
        press(page, "Run")
        until(page, lambda: iteration(page) >= 3)
        process = psutil.Process(server.process.pid)
        assert process.cpu_percent(1) > 10
        page.close()
        # Ten thousand iterations would take far longer than this waits.
        assert any(process.cpu_percent(1) < 5 for _ in range(15))


@pytest.mark.thorough
def test_several_running_sessions_each_keep_answering(page, browser, server):
    with browser.new_context(viewport={"width": 800, "height": 600}) as context:
        tabs = [page, *(context.new_page() for _ in range(3))]
        for tab in tabs:
            visit(tab, server, ENDLESS)
        for tab in tabs:
            press(tab, "Run")
        for tab in tabs * 2:
            expect(button(tab, "Pause")).to_be_enabled()
            until(tab, lambda: iteration(tab))  # noqa: B023
            press(tab, "Pause")
            expect(tab.get_by_text("Paused at iteration")).to_be_visible()
            press(tab, "Resume")
            expect(tab.get_by_text("Running at iteration")).to_be_visible()


@pytest.mark.parametrize(
    "link",
    [
        "data=hilbert&size=30&order=2",
        pytest.param("data=hilbert&size=2&order=8&format=tt", marks=pytest.mark.thorough),
        pytest.param("data=mixture&size=7&order=5&sketch=hmt", marks=pytest.mark.thorough),
        pytest.param("rows=3-3&columns=0-20&dark=off", marks=pytest.mark.thorough),
        pytest.param("rows=0-20&columns=0-20&bands=5", marks=pytest.mark.thorough),
    ],
    ids=["matrix", "order 8", "order 5", "one row", "one band"],
)
def test_odd_shapes_run_and_show_on_every_page(page, server, link):
    visit(page, server, f"?{link}")
    run_to_zero(page)
    for title in ("Explore", "Data", "Compare"):
        go_to(page, title)
        until(page, lambda: np.isfinite(pictures(page)[0]["channels"][0]).all())
        expect(page.get_by_test_id("stAlertContentError")).to_have_count(0)
        expect(page.get_by_test_id("stAlertContentWarning")).to_have_count(0)


def test_other_data_in_the_same_viewer_keeps_nothing_of_the_run(page, server):
    visit(page, server, "?rows=0-19&columns=0-19&ranks=4")
    run_to_zero(page)
    # One answer brings data that the viewer does not know, and no run.
    page.evaluate(
        """() => {
        const { view } = document.querySelector(".lrnta:has(.lr-pictures)");
        view.display = { ...view.display, id: "earlier" };
        return view.act("reset");
    }"""
    )
    expect(page.get_by_text(WELCOME)).to_be_visible()
    expect(number(page, "Iteration")).to_have_text("–")


def test_one_press_drops_the_noise_at_the_mark(page, server):
    page.set_viewport_size({"width": 1280, "height": 720})
    visit(page, server, CROP)
    full_speed(page)
    expected = lr.approximate(CORNER, tolerance="noise").tensor
    until(page, lambda: curves(page, "frontier")[2]["x"] == [expected.parameters])
    press(page, "Drop the noise")
    expect(page.get_by_text(ZERO)).to_be_visible(timeout=60_000)
    assert chosen_ranks(page) == expected.ranks
    until(page, lambda: "tolerance=noise" in page.url and "weights" not in page.url)
    until(page, lambda: curves(page, "frontier")[0]["x"])
    reveal(page.get_by_label("Weight the bands")).uncheck()
    until(page, lambda: "noise" not in page.url and "ranks=" in page.url)


def test_a_rough_curve_is_drawn_first_and_gives_way_to_the_frontier(page, server):
    visit(page, server, "?rows=0-143")  # No other test has had this data's frontier made.
    until(page, lambda: curves(page, "frontier")[3]["x"])
    until(page, lambda: curves(page, "frontier")[0]["x"] and not curves(page, "frontier")[3]["x"])
