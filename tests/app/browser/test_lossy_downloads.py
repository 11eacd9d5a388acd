"""The app never lets a lossy copy pass for its original."""

import zipfile

import lrnta_core as lr
from tests.app.browser.driving import expect, go_to, press, save, upload, visit

X = lr.datasets.indian_pines().values[:20, :22, :12].astype("u2")


def test_the_data_page_says_that_a_file_is_a_lossy_copy(page, server):
    visit(page, server, "data?data=hilbert&size=8")
    upload(page, {"scene.lrnta": lr.compress(X, max_error=3)})
    expect(page.get_by_text("This is a lossy copy")).to_contain_text("by more than 3")


def test_an_envi_download_does_not_unzip_over_its_source(page, server, tmp_path):
    files = lr.export(X, tmp_path / "scene.hdr")
    visit(page, server, "data?data=hilbert&size=8")
    upload(page, {path.name: path.read_bytes() for path in files})
    expect(page.get_by_text("20 × 22 × 12").first).to_be_visible()
    go_to(page, "Compress")
    press(page, "Within the noise")
    expect(page.get_by_text("No sample is further")).to_be_visible()
    download = save(page, "Export decoded", "ENVI (.zip)")
    stem = download.suggested_filename.removesuffix(".zip")
    assert stem.startswith("scene_") and stem.endswith("_lossy")
    with zipfile.ZipFile(download.path()) as archive:
        assert archive.namelist() == [f"{stem}.hdr", f"{stem}.img"]
