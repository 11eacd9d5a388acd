"""A lossy copy says what it is wherever it is opened, and never takes its source's name."""

import io
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray

import lrnta_core as lr
from lrnta_core.cli import main
from lrnta_core.scenes.io import EXPORT_FORMATS, export_bytes

X = lr.datasets.indian_pines().values[:20, :22, :12].astype("u2")
TARGETS = [{"max_error": 3}, {"relative_error": 0.01}, {"bits_per_sample": 1}, {"ranks": 3}]


@pytest.fixture
def lrnta(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lr.export(X, "scene.hdr")

    def run(line):
        assert main(line.split()) == 0
        return capsys.readouterr().out

    return run


def accounts(lrnta, **target):
    """What each way of opening the file says about it."""
    Path("scene.lrnta").write_bytes(blob := lr.compress(lr.load("scene.hdr"), **target))
    with xarray.open_dataset("scene.lrnta") as opened:
        (array,) = opened.data_vars.values()
        attributes = [str(opened.attrs), str(array.attrs)]
    return [
        *attributes,
        " ".join(lr.load("scene.lrnta").notes),
        " ".join(lr.decompress(blob).notes),
        repr(lr.load("scene.lrnta")),
        repr(lr.prepare.crop(lr.decompress(blob), (0, 5))),
        repr(lr.CompressedFile(blob)),
        lrnta("info scene.lrnta"),
        lrnta("verify scene.lrnta"),
        lrnta("decompress scene.lrnta back.npy"),
    ]


@pytest.mark.parametrize("target", TARGETS, ids=str)
def test_an_opened_file_says_how_lossy_it_is(lrnta, target):
    texts = accounts(lrnta, **target)
    error = np.linalg.norm(np.load("back.npy") - X.astype(float)) / np.linalg.norm(X.astype(float))
    for text in texts:
        assert re.search("lossy.copy", text) and f"relative error {error:.4g}" in text
        assert ("by more than 3" in text) == ("max_error" in target)


def test_a_lossless_file_is_no_lossy_copy(lrnta):
    assert not any("lossy" in text for text in accounts(lrnta, max_error=0))


def test_a_preview_is_lossy_even_if_its_file_is_not():
    file = lr.CompressedFile(lr.compress(X, max_error=0))
    assert file.is_lossless and "preview" in file.preview.notes[0]


@pytest.mark.parametrize("suffix", [".hdr", ".tif", ".nc", ".zarr", ".mat"])
def test_the_lossy_mark_survives_an_export_and_a_lossless_compression(tmp_path, suffix):
    decoded = lr.decompress(lr.compress(X, max_error=3))
    exported = lr.load(lr.export(decoded, tmp_path / f"a{suffix}")[0])
    assert decoded.notes[0] in exported.notes
    assert lr.decompress(lr.compress(exported, max_error=0)).notes == decoded.notes
    (twice,) = lr.decompress(lr.compress(exported, max_error=9)).notes
    assert re.search("more than 3.*compressed again.*more than 9", twice)


@pytest.mark.parametrize("format", EXPORT_FORMATS)
@pytest.mark.parametrize(("bound", "stem"), [(3, "scene_lossy"), (0, "scene_export")])
def test_no_download_or_zip_member_has_the_sources_name(format, bound, stem):
    decoded = lr.decompress(lr.compress(lr.Dataset(X, name="scene"), max_error=bound))
    name, contents = export_bytes(decoded, format)
    members = zipfile.ZipFile(io.BytesIO(contents)).namelist() if name.endswith(".zip") else []
    assert {each.partition(".")[0] for each in [name, *members]} == {stem}


def test_a_lossy_copy_decoded_beside_its_source_leaves_that_alone(lrnta):
    lrnta("compress scene.hdr --max-error 9")
    for source in ("scene.lrnta", "."):
        lrnta(f"decompress {source} . --to hdr --overwrite")
        assert np.array_equal(lr.load("scene.hdr").values, X)
        assert abs(lr.load("scene_lossy.hdr").values - X.astype(int)).max() == 9


@pytest.mark.parametrize("target", ["--max-error 9", "--ranks 3", "--ranks 3 --subtract-dark 5"])
def test_a_file_has_one_relative_error(lrnta, target):
    lines = [f"compress scene.hdr {target}", "info scene.lrnta", "verify scene.lrnta scene.hdr"]
    pattern = r"(?i)relative error +([0-9.]+(?: after dark subtraction)?)"
    (error,) = {found for line in lines for found in re.findall(pattern, lrnta(line))}
    assert ("dark" in error) == ("dark" in target)
    found = json.loads(lrnta("verify scene.lrnta scene.hdr --json"))
    assert found["relative_error"] == pytest.approx(lr.CompressedFile("scene.lrnta").relative_error)
    lrnta("decompress scene.lrnta back.npy")
    measured = lr.quality(X, np.load("back.npy")).relative_error
    assert found["error_against_original"] == pytest.approx(measured)
