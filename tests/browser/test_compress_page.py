import shutil

import numpy as np
import pytest

import lrnta_core as lr
from tests.browser.driving import (
    CUT_OR_OVERPRINTED,
    chart_data,
    choose,
    curves,
    download,
    expect,
    fill,
    metric,
    pictures,
    press,
    settle,
    until,
    visit,
)
from tests.core.support import distance

RAW = lr.prepare.crop(lr.datasets.indian_pines(), (0, 50), (0, 50))


def compress(page):
    settle(page)
    page.get_by_test_id("stSidebar").get_by_role("button", name="Compress", exact=True).click()


def take(page, name):
    with page.expect_download() as started:
        page.get_by_test_id("stDownloadButton").filter(has_text=name).first.get_by_role(
            "button"
        ).click()
    return started.value.path().read_bytes()


def test_pick_a_point_compare_and_leave_with_the_file(page, server, tmp_path):
    visit(page, server, "compress?rows=0-49&columns=0-49&dark=0")
    x = lr.prepare.subtract_dark(RAW, 0).values
    until(page, lambda: len(chart_data(page, "rate-ssim")[0]["x"]) == 7)
    expect(page.locator("[data-job]")).to_have_count(0)
    dot = page.locator('[data-chart="rate-ssim"] .trace').first.locator(".point").nth(5)
    dot.hover(force=True)
    dot.click(force=True)
    expect(page.get_by_role("combobox", name="File").first).to_have_value("1 bits per sample")
    settle(page)
    blob = take(page, "Download")
    assert len(blob) == chart_data(page, "rate-ssim")[0]["x"][5] <= x.size / 8
    expect(metric(page, "File size")).to_have_text(f"{len(blob):,} B")
    expect(page.get_by_text("by clipping")).to_be_visible()
    decoded = lr.decompress(blob).values
    shown = float(metric(page, "Relative error").inner_text())
    assert shown == pytest.approx(distance(decoded, x), rel=1e-3)
    fill(page, "Row", 7)
    until(page, lambda: np.allclose(curves(page, "spectrum")[1]["y"], decoded[7, 25]))
    bands = [one["channels"][0] for one in pictures(page)]
    np.testing.assert_allclose(bands[:2], [x[..., 28], decoded[..., 28]], rtol=1e-6)
    page.get_by_label("RGB").check()
    until(page, lambda: [len(one["channels"]) for one in pictures(page)] == [3, 3, 1])

    press(page, "Export decoded")
    exported = lr.load(shutil.copy(download(page, "GeoTIFF"), tmp_path / "out.tif"))
    assert distance(exported.values, RAW.values) < shown
    page.keyboard.press("Escape")

    page.get_by_role("button", name="Apply to the whole 145").click()
    whole = lr.CompressedFile(take(page, "Download the whole"))
    assert whole.shape == (145, 145, 200) and 0.97 < whole.bits_per_sample <= 1


def test_an_error_ranks_and_a_refusal(page, server):
    visit(page, server, "compress?data=mixture&size=20&order=3&ranks=4-4-4")
    fill(page, "Bits per sample", 0.001)
    compress(page)
    expect(page.get_by_text("too small for this data")).to_be_visible()
    page.get_by_role("radio", name="Error").click()
    expect(page.get_by_text("too small for this data")).to_have_count(0)
    compress(page)
    expect(page.get_by_role("combobox", name="File").first).to_have_value("Error of at most 0.05")
    until(page, lambda: 0.045 < float(metric(page, "Relative error").inner_text()) <= 0.05)
    page.get_by_role("radio", name="Ranks").click()
    compress(page)
    expect(page.get_by_text("by the solver")).to_be_visible()
    expect(page.locator("[data-job]")).to_have_count(0)
    settle(page)
    tensor = lr.CompressedFile(take(page, "Download")).tensor
    assert tensor.ranks == (4, 4, 4) and tensor.to_dense().min() >= 0


def test_labels_of_small_files_do_not_overprint_and_each_has_its_own_name(page, server):
    visit(page, server, "compress?rows=0-11&columns=0-11")
    until(page, lambda: chart_data(page, "rate-ssim")[0]["x"][-1] > 7000)
    expect(page.locator("[data-job]")).to_have_count(0)
    settle(page)
    assert page.evaluate(CUT_OR_OVERPRINTED) == []
    names = set()
    for label in ("1 bits per sample", "2 bits per sample"):
        choose(page, "File", label)
        settle(page)
        with page.expect_download() as started:
            page.get_by_role("button", name="Download").first.click()
        names.add(started.value.suggested_filename)
    assert len(names) == 2
