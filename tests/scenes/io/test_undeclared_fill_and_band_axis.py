"""An undeclared fill, and a band axis that nothing names, stop whatever they would spoil."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
import xarray

import lrnta_core as lr
from lrnta_core.method.data.summary import summarise
from tests.scenes.io.helpers import write_envi

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RNG = np.random.default_rng(0)
COUNTS = np.array(lr.datasets.indian_pines().values[:24, :30, ::10], float)
NOISE = RNG.normal(size=COUNTS.shape)
COMPUTATIONS = {
    "approximate": lambda x: lr.approximate(x, 2, iterations=2),
    "quality": lambda x: lr.quality(x, COUNTS),
    "scale": lr.prepare.scale,
    "dark": lr.prepare.subtract_dark,
    "size": lambda x: lr.compress(x, bits_per_sample=2),
    "bound": lambda x: lr.compress(x, max_error=0.01),
}


def filled(values, fill, where=np.s_[3, 4]):
    values = values.copy()
    values[where] = fill
    return values


@pytest.mark.parametrize("compute", COMPUTATIONS.values(), ids=COMPUTATIONS)
def test_a_fill_is_refused_until_the_user_decides(tmp_path, compute):
    x = filled(COUNTS / 1e4, -9999)
    np.save(path := tmp_path / "a.npy", x)
    for data in (x, lr.load(path), xarray.DataArray(x)):
        with pytest.raises(lr.InputError, match="no_data=-9999 "):
            compute(data)
    compute(lr.load(path, no_data=-9999))
    compute(lr.prepare.mask(x, -9999))
    np.save(path, abs(x))
    with pytest.raises(lr.InputError, match="no_data=9999 "):
        compute(abs(x))
    compute(lr.load(path, no_data=np.nan))
    compute(lr.prepare.mask(abs(x), np.nan))


@pytest.mark.parametrize(
    ("values", "fill", "where"),
    [
        *((COUNTS, fill, np.s_[3, 4, 5]) for fill in (-999, -9999, -32768, -1e4, -28672, -1e34)),
        (COUNTS / 1e4, -0.9999, np.s_[3, 4]),
        (COUNTS / 1e4, 65535, np.s_[3, 4]),
        (COUNTS / 1e4, -1234, np.s_[3, 4]),
        (COUNTS, 65535, np.s_[:4]),
        (COUNTS + 300 * NOISE - 1200, -9999, np.s_[3, 4]),
        (filled(COUNTS, -9998, np.s_[0, 0]), -9999, np.s_[3, 4]),
        (COUNTS.astype("f4"), np.float32(-9999.9), np.s_[3, 4]),
    ],
)
def test_fills(values, fill, where):
    x = filled(values, fill, where)
    assert summarise(lr.Dataset(x)).fill == fill
    assert not lr.prepare.mask(x, fill).valid[where].any()


@pytest.mark.parametrize(
    "x",
    [
        np.minimum(12 * COUNTS, 65535),
        filled(COUNTS, 65535),
        np.clip(np.round(2e4 * NOISE), -32768, 32767),
        np.clip(np.round(5e3 * NOISE), -9999, 9999),
        np.round(COUNTS - COUNTS.min() + 90 * NOISE),
        filled(COUNTS / 1e4, -0.01),
        65535.0 * (NOISE > 0),
        np.where(NOISE > 3, 1e4, NOISE > 0),
        COUNTS * 1e34,
    ],
)
def test_measurements_are_not_taken_for_fills(x):
    assert summarise(lr.Dataset(x)).fill is None


@pytest.mark.parametrize("gains", ["{1e-4, 1e-4, 1e-4}", "{0.3, 0.007, 2}"])
def test_a_fill_is_known_behind_a_scale(tmp_path, either, gains):
    counts = filled(COUNTS[..., :3], -9999).astype("i2")
    path = write_envi(tmp_path, counts, extra=f"data gain values = {gains}")
    with pytest.raises(lr.InputError, match="no_data=-9999 "):
        lr.approximate(lr.prepare.scale(lr.load(path), by=7), 2)
    for data in (lr.load(path, no_data=[-9999, 0]), lr.prepare.mask(lr.load(path), -9999)):
        np.testing.assert_array_equal(data.valid, counts > 0)


def test_lossless_keeps_a_fill_that_can_be_declared_later(tmp_path):
    x = filled(COUNTS, -9999)
    (tmp_path / "a.lrnta").write_bytes(lr.compress(x, max_error=0))
    data = lr.load(tmp_path / "a.lrnta", no_data=-9999)
    np.testing.assert_array_equal(data.values, x)
    np.testing.assert_array_equal(data.valid, x > 0)


BY_BAND = {
    "dark": lambda x, _: lr.prepare.subtract_dark(x),
    "bands": lambda x, _: lr.prepare.select_bands(x, [0, 1]),
    "crop": lambda x, _: lr.prepare.crop(x, (0, 5)),
    "noise": lambda x, _: lr.compress(x, max_error="noise"),
    "raster": lambda x, folder: lr.export(x, folder / "out.tif"),
}


@pytest.mark.parametrize("work", BY_BAND.values(), ids=BY_BAND)
def test_work_by_band_asks_for_the_band_axis(tmp_path, work):
    np.save(tmp_path / "a.npy", COUNTS.transpose(2, 0, 1))
    labelled = xarray.DataArray(COUNTS.transpose(2, 0, 1), dims=("band", "y", "x"))
    data = lr.prepare.scale(lr.load(tmp_path / "a.npy"))
    for doubted in (data, replace(data, notes=())):
        with pytest.raises(lr.InputError, match="band_axis=0"):
            work(doubted, tmp_path)
    (tmp_path / "named").mkdir()
    work(labelled, tmp_path / "named")
    work(lr.load(tmp_path / "a.npy", band_axis=0), tmp_path)


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("name", ["a.npy", "a.tif"])
def test_the_values_show_where_the_bands_are(tmp_path, name, axis):
    save, assumed = (np.save, 2) if name == "a.npy" else (tifffile.imwrite, 0)
    save(tmp_path / name, np.moveaxis(COUNTS, 2, axis))
    np.testing.assert_array_equal(lr.load(tmp_path / name, guess=True).values, COUNTS)
    assert any("in doubt" in note for note in lr.load(tmp_path / name).notes) == (axis != assumed)


@pytest.mark.parametrize(
    ("shape", "axis"), [((9, 20, 20), 0), ((5, 20, 30), 0), ((70, 20, 22), 0), ((20, 30, 9), 2)]
)
def test_the_shape_shows_the_bands_if_the_values_do_not(tmp_path, shape, axis):
    np.save(tmp_path / "a.npy", RNG.random(shape))
    assert lr.load(tmp_path / "a.npy", guess=True).origin.band_axis == axis


@pytest.mark.parametrize("name", ["corn-kernel-hyperspectral.hdr", "jasperRidge2_R198.mat"])
def test_the_bands_of_real_scenes_are_found(real_file, tmp_path, name):
    scene = lr.load(real_file(name)).values[:40, :50]
    for axis in range(3):
        np.save(tmp_path / "a.npy", np.moveaxis(scene, 2, axis))
        assert lr.load(tmp_path / "a.npy", guess=True).origin.band_axis == axis
