"""Explore is plain at first sight, and its controls tell the truth."""

import io
import re

import numpy as np
import pytest

import lrnta_core as lr
from tests.app.browser.driving import (
    CUT_OR_OVERPRINTED,
    ZERO,
    button,
    choose,
    curves,
    expect,
    fill,
    full_speed,
    iteration,
    number,
    pick,
    pictures,
    press,
    reveal,
    revealed,
    run_to_zero,
    until,
    upload,
    visit,
)

pytestmark = pytest.mark.thorough

CROP = "?rows=0-59&columns=0-59"
MIXTURE = "?data=mixture&size=16&order=3&ranks=4"
# A drop-down menu is one control, although Streamlit makes it of a field and a button.
CONTROLS = """() => {
    const controls = document.querySelectorAll(`a[href], button, input, select, summary, textarea,
        [role=slider], .lr-plot[tabindex]`);
    const inView = [...controls].filter((one) => {
        const { x, y, width, height } = one.getBoundingClientRect();
        const top = document.elementFromPoint(x + width / 2, y + height / 2);
        return one.checkVisibility({ visibilityProperty: true }) && top && one.contains(top);
    });
    return [...new Set(inView.map((one) => one.closest('[data-testid="stSelectbox"]') ?? one))]
        .map((one) => one.ariaLabel ?? one.innerText);
}"""
SPARE_WIDTH = """(select) => {
    const given = select.offsetWidth;
    select.style.width = "auto";
    const needed = select.offsetWidth;
    select.style.width = "";
    return given - needed;
}"""
BOXES = """() => [...document.querySelectorAll(".lr-run :is(button, summary, .lr-frame)")]
    .map((one) => JSON.stringify(one.getBoundingClientRect()) + one.textContent)"""


def assert_plain(page):
    controls = page.evaluate(CONTROLS)
    assert 20 < len(controls) <= 30, controls
    numbers = page.locator("[data-number] b").filter(visible=True).all_inner_texts()
    assert len(numbers) == 4
    assert all(len(re.sub(r"\D", "", text).lstrip("0")) <= 3 for text in numbers), numbers
    assert page.evaluate(CUT_OR_OVERPRINTED) == []
    frame = page.locator(".lr-place .lr-frame:visible").first.bounding_box()
    for chart in page.locator(".lr-screen .lr-chart:visible").all():
        box = chart.bounding_box()
        assert box["width"] >= 260 and box["y"] + box["height"] <= 720
        assert box["width"] * box["height"] < frame["width"] * frame["height"]


def test_the_first_screen_has_at_most_30_controls_and_four_numbers(page, server):
    page.set_viewport_size({"width": 1280, "height": 720})
    visit(page, server)
    page.mouse.move(1000, 20)
    expect(page.get_by_text("lrnta shrinks data")).to_be_in_viewport()
    until(page, lambda: curves(page, "frontier")[0]["x"])
    assert_plain(page)
    for _ in range(2):
        press(page, "Step")
    until(page, lambda: iteration(page) == 2)
    assert_plain(page)
    press(page, "Resume")
    expect(page.get_by_text(ZERO)).to_be_visible()
    for key, titles in {
        "norms": ("Iteration", "Norm"),
        "quality": ("Iteration", "SSIM", "R²", "Error"),
        "spectrum": ("Wavelength (nm)", "Value"),
    }.items():
        assert set(titles) <= set(page.locator(f"[data-curve={key}] text").all_text_contents())
    for view in ("Residual", "Negatives", "Swipe", "Factors", "Approximation"):
        pick(page, "Show", view)
        expect(page.locator(".lr-place")).to_have_attribute("data-view", view)
        assert_plain(page)
    pick(page, "Chart of negative entries", "Their share")
    until(page, lambda: curves(page, "norms")[0]["name"] == "Share")
    assert 0 == curves(page, "norms")[0]["y"][-1] < curves(page, "norms")[0]["y"][0] < 1


def test_the_first_screen_counts_the_negative_entries_and_names_its_view_in_full(page, server):
    page.set_viewport_size({"width": 1280, "height": 720})
    visit(page, server)
    tile = page.locator('[data-number="Negative entries"] b')
    expect(tile).to_contain_text("≈ ")
    rough = float(tile.inner_text().removeprefix("≈ ").replace("k", "e3"))
    assert page.get_by_label("Show", exact=True).evaluate(SPARE_WIDTH) >= 0
    press(page, "Step")
    until(page, lambda: iteration(page) == 1)
    count = int(number(page, "Negative entries").text_content().replace(",", ""))
    assert rough == pytest.approx(count, rel=0.1)


def test_data_of_exactly_low_rank_has_no_negative_entry_and_an_error_of_zero(page, server):
    visit(page, server, MIXTURE)
    parts = np.random.default_rng(0).random((3, 20, 3))
    np.save(file := io.BytesIO(), np.einsum("ir,jr,kr", *parts))
    choose(page, "Data", "Your own file")
    page.locator("input[type=file]").wait_for(state="attached")
    upload(page, {"exact.npy": file.getvalue()})
    expect(page.locator(".lr-status")).to_contain_text("seem to leave no negative entry")
    expect(page.locator("[data-curve=frontier] text").first).to_have_text("≈ 0")


def test_the_data_is_chosen_on_this_page(page, server):
    visit(page, server, MIXTURE)
    np.save(file := io.BytesIO(), np.random.default_rng(0).random((12, 14, 9)).cumsum(2))
    choose(page, "Data", "Your own file")
    page.locator("input[type=file]").wait_for(state="attached")
    upload(page, {"mine.npy": file.getvalue()})
    until(page, lambda: pictures(page)[0]["shape"] == [12, 14])
    choose(page, "Data", "Gaussian mixture")
    until(page, lambda: pictures(page)[0]["shape"] == [16, 16])
    choose(page, "Data", "Your own file")
    until(page, lambda: pictures(page)[0]["shape"] == [12, 14])


def test_one_press_saves_either_file_at_the_size_shown(page, server):
    def taken(kind):
        with page.expect_download() as started:
            page.locator(f"[data-file={kind}]").click()
        return started.value.path().read_bytes()

    visit(page, server, f"{CROP}&ranks=8-8-4")
    run_to_zero(page)
    for kind in ("ranks", "error"):
        size = page.locator(f"[data-file={kind}] b")
        expect(size).not_to_be_empty()
        expect(size).to_have_attribute("title", f"{len(taken(kind)):,} bytes")
    fill(page, "Rank of rows, exactly", 5)
    assert lr.CompressedFile(taken("ranks")).tensor.ranks == (5, 8, 4)


def test_only_the_aim_in_force_is_shown_and_the_curve_does_not_offer_worse(page, server):
    visit(page, server, CROP)
    full_speed(page)
    size, error = page.get_by_label("Compression wanted"), page.get_by_label("Tolerance")
    until(page, lambda: curves(page, "frontier")[0]["x"])
    for _ in range(2):
        fill(page, "Compression wanted", 60)
        until(page, lambda: "compression=60" in page.url)
        expect(page.get_by_label("Choose ranks")).to_have_text("For 60×")
        expect(error).to_have_value("")
        with revealed(button(page, "Best at this size")) as best:
            expect(best).to_be_disabled()
        fill(page, "Tolerance", 0.15)
        until(page, lambda: "tolerance=0.15" in page.url)
        expect(size).to_have_value("")
    fill(page, "Tolerance", -1)
    expect(page.locator(".lr-notice:visible")).to_contain_text("tolerance")
    expect(error).to_have_value("0.15")


def test_an_upper_bound_with_a_mass_is_given_in_the_units_of_the_pictures(page, server):
    x = lr.datasets.gaussian_mixture(16, 3)
    upper = float(f"{0.6 * x.max() / x.sum():.3g}")
    visit(page, server, f"{MIXTURE}&mass=1&upper={upper}")
    run_to_zero(page)
    said = page.locator(".lr-status").inner_text().split("In the pictures it is ")[1]
    assert float(said[:-1]) == pytest.approx(upper * x.sum(), rel=5e-3)
    assert pictures(page)[1]["channels"][0].max() <= upper * x.sum() * (1 + 1e-6)


def test_nothing_moves_during_a_press_and_it_counts_once(page, server):
    visit(page, server, f"{MIXTURE}&method=alternating&iterations=10000")
    press(page, "Run")
    until(page, lambda: iteration(page) > 2)
    page.get_by_label("Download", exact=True).hover(position={"x": 3, "y": 12})
    page.mouse.down()
    before, boxes = iteration(page), page.evaluate(BOXES)
    page.wait_for_timeout(500)
    assert (iteration(page), page.evaluate(BOXES)) == (before, boxes)
    page.mouse.up()
    expect(page.get_by_text("The iteration on screen")).to_be_visible()
    until(page, lambda: iteration(page) > before)

    # The second click would land on Step, which has taken the place of Pause.
    button(page, "Pause").click()
    expect(page.get_by_text("Paused at iteration")).to_be_visible()
    paused = iteration(page)
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    assert page.locator(".lrnta:has(.lr-run)").evaluate("({ view }) => view.commands.sent") == 2
    button(page, "Step").dblclick()
    until(page, lambda: iteration(page) == paused + 2)

    # A press that is dragged off its button does nothing.
    button(page, "Resume").hover()
    page.mouse.down()
    page.mouse.move(700, 500)
    page.mouse.up()
    assert page.locator(".lrnta:has(.lr-run)").evaluate("({ view }) => view.commands.sent") == 4


def test_a_slow_press_after_typing_saves_what_was_typed_or_nothing(page, server):
    def type_and_press(value):
        reveal(page.get_by_label("Compression wanted")).fill(value)
        # This is the left edge of a button that the open menu does not cover.
        file = page.locator("[data-file=error]")
        file.click(position={"x": 3, "y": file.bounding_box()["height"] - 5}, delay=100)

    saved = []
    visit(page, server, MIXTURE)
    page.on("download", lambda download: saved.append(download))
    run_to_zero(page)
    expect(page.get_by_text("Press one to save it")).to_be_visible()
    type_and_press("-1")
    expect(page.get_by_text("Nothing was saved")).to_contain_text("compression")
    type_and_press("1000000")
    expect(page.get_by_text("Nothing was saved")).to_contain_text("Even at rank 1")
    with page.expect_download() as started:
        type_and_press("40")
    assert saved == [started.value]
    x = lr.datasets.gaussian_mixture(16, 3)
    error = lr.quality(x, lr.decompress(started.value.path().read_bytes())).relative_error
    assert error == pytest.approx(lr.approximate(x, compression=40).relative_error, rel=0.1)
