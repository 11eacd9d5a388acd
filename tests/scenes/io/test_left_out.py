"""``origin.left_out`` names each array of a source that the Dataset does not carry."""

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
import xarray
from PIL import Image

import lrnta_core as lr
from lrnta_core.method.data.metadata import Metadata

CUBE = np.random.default_rng(0).integers(1, 200, (7, 9, 5)).astype("u1")
WAVES = np.linspace(400, 800, 5)


def left_out(path):
    origin = lr.load(path).origin
    again = lr.load(path, variable=origin.variable).origin  # the way to choose the one array
    assert again.left_out == origin.left_out
    assert origin.variable or not origin.left_out
    return set(origin.left_out)


def test_matlab(tmp_path):
    arrays = {"Y": np.ones((5, 63)), "nRow": 7, "nCol": 9, "nBand": 5, "wavelength": WAVES}
    scipy.io.savemat(tmp_path / "a.mat", arrays)
    assert left_out(tmp_path / "a.mat") == set()
    others = {"gt": CUBE[..., 0], "peak": 5000, "site": "Jasper", "phase": 1j * WAVES}
    scipy.io.savemat(tmp_path / "a.mat", arrays | others)
    assert left_out(tmp_path / "a.mat") == set(others)


def test_a_swath(tmp_path):
    plane = (("y", "x"), CUBE[..., 0] / 9)
    arrays = {"radiance": (("y", "x", "band"), CUBE), "flags": plane, "lat": plane, "lon": plane}
    lines = {"wavelength": ("band", WAVES), "y": np.arange(7), "fwhm": ("band", WAVES / 50)}
    xarray.Dataset(arrays, lines).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert left_out(tmp_path / "a.nc") == {"flags", "lat", "lon"}


def test_what_cannot_be_read(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["cube"], file["more/link"] = CUBE, h5py.ExternalLink("b.h5", "x")
        file["table"], file["wavelength"] = np.zeros(3, "i4,f4"), -WAVES
    assert left_out(tmp_path / "a.h5") == {"more/link", "table", "wavelength"}


def test_pages_alpha_and_text(tmp_path):
    for page in (CUBE[..., 0], CUBE[:3, :4, 0]):
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    assert lr.load(tmp_path / "a.tif", variable="page 1").origin.left_out == ("page 2",)
    (tmp_path / "bands").mkdir()
    for band in (1, 2):
        Image.fromarray(CUBE[..., band : band + 2]).save(tmp_path / f"bands/{band}.png")
    assert left_out(tmp_path / "bands") == {"alpha"}
    (tmp_path / "a.csv").write_text("oak,1,2\nash,4,3\nelm,6,5\n")
    assert left_out(tmp_path / "a.csv") == {"column 1"}


def test_a_folder(tmp_path):
    lr.export(CUBE, tmp_path / "a.hdr")
    assert left_out(tmp_path) == set()
    (tmp_path / "log.pdf").write_bytes(b"%PDF")
    assert left_out(tmp_path) == {"log.pdf"}
    Image.fromarray(CUBE[..., 0]).save(tmp_path / "labels.png")
    assert left_out(tmp_path) == {"log.pdf", "labels.png"}


@pytest.mark.parametrize("suffix", [".hdr", ".tif", ".nc", ".mat", ".npy"])
def test_our_exports_are_read_whole(tmp_path, suffix):
    bands = {"fwhm": [5.0] * 5, "bbl": [1, 1, 0, 1, 1], "band names": list("abcde")}
    place = {"crs": "EPSG:32633", "transform": [30, 0, 3e5, 0, -30, 5e6]}
    data = lr.Dataset(CUBE, WAVES, georeference=place, metadata=Metadata(bands=bands))
    assert left_out(lr.export(data, tmp_path / f"a{suffix}")[0]) == set()
