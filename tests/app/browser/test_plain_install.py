"""What a user gets: the wheel with no extra, away from the checkout."""

import subprocess
import zipfile

import numpy as np
import psutil
import pytest
import rasterio
import rasterio.shutil
import xarray

import lrnta_core as lr
from tests.app.browser.driving import (
    Server,
    expect,
    go_to,
    metric,
    press,
    run_to_zero,
    save,
    until,
    visit,
)
from tests.scenes.io.helpers import CUBE, GRID, PLACE, WAVELENGTHS, write_gdal, write_mat73

COLOUR = "element => getComputedStyle(element).color"
COMMANDS = """
import sys
import lrnta_core as lr
from lrnta_core.cli import main
for k, name in enumerate(sys.argv[1:]):
    suffix = ["tif", "hdr", "nc", "mat"][k % 4]
    assert main(["info", name]) == 0
    assert main(["approximate", name, "--ranks", "2", "--iterations", "5", "-o", f"{k}.npz"]) == 0
    assert main(["compress", name, f"{k}.lrnta", "--relative-error", "0.1"]) == 0
    assert main(["decompress", f"{k}.lrnta", f"{k}.{suffix}"]) == 0
    # A file passes as a whole only if its source holds no other array.
    origin = lr.load(name).origin
    assert main(["verify", f"{k}.lrnta", name]) == (1 if origin.left_out else 0)
    if origin.left_out:
        assert main(["verify", f"{k}.lrnta", name, "--variable", origin.variable]) == 0
import xarray
assert xarray.open_dataarray("0.lrnta").ndim == 3
"""
REAL_FILES = {
    "jasperRidge2_R198.mat": ([], None),
    "corn-kernel-hyperspectral.hdr": (["corn-kernel-hyperspectral.raw"], None),
    "enmap_potsdam_tile_64_0.tif": ([], (32633, 364095, 5809965)),
    "Unevenly_spaced_time_series.nc": ([], (32632, 733200, 4974900)),
}


def place_of(path):
    with rasterio.open(path) as raster:
        return raster.crs and (raster.crs.to_epsg(), raster.transform.c, raster.transform.f)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_every_command_on_a_file_of_each_format(plain_install, tmp_path):
    scene = lr.Dataset(CUBE, WAVELENGTHS, georeference=PLACE)
    names = [lr.export(scene, tmp_path / f"a.{end}")[0] for end in ("hdr", "nc", "mat", "npy")]
    write_gdal(tmp_path / "b.tif", compress="zstd", **GRID).close()
    rasterio.shutil.copy(tmp_path / "b.tif", tmp_path / "b.nc", driver="netCDF")
    for name, driver in ("b.jp2", "JP2OpenJPEG"), ("c.img", "HFA"):
        rasterio.shutil.copy(tmp_path / "b.tif", tmp_path / name, driver=driver)
    write_gdal(tmp_path / "b.png", CUBE[..., :3], "PNG", **GRID).close()
    write_mat73(tmp_path / "b.mat", {"cube": CUBE})
    xarray.Dataset({"v": (("y", "x", "band"), CUBE)}).to_zarr(tmp_path / "b.zarr")
    (tmp_path / "b.h5").write_bytes((tmp_path / "b.mat").read_bytes()[512:])
    np.savez(tmp_path / "b.npz", cube=CUBE)
    np.savetxt(tmp_path / "b.csv", np.tile(CUBE[0], (300, 2)), delimiter=",")
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.write(tmp_path / "b.tif", "b.tif")
    names += ["b.tif", "b.nc", "b.jp2", "c.img", "b.png", "b.mat", "b.zarr", "b.h5", "b.npz"]
    names += ["b.csv", "b.zip", "0.lrnta"]
    subprocess.run([plain_install / "python", "-c", COMMANDS, *names], cwd=tmp_path, check=True)
    for name in ("0.tif", "1.img", "4.tif", "5.img", "6.nc", "8.tif", "14.nc"):
        assert place_of(tmp_path / name) == (32633, 364095, 5809965)

    command = [plain_install / "lrnta", "compress", "a.npy", "--ranks", "2", "--scheduler", "none"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and 'pip install "dask[array,distributed]"' in done.stderr


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.thorough
def test_every_command_on_the_real_files(plain_install, real_file, tmp_path):
    script = COMMANDS.replace("[k % 4]", "[0]").replace('"0.1"', '"0.2"')
    paths = [real_file(name) for name in REAL_FILES]
    subprocess.run([plain_install / "python", "-c", script, *paths], cwd=tmp_path, check=True)
    assert [place_of(tmp_path / f"{k}.tif") for k in range(4)] == [
        p for _, p in REAL_FILES.values()
    ]


@pytest.fixture(scope="module")
def plain_server(browser, plain_install):
    def command(port):
        return [plain_install / "lrnta", "app", "--no-browser", "--port", str(port)]

    with Server(command=command, cwd=plain_install) as server:
        yield server


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    "name",
    [
        "corn-kernel-hyperspectral.hdr",
        "enmap_potsdam_tile_64_0.tif",
        pytest.param("jasperRidge2_R198.mat", marks=pytest.mark.thorough),
        pytest.param("Unevenly_spaced_time_series.nc", marks=pytest.mark.thorough),
    ],
)
def test_a_real_file_from_upload_to_export(plain_server, page, real_file, name):
    companions, place = REAL_FILES[name]
    shape = (source := lr.load(real_file(name))).values.shape
    visit(page, plain_server, "data?data=hilbert&size=8")
    page.get_by_text("Upload files", exact=True).click()
    page.locator("input[type=file]").set_input_files([real_file(n) for n in (name, *companions)])
    expect(metric(page, "Shape")).to_have_text(" × ".join(map(str, shape)))
    go_to(page, "Explore")
    run_to_zero(page)
    go_to(page, "Compress")
    press(page, "Lossless")
    promise = "Lossless for what is shown" if source.origin.left_out else "every bit comes back"
    expect(page.get_by_text(promise)).to_be_visible()
    exported = save(page, "Export decoded", "GeoTIFF").path()
    assert place_of(exported) == place and lr.load(exported).packing == source.packing
    np.testing.assert_array_equal(lr.load(exported).values, source.values)


def test_the_app_listens_on_localhost_and_follows_the_theme(plain_server, page):
    def red(element):
        return int(element.evaluate(COLOUR).removeprefix("rgb(").split(",")[0])

    sockets = psutil.Process(plain_server.process.pid).net_connections()
    assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} <= {"127.0.0.1", "::1"}
    visit(page, plain_server)
    expect(page.get_by_test_id("stSidebar").get_by_text("145 × 145 × 200")).to_be_visible()
    title = page.locator('[data-curve="norms"] text').first
    heading = page.get_by_role("heading", level=1)
    for scheme, is_light_text in ("light", False), ("dark", True):
        page.emulate_media(color_scheme=scheme)
        until(page, lambda: (red(heading) > 128) == is_light_text)  # noqa: B023
        expect(title).to_have_css("fill", heading.evaluate(COLOUR))
    assert "usage statistics" not in plain_server.log()
