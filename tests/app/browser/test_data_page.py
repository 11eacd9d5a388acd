import io
import re
import sys
import zipfile

import numpy as np
import pytest
import scipy.io

import lrnta_core as lr
from tests.app.browser.driving import (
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
    metric,
    number,
    pictures,
    press,
    slider,
    until,
    upload,
    visit,
)
from tests.app.browser.plotly_charts import traces

CUBE = np.maximum(np.random.default_rng(0).normal(size=(24, 30, 14)), 0)


def header(rows, columns, bands, code, more=""):
    sizes = f"lines = {rows}\nsamples = {columns}\nbands = {bands}\n"
    return f"ENVI\n{sizes}data type = {code}\ninterleave = bip\nbyte order = 0\n{more}".encode()


def test_envi_with_no_data_then_a_broken_file_that_changes_nothing(page, server):
    values = CUBE.copy()
    values[0], values[5, 5, 5] = -9999, -0.5
    name = "a_b_ *c* `d` $e$ www.example.invalid :red[f]"
    files = {
        f"{name}.hdr": header(24, 30, 14, 5, "data ignore value = -9999\n"),
        f"{name}.img": values.tobytes(),
    }
    visit(page, server, "data?data=hilbert&size=8")
    upload(page, files)
    expect(metric(page, "Shape")).to_have_text("24 × 30 × 14")
    expect(metric(page, "No-data entries")).to_have_text("420")
    expect(metric(page, "Negative entries")).to_have_text("1")
    title = page.locator(".st-key-heading strong")
    assert title.inner_text().replace("\u2060", "") == name and title.locator("*").count() == 0
    until(page, lambda: np.allclose(curves(page, "spectrum")[0]["y"], CUBE[12, 15]))

    go_to(page, "Explore")
    press(page, "Step")
    expect(page.get_by_text("Paused at iteration 1:")).to_be_visible()
    assert page.url.endswith("?data=file"), "a link cannot carry a file"
    go_to(page, "Data")
    upload(page, {"cut.hdr": header(24, 30, 14, 5), "cut.img": values.tobytes()[:999]})
    expect(page.get_by_test_id("stAlertContentError")).to_contain_text("cut.")
    expect(metric(page, "Shape")).to_have_text("24 × 30 × 14")
    go_to(page, "Explore")
    expect(page.get_by_text("Paused at iteration 1:")).to_be_visible()


def test_a_guess_in_a_zip_is_shown_and_can_be_changed(page, server):
    mat, archive = io.BytesIO(), io.BytesIO()
    scipy.io.savemat(mat, {"before": CUBE, "after": CUBE + 1})
    with zipfile.ZipFile(archive, "w") as opened:
        opened.writestr("pair.mat", mat.getvalue())
    visit(page, server, "data?data=hilbert&size=8")
    upload(page, {"pair.zip": archive.getvalue()})
    expect(page.get_by_text("so this is a guess")).to_be_visible()
    until(page, lambda: float(metric(page, "Lowest").inner_text()) in (0, 1))
    other = "after" if metric(page, "Lowest").inner_text() == "0" else "before"
    choose(page, "Variable", other)
    expect_value(page.get_by_role("combobox", name="Variable", exact=True), other)
    until(page, lambda: (float(metric(page, "Lowest").inner_text()) == 1) == (other == "after"))
    choose(page, "Band axis", "Axis 0")
    expect(metric(page, "Shape")).to_have_text("30 × 14 × 24")


@pytest.mark.thorough
def test_preparing_and_generating(page, server):
    visit(page, server, "data")
    expect(metric(page, "Lowest")).to_have_text("0")
    until(page, lambda: [len(one["channels"]) for one in pictures(page)] == [1, 3])
    fill(page, "Bands", "0-9, 20")
    expect(metric(page, "Shape")).to_have_text("145 × 145 × 11")
    page.get_by_role("slider", name=re.compile("Rows")).first.press("ArrowRight")
    expect(metric(page, "Shape")).to_have_text("144 × 145 × 11")
    page.get_by_text("Scale to a maximum of 1").click()
    expect(metric(page, "Highest")).to_have_text("1")
    page.get_by_text("Subtract dark", exact=True).click()
    expect(metric(page, "Lowest")).not_to_have_text("0")
    until(page, lambda: [len(t["y"]) for t in traces(page, "singular-values")] == [144, 145, 11])
    fill(page, "Bands", "300")
    expect(page.get_by_text("'300' is not a band")).to_be_visible()

    page.get_by_text("Hilbert tensor", exact=True).click()
    expect(metric(page, "Shape")).to_have_text("128 × 128 × 128")
    fill(page, "Order", 5)
    expect(page.get_by_text("Lower the size or the order")).to_be_visible()
    fill(page, "Size", 6)
    expect(metric(page, "Shape")).to_have_text("6 × 6 × 6")
    fill(page, "Order", 5)
    expect(metric(page, "Shape")).to_have_text("6 × 6 × 6 × 6 × 6")


@pytest.mark.thorough
def test_a_large_cube_is_previewed_and_tuned_whole(page, server, tmp_path):
    shape = (1200, 700, 40)
    rng = np.random.default_rng(1)
    image = np.outer(rng.integers(0, 9, 1200), rng.integers(0, 9, 700)).astype("u1")
    (image[:, :, None] * rng.integers(1, 4, 40).astype("u1")).tofile(tmp_path / "line.img")
    (tmp_path / "line.hdr").write_bytes(header(*shape, 1))
    visit(page, server, "data")
    page.get_by_text("A path on this computer").click()
    fill(page, "A file, a folder or a zip", tmp_path / "line.hdr")
    expect(page.get_by_text("stays on disk. Only what is shown is read")).to_be_visible()
    until(page, lambda: 200 < pictures(page)[0]["shape"][0] < 1200)
    for _ in range(8):
        page.get_by_role("button", name="Zoom in").click()
    factor = np.fromfile(tmp_path / "line.img", "u1").reshape(shape)[586:614, 341:359, 5]
    until(page, lambda: np.array_equal(pictures(page)[0]["channels"][0], factor))

    go_to(page, "Explore")
    expect(page.locator(".lr-standing progress")).to_be_visible()
    until(page, lambda: curves(page, "frontier")[0]["x"])
    expect(page.locator(".lr-standing progress")).to_be_hidden()
    press(page, "Smallest at this error")
    expect(page.get_by_text(ZERO)).to_be_visible()
    assert float(number(page, "Relative error").text_content()) < 1e-6
    assert page.locator(".lr-pictures").first.evaluate("(e) => e.pictures.view.sizes") == [
        1200,
        700,
    ]
    expect(button(page, "Reset")).to_be_enabled()
    press(page, "Reset")

    go_to(page, "Compress")
    expect(page.get_by_text("to compress the whole cube")).to_be_visible()
    press(page, "Size")
    expect(number(page, "File size")).to_be_visible(timeout=240_000)
    until(page, lambda: pictures(page)[1]["title"] == "Decoded")


@pytest.mark.parametrize(
    ("flags", "offered"),
    [
        (["--no-browser"], 0),
        pytest.param([], 1, marks=pytest.mark.thorough),
        pytest.param(["--no-browser", "--allow-paths"], 1, marks=pytest.mark.thorough),
    ],
)
def test_paths_are_offered_by_how_the_server_was_started(page, monkeypatch, flags, offered):
    """The request is the same each time, and as a plain reverse proxy would pass it on."""
    monkeypatch.delenv("LRNTA_ALLOW_PATHS", raising=False)
    monkeypatch.setenv("STREAMLIT_SERVER_HEADLESS", "false")  # as on a desktop
    monkeypatch.setenv("BROWSER", "true")

    def command(port):
        return [sys.executable, "-m", "lrnta_core", "app", "--port", str(port), *flags]

    with Server(command=command) as server:
        visit(page, server, "data?data=hilbert&size=8")
        expect(page.get_by_text("Upload files")).to_be_visible()
        expect(page.get_by_text("A path on this computer")).to_have_count(offered)
        page.close()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def heading(page):
    return page.locator(".st-key-heading")


SLOW_LOADING = """
import os, time
from lrnta_core.cli import main
from lrnta_core.app.session.recipe import File
def gated(file, load=File.load):
    while os.path.exists(os.environ["GATE"]):
        time.sleep(0.02)
    return load(file)
File.load = gated
main()
"""


@pytest.mark.thorough
def test_a_change_of_data_goes_on_whichever_page_is_open(page, tmp_path):
    (gate := tmp_path / "gate").touch()

    def command(port):
        return [sys.executable, "-c", SLOW_LOADING, "app", "--no-browser", "--port", str(port)]

    with Server(command=command, environment={"GATE": str(gate)}) as server:
        visit(page, server, "data?data=hilbert&size=8")
        upload(page, {"mine.npy": npy(CUBE)})
        for title in ("Compare", "Compress", "Data", "Compress"):
            expect(heading(page)).to_contain_text("Loading mine.npy")
            go_to(page, title)
            expect(page.locator(".lr-pictures")).to_have_count(0)
            expect(page.get_by_role("button", name="Download")).to_have_count(0)
        gate.unlink()
        expect(heading(page)).to_contain_text("mine, 24 × 30 × 14")
        until(page, lambda: pictures(page)[0]["shape"] == [24, 30])
        page.close()


def test_a_doubtful_band_axis_and_a_fill_are_asked_about_on_every_page(page, server):
    values = lr.datasets.indian_pines().values[:40, :40, :12].transpose(2, 0, 1).astype("i2")
    values[:, :2] = -9999
    visit(page, server, "data?data=hilbert&size=8")
    upload(page, {"mine.npy": npy(values)})
    expect(page.get_by_text("Which axis holds the bands?")).to_be_visible()
    expect(page.get_by_text("Subtract dark", exact=True)).to_have_count(0)
    go_to(page, "Compress")
    expect(page.locator(".lr-pictures")).to_have_count(0)
    press(page, "Axis 0, of length 12")
    expect(page.get_by_text("Does -9999 mean no-data?")).to_be_visible()
    go_to(page, "Data")
    expect(page.get_by_text("no_data=")).to_have_count(0)
    press(page, "It is a measurement")
    expect_value(page.get_by_label("No-data value", exact=True), "nan")
    expect(metric(page, "Lowest")).to_have_text("-9999")
    expect(page.get_by_test_id("stAlertContentWarning")).to_have_count(0)
    fill(page, "No-data value", "")
    press(page, "Treat -9999 as no-data")
    expect(metric(page, "No-data entries")).to_have_text("960")
    page.get_by_text("Subtract dark", exact=True).click()
    expect(metric(page, "Lowest")).to_have_text("0")
    fill(page, "No-data value", "0,5")
    expect(page.get_by_text("is not a number")).to_be_visible()


def test_a_file_made_with_dark_subtracted_says_which_units_are_shown(page, server):
    blob = lr.compress(lr.prepare.subtract_dark(CUBE + 100), ranks=3)
    visit(page, server, "data?data=hilbert&size=8")
    upload(page, {"mine.lrnta": blob})
    expect(heading(page)).to_contain_text("24 × 30 × 14, dark subtracted")
    expect(page.get_by_test_id("stAlertContentInfo")).to_contain_text("in their original units")


def test_an_upload_is_not_mixed_with_the_one_before(page, server):
    visit(page, server, "data?data=hilbert&size=8")
    slow = []
    page.route("**/upload/data", lambda route: route.continue_() if slow else slow.append(route))
    upload(page, {"slow.npy": npy(np.ones((9, 9, 9)))})
    until(page, lambda: slow)
    upload(page, {"small.npy": npy(CUBE)})
    expect(heading(page)).to_contain_text("small, 24 × 30 × 14")
    upload(page, {"bad.npy": bytes(10**6)})
    expect(page.get_by_test_id("stAlertContentError")).to_contain_text("bad.npy")
    fill(page, "Bands", "0-4")
    expect(heading(page)).to_contain_text("small, 24 × 30 × 5")
    expect(page.get_by_test_id("stAlertContentError")).to_have_count(0)
    upload(page, {"pair.hdr": header(24, 30, 14, 5)})
    expect(page.get_by_test_id("stAlertContentError")).to_contain_text("data file of pair.hdr")
    upload(page, {"pair.img": CUBE.tobytes()})
    expect(heading(page)).to_contain_text("pair, 24 × 30 × 14")


def test_a_file_comes_back_with_its_preparation_ranks_and_runs(page, server):
    visit(page, server, "data?data=hilbert&size=8")
    upload(page, {"mine.npy": npy(CUBE)})
    expect(heading(page)).to_contain_text("mine")
    go_to(page, "Explore")
    full_speed(page)
    fill(page, "Rank of bands, exactly", 9)
    expect(page.get_by_text(ZERO)).to_be_visible()
    go_to(page, "Data")
    fill(page, "Bands", "0-4")
    expect(heading(page)).to_contain_text("24 × 30 × 5")
    go_to(page, "Compare")
    press(page, "Queue this run")
    expect(page.locator(".lr-table thead").first).to_contain_text("Tucker (7, 9, 5)")
    expect(page.locator(".lr-table tbody").first).to_contain_text("Strict")

    for way_back in ("button", "upload"):
        go_to(page, "Data")
        page.get_by_text("Hilbert tensor", exact=True).click()
        expect(heading(page)).to_contain_text("8 × 8 × 8")
        page.get_by_text("Upload files", exact=True).click()
        expect(button(page, "Back to mine.npy")).to_be_visible()
        if way_back == "button":
            press(page, "Back to mine.npy")
        else:
            upload(page, {"mine.npy": npy(CUBE)})
        expect(heading(page)).to_contain_text("mine, 24 × 30 × 5, some bands")
        go_to(page, "Compare")
        expect(page.get_by_text("1 of 1 finished")).to_be_visible()
    go_to(page, "Data")
    fill(page, "Bands", "")
    go_to(page, "Explore")
    expect(slider(page, "Rank of bands")).to_have_value("9")


def test_bands_rows_and_columns_keep_the_files_numbers(page, server):
    visit(page, server, "data?bands=20-99,150-197&rows=10-59&dark=off")
    pines = lr.datasets.indian_pines()
    slider(page, "Band").fill("10")
    fill(page, "Row", 12)
    for title in ("Data", "Explore"):
        go_to(page, title)
        expect(page.get_by_text("Band 30 (697 nm)")).to_be_visible()
        expect(page.get_by_text("Spectrum at row 12, column 72")).to_be_visible()
        until(page, lambda: curves(page, "spectrum")[0]["y"][10] == pines.values[12, 72, 30])
        assert curves(page, "spectrum")[0]["gaps"] == [11, 74, 80, 100, 102]
        line = page.locator('[data-curve="spectrum"] .lr-drawing path[stroke-width="1.6"]').first
        assert line.get_attribute("d").count("M") == 6
