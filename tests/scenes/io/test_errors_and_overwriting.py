"""Whose fault it is, and that a failure or a replacement loses nothing."""

import os
import sys

import numpy as np
import pytest
import rasterio

import lrnta_core as lr
from lrnta_core.scenes.io.conventions import gdal_bands
from lrnta_core.scenes.io.files import atomic
from tests.scenes.io.helpers import CUBE, GRID, PLACE, check, refused, write_envi, write_gdal

SCENE = lr.Dataset(CUBE + 1000.0, georeference=PLACE)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_missing_package_is_named_with_its_command(tmp_path, monkeypatch):
    write_gdal(tmp_path / "a.tif", **GRID).close()
    monkeypatch.setitem(sys.modules, "tifffile", None)
    refused(tmp_path / "a.tif", "needs the package tifffile.*pip install tifffile")


@pytest.mark.parametrize("fault", [KeyError, ValueError, TypeError, AttributeError])
def test_our_own_bug_is_not_reported_as_a_damaged_file(tmp_path, monkeypatch, fault):
    def broken(*_):
        raise fault

    write_gdal(tmp_path / "a.tif", **GRID).close()
    monkeypatch.setattr(gdal_bands, "find_wavelengths", broken)
    with pytest.raises(fault) as caught:
        lr.load(tmp_path / "a.tif")
    assert not isinstance(caught.value, lr.InputError)


@pytest.mark.parametrize("fill", [np.finfo("f4").min, np.finfo("f4").max, 9.96921e36, 1e20, -1e30])
def test_a_huge_undeclared_fill_is_never_passed_over(tmp_path, fill):
    cube = np.where(CUBE > 900, CUBE, fill).astype("f4")
    np.save(tmp_path / "a.npy", cube)
    with pytest.warns(UserWarning, match="looks like a no-data value"):
        lr.load(tmp_path / "a.npy")
    with pytest.raises(lr.InputError, match="looks like a no-data value"):
        lr.prepare.scale(cube)
    with pytest.raises(lr.InputError, match="looks like a no-data value"):
        lr.compress(cube, bits_per_sample=8)
    check(lr.load(tmp_path / "a.npy", no_data=float(f"{fill:.6g}")), CUBE, CUBE > 900)


def test_a_round_fill_is_noted_and_huge_data_is_not(tmp_path):
    np.save(tmp_path / "a.npy", np.where(CUBE > 900, CUBE, -9999.0))
    assert "no_data=-9999" in lr.load(tmp_path / "a.npy").notes[-1]
    np.save(tmp_path / "a.npy", CUBE * 1e34)
    assert not any("no_data" in note for note in lr.load(tmp_path / "a.npy").notes)


@pytest.mark.parametrize("options", [{"ranks": 4000}, {"tolerance": 0.1, "method": "nlrt"}])
def test_a_run_that_cannot_fit_is_refused_before_any_read(options):
    class Unreadable:
        shape, dtype = (4000, 10**5, 4000), np.dtype("f4")

        def __getitem__(self, _):
            pytest.fail("The data was read.")

    with pytest.raises(lr.InputError, match=r"not fit in memory: it needs about [\d,.]+ GB"):
        lr.approximate(Unreadable(), **options)


@pytest.mark.parametrize("name", ["a.img", "a.hdr", "a.img.hdr"])
@pytest.mark.parametrize("old_header", ["a.hdr", "a.img.hdr", "a.HDR"])
def test_an_export_replaces_a_whole_envi_pair(tmp_path, name, old_header):
    write_envi(tmp_path).rename(tmp_path / old_header)
    (tmp_path / "a.img.aux.xml").write_text("<PAMDataset/>")
    written = lr.export(SCENE, tmp_path / name, overwrite=True)
    assert set(tmp_path.iterdir()) == set(written)
    check(lr.load(tmp_path / "a.img"), SCENE.values)


@pytest.mark.parametrize("old_data", ["a.raw", "a", "a.cube"])
@pytest.mark.parametrize("name", ["a.hdr", "a.bsq"])
def test_an_export_does_not_orphan_another_data_file(tmp_path, old_data, name):
    write_envi(tmp_path, data=old_data)
    before = contents(tmp_path)
    with pytest.raises(lr.InputError, match=f"goes with {old_data},"):
        lr.export(SCENE, tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before


def test_formats_of_one_name_live_side_by_side(tmp_path):
    for suffix in 2 * ("tif", "nc", "mat", "npy", "hdr"):
        lr.export(SCENE, tmp_path / f"a.{suffix}", overwrite=True)
    assert len(contents(tmp_path)) == 6


def test_a_replaced_geotiffs_side_files_go_with_it(tmp_path):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), write_gdal(tmp_path / "a.tif", **GRID) as old:
        old.write_mask(CUBE[..., 0] > 900)
    moved = "<PAMDataset><GeoTransform>1,2,0,3,0,-2</GeoTransform></PAMDataset>"
    (tmp_path / "a.tif.aux.xml").write_text(moved)
    (tmp_path / "a.tfw").write_text("1\n0\n0\n-1\n0\n0\n")
    (tmp_path / "a.tif").unlink()
    with pytest.raises(lr.InputError, match=r"would be read with a\.tif"):
        lr.export(SCENE, tmp_path / "a.tif")
    lr.export(SCENE, tmp_path / "a.tif", overwrite=True)
    assert list(contents(tmp_path)) == ["a.tif"]
    for name in ("a.RPB", "a.ntf"):
        (tmp_path / name).write_text("another scene's")
    with pytest.raises(lr.InputError, match=r"may belong to a\.ntf"):
        lr.export(SCENE, tmp_path / "a.tif", overwrite=True)


def test_a_failure_between_the_halves_brings_the_old_pair_back(tmp_path, monkeypatch):
    def publish(partial, path):
        if path.suffix == ".hdr":
            raise OSError(5, "Input/output error")
        os.replace(partial, path)

    write_envi(tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(atomic, "_publish_new", publish)
    with pytest.raises(lr.InputError, match=r"a\.hdr.*Input/output error"):
        lr.export(SCENE, tmp_path / "a.hdr", overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", ["npy", "hdr", "tif", "nc"])
def test_a_replaced_file_keeps_its_permissions(tmp_path, suffix):
    for path in lr.export(CUBE, tmp_path / f"a.{suffix}"):
        path.chmod(0o604)
    written = lr.export(SCENE, tmp_path / f"a.{suffix}", overwrite=True)
    assert {path.stat().st_mode & 0o777 for path in written} == {0o604}


def test_lazy_data_is_not_exported_over_its_own_file(tmp_path, lazy):
    data = lr.prepare.crop(lr.load(write_envi(tmp_path)), (0, 3))
    with pytest.raises(lr.InputError, match="is the input"):
        lr.export(data, tmp_path / "a.img", overwrite=True)
