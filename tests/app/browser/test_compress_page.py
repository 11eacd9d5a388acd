import io
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lrnta_core as lr
from lrnta_core.cli import main
from tests.app.browser.driving import (
    CUT_OR_OVERPRINTED,
    curves,
    expect,
    fill,
    go_to,
    metric,
    pictures,
    press,
    save,
    slider,
    until,
    upload,
    visit,
)
from tests.method.support import distance

RAW = lr.prepare.crop(lr.datasets.indian_pines(), (0, 40), (0, 40))
X = RAW.values


def take(page, name="Download"):
    with page.expect_download() as started:
        page.get_by_role("button", name=name).first.click()
    return started.value.path().read_bytes(), started.value.suggested_filename


def says(page, words):
    expect(page.locator(".lr-status")).to_contain_text(words)
    expect(page.locator('.lr-status:has-text("…")')).to_have_count(0)


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()
    expect(page.get_by_role("tabpanel", name=name)).to_be_visible()


def measure(page, name):
    """The locator of this file's cell in the table of all measures."""
    return page.locator(f'[data-measure="{name}"] td').first


def click_file(page, curve, bits):
    """Click the dot of the rate curve's file that is nearest to this size."""
    one = series(page, "rate")[curve]
    k = np.abs(np.array(one["x"]) - bits).argmin()
    to_pixels = "({ chart: { drawn } }, [x, y]) => ({ x: drawn.toX(x), y: drawn.toY(y) })"
    place = page.locator('[data-curve="rate"]').evaluate(to_pixels, [one["x"][k], one["y"][k]])
    page.locator('[data-curve="rate"] .lr-plot').click(position=place)


def series(page, key):
    return {one["name"]: one for one in curves(page, key)}


def test_what_is_shown_is_the_file_against_the_data_as_given(page, server, tmp_path):
    visit(page, server, "compress?rows=0-39&columns=0-39&dark=5")
    until(page, lambda: len(series(page, "rate")["Size or error"]["x"]) == 9)
    assert page.evaluate(CUT_OR_OVERPRINTED) == []
    _, first_name = take(page)
    click_file(page, "Size or error", 1)
    says(page, "1 bits per sample, nonnegative by clipping")
    blob, name = take(page)
    assert 0.97 < 8 * len(blob) / X.size <= 1 and name != first_name
    open_tab(page, "All measures")
    expect(measure(page, "File size")).to_have_text(f"{len(blob):,} B")
    decoded = lr.decompress(blob).values
    errors = decoded - X
    shown = [float(measure(page, name).inner_text()) for name in ("Relative error", "Worst error")]
    assert shown == pytest.approx([distance(decoded, X), abs(errors).max()], rel=1e-3)
    open_tab(page, "Errors")
    assert page.evaluate(CUT_OR_OVERPRINTED) == []
    bands = series(page, "band-errors")
    np.testing.assert_allclose(bands["RMSE"]["y"], np.sqrt((errors**2).mean((0, 1))))
    np.testing.assert_allclose(bands["Noise"]["y"], lr.noise(X))

    def ndvi(cube):
        near, red = (cube[..., abs(RAW.wavelengths - nm).argmin()] for nm in (850, 660))
        return (near - red) / (near + red)

    cosines = np.vecdot(X, decoded) / np.sqrt(np.vecdot(X, X) * np.vecdot(decoded, decoded))
    open_tab(page, "Maps")
    maps = [abs(errors).max(2), np.degrees(np.arccos(cosines)), ndvi(X), ndvi(decoded)]
    until(
        page,
        lambda: np.allclose(
            [one["channels"][0] for one in pictures(page, 1)[:4]], maps, 1e-4, 1e-6
        ),
    )
    assert pictures(page, 1)[3]["title"] == "NDVI after"
    np.testing.assert_allclose(
        [one["channels"][0] for one in pictures(page)], [X[..., 28], decoded[..., 28]], 1e-6
    )

    open_tab(page, "Errors")
    page.locator(".lr-worst button").first.click()
    row, column, band = np.unravel_index(abs(errors).argmax(), X.shape)
    expect(slider(page, "Band")).to_have_value(str(band))
    until(page, lambda: np.allclose(curves(page, "spectrum")[1]["y"], decoded[row, column]))

    press(page, "Error")
    fill(page, "Relative error, exactly", 0.002)
    says(page, "Error of at most 0.002,")
    exported = shutil.copy(save(page, "Export decoded", "GeoTIFF").path(), tmp_path / "out.tif")
    assert 0.0019 < distance(lr.load(exported).values, X) <= 0.002

    press(page, "Bound")
    slider(page, "Quality").press("End")
    says(page, "Lossless")
    slider(page, "Quality").press("ArrowLeft")
    says(page, "further than 1 from")


def test_explores_ranks_come_in_one_click_and_a_refusal_goes_with_its_cause(page, server):
    visit(page, server, "?data=mixture&size=20&order=3&ranks=4-4-4")
    press(page, "Compress at these ranks")
    says(page, "by the solver")
    blob, _ = take(page)
    tensor = lr.CompressedFile(blob).tensor
    assert tensor.ranks == (4, 4, 4) and tensor.to_dense().min() >= 0
    assert series(page, "rate")["Explore's ranks"]["x"] == [8 * len(blob) / 20**3]
    slider(page, "Quality").press("ArrowLeft")
    says(page, "Tucker (3, 3, 3), nonnegative")
    press(page, "Size")
    fill(page, "Bits per sample, exactly", 0.001)
    says(page, "too small for this data")
    press(page, "Error")
    says(page, "Error of at most 0.02, nonnegative")
    press(page, "Ranks")
    says(page, "Tucker (3, 3, 3), nonnegative")
    page.get_by_label("Format").select_option("Tensor train")
    says(page, "Strict TT")
    assert series(page, "rate")["Explore's ranks"]["x"] == [8 * len(take(page)[0]) / 20**3]
    assert isinstance(lr.CompressedFile(take(page)[0]).tensor, lr.TensorTrain)
    until(page, lambda: "aim=ranks" in page.url)
    lagging = page.url
    press(page, "Error")
    says(page, "Error of at most 0.02, nonnegative")
    page.evaluate("(url) => history.replaceState(null, '', url)", lagging)
    page.reload()
    says(page, "Error of at most 0.02, nonnegative")

    press(page, "Ranks")
    page.get_by_label("Format").select_option("Tucker")
    says(page, "Strict Tucker")
    for rank, aim in (6, "Error"), (5, "Ranks"):
        press(page, aim)
        go_to(page, "Explore")
        fill(page, "Rank of mode 1, exactly", rank)
        until(page, lambda: f"ranks={rank}-4-4" in page.url)  # noqa: B023
        go_to(page, "Compress")
        press(page, "Ranks")
        says(page, f"Tucker ({rank}, 4, 4), nonnegative")
    page.get_by_label("Format").select_option("Tensor train")
    assert isinstance(lr.CompressedFile(take(page)[0]).tensor, lr.TensorTrain)


def run_shown_command(page):
    """Exactly as shown. Gives the file that it wrote."""
    open_tab(page, "Command")
    _, *command = shlex.split(page.locator(".lr-file-commands code").first.inner_text())
    assert main(command) == 0
    return Path(command[-1])


def test_the_command_makes_the_same_file(page, server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path,) = lr.export(X[:20, :20, :30].astype("u2"), "my scene; <b>.tif")
    visit(page, server, "data?data=hilbert&size=8")
    upload(page, {path.name: path.read_bytes()})
    expect(metric(page, "Shape")).to_have_text("20 × 20 × 30")
    fill(page, "Bands", "2-9, 20")
    expect(metric(page, "Shape")).to_have_text("20 × 20 × 9")
    page.get_by_text("Subtract dark", exact=True).click()
    go_to(page, "Compress")
    for choice, words in ("Within the noise", "its band's noise"), ("Ranks", "by the solver"):
        press(page, choice)
        says(page, words)
        made = run_shown_command(page)
        assert (made.read_bytes(), made.name) == take(page)

    go_to(page, "Data")
    upload(page, {made.name: made.read_bytes()})
    expect(page.locator(".st-key-heading")).not_to_contain_text("some bands")
    go_to(page, "Compress")
    expect(page.get_by_text("that this file was stored with")).to_be_visible()
    press(page, "Lossless")
    says(page, "Lossless: every bit")
    assert run_shown_command(page).read_bytes() == take(page)[0]


def test_a_file_asked_for_at_once_is_the_one_that_the_controls_ask_for(page, server):
    def error(blob):
        return abs(lr.decompress(blob).values - X).max()

    visit(page, server, "compress?rows=0-39&columns=0-39")
    press(page, "Bound")
    fill(page, "Largest error, exactly", 20)
    says(page, "further than 20 from")
    field = page.get_by_label("Largest error, exactly")
    field.fill("2")
    assert abs(np.load(save(page, "Export decoded", "NumPy").path()) - X).max() == 2
    open_tab(page, "Errors")
    field.fill("7")
    table = pd.read_csv(save(page, "Save band-errors", "CSV").path())
    assert table[table["Curve"] == "Worst"].iloc[:, 2].max() == 7
    field.fill("")
    assert error(take(page)[0]) == 7
    expect(field).to_have_value("7")

    in_one_go = "(names) => names.forEach((name) => [...document.querySelectorAll('.lrnta button')].find((one) => one.textContent.startsWith(name)).click())"  # noqa: E501
    with page.expect_download() as started:
        page.evaluate(in_one_go, ["Lossless", "Download"])
    assert error(started.value.path().read_bytes()) == 0
    says(page, "without the pixels outside the crop")

    saved = []
    page.on("download", lambda download: saved.append(download))
    field.fill("1e6")
    page.get_by_role("button", name="Download").first.click()
    expect(page.get_by_text("Nothing was saved, as that file was not made")).to_be_visible()
    expect(page.locator(".lr-status")).to_have_attribute("data-kind", "error")
    says(page, "would keep nothing of values that run from 987 to 8045")
    expect(page.get_by_role("button", name="Download").first).to_be_disabled()
    press(page, "Lossless")
    says(page, "Lossless for")
    page.evaluate(in_one_go, ["Within the noise", "Download", "Lossless"])
    expect(page.get_by_text("Nothing was saved, as the choice changed")).to_be_visible()
    assert saved == []


def test_what_lossless_would_lose_is_named_and_bad_bands_blank_nothing_else(page, server):
    header = "ENVI\nsamples = 9\nlines = 8\nbands = 2\ndata type = 4\ninterleave = bip\n"
    header += "byte order = 0\ndata gain values = {0.0001, 0.0001}\n"
    visit(page, server, "data?data=hilbert&size=8")
    upload(page, {"a.hdr": header.encode(), "a.img": (X[:8, :9, :2] / 7).astype("<f4").tobytes()})
    expect(metric(page, "Shape")).to_have_text("8 × 9 × 2")
    go_to(page, "Compress")
    press(page, "Lossless")
    says(page, "Lossless: every bit")
    page.get_by_text("Export decoded").click()
    press(page, "NumPy")
    expect(page.get_by_text("would not be lossless")).to_contain_text("GeoTIFF")

    cube = X[:20, :20, :60] / 1e4
    cube[..., 20:28] = np.nan  # among them the one nearest to 660 nm
    file = io.BytesIO()
    np.savez(file, cube=cube, labels=np.ones((20, 20), "u1"), wavelengths=RAW.wavelengths[:60])
    go_to(page, "Data")
    upload(page, {"scene.npz": file.getvalue()})
    expect(metric(page, "Shape")).to_have_text("20 × 20 × 60")
    go_to(page, "Compress")
    press(page, "Bound")
    says(page, "No sample is further than")
    slider(page, "Quality").press("Home")
    says(page, "No sample is further than 0.0")
    slider(page, "Band").fill("22")
    open_tab(page, "Maps")
    expect(page.locator('[data-blank="No data here"]')).to_have_count(2)
    near, red = cube[..., abs(RAW.wavelengths - 850).argmin()], cube[..., 28]
    until(
        page,
        lambda: np.allclose(
            pictures(page, 1)[2]["channels"][0], (near - red) / (near + red), 0, 1e-6
        ),
    )
    assert pictures(page, 1)[2]["title"] == "NDVI before"
    expect(page.locator('.lr-maps [data-blank=""]')).to_have_count(5)
    press(page, "Lossless")
    says(page, "without the other arrays (labels)")
    expect(page.locator(".lr-status")).to_have_attribute("data-kind", "warning")
