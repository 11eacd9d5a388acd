"""The Zarr codec, through Zarr, xarray and Dask."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

import lrnta_core as lr

X = lr.datasets.indian_pines().values[:20, :22, :12]


def stored(path, values, bound, **options):
    codec = lr.ZarrCodec(max_error=bound)
    return zarr.create_array(path, data=values, serializer=codec, compressors=None, **options)


@pytest.mark.parametrize("bound", [0, 0.3, 2, 1e9])
@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "u2", "i8", "u8", "f2", "f4", "f8"])
def test_every_type_keeps_the_bound_and_its_signs(dtype, bound):
    values = (X.astype(int) % 2 if dtype == "?" else X.astype(int) - 3000).astype(dtype)
    back = stored({}, values, bound, chunks=(16, 16, 12))[:]
    assert abs(back.astype(object) - values.astype(object)).max() <= bound
    assert (back[values >= 0] >= 0).all()


@pytest.mark.parametrize("shape", [(), (1,), (50,), (6, 7), (2, 3, 4, 5)])
def test_any_order_and_a_constant_chunk(shape):
    for values in np.random.default_rng(0).normal(0, 9, shape), np.full(shape, 7.25):
        assert abs(stored({}, np.asarray(values), 1)[...] - values).max() <= 1


@pytest.mark.parametrize("bound", [0, 2])
def test_what_is_not_finite_comes_back(bound):
    values = X.astype("f4")
    values[0], values[3, 3], values[4, 4, 4], values[16:] = np.nan, np.inf, -np.inf, np.nan
    back = stored({}, values, bound, chunks=(16, 16, 12))[:]
    np.testing.assert_allclose(back, values, rtol=0, atol=bound)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_errors_do_not_add_up_when_a_chunk_is_written_band_by_band(dtype):
    array = stored({}, np.zeros(X.shape, dtype), 20)
    for band in range(X.shape[2]):
        array[..., band] = X[..., band]
    assert 15 < abs(array[:] - X).max() <= 20


def test_a_fill_value_among_the_data_marks_what_it_marked():
    values = (X - 4500).astype("i2")
    back = stored({}, values, 7, fill_value=-15)[:]
    assert (values == -15).any() and np.array_equal(back == -15, values == -15)


@pytest.mark.parametrize("fill", [0, -9999, 32767])
def test_xarray_and_dask_keep_no_data(tmp_path, fill):
    values = X - X.min() + 1
    values[2:5, 3:9] = np.nan
    coding = {"serializer": lr.ZarrCodec(max_error=3), "compressors": None, "dtype": "i2"}
    xarray.Dataset({"cube": (("y", "x", "band"), values)}).chunk(y=8).to_zarr(
        tmp_path / "a.zarr", encoding={"cube": coding | {"_FillValue": fill}}, consolidated=False
    )
    back = xarray.open_zarr(tmp_path / "a.zarr", consolidated=False).cube.values
    np.testing.assert_allclose(back, values, rtol=0, atol=3)
    assert np.array_equal(lr.load(tmp_path / "a.zarr").valid.all(-1), np.isfinite(values).all(-1))


def test_plain_zarr_finds_the_codec_by_its_entry_point(tmp_path):
    stored(tmp_path / "a.zarr", X.astype("u2"), 2, chunks=(10, 11, 12), shards=(20, 22, 12))
    code = "import zarr, numpy; z = zarr.open('a.zarr'); z[0] = 5; numpy.save('a.npy', z[1:])"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert abs(np.load(tmp_path / "a.npy") - X[1:]).max() == 2


@pytest.mark.parametrize("name", ["counts", "floats"])
def test_chunks_of_version_1_decode_as_they_did(name):
    folder = Path(__file__).with_name("chunks1")
    array = zarr.open_array(folder / f"{name}.zarr", mode="r")
    np.testing.assert_array_equal(array[:], np.load(folder / f"{name}.npy"), strict=True)


def test_a_damaged_chunk_is_an_error(tmp_path):
    array = stored(tmp_path, X.astype("u2"), 2)
    whole = (chunk := tmp_path / "c/0/0/0").read_bytes()
    places = [*range(16), *range(16, len(whole), 97), len(whole) - 1]
    flipped = [whole[:k] + bytes([whole[k] ^ 1]) + whole[k + 1 :] for k in places]
    for damaged in [*flipped, whole[:-1], whole[:5], b"", whole + b"\0"]:
        chunk.write_bytes(damaged)
        with pytest.raises(lr.InputError, match="damaged"):
            array[:]


@pytest.mark.parametrize("bound", [-1, np.nan, np.inf, "noise", [1, 2], None, True])
def test_a_bad_bound_is_refused(bound):
    with pytest.raises(lr.InputError, match="one finite number"):
        lr.ZarrCodec(max_error=bound)


def test_complex_numbers_are_refused():
    with pytest.raises(lr.InputError, match="real numbers"):
        stored({}, X * 1j, 2)
