"""Many files at once, and checking them afterwards."""

import json
import os
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import lrnta_core as lr
from lrnta_core.cli import main

X = lr.datasets.indian_pines().values[:20, :22, :12].astype("u2")


@pytest.fixture
def lrnta(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("in/deep").mkdir(parents=True)
    for k, name in enumerate(("in/a.tif", "in/c.hdr", "in/deep/d.npy")):
        lr.export(X + k, name)

    def run(line):
        status, said = main(line.split()), capsys.readouterr()
        return status, said.out if "--json" in line else "".join(said)  # a slow run shows a bar

    return run


def values(name):
    return lr.load(name).values


def test_a_folder_goes_on_past_a_bad_file(lrnta):
    Path("in/b.tif").write_bytes(b"II*\0broken")
    status, said = lrnta("compress in --lossless -o out")
    assert status == 1 and "3 of 4 compressed" in said and "Failed: b.tif" in said
    for k, name in enumerate(("a", "c", "deep/d")):
        np.testing.assert_array_equal(values(f"out/{name}.lrnta"), X + k)
    rows = json.loads(lrnta("compress in --max-error 2 --json")[1])
    assert [row["output"] for row in rows] == ["in/a.lrnta", None, "in/c.lrnta", "in/deep/d.lrnta"]
    assert rows[0]["bytes"] == Path("in/a.lrnta").stat().st_size and rows[0]["max_error"] == 2
    assert lrnta("compress in --lossless")[1].count("already exists") == 3


def test_a_batch_names_every_file_that_it_skips(lrnta):
    X.tofile("in/deep/headless.img")
    Path("in/notes.txt").write_text("Cloudy.")
    status, said = lrnta("compress in --lossless")
    names = [line.split()[1] for line in said.splitlines() if line.startswith("Skipped")]
    assert status == 0 and sorted(names) == ["in/deep/headless.img:", "in/notes.txt:"]


def test_two_scenes_are_two_inputs_and_an_envi_pair_is_one(lrnta):
    before = Path("in/c.hdr").read_bytes()
    assert lrnta("compress in/a.tif in/c.hdr --lossless --overwrite")[0] == 0
    assert Path("in/c.hdr").read_bytes() == before and np.all(values("in/c.lrnta") == X + 1)
    status, said = lrnta("compress in/c.hdr in/c.img --lossless --overwrite")
    assert status == 0 and "1 of 1" in said


def test_no_file_of_a_batch_replaces_another_or_an_input(lrnta):
    lr.export(X + 9, "in/a.npy")
    status, said = lrnta("compress in/a.tif in/a.npy --lossless --overwrite")
    assert status == 1 and "just been made" in said and np.all(values("in/a.lrnta") == X)
    status, said = lrnta("compress in/a.npy in/c.hdr in/a.lrnta --lossless --overwrite")
    assert status == 1 and np.all(values("in/a.lrnta") == X)
    status, said = lrnta("compress in --lossless -o all.lrnta")
    assert status == 2 and "must be a folder" in said


def test_a_folder_of_bands_is_still_one_scene(lrnta):
    Path("bands").mkdir()
    for band in range(3):
        lr.export(X[..., band], f"bands/b{band}.tif")
    assert lrnta("compress bands --lossless")[0] == 0
    np.testing.assert_array_equal(values("bands.lrnta"), X[..., :3])


def test_verify_reports_each_band_and_finds_a_broken_promise(lrnta):
    part = "--rows 2-19 --bands 1-3,8"
    assert lrnta(f"compress in/a.tif a.lrnta --max-error 5,0,9,2 {part}")[0] == 0
    assert "encoder checked" in lrnta("verify a.lrnta")[1]
    status, said = lrnta(f"verify a.lrnta in/a.tif --json {part}")
    found, errors = json.loads(said), values("a.lrnta") - X[2:, :, [1, 2, 3, 8]]
    assert status == 0 and [band["band"] for band in found["bands"]] == [1, 2, 3, 8]
    for name, expected in [
        ("bias", errors.mean((0, 1))),
        ("rmse", (errors**2).mean((0, 1)) ** 0.5),
        ("worst_error", [5, 0, 9, 2]),
    ]:
        np.testing.assert_allclose([band[name] for band in found["bands"]], expected)
    moved = X.copy()
    moved[7, 9, 8] += 100
    np.save("moved.npy", moved)
    status, said = lrnta(f"verify a.lrnta moved.npy {part}")
    assert status == 1 and "exceeded in 1 of the 4 bands" in said and "Error\n[7, 9, 8]" in said
    assert "give the same --rows" in lrnta("verify a.lrnta in/a.tif")[1]


@pytest.mark.parametrize(
    "target",
    [
        "--lossless",
        "--max-error noise",
        "--relative-error 0.01",
        "--ranks 3",
        "--ranks 3 --subtract-dark 5",
    ],
)
def test_verify_tells_the_original_from_another(lrnta, target):
    assert lrnta(f"compress in/a.tif a.lrnta {target}")[0] == 0
    np.save("other.npy", X[::-1])
    assert (lrnta("verify a.lrnta in/a.tif")[0], lrnta("verify a.lrnta other.npy")[0]) == (0, 1)


def test_lossless_names_the_other_arrays_until_one_is_chosen(lrnta):
    scipy.io.savemat("a.mat", {"cube": X, "labels": X[..., 0] % 7})
    status, said = lrnta("compress a.mat --lossless")
    assert status == 2 and "labels" in said and "--variable cube" in said
    assert lrnta("compress a.mat --max-error 0,0,0,0,0,0,0,0,0,0,0,0")[0] == 2
    status, said = lrnta("compress a.mat --lossless --variable cube")
    assert status == 0 and "lacks the original's labels" in said
    for flags, expected, verdict in (("", 1, "BROKEN"), ("--variable cube", 0, "kept for a part")):
        status, said = lrnta(f"verify a.lrnta a.mat {flags}")
        first = said.splitlines()[0]
        assert status == expected and verdict in first and "labels" in first


def test_verify_compares_all_that_the_source_stores(lrnta):
    long = X.astype("i8") + 2**60
    np.save("long.npy", long)
    assert lrnta("compress long.npy --lossless")[0] == 0
    assert lrnta("verify long.lrnta long.npy")[1].split()[:2] == ["Promise", "kept"]
    long[3, 4, 5] += 1
    np.save("long.npy", long)
    assert "BROKEN. 1 samples differ" in lrnta("verify long.lrnta long.npy")[1]
    lr.export(lr.Dataset(X, np.arange(400.0, 412)), "b.tif")
    Path("b.lrnta").write_bytes(lr.compress(X.astype(float), max_error=0))
    assert "have the original's type, wavelengths" in lrnta("verify b.lrnta b.tif")[1]


def test_a_bound_is_stated_in_the_originals_units(lrnta):
    Path("a.lrnta").write_bytes(lr.compress(lr.prepare.scale(X, 100), max_error=2))
    for line in ("verify a.lrnta in/a.tif", "verify a.lrnta", "info a.lrnta"):
        assert "200, set as 2 after division by 100" in lrnta(line)[1]
    found = json.loads(lrnta("verify a.lrnta in/a.tif --json")[1])
    assert 100 < max(band["worst_error"] for band in found["bands"]) <= found["max_error"] == 200


def test_a_tile_that_decodes_wrongly_behind_a_right_checksum_is_refused(lrnta):
    lrnta("compress in/a.tif a.lrnta --lossless")
    body = bytearray(Path("a.lrnta").read_bytes()[:-4])
    body[-1] ^= 1
    Path("a.lrnta").write_bytes(body + struct.pack("<I", zlib.crc32(body)))
    status, said = lrnta("verify a.lrnta")
    assert status == 2 and "does not decode to what was written" in said
    assert lrnta("decompress a.lrnta quick.npy --preview")[0] == 0
    assert lr.quality(X, values("quick.npy")).relative_error < 0.1


def test_a_folder_is_verified_against_its_originals(lrnta):
    lrnta("compress in --max-error 2 -o out")
    assert lrnta("verify out")[0] == 0
    status, said = lrnta("verify out in")
    assert status == 0 and "3 of 3 passed" in said
    lr.export(X + 9, "in/a.tif", overwrite=True)
    assert lrnta("verify out in")[0] == 1
    Path("out/c.lrnta").rename("out/other.lrnta")
    Path("out/deep/d.lrnta").write_bytes(b"")
    status, said = lrnta("verify out in --json")
    rows = {row["file"]: row.get("error") or row["promise"] for row in json.loads(said)}
    assert status == 2 and len(rows) == 4 and rows["out/a.lrnta"].startswith("BROKEN")
    assert "missing" in rows["out/c.lrnta"] and "no original" in rows["out/other.lrnta"]


def test_a_folder_is_decoded_past_a_bad_file(lrnta):
    lrnta("compress in --lossless")
    Path("in/b.lrnta").write_bytes(b"broken")
    status, said = lrnta("decompress in back --to zarr")
    assert status == 1 and "3 of 4 decoded" in said and "Failed: in/b.lrnta" in said
    for k, name in enumerate(("a", "c", "deep/d")):
        np.testing.assert_array_equal(values(f"back/{name}.zarr"), X + k)
    assert lrnta("decompress in back --to zarr")[1].count("already exists") == 3
    assert "3 of 4" in lrnta("decompress in back --to zarr --overwrite")[1]
    assert "must be one too" in lrnta("decompress in all.tif")[1]
    assert lrnta("decompress in/a.lrnta back")[0] == 0 and Path("back/a.tif").is_file()


def test_a_zarr_output_replaces_only_a_zarr_store(lrnta):
    lrnta("compress in --lossless")
    Path("in").rename("in.zarr")
    assert lrnta("decompress in.zarr/a.lrnta in.zarr --overwrite")[0] == 2
    with pytest.raises(lr.InputError, match="is a folder"):
        lr.export(X, "in.zarr", overwrite=True)
    assert Path("in.zarr/a.tif").exists()


def test_verify_briefly_reports_what_changed_for_science(lrnta):
    scene, labels = lr.datasets.indian_pines(), lr.datasets.indian_pines_labels()
    lr.export(lr.prepare.crop(scene, (0, 40), (0, 40)), "scene.tif")
    np.save("labels.npy", labels[:40, :40])
    lrnta("compress scene.tif --bits-per-sample 0.5 --rows 5-39")
    line = "verify scene.lrnta scene.tif --rows 5-39 --labels labels.npy"
    part = lr.prepare.crop(lr.load("scene.tif"), (5, 40))
    expected = lr.assess(part, lr.load("scene.lrnta"), labels=labels[5:40, :40])
    assert json.loads(lrnta(f"{line} --json")[1])["assessment"] == pytest.approx(expected)
    said = lrnta(line)[1]
    assert f"{expected['classes_changed']:.1%}" in said and "NDVI" in said
    assert len(said.splitlines()) <= 24 and len(lrnta(f"{line} --every-band")[1].splitlines()) > 200


def test_a_closed_pipe_ends_a_command_quietly(lrnta):
    lrnta("compress in/a.tif --lossless")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "lrnta_core", "verify", "in/a.lrnta"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
