"""The Zarr codec, through Zarr, xarray and Dask."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from zarr.codecs import TransposeCodec, numcodecs

import lrnta_core as lr

pytestmark = pytest.mark.filterwarnings("ignore:Numcodecs codecs are not in the Zarr version 3")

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


def test_a_fill_value_among_the_data_marks_the_same_entries_after_decoding():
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


@pytest.mark.parametrize(
    ("version", "name"),
    [(1, "counts"), (1, "floats"), (2, "counts"), (2, "floats"), (2, "narrow")],
)
def test_stored_chunks_decode_as_they_did(version, name):
    folder = Path(__file__).with_name(f"chunks{version}")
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


def through_xarray(values, bound, **encoding):
    store = zarr.storage.MemoryStore()
    encoding |= {"serializer": lr.ZarrCodec(bound), "compressors": None, "chunks": (8, 16, 12)}
    cube = xarray.Dataset({"cube": (("y", "x", "band"), values)})
    cube.to_zarr(store, consolidated=False, encoding={"cube": encoding})
    return xarray.open_zarr(store, consolidated=False, chunks=None).cube.values


def counts_around(fill, dtype):
    """Whole numbers on both sides of a fill, with gaps in only some of the chunks."""
    room = np.iinfo(dtype) if np.dtype(dtype).kind in "iu" else np.finfo(dtype)
    counts = np.clip(np.rint(np.random.default_rng(0).normal(fill, 9, X.shape)), room.min, room.max)
    counts[counts == fill] = fill - 5 if fill == room.max else fill + 5
    counts[:2], counts[3, 4, 5] = np.nan, np.nan
    return counts


@pytest.mark.parametrize(
    ("bound", "packing"), [(1, {}), (5, {}), (2, {"scale_factor": 0.25, "add_offset": 100.0})]
)
@pytest.mark.parametrize(
    ("dtype", "fill"),
    [
        *[(dtype, fill) for dtype in ("i2", "f4") for fill in (0, -1, -999, -9999, 255)],
        *[("i2", -32768), ("i2", -32767), ("i2", 32767), ("u1", 0), ("u1", 255), ("i1", -128)],
        *[("u2", 65535), ("i4", 65535), ("i4", 2**31 - 1), ("f8", 9999)],
    ],
)
def test_a_usual_fill_among_the_data_never_changes_places(dtype, fill, bound, packing):
    scale = packing.get("scale_factor", 1)
    values = counts_around(fill, dtype) * scale + packing.get("add_offset", 0)
    back = through_xarray(values, bound, dtype=dtype, _FillValue=fill, **packing)
    np.testing.assert_allclose(back, values, rtol=0, atol=bound * scale)
    assert np.nanmax(abs(back - values)) > 0


@pytest.mark.parametrize("fill", [7, 1000])
def test_any_fill_is_safe_if_it_is_the_arrays_fill_value_too(fill):
    values = counts_around(fill, "i2")
    back = through_xarray(values, 2, dtype="i2", _FillValue=fill, fill_value=fill)
    np.testing.assert_allclose(back, values, rtol=0, atol=2)


@pytest.mark.parametrize("fill", [7, 1000])
def test_a_number_that_fills_whole_spectra_is_taken_for_a_fill(fill):
    values = counts_around(fill, "i2")[:8, :16]
    back = through_xarray(values, 2, dtype="i2", _FillValue=fill)
    np.testing.assert_allclose(back, values, rtol=0, atol=2)


@pytest.mark.parametrize("fill", [np.nan, -9999.0, -7777.0])
def test_a_bound_wider_than_the_chunk_does_not_flatten_it(fill):
    reflectance = (X / 10_000).astype("f4")
    reflectance[:3], reflectance[5, 5, :3] = fill, [6.5, 30, 900]
    np.testing.assert_array_equal(stored({}, reflectance, 2)[:], reflectance)


def test_only_the_dark_chunks_are_kept_exactly():
    values = X.astype("u2")
    values[:10] //= 500
    errors = abs(stored({}, values, 10, chunks=(10, 22, 12))[:].astype(int) - values)
    assert errors[:10].max() == 0 and errors[10:].max() == 10


FILTERS = {
    "scaled": lambda: [numcodecs.FixedScaleOffset(offset=9, scale=0.1, dtype="<f4", astype="<i2")],
    "shifted": lambda: [numcodecs.FixedScaleOffset(offset=9, scale=0.125, dtype="<f4")],
    "delta": lambda: [numcodecs.Delta(dtype="<f4")],
    "narrow delta": lambda: [numcodecs.Delta(dtype="<f4", astype="<i2")],
    "bitround": lambda: [numcodecs.BitRound(keepbits=9)],
    "quantize": lambda: [numcodecs.Quantize(digits=1, dtype="<f4")],
    "astype": lambda: [numcodecs.AsType(encode_dtype="<i2", decode_dtype="<f4")],
    "transpose": lambda: [TransposeCodec(order=(2, 0, 1))],
}


@pytest.mark.parametrize("shards", [None, (16, 32, 12)])
@pytest.mark.parametrize("bound", [0, 2])
@pytest.mark.parametrize("name", FILTERS)
def test_after_a_filter_the_codec_adds_at_most_its_bound(name, bound, shards):
    options = {"filters": FILTERS[name](), "chunks": (16, 16, 12), "shards": shards}
    filtered = zarr.create_array({}, data=X.astype("f4"), **options)[:]
    assert abs(stored({}, X.astype("f4"), bound, **options)[:] - filtered).max() <= bound


def test_filters_that_leave_one_axis():
    line = X.ravel().astype("i4")
    assert np.array_equal(stored({}, line, 5, filters=[numcodecs.Delta(dtype="<i4")])[:], line)
    assert np.array_equal(stored({}, X > 4500, 5, filters=[numcodecs.PackBits()])[:], X > 4500)


def test_a_filter_that_makes_complex_numbers_is_refused_before_a_chunk_is_written(tmp_path):
    filters = [numcodecs.AsType(encode_dtype="<c8", decode_dtype="<f4")]
    with pytest.raises(lr.InputError, match="real numbers"):
        stored(tmp_path, X.astype("f4"), 2, filters=filters)
    assert not (tmp_path / "c").exists()


def random_numbers(rng, shape, dtype):
    """Noise of any scale, among fills, the type's extremes and what is not finite."""
    noise = rng.normal(rng.choice([0, 255, -999]), rng.choice([1, 9, 300, 1e12]), shape)
    room = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    odd = [0, room.min, room.max, *([np.nan, -np.inf, -0.0] if dtype.kind == "f" else [])]
    with np.errstate(all="ignore"):
        values = np.where(rng.random(shape) < 0.1, rng.choice(np.array(odd, dtype), shape), 0)
        return np.where(values != 0, values, noise.astype(dtype)).astype(dtype)


@pytest.mark.parametrize("seed", range(40))
def test_random_overlapping_writes_keep_the_bound_and_the_fills(seed):
    rng = np.random.default_rng(seed)
    dtype = np.dtype(rng.choice(["u1", "i1", ">i2", "u2", "i4", "i8", "u8", "f2", ">f4", "f8"]))
    shape = tuple(rng.integers(1, 8, rng.integers(1, 5)).tolist())
    chunks = tuple(int(rng.integers((n + 1) // 2, n + 3)) for n in shape)
    bound, values = rng.choice([0, 0.4, 1, 3, 40]).item(), random_numbers(rng, shape, dtype)
    array = stored({}, values, bound, chunks=chunks, fill_value=20)
    for _ in range(3):
        window = tuple(slice(rng.integers(n), None) for n in shape)
        array[window] = values[window] = random_numbers(rng, values[window].shape, dtype)
    back, finite = array[:], np.isfinite(values)
    np.testing.assert_array_equal(back[~finite], values[~finite])
    assert (abs(back[finite].astype(object) - values[finite].astype(object)) <= bound).all()
    for fill in (0, -1, 20, 255, -999):
        assert np.array_equal(back.astype(float) == fill, values.astype(float) == fill)


def test_a_chunk_of_version_1_is_not_rounded_again_when_part_of_it_is_written(tmp_path):
    shutil.copytree(Path(__file__).with_name("chunks1") / "counts.zarr", tmp_path / "a")
    array = zarr.open_array(tmp_path / "a")
    before = array[:]
    array[0, 0, 0] = before[0, 0, 0]
    np.testing.assert_array_equal(array[:], before)


def test_as_many_axes_as_zarr_takes():
    values = X.astype("u2").reshape((1,) * 29 + X.shape)
    assert abs(stored({}, values, 2, chunks=values.shape)[...].astype(int) - values).max() == 2
