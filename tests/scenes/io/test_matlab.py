import struct
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from lrnta_core import load
from tests.scenes.io.helpers import CUBE, WAVELENGTHS, check, refused, write_mat73

SPECTRA = CUBE.reshape(63, 5, order="F").T


@pytest.fixture(params=["5", "7", "7.3"])
def save(request, tmp_path):
    def save(**variables):
        path = tmp_path / "a.mat"
        if request.param == "7.3":
            write_mat73(path, variables)
        else:
            scipy.io.savemat(path, variables, do_compression=request.param == "7")
        return path

    return save


def test_cube_with_wavelengths_and_labels(save, either):
    data = load(save(Y=CUBE, wl=WAVELENGTHS / 1000, gt=CUBE[..., 0] % 3))
    check(data)
    np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS)
    assert data.origin.guessed == ()


def test_wavelengths_settle_the_band_axis(save):
    check(load(save(Y=CUBE.transpose(2, 0, 1), wavelength=WAVELENGTHS[:, None])))


def test_inside_structs(save):
    path = save(scan={"info": {"Wavelengths": WAVELENGTHS}, "data": {"cube": CUBE}})
    data = load(path)
    check(data)
    assert (data.origin.variable, data.wavelengths[0]) == ("scan.data.cube", 450.5)
    for name in ("scan.data.cube", "scan/data/cube", "CUBE"):
        check(load(path, variable=name))


@pytest.mark.parametrize("names", ["nRow nCol", "H W", "lines cols", "Lines Columns", "nl nc"])
@pytest.mark.parametrize("spectra", [SPECTRA, SPECTRA.T])
def test_unmixing_layout(save, either, names, spectra):
    sizes = dict(zip(names.split(), (np.uint8(7), np.uint8(9)), strict=True))
    data = load(save(V=spectra, A=np.ones((3, 63)), M=np.ones((5, 3)), **sizes))
    check(data)
    assert data.origin.shape == spectra.shape
    check(load(save(V=spectra, **sizes), band_axis=data.origin.band_axis))


@pytest.mark.parametrize(
    "others",
    [
        {"XT": np.ones((7, 9, 3)), "H": 7, "W": 9},
        {"abundances": np.ones((7, 9, 3))},
        {"maps": np.ones((7, 9, 3)), "E": np.ones((5, 3)), "nRow": 7, "nCol": 9},
        {"S_GT": np.ones((3, 7, 9)), "lines": 7, "cols": 9},
    ],
)
def test_abundance_maps_are_not_the_scene(save, others):
    check(load(save(Y=SPECTRA, **others)))


def test_maps_do_not_win_over_a_larger_matrix_of_unknown_layout(save):
    refused(save(Y=SPECTRA, thing=np.ones((7, 9, 3))), "'Y'.*'thing'|'thing'.*'Y'")


def test_two_cubes_are_named_and_not_chosen_between(save):
    path = save(noisy=CUBE[:6], clean=CUBE)
    refused(path, r"variable=.*'noisy' \(6 × 9 × 5\)")
    refused(path, "no array 'other'.*'clean'", variable="other")
    check(load(path, variable="noisy"), CUBE[:6])
    data = load(path, guess=True)
    check(data)
    assert "variable" in data.origin.guessed
    assert set(data.origin.candidates) == {"noisy", "clean"}


def test_cells_and_other_classes(tmp_path):
    cells = np.empty((1, 3), object)
    cells[0, 0], cells[0, 1], cells[0, 2] = "text", CUBE, np.zeros((0, 0))
    extras = {"s": scipy.sparse.eye(3).tocsc(), "e": {}, "t": "", "b": True, "z": 1j}
    scipy.io.savemat(tmp_path / "a.mat", {"c": cells, **extras})
    write_mat73(tmp_path / "b.mat", {"#refs#": {"a": CUBE}})
    with h5py.File(tmp_path / "b.mat", "r+") as file:
        cell = file.create_dataset("c", data=[[file["#refs#/a"].ref]], dtype=h5py.ref_dtype)
        cell.attrs["MATLAB_class"] = np.bytes_("cell")
    for name, variable in (("a.mat", "c{2}"), ("b.mat", "c{1}")):
        data = load(tmp_path / name)
        check(data)
        assert data.origin.variable == variable


def test_a_complex_cube_is_not_replaced_by_its_labels(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"Y": CUBE * 1j, "gt": CUBE[..., 0]})
    refused(tmp_path / "a.mat", "complex")


def test_truncated(save):
    path = save(Y=CUBE)
    path.write_bytes(path.read_bytes()[:-40])
    refused(path, "truncated")


def test_size_is_checked_before_inflating(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {})
    body = zlib.compress(struct.pack("<II", 14, 3 << 30))
    with open(tmp_path / "a.mat", "ab") as file:
        file.write(struct.pack("<II", 15, len(body)) + body)
    refused(tmp_path / "a.mat", "too large.*-v7.3")


def test_bands_are_wavelengths_only_if_they_look_it(save):
    data = load(save(rad=CUBE, rgb=CUBE[..., :3], bands=WAVELENGTHS, **{"lambda": 0.1}))
    check(data)
    np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS)
    assert load(save(rad=CUBE, bands=np.arange(4.0, 9))).wavelengths is None


def test_a_sparse_matrix_is_refused_as_sparse_in_every_version(tmp_path):
    matrix = scipy.sparse.csc_array(np.triu(CUBE[..., 0]).astype(float))
    scipy.io.savemat(tmp_path / "a.mat", {"A": matrix})
    write_mat73(tmp_path / "b.mat", {})
    with h5py.File(tmp_path / "b.mat", "r+") as file:
        file.create_group("A").attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=7)
        file["A/data"], file["A/ir"], file["A/jc"] = matrix.data, matrix.indices, matrix.indptr
    for name in ("a.mat", "b.mat"):
        refused(tmp_path / name, "'A': it is sparse")
