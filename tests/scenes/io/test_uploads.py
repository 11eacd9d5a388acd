"""Uploads and archives: what is chosen, and that nothing outside them is read or written."""

import gc
import io
import json
import os
import pickle
import random
import stat
import tempfile
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image

from lrnta_core import InputError, load
from lrnta_core.scenes.io import Upload
from lrnta_core.scenes.io.files import limits
from tests.scenes.io.helpers import CUBE, check, refused, write_envi


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder in which uploads and zips are unpacked."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def upload(*paths):
    return Upload([(path.name, path.read_bytes()) for path in paths])


def zipped(*members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, contents in members:
            archive.writestr(name, contents)
    return Upload([("a.zip", stream)])


def test_a_cube_wins_over_its_quick_look_and_notes(tmp_path):
    write_envi(tmp_path)
    Image.new("RGB", (50, 50)).save(tmp_path / "a.png")
    (tmp_path / "notes.txt").write_text("1 2\n3 4")
    files = upload(*tmp_path.iterdir())
    check(data := load(files))
    assert (data.name, data.origin.candidates) == ("a", ("a.hdr", "a.png", "notes.txt"))
    assert load(files, variable="a.png").values.shape == (50, 50, 3)
    refused(upload(tmp_path / "a.img", tmp_path / "a.png"), "header a.hdr is missing")


def test_several_cubes_are_named_and_every_candidate_loads(tmp_path):
    np.save(tmp_path / "small.npy", CUBE[:3])
    scipy.io.savemat(tmp_path / "two.mat", {"p": CUBE, "q": CUBE[:5]})
    files = upload(*tmp_path.iterdir())
    refused(files, "'small.npy', 'two.mat'")
    origin = load(files, guess=True).origin
    assert origin.variable == "two.mat:p"
    assert "variable" in origin.guessed
    rows = {name: len(load(files, variable=name).values) for name in origin.candidates}
    assert rows == {"two.mat:p": 7, "two.mat:q": 5, "small.npy": 3}


def test_files_last_as_long_as_the_lazy_data_and_no_longer(tmp_path, scratch, lazy):
    header = write_envi(tmp_path)
    members = [(f"in/{path.name}", path.read_bytes()) for path in (header, tmp_path / "a.img")]
    values = load(zipped(*members)).values
    gc.collect()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(values))[:], CUBE)
    del values
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    "name", ["../out.csv", "a/../../out.csv", "..\\out.csv", "C:out.csv", None]
)
def test_names_cannot_leave_the_folder(tmp_path, scratch, name):
    name = name or str(scratch / "out.csv")
    with pytest.raises(InputError, match="unsafe"):
        Upload([(name, b"1,2\n3,4")])
    refused(zipped((name, b"1,2\n3,4")), "unsafe")
    assert not list(tmp_path.rglob("*out.csv"))


def test_bad_archives(tmp_path, monkeypatch):
    link = zipfile.ZipInfo("a.csv")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    refused(zipped((link, str(tmp_path / "other.csv"))), "holds a link")
    inner = zipped(("a.csv", "1,2\n3,4"))
    refused(zipped(("b.zip", inner.path.read_bytes())), "zip inside a zip")
    refused(zipped(("a.csv", "1,2\n3,4"), method=zipfile.ZIP_BZIP2), "other than Deflate")
    refused(zipped(), "no files")
    with pytest.raises(InputError, match="Two files"):
        Upload([("a", b"1"), ("a", b"2")])
    monkeypatch.setattr(limits, "MAX_WHOLE_BYTES", 500)
    refused(zipped(("a", bytes(300)), ("b", bytes(300))), "too large")
    np.savez_compressed(tmp_path / "a.npz", x=CUBE)
    refused(tmp_path / "a.npz", "too large")
    monkeypatch.setattr(limits, "MAX_FILES", 2)
    refused(zipped(*[(name, "") for name in "abc"]), "too many files")


@pytest.mark.parametrize("way", ["link", "soft link", "storage", "virtual"])
def test_hdf5_cannot_reach_another_file(tmp_path, way):
    other = tmp_path / "other.h5"
    with h5py.File(other, "w") as file:
        file["x"] = CUBE
    with h5py.File(tmp_path / "a.h5", "w") as file:
        if way == "link":
            file["x"] = h5py.ExternalLink(str(other), "x")
        elif way == "soft link":
            file["g"], file["x"] = h5py.ExternalLink(str(other), "/"), h5py.SoftLink("/g/x")
        elif way == "storage":
            file.create_dataset("x", (4, 4, 4), "u1", external=[(str(other), 0, 64)])
        else:
            layout = h5py.VirtualLayout(CUBE.shape, CUBE.dtype)
            layout[:] = h5py.VirtualSource(str(other), "x", CUBE.shape)
            file.create_virtual_dataset("x", layout)
    refused(upload(tmp_path / "a.h5"), "in another file", guess=True)
    refused(upload(tmp_path / "a.h5"), "in another file|no array 'x'", variable="x")


def test_headers_cannot_name_another_file(tmp_path):
    header = write_envi(tmp_path, extra=f"data file = {tmp_path / 'a.img'}")
    refused(upload(header), "data file of a.hdr is missing")

    tifffile.imwrite(tmp_path / "b.ome.tif", CUBE[..., 0])
    links = "".join(
        f'<TiffData><UUID FileName="{name}">urn:uuid:{k}</UUID></TiffData>'
        for k, name in enumerate(["a.ome.tif", tmp_path / "b.ome.tif"])
    )
    xml = f"<?xml version='1.0'?><OME><Image><Pixels>{links}</Pixels></Image></OME>"
    tifffile.imwrite(tmp_path / "a.ome.tif", CUBE[..., 1], description=xml, metadata=None)
    refused(upload(tmp_path / "a.ome.tif"), "never followed")


class MakesFolder:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    objects = np.full((2, 2), MakesFolder(tmp_path / "ran"))
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", x=objects)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "a.npz", "b.npy"):
        refused(tmp_path / name, "pickle")
    array = {"zarr_format": 2, "shape": [2, 2], "chunks": [2, 2], "dtype": "<f8", "order": "C"}
    array |= {"fill_value": 0, "filters": None, "compressor": {"id": "pickle"}}
    store = zipped(("a.zarr/.zarray", json.dumps(array)), ("a.zarr/0.0", pickle.dumps(objects)))
    refused(store, "codec 'pickle'")
    assert not (tmp_path / "ran").exists()


def test_paths_that_are_no_data(tmp_path):
    refused(tmp_path / "absent.mat", "no file or folder")
    refused(CUBE, "Give the path")
    refused(tmp_path, "no files")
    (tmp_path / "a.mat").write_text("<!DOCTYPE html><p>Sign in")
    refused(tmp_path / "a.mat", "web page")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", ["mat", "npy", "npz", "tif", "png", "nc"])
def test_damage_gives_only_input_errors(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    if suffix == "mat":
        scipy.io.savemat(path, {"s": {"x": CUBE[:2, :2], "t": "text"}})
    elif suffix == "nc":
        with scipy.io.netcdf_file(path, "w") as file:
            file.createDimension("x", 3)
            file.createVariable("v", "f4", ("x", "x"))[:] = 1
    else:
        write = {"npy": np.save, "npz": np.savez, "tif": tifffile.imwrite}
        write.get(suffix, lambda p, x: Image.fromarray(x[0]).save(p))(path, CUBE[:2, :2])
    whole, rng, refusals = path.read_bytes(), random.Random(0), 0
    for _ in range(120):
        damaged = bytearray(whole)
        damaged[rng.randrange(len(whole))] = rng.randrange(256)
        path.write_bytes(damaged)
        try:
            load(path, guess=True)
        except InputError:
            refusals += 1
    assert refusals > 10
