"""The Compress page as the place to decide: estimates, two files, the search and the report."""

import hashlib
import io
import re

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.scenes.science.analysis import Analysis
from tests.app.browser.driving import expect, fill, pictures, press, until, upload, visit
from tests.app.browser.test_compress_page import RAW, measure, open_tab, says, series, take

CROP = "compress?rows=0-39&columns=0-39"
LABELS = lr.datasets.indian_pines_labels()
# What is on screen at the first frame after a move of the slider, and then a press on Download.
MOVE_AND_DOWNLOAD = """async ({ view }, stop) => {
    view.quality.slider.value = stop;
    view.quality.slider.dispatchEvent(new Event("input"));
    view.draw();
    const seen = [view.pictures.panels[1].shown.title, view.download.textContent];
    seen.push(view.element.querySelector(".lr-verdict").textContent);
    view.download.click();
    return seen;
}"""


def value(page, name):
    return float(measure(page, name).text_content())


def test_an_estimate_is_marked_and_close_and_the_download_is_the_real_file(page, server):
    visit(page, server, CROP)
    view = page.locator(".lrnta:has(.lr-compress)")
    until(page, lambda: view.evaluate("({ view }) => view.isReady && view.news.files.length > 8"))
    with page.expect_download() as started:
        title, label, sentence = view.evaluate(MOVE_AND_DOWNLOAD, 18)
    assert started.value.path().read_bytes() == lr.compress(RAW, bits_per_sample=0.6)
    assert (title, label) == ("≈ Decoded", "Download")
    ratio, error = re.fullmatch(
        r"≈ (.+) times smaller, for an error of ≈ (.+) %.", sentence
    ).groups()
    assert float(ratio) == pytest.approx(16 / 0.6, rel=0.1)
    assert float(error) == pytest.approx(100 * value(page, "Relative error"), rel=0.1)
    expect(page.locator(".lr-estimate")).to_have_count(0)
    until(page, lambda: "aim=size&target=0.6" in page.url)


def test_two_files_under_a_swipe_the_smallest_that_keeps_a_measure_and_its_report(page, server):
    visit(page, server, f"{CROP}&aim=noise&target=2")
    says(page, "further than 2 × its band's noise")
    press(page, "Pin to compare")
    expect(page.get_by_text("Unpin")).to_be_visible()
    press(page, "Size")
    page.get_by_label("Noise weights").check()
    says(page, "0.25 bits per sample with noise weights")
    blobs = [lr.compress(RAW, max_error="2noise"), take(page)[0]]
    assert blobs[1] == lr.compress(RAW, bits_per_sample=0.25, weights="noise")
    analysis = Analysis(RAW, LABELS[:40, :40])
    maps = [analysis.maps(lr.decompress(blob)) for blob in blobs]
    page.get_by_label("Show", exact=True).select_option("Classes")
    classes = [one["classes"] for one in maps]
    until(page, lambda: np.array_equal([one["channels"][0] for one in pictures(page)], classes))
    found = analysis.measures(maps[1])
    assert value(page, "Classes changed (%)") == pytest.approx(100 * found["classes_changed"], 0.01)

    page.get_by_label("Show", exact=True).select_option("Anomalies")
    until(page, lambda: [(one["channels"][0] >= 1).sum() for one in pictures(page)] == [100, 100])
    left, right = (one["channels"][0] >= 1 for one in pictures(page))
    assert (left != right).any()

    page.get_by_label("Measure of quality").select_option("anomalies_kept")
    fill(page, "Limit", 60)
    press(page, "Find the smallest")
    expect(page.get_by_text("the smallest with Anomalies kept (%) ≥ 60")).to_be_visible()
    blob, name = take(page)
    curve = series(page, "rate")
    kept = [x for key in curve if key for x, y in zip(curve[key]["x"], curve[key]["y"]) if y >= 60]  # noqa: B905
    assert 8 * len(blob) / RAW.values.size == min(kept)
    anomalies = round(100 * lr.assess(RAW, lr.decompress(blob))["anomalies_kept"])
    assert value(page, "Anomalies kept (%)") == anomalies >= 60

    report = take(page, "Report")[0].decode()
    command = page.locator(".lr-file-commands code").first.text_content()
    for part in (name, hashlib.sha256(blob).hexdigest(), command, "Signature", f"<td>{anomalies}"):
        assert part in report
    assert "Every sample within 2 × its band's noise" in report and "null" not in report
    assert page.locator(".lr-verdict").inner_text() in report
    assert "<script" not in report and report.count('src="data:') == report.count("<img") == 3


def test_a_label_map_of_ones_own_and_a_slow_target_cancelled(page, server):
    def saved(array):
        np.save(file := io.BytesIO(), array)
        return file.getvalue()

    visit(page, server, f"{CROP}&aim=counts&target=3")
    says(page, "further than 3 counts")
    open_tab(page, "Your classes")
    expect(page.locator("input[type=file]")).to_be_attached()
    upload(page, {"wrong.npy": saved(LABELS[:100])})
    expect(page.get_by_text("The label map is 100 × 145")).to_be_visible()
    press(page, "Close")
    expect(page.get_by_text("The label map is")).to_have_count(0)
    upload(page, {"mine.npy": saved(np.minimum(LABELS, 3))})
    expect(page.get_by_role("tabpanel").get_by_text("the labels in mine.npy")).to_be_visible()
    page.get_by_label("Show", exact=True).select_option("Classes")
    until(page, lambda: set(np.unique(pictures(page)[1]["channels"][0])) == {2, 3})

    visit(page, server, "compress?aim=ranks&target=100-100-40")
    press(page, "Cancel")
    says(page, "Choose a target")
    expect(page.locator('.lr-target [aria-pressed="true"]')).to_have_count(0)
