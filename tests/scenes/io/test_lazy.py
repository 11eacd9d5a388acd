import pickle
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import psutil
import pytest
import scipy.io
import tifffile
from hypothesis import given, settings
from hypothesis.extra.numpy import basic_indices

from lrnta_core import load
from lrnta_core.method.data.blocks import blocks_of
from lrnta_core.method.data.lazy import LazyArray, read, split_index
from lrnta_core.scenes.io.arrays import stores
from tests.scenes.io.helpers import CUBE, check, refused, write_envi, write_mat73


@pytest.fixture(params=["bsq", "bil", "bip", "fortran", "hdf5", "tiff", "unmixing", "netcdf"])
def path(request, tmp_path):
    path, bands_first = tmp_path / "a.dat", CUBE.transpose(2, 0, 1)
    if request.param == "fortran":
        np.save(path := tmp_path / "a.npy", np.asfortranarray(CUBE))
    elif request.param == "hdf5":
        with h5py.File(path, "w") as file:
            file.create_dataset("x", data=CUBE, chunks=(3, 4, 2))
    elif request.param == "tiff":
        tifffile.imwrite(path, bands_first, compression="zlib", rowsperstrip=3)
    elif request.param == "unmixing":
        write_mat73(path, {"Y": CUBE.reshape(63, 5, order="F").T, "H": 7, "W": 9})
    elif request.param == "netcdf":
        with scipy.io.netcdf_file(path, "w") as file:
            for dim, size in zip(("band", "y", "x"), bands_first.shape, strict=True):
                file.createDimension(dim, size)
            file.createVariable("v", "i2", ("band", "y", "x"))[:] = bands_first
    else:
        path = write_envi(tmp_path, CUBE, request.param, ">", offset=3)
    return path


def test_any_basic_index_matches_numpy(path, lazy, monkeypatch):
    monkeypatch.setattr(stores, "_CACHED_SLAB_BYTES", 2 * CUBE[0].nbytes)
    values = load(path).values
    assert isinstance(values, LazyArray)
    assert values.dtype.itemsize == 2
    copy = pickle.loads(pickle.dumps(values))

    @settings(derandomize=True, max_examples=40, deadline=None, database=None)
    @given(basic_indices(CUBE.shape, allow_newaxis=True))
    def compare(index):
        for array in (values, copy):
            assert np.shape(array[index]) == np.shape(CUBE[index])
            np.testing.assert_array_equal(array[index], CUBE[index])

    compare()
    windows = [(slice(r, r + 3), slice(c, c + 4)) for r in range(7) for c in (0, 6)]
    with ThreadPoolExecutor(4) as pool:
        for window, block in zip(windows, pool.map(values.__getitem__, windows), strict=True):
            np.testing.assert_array_equal(block, CUBE[window])


@pytest.mark.parametrize(("call_cost", "scratch"), [(0, 1 << 20), (40, 100), (1 << 20, 0)])
def test_every_plan_of_raw_reads_gives_the_same(tmp_path, monkeypatch, call_cost, scratch):
    monkeypatch.setattr(stores, "_CALL_COST", call_cost)
    monkeypatch.setattr(stores, "_SCRATCH_BYTES", scratch)
    CUBE.tofile(tmp_path / "a")
    store = stores.Raw(tmp_path / "a", CUBE.shape, CUBE.dtype)
    for index in (np.s_[:], np.s_[1:6:2], np.s_[2:4, 1:8], np.s_[:, ::4, 1::2], np.s_[..., 3:4]):
        np.testing.assert_array_equal(store.read(split_index(index, CUBE.shape)[0]), CUBE[index])


def count_reads(monkeypatch):
    reads, read = [], stores.Raw.read
    monkeypatch.setattr(stores.Raw, "read", lambda s, w: reads.append(w) or read(s, w))
    return reads


def test_values_and_mask_take_one_read_also_after_pickling(tmp_path, lazy, monkeypatch):
    fill = CUBE[2, 2, 2]
    data = load(write_envi(tmp_path, extra=f"data ignore value = {fill}"))
    data = pickle.loads(pickle.dumps(data))
    reads = count_reads(monkeypatch)
    values, valid = read(data, np.s_[2:4, 1:5])
    np.testing.assert_array_equal(values, CUBE[2:4, 1:5])
    np.testing.assert_array_equal(valid, CUBE[2:4, 1:5] != fill)
    assert len(reads) == 1
    blocks_of(data).read(slice(0, 2), slice(1, 5))
    assert len(reads) == 2
    np.testing.assert_array_equal(data.valid[:3], CUBE[:3] != fill)
    np.testing.assert_array_equal(data.values[3:6], CUBE[3:6])


def test_a_pass_in_thin_windows_reads_a_slab_once(tmp_path, lazy, monkeypatch):
    np.save(tmp_path / "a.npy", np.asfortranarray(CUBE))
    values = load(tmp_path / "a.npy").values
    reads = count_reads(monkeypatch)
    for row in range(7):
        values[row][:] = 0  # a caller's changes must not reach the cache
        np.testing.assert_array_equal(values[row], CUBE[row])
    assert len(reads) == 1


def test_bad_indices_and_a_file_that_shrinks(tmp_path, lazy):
    data = load(write_envi(tmp_path))
    for index in (7, (0, 0, 0, 0), [1, 2]):
        with pytest.raises(IndexError):
            data.values[index]
    (tmp_path / "a.img").write_bytes(bytes(10))
    with pytest.raises(ValueError, match="has changed since it was opened"):
        data.values[:]
    refused(tmp_path / "a.hdr", "truncated")


def test_dask_reads_a_lazy_file(tmp_path, lazy):
    import dask.array

    data = load(write_envi(tmp_path))
    check(data)
    array = dask.array.from_array(data.values, chunks=(3, 4, 5))
    np.testing.assert_array_equal(array.compute(), CUBE)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_a_large_cube_streams_without_growing_resident_memory(tmp_path, interleave):
    header = write_envi(tmp_path, interleave=interleave)
    header.write_text(header.read_text().replace("= 9", "= 2000").replace("= 7", "= 100000"))
    with open(tmp_path / "a.img", "wb") as file:
        file.truncate(100_000 * 2000 * 5 * 2)
    process = psutil.Process()
    before = process.memory_info().rss
    values = load(header).values
    assert (values.shape, values.dtype) == ((100_000, 2000, 5), np.uint16)
    for start in range(0, 8000, 100):  # 160 MB
        assert not values[start : start + 100].any()
    assert process.memory_info().rss - before < 50e6


@pytest.mark.parametrize("interleave", ["bsq", "bil"])
def test_narrow_windows_of_a_wide_cube_read_each_row_once(tmp_path, lazy, monkeypatch, interleave):
    cube = np.random.default_rng(0).integers(0, 9999, (16, 1024, 20), "u2")
    values = load(write_envi(tmp_path, cube, interleave)).values
    reads = count_reads(monkeypatch)
    for window in (np.s_[r : r + 8, c : c + 256] for r in (0, 8) for c in range(0, 1024, 256)):
        np.testing.assert_array_equal(values[window], cube[window])
    assert len(reads) == 2
