"""An archive passes only if every file in the folder of originals can be deleted."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest
import scipy.io
from PIL import Image

import lrnta_core as lr
from lrnta_core.cli import main

X = lr.datasets.indian_pines().values[:14, :16, :6].astype("u2")
TARGETS = ["--lossless", "--max-error 2", "--relative-error 0.01"]
LANDSAT = "GROUP = L1_METADATA_FILE\n SUN_ELEVATION = 31\nEND_GROUP = L1_METADATA_FILE\nEND\n"


@pytest.fixture
def lrnta(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    lr.export(X, "in/a.hdr")

    def run(line):
        status, said = main(line.split()), capsys.readouterr()
        return status, said.out if "--json" in line else "".join(said)

    return run


def put(name, contents):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(contents.encode() if isinstance(contents, str) else contents)


def assert_failed(outcome, naming):
    status, said = outcome
    assert status != 0 and naming in said and "passed" not in said, said


@pytest.mark.parametrize("other", ["a.tif", "A.tif", "a.npy", "a.nc", "a.zarr", "deep/a.hdr"])
def test_scenes_of_one_name_each_get_a_file_and_verify_notices_a_missing_one(lrnta, other):
    Path("in/deep").mkdir()
    lr.export(X + 1, f"in/{other}")
    rows = json.loads(lrnta("compress in -o out --lossless --json")[1])
    held = {row["input"]: lr.load(row["output"]).values[0, 0, 0] for row in rows}
    assert held == {"in/a.hdr": X[0, 0, 0], f"in/{other}": X[0, 0, 0] + 1}
    status, said = lrnta("verify out in")
    assert status == 0 and "2 of 2 passed" in said
    for row in rows:
        Path(row["output"]).rename("aside")
        assert_failed(lrnta("verify out in"), row["input"])
        Path("aside").rename(row["output"])


def test_verify_notices_a_scene_added_after_compressing(lrnta):
    lrnta("compress in -o out --lossless")
    lr.export(X + 1, "in/a.tif")
    assert_failed(lrnta("verify out in"), "in/a.tif")


@pytest.mark.parametrize(
    "name",
    ["stray.raw", "a.dat", "a.sta", "notes.txt", "x/y/log.pdf", ".hidden", ".old/b.img", "._b"],
)
def test_verify_reports_any_other_file_until_it_is_copied(lrnta, name):
    put(f"in/{name}", b"\x01\x02\x03 not a scene")
    assert f"Skipped in/{name}" in lrnta("compress in -o out --lossless")[1]
    assert_failed(lrnta("verify out in"), f"in/{name}")
    put(f"out/{name}", b"\x01\x02\x03 not a scena")
    assert_failed(lrnta("verify out in"), f"in/{name}")
    shutil.copy(f"in/{name}", f"out/{name}")
    status, said = lrnta("verify out in")
    assert status == 0 and "2 of 2 passed" in said


def test_a_link_is_no_copy_and_a_linked_folder_is_named(lrnta):
    put("in/notes.md", "Cloudy.")
    lrnta("compress in -o out --lossless")
    Path("out/notes.md").symlink_to(Path("in/notes.md").resolve())
    assert_failed(lrnta("verify out in"), "in/notes.md")
    Path("in/notes.md").unlink()
    put("elsewhere/b.raw", b"\x01")
    Path("in/more").symlink_to(Path("elsewhere").resolve())
    assert_failed(lrnta("verify out in"), "in/more")


def test_a_file_managers_files_are_named_and_not_needed(lrnta):
    put("in/.DS_Store", b"\0\0\0\x01Bud1")
    put("in/._a.hdr", b"\x00\x05\x16\x07\x00\x02")
    lrnta("compress in -o out --lossless")
    status, said = lrnta("verify out in")
    assert status == 0 and "1 of 1 passed" in said and ".DS_Store" in said


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("LC08_MTL.txt", LANDSAT),
        ("LC08_B1.IMD", 'satId = "WV03";\nEND;\n'),
        ("LC08_B1.xml", "<isd><IMD><SATID>WV03</SATID></IMD></isd>"),
        ("LC08_B1.tif.aux.xml", '<PAMDataset><Metadata domain="FLIGHT"/></PAMDataset>'),
    ],
)
def test_a_side_file_that_gdal_opens_is_not_thereby_archived(lrnta, name, text):
    lr.export(X, "in/LC08_B1.tif")
    put(f"in/{name}", text)
    assert f"Skipped in/{name}" in lrnta("compress in -o out --lossless")[1]
    assert_failed(lrnta("verify out in"), name)
    status, said = lrnta("verify out/LC08_B1.lrnta in/LC08_B1.tif")
    assert status == 0 and said.splitlines()[1].split()[:3] == ["Keep", "also", f"{name},"]


def test_a_side_file_that_is_carried_needs_no_copy(lrnta):
    tags = '<Metadata><MDI key="pilot">night shift</MDI></Metadata>'
    put("in/a.img.aux.xml", f"<PAMDataset>{tags}</PAMDataset>")
    lrnta("compress in -o out --lossless")
    assert lr.load("out/a.lrnta").metadata.fields["pilot"] == "night shift"
    assert lrnta("verify out in")[0] == 0


@pytest.mark.parametrize("member", ["notes.pdf", ".old/dark.raw", "LC08_MTL.txt"])
def test_unread_members_of_a_zip_are_reported(lrnta, member):
    lr.export(X, "LC08_B1.tif")
    with zipfile.ZipFile("in/b.zip", "w") as archive:
        archive.write("LC08_B1.tif")
        archive.writestr(member, LANDSAT)
    assert member in lrnta("compress in -o out --max-error 1")[1]
    assert_failed(lrnta("verify out in"), member)


def test_a_file_inside_a_zarr_store_is_named(lrnta):
    lr.export(X, "in/b.zarr")
    put("in/b.zarr/calibration.bin", b"\x01")
    lrnta("compress in -o out --lossless")
    assert_failed(lrnta("verify out in"), "calibration.bin")


@pytest.mark.parametrize("target", TARGETS)
def test_an_unread_variable_never_passes(lrnta, target):
    Path("mats").mkdir()
    scipy.io.savemat("mats/b.mat", {"cube": X, "labels": X[..., 0] % 7})
    assert lrnta(f"compress mats -o out {target} --variable cube")[0] == 0
    assert_failed(lrnta("verify out mats"), "labels")
    assert_failed(lrnta("verify out mats --variable cube"), "labels")


def test_a_crop_never_passes(lrnta):
    lrnta("compress in -o out --lossless --rows 0-9")
    assert_failed(lrnta("verify out in --rows 0-9"), "the rest of the array")


def test_a_picture_beside_the_cubes_may_be_compressed_by_itself(lrnta):
    Image.fromarray((X[..., :3] // 64).astype("u1")).save("in/look.png")
    lrnta("compress in -o out --lossless")
    assert_failed(lrnta("verify out in"), "look.png")
    lrnta("compress in/look.png -o out --lossless")
    assert "2 of 2 passed" in lrnta("verify out in")[1]


def test_a_folder_of_bands_with_a_stray_file(lrnta):
    Path("bands").mkdir()
    for band in range(3):
        lr.export(X[..., band], f"bands/b{band}.tif")
    lrnta("compress bands -o out --lossless")
    assert lrnta("verify out bands")[0] == lrnta("verify out/bands.lrnta bands")[0] == 0
    put("bands/.gains", b"\x01")
    assert_failed(lrnta("verify out bands"), ".gains")
    assert_failed(lrnta("verify out/bands.lrnta bands"), ".gains")


def test_a_folder_of_png_bands_is_one_scene_by_a_relative_path_too(lrnta):
    Path("bands").mkdir()
    for band in range(3):
        Image.fromarray(X[..., band]).save(f"bands/b{band}.png")
    lrnta("compress bands -o out --lossless")
    assert (lr.load("out/bands.lrnta").values == X[..., :3]).all()
    assert "1 of 1 passed" in lrnta("verify out bands")[1]


@pytest.mark.parametrize("archive", ["in", "in/small"])
def test_an_archive_among_its_originals(lrnta, archive):
    lrnta(f"compress in -o {archive} --lossless")
    status, said = lrnta(f"verify {archive} in")
    assert status == 0 and "1 of 1 passed" in said


def test_nothing_passes_without_its_original(lrnta):
    lrnta("compress in -o out --lossless")
    status, said = lrnta("verify out")
    assert status == 0 and "1 of 1 are undamaged" in said and "passed" not in said
    assert_failed(lrnta("verify out out"), "no original")
    assert_failed(lrnta("verify out/a.lrnta out/a.lrnta"), "not its own original")


@pytest.mark.parametrize("target", TARGETS)
def test_the_verdict_says_whether_the_archive_is_lossy(lrnta, target):
    lrnta(f"compress in -o out {target}")
    status, said = lrnta("verify out in")
    assert status == 0 and ("1 of them as a lossy copy" in said) == (target != "--lossless")


@pytest.mark.parametrize("target", TARGETS)
def test_verify_notices_metadata_added_to_the_original(lrnta, target):
    lrnta(f"compress in -o out {target}")
    put("in/a.hdr", Path("in/a.hdr").read_text() + "sun elevation = 31\n")
    assert_failed(lrnta("verify out in"), "sun elevation")
