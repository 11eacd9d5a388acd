"""Lossless means that the original can be deleted: every export has its bits, or is refused."""

import zlib
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import rasterio
import scipy.io
import zarr

import lrnta_core as lr
from lrnta_core.scenes.codec.verification import verify
from tests.scenes.io.helpers import CUBE, GRID, mask_of, write_envi, write_gdal

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
SUFFIXES = ["tif", "img", "nc", "zarr", "mat", "npy"]
HOLES = CUBE % 5 == 0
FLOATS = np.random.default_rng(0).random(CUBE.shape)
SHADES = np.uint8([0, 128, *[255] * 19] * 3).reshape(7, 9, 1)


def npy(folder, stored):
    np.save(folder / "a.npy", stored)
    return folder / "a.npy", stored


def envi(folder, stored, extra):
    return write_envi(folder, stored, extra=extra), stored


def tif(folder, stored, mask=None, scales=None, **options):
    with write_gdal(folder / "a.tif", stored, **GRID, **options) as raster:
        if mask is not None:
            raster.write_mask(mask)
        if scales is not None:
            raster.scales, raster.offsets = scales, [1e3] * len(scales)
    return folder / "a.tif", stored


def nc(folder, stored, fill=None, **attributes):
    with netCDF4.Dataset(folder / "a.nc", "w") as file:
        names = ("y", "x", "band")
        dims = [file.createDimension(*dim) for dim in zip(names, stored.shape, strict=True)]
        variable = file.createVariable("v", stored.dtype, dims, fill_value=fill)
        variable[:] = stored
        variable.setncatts(attributes)
    return folder / "a.nc", stored


def holed(stored, *fills):
    stored = stored.copy()
    stored[HOLES] = np.resize(np.array(fills, stored.dtype), HOLES.sum())
    return stored


def signalling(stored):
    return holed(stored.view("u4"), 0x7FA00001, 0xFFC12345).view("f4")


LONG, SHORT = CUBE.astype("i8") + 2**60, CUBE.astype("i2")
# Each source, and the formats that must take it.
SOURCES = {
    "int64": (lambda at: npy(at, LONG), SUFFIXES),
    "uint64": (lambda at: npy(at, ~CUBE.astype("u8") | 1), SUFFIXES),
    "int64 with a fill": (lambda at: nc(at, holed(LONG, -1), fill=-1), SUFFIXES[:5]),
    "int64 with a long fill": (lambda at: nc(at, holed(LONG, 2 - 2**63)), ["tif", "nc", "zarr"]),
    "scaled int64": (lambda at: nc(at, LONG, scale_factor=0.5), SUFFIXES[:4]),
    "NaN with payloads": (lambda at: npy(at, signalling(FLOATS.astype("f4"))), SUFFIXES),
    "scaled float32": (
        lambda at: tif(at, (FLOATS**9).astype("f4"), scales=[0.1] * 5),
        SUFFIXES[:4],
    ),
    "scaled float64": (lambda at: nc(at, FLOATS, scale_factor=0.1, add_offset=7.0), SUFFIXES[:4]),
    "floats scaled by band": (lambda at: tif(at, FLOATS, scales=[3, 5, 7, 9, 0.1]), SUFFIXES[:2]),
    "bad bands": (lambda at: envi(at, CUBE, "bbl = {1, 0, 1, 1, 0}"), SUFFIXES[:4]),
    "valid range": (
        lambda at: nc(at, SHORT, valid_range=np.int16([500, 3500])),
        ["tif", "nc", "zarr"],
    ),
    "valid minimum": (lambda at: nc(at, FLOATS, valid_min=0.2), ["tif", "nc", "zarr"]),
    "missing value": (
        lambda at: nc(at, holed(SHORT, -2), missing_value=np.int16(-2)),
        SUFFIXES[:5],
    ),
    "two fills": (
        lambda at: nc(at, holed(SHORT, -1, -2), fill=-1, missing_value=np.int16(-2)),
        ["tif", "nc", "zarr"],
    ),
    "mask": (lambda at: tif(at, CUBE, mask=~HOLES[..., 0]), ["tif"]),
    "mask and fill": (lambda at: tif(at, holed(SHORT, -1), ~HOLES[..., 0], nodata=-1), ["tif"]),
    "alpha": (
        lambda at: tif(
            at, np.dstack([CUBE[..., :3].astype("u1"), SHADES]), photometric="rgb", alpha="yes"
        ),
        ["tif"],
    ),
    "saturated": (lambda at: npy(at, holed(CUBE + 61000, 65535)), SUFFIXES),
}


def stored_in(path):
    """As another program reads it."""
    if path.suffix == ".npy":
        return np.load(path)
    if path.suffix == ".mat":
        return scipy.io.loadmat(path)["cube"]
    if path.suffix == ".zarr":
        arrays = [array for _, array in zarr.open_group(path).arrays() if array.ndim == 3]
        return np.moveaxis(arrays[0][:], 0, -1)
    if path.suffix == ".nc":
        with netCDF4.Dataset(path) as file:
            file.set_auto_maskandscale(False)
            (variable,) = (each for each in file.variables.values() if each.ndim == 3)
            return np.moveaxis(variable[:], 0, 2)
    with rasterio.open(path) as raster:
        return np.moveaxis(raster.read(), 0, 2)


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("kind", SOURCES)
def test_every_stored_bit_comes_back_or_the_format_is_refused(tmp_path, monkeypatch, kind, is_lazy):
    if is_lazy:
        monkeypatch.setattr("lrnta_core.scenes.io.files.limits.LAZY_ENTRIES", 0)
        monkeypatch.setattr("lrnta_core.scenes.codec.api.IN_MEMORY_ENTRIES", 0)
        monkeypatch.setattr("lrnta_core.scenes.codec.container.tiling.BOUNDED_TILE_ENTRIES", 80)
    make, able = SOURCES[kind]
    path, stored = make(tmp_path)
    source = lr.prepare.crop(lr.load(path), (1, 7), (0, 8))
    blob = lr.compress(source, max_error=0)
    assert not verify(lr.CompressedFile(blob), source).breaches
    monkeypatch.setattr(
        "lrnta_core.scenes.io.files.limits.LAZY_ENTRIES", 1 << 25
    )  # a .mat that SciPy reads
    for suffix in SUFFIXES:
        output = tmp_path / f"b.{suffix}"
        if suffix not in able:
            with pytest.raises(lr.InputError, match=r"not be lossless. Export it as GeoTIFF"):
                lr.export(lr.decompress(blob), output)
            assert not output.exists()
            continue
        lr.export(lr.decompress(blob), output)
        back = stored_in(output)
        assert back.dtype == stored.dtype and back.tobytes() == stored[1:, :8].tobytes(), suffix
        again = lr.load(output)
        assert suffix in ("mat", "npy") or again.packing == source.packing
        assert not again.origin.left_out
        np.testing.assert_array_equal(mask_of(again), mask_of(source), suffix)


@pytest.mark.parametrize("kind", ["valid range", "two fills", "mask", "mask and fill", "alpha"])
def test_other_programs_see_the_same_mask(tmp_path, kind):
    make, able = SOURCES[kind]
    source = lr.load(make(tmp_path)[0])
    decoded, valid = lr.decompress(lr.compress(source, max_error=0)), mask_of(source)
    with rasterio.open(lr.export(decoded, tmp_path / "b.tif")[0]) as raster:
        masks = np.moveaxis(raster.read_masks(), 0, 2)
    np.testing.assert_array_equal(masks[..., : valid.shape[2]] > 0, valid)
    if "nc" in able:
        with netCDF4.Dataset(lr.export(decoded, tmp_path / "b.nc")[0]) as file:
            np.testing.assert_array_equal(np.moveaxis(~file["v"][:].mask, 0, 2), valid)


@pytest.mark.parametrize("is_large", [False, True])
def test_a_no_data_value_of_zero_is_declared_in_matlab_and_refused_in_numpy(
    tmp_path, monkeypatch, is_large
):
    source = lr.load(tif(tmp_path, holed(SHORT, 0), nodata=0)[0])
    decoded = lr.decompress(lr.compress(source, max_error=0))
    if is_large:
        monkeypatch.setattr("lrnta_core.scenes.io.files.limits.LAZY_ENTRIES", 0)
    again = lr.load(lr.export(decoded, tmp_path / "b.mat")[0])
    np.testing.assert_array_equal(mask_of(again), ~HOLES)
    with pytest.raises(lr.InputError, match="cannot hold this data's no-data value"):
        lr.export(decoded, tmp_path / "b.npy")


def test_a_mask_that_was_changed_is_the_one_exported(tmp_path):
    source = lr.load(SOURCES["valid range"][0](tmp_path)[0])
    decoded = lr.decompress(lr.compress(replace(source, valid=~HOLES), max_error=0))
    again = lr.load(lr.export(decoded, tmp_path / "b.tif")[0])
    assert np.array_equal(again.values, CUBE) and np.array_equal(again.valid, ~HOLES)


def test_values_changed_in_place_are_the_ones_compressed(tmp_path):
    source = lr.load(SOURCES["scaled float64"][0](tmp_path)[0])
    source.values[2, 3] = 5
    assert np.array_equal(lr.decompress(lr.compress(source, max_error=0)).values, source.values)


def test_long_integers_are_never_rounded_on_the_way_out(tmp_path):
    source = lr.load(SOURCES["int64 with a fill"][0](tmp_path)[0])
    assert np.array_equal(stored_in(lr.export(source, tmp_path / "b.nc")[0]), holed(LONG, -1))
    with pytest.raises(lr.InputError, match="would round"):
        lr.export(lr.Dataset(LONG, valid=~HOLES), tmp_path / "b.npy")
    file = lr.CompressedFile(lr.compress(source, max_error=3))
    assert not verify(file, source).breaches
    assert verify(file, replace(source, values=source.values + 7)).breaches


@pytest.mark.skipif(np.finfo(np.longdouble).nmant <= 52, reason="It is float64 here.")
def test_a_type_that_no_file_holds_is_refused(tmp_path):
    with pytest.raises(lr.InputError, match="cannot hold float"):
        lr.compress(lr.load(npy(tmp_path, CUBE / np.longdouble(3))[0]), max_error=0)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("how", ["stretched", "standardised", "calibrated", "as a matrix"])
def test_bands_scaled_one_by_one_cost_little_more_than_their_counts(how, dtype):
    counts = lr.datasets.indian_pines().values[:80, :80, 10:40]
    counts = counts.reshape(-1, 30) if how == "as a matrix" else counts
    axes = tuple(range(counts.ndim - 1))
    if how == "standardised":
        x = (counts - counts.mean(axes)) / counts.std(axes)
    elif how == "calibrated":
        x = counts * np.geomspace(1e-3, 1, 30) + np.linspace(-1, 2, 30)
    else:
        x = (counts - counts.min(axes)) / np.ptp(counts, axis=axes)
    x = x.astype(dtype)
    blob = lr.compress(x, max_error=0)
    assert lr.decompress(blob).values.tobytes() == x.tobytes()
    assert len(blob) < 1.5 * len(lr.compress(counts, max_error=0))
    assert len(blob) < 0.8 * len(zlib.compress(np.moveaxis(x, -1, 0).tobytes()))
