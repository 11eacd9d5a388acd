import shutil

import numpy as np
import pytest

import lrnta_core as lr
from tests.browser.driving import (
    chart_data,
    download,
    expect,
    fill,
    metric,
    press,
    settle,
    until,
    visit,
)
from tests.core.support import distance

RAW = lr.prepare.crop(lr.datasets.indian_pines(), (0, 50), (0, 50))


def compress(page):
    settle(page)
    page.get_by_test_id("stSidebar").get_by_role("button", name="Compress").click()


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
    expect(page.get_by_test_id("stProgress")).to_have_count(0)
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
    until(page, lambda: np.allclose(chart_data(page, "decoded-spectrum")[1]["y"], decoded[7, 25]))
    bands = [t["z"] for t in chart_data(page, "before-after") if t["type"] == "heatmap"]
    np.testing.assert_allclose(bands[:2], [x[..., 28], decoded[..., 28]], rtol=1e-6)
    page.get_by_text("Composite", exact=True).click()
    until(page, lambda: [t["type"] for t in chart_data(page, "before-after")].count("image") == 2)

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
    compress(page)
    expect(page.get_by_role("combobox", name="File").first).to_have_value("Error of at most 0.05")
    until(page, lambda: 0.045 < float(metric(page, "Relative error").inner_text()) <= 0.05)
    page.get_by_role("radio", name="Ranks").click()
    compress(page)
    expect(page.get_by_text("by the solver")).to_be_visible()
    expect(page.get_by_test_id("stProgress")).to_have_count(0)
    settle(page)
    tensor = lr.CompressedFile(take(page, "Download")).tensor
    assert tensor.ranks == (4, 4, 4) and tensor.to_dense().min() >= 0
