"""What the Compress page shows is true, no press is lost, and no mistake is a dead end."""

import runpy
import sys

import numpy as np
import pandas as pd
import pytest

import lrnta_core as lr
from lrnta_core.text import size_text
from tests.app.browser.driving import (
    CUT_OR_OVERPRINTED,
    Server,
    button,
    expect,
    fill,
    number,
    press,
    save,
    slider,
    until,
    visit,
)
from tests.app.browser.test_compress_page import (
    RAW,
    X,
    click_file,
    measure,
    open_tab,
    says,
    series,
    take,
)
from tests.app.browser.test_compress_page_choosing import CROP, LABELS
from tests.method.support import distance

pytestmark = pytest.mark.thorough

BITS = "Bits per sample, exactly"
# The app, with a codec that stays in its loading step for as long as the file GATE exists.
SLOW_COMPILING = """
import os, sys, time
from lrnta_core.cli import main
from lrnta_core.scenes.codec.encode import loading

def slowly(*arguments, encode=loading.encode_planes):
    while os.path.exists(os.environ["GATE"]):
        time.sleep(0.05)
    return encode(*arguments)

loading.encode_planes = slowly
main(sys.argv[1:])
"""


@pytest.fixture
def page(page, server):
    visit(page, server, CROP)
    says(page, "0.25 bits per sample, nonnegative")
    return page


def download_button(page):
    return page.get_by_role("button", name="Download")


def press_slowly(page, control):
    """Hold the mouse for 100 ms on a control's left edge, whatever the control's state."""
    box = control.bounding_box()
    page.mouse.click(box["x"] + 4, box["y"] + box["height"] / 2, delay=100)


def test_the_subtitle_is_of_the_data_as_given(page):
    heading = page.locator(".st-key-heading")
    expect(heading).to_contain_text("40 × 40 × 200, cropped")
    expect(heading).not_to_contain_text("dark")


def test_the_first_screen_has_the_picture_one_sentence_and_four_numbers(page):
    page.set_viewport_size({"width": 1280, "height": 720})
    blob, _ = take(page)
    decoded = lr.decompress(blob)
    ratio, error = 2 * X.size / len(blob), 100 * distance(decoded.values, X)
    expect(page.locator(".lr-verdict")).to_have_text(
        f"{ratio:#.3g} times smaller, for an error of {error:#.3g} %."
    )
    found = lr.assess(RAW, decoded, labels=LABELS[:40, :40])
    names = ("accuracy", "original_accuracy", "anomalies_kept")
    accuracy, original, anomalies = (f"{100 * found[name]:#.3g} %" for name in names)
    worst = f"{abs(decoded.values - X).max():.0f}"
    expect(page.locator("[data-number] b")).to_have_text(
        [f"{len(blob) / 1000:#.3g} kB", worst, accuracy, anomalies]
    )
    expect(page.locator("[data-number] b + small")).to_have_text(
        [
            f"original {size_text(2 * X.size)}",
            "in values from 987 to 8,050",
            f"original {original}",
            "",
        ]
    )
    picture = page.locator(".lr-frame").first
    assert picture.bounding_box()["y"] < 200 and picture.bounding_box()["width"] > 450
    for part in picture, slider(page, "Band"), download_button(page), page.get_by_role("tablist"):
        expect(part).to_be_in_viewport(ratio=1)
    is_cut = "(lines) => lines.some((line) => line.scrollWidth > line.clientWidth)"
    assert not page.locator(".lr-verdict, [data-number] p").evaluate_all(is_cut)
    assert page.evaluate(CUT_OR_OVERPRINTED) == []

    open_tab(page, "All measures")
    for name, key in ("Accuracy", "accuracy"), ("Anomalies", "anomalies_kept"):
        refitted = f"{100 * found[f'{key}_refitted']:#.3g}".rstrip(".")
        expect(measure(page, f"{name}, refitted (%)")).to_have_text(refitted)
    press(page, "Lossless")
    expect(page.locator(".lr-verdict")).to_contain_text("smaller, and no sample has changed.")


def test_data_that_is_no_image_has_four_numbers_too(page, server):
    visit(page, server, "compress?data=hilbert&size=12&order=4&aim=error&target=0.01")
    says(page, "Error of at most 0.01")
    names = page.locator("[data-number] span")
    expect(names).to_have_text(["File size", "Worst error", "PSNR", "Relative error"])
    expect(page.get_by_role("tab", name="Your classes")).to_have_count(0)


def test_a_slow_press_after_typing_saves_the_typed_target_and_nothing_moves(page):
    controls = page.locator(".lr-target :is(button, summary)").filter(visible=True)
    places = [one.bounding_box() for one in controls.all()]
    page.get_by_label(BITS).fill("0.7")
    with page.expect_download() as started:
        press_slowly(page, download_button(page))
    assert started.value.path().read_bytes() == lr.compress(RAW, bits_per_sample=0.7)
    press(page, "Pin to compare")
    expect(button(page, "Unpin")).to_be_visible()
    for value, words in (0.0001, "too small"), (8, "8 bits per sample"):
        fill(page, BITS, value)
        says(page, words)
        assert [one.bounding_box() for one in controls.all()] == places


def test_a_double_click_saves_one_file_and_pins_once(page):
    saved = []
    page.on("download", lambda download: saved.append(download.suggested_filename))
    download_button(page).dblclick(delay=60)
    button(page, "Pin to compare").dblclick(delay=60)
    _, report = take(page, "Report")
    until(page, lambda: report in saved)
    assert len(saved) == 2
    expect(button(page, "Unpin")).to_be_visible()


def test_a_refused_target_saves_nothing_and_a_good_one_then_saves_at_one_press(page):
    saved = []
    page.on("download", lambda download: saved.append(download))
    field = page.get_by_label(BITS)
    field.fill("-1")
    press_slowly(page, download_button(page))
    expect(page.get_by_text("Nothing was saved")).to_be_visible()
    says(page, "cannot be negative. Still on screen: 0.25 bits per sample.")
    expect(field).to_have_value("-1")
    expect(field).to_have_attribute("aria-invalid", "true")
    press_slowly(page, download_button(page))
    press(page, "Pin to compare")
    expect(page.get_by_text("Nothing was pinned")).to_be_visible()
    assert saved == []

    field.fill("0.3")
    with page.expect_download() as started:
        press_slowly(page, download_button(page))
    assert started.value.path().read_bytes() == lr.compress(RAW, bits_per_sample=0.3)


def test_a_search_with_no_limit_or_no_answer_leaves_the_file_as_it_was(page, server):
    visit(page, server, "compress?rows=0-11&columns=0-11&bands=0-7&aim=bound&target=5")
    says(page, "further than 5 from")
    before = take(page)
    page.get_by_label("Measure of quality").select_option("SSIM")
    expect(page.get_by_text("“SSIM” at least")).to_be_visible()
    for limit, words in ("", "Give the limit"), ("2", "tried has SSIM ≥ 2"), ("-1", "of 0 or more"):
        page.get_by_label("Limit").fill(limit)
        press(page, "Find the smallest")
        expect(page.locator(".lr-search-outcome")).to_contain_text(words)
        says(page, "further than 5 from")
        expect(download_button(page)).to_be_enabled()
        assert take(page) == before
    press(page, "Lossless")
    expect(page.locator(".lr-search-outcome")).to_be_empty()


def test_the_controls_show_the_target_in_force(page):
    until(page, lambda: len(series(page, "rate")["Size or error"]["x"]) == 9)
    weights = page.get_by_label("Noise weights")
    weights.check()
    until(page, lambda: len(series(page, "rate")["Noise weights"]["x"]) == 9)
    for curve, is_weighted in ("Size or error", False), ("Noise weights", True):
        click_file(page, curve, 2)
        says(page, f"2 bits per sample{' with noise weights' if is_weighted else ''}, nonneg")
        expect(page.get_by_label(BITS)).to_have_value("2")
        expect(weights).to_be_checked(checked=is_weighted)

    press(page, "Within the noise")
    fill(page, "Largest error, exactly", 0)
    says(page, "Lossless")
    expect(page.locator('.lr-target [aria-pressed="true"]')).to_have_text(["Bound", "Lossless"])
    expect(page.get_by_label("Unit of the bound")).to_have_value("bound")

    press(page, "Within the noise")
    says(page, "its band's noise")
    page.get_by_text("View ▾").click()
    page.get_by_label("RGB").check()
    open_tab(page, "Errors")
    page.locator(".lr-worst button").first.click()
    expect(slider(page, "Band")).to_be_visible()
    expect(page.get_by_label("RGB")).not_to_be_checked()


def test_a_curves_csv_names_its_bands_or_its_files(page, server):
    visit(page, server, f"{CROP}&bands=10-14,30&aim=size&target=2")
    says(page, "2 bits per sample")
    bands = [10, 11, 12, 13, 14, 30]
    blob, _ = take(page)
    files = pd.read_csv(save(page, "Save rate", "CSV").path()).set_index("Target")
    decoded = lr.decompress(blob).values
    assert list(files.loc["2 bits per sample"]) == pytest.approx(
        [len(blob), 8 * len(blob) / decoded.size, distance(decoded, X[..., bands])]
    )

    open_tab(page, "Errors")
    fill(page, "Row", 3)
    fill(page, "Column", 5)
    errors = decoded - X[..., bands]
    for chart, curve, values in (
        ("band-errors", "Worst", abs(errors).max((0, 1))),
        ("spectrum", "Decoded", decoded[3, 5]),
        ("pixel-error", "Decoded − original", errors[3, 5]),
    ):
        saved = save(page, f"Save {chart}", "CSV")
        assert ("row_3_column_5" in saved.suggested_filename) == (chart != "band-errors")
        table = pd.read_csv(saved.path())
        rows = table[table["Curve"] == curve]
        assert list(rows["Band"]) == bands
        np.testing.assert_allclose(rows.iloc[:, 2], values, atol=1e-3)


@pytest.mark.parametrize("has_clipboard", [True, False], ids=["secure", "plain http"])
def test_copy_gives_the_command_of_the_typed_target(page, has_clipboard, tmp_path, monkeypatch):
    if not has_clipboard:
        page.evaluate("delete Navigator.prototype.clipboard")
    bits = 0.4 if has_clipboard else 0.9
    open_tab(page, "Command")
    expect(page.get_by_role("heading", name="Make this file again")).to_be_visible()
    page.get_by_label(BITS).fill(str(bits))
    press(page, "Copy")
    expect(page.get_by_text("Copied")).to_be_visible()
    page.evaluate("document.querySelector('.lr-target').append(document.createElement('textarea'))")
    page.locator(".lr-target textarea").press("ControlOrMeta+v")
    monkeypatch.chdir(tmp_path)
    (script := tmp_path / "pasted.py").write_text(page.locator(".lr-target textarea").input_value())
    runpy.run_path(str(script))
    blob, name = take(page)
    assert (tmp_path / name).read_bytes() == blob == lr.compress(RAW, bits_per_sample=bits)


def test_the_page_says_that_the_codec_is_being_compiled(page, tmp_path):
    def command(port):
        return [sys.executable, "-c", SLOW_COMPILING, "app", "--no-browser", "--port", str(port)]

    (gate := tmp_path / "gate").touch()
    with Server(command=command, environment={"GATE": str(gate)}) as server:
        visit(page, server, CROP)
        expect(page.locator(".lr-status")).to_contain_text("compiled once after installing")
        expect(page.locator(".lr-frame")).to_be_visible()
        with page.expect_download() as started:
            download_button(page).click()
            expect(page.locator(".lr-status")).to_contain_text("The download will follow")
            gate.unlink()
        assert started.value.path().read_bytes() == lr.compress(RAW, bits_per_sample=0.25)
        expect(number(page, "File size")).to_be_visible()
        page.close()
