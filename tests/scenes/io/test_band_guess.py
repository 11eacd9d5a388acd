"""The values of a cube show where its bands are, in a file and in a bare array."""

import dask.array
import numpy as np
import pytest

import lrnta_core as lr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RNG = np.random.default_rng(0)
PINES = np.array(lr.datasets.indian_pines().values, float)
SCENE = PINES[:36, :30, ::5]
BANDS_FIRST = SCENE.transpose(2, 0, 1)
BY_BAND = {
    "noise": lambda x, _: lr.noise(x),
    "a bound in noise": lambda x, _: lr.compress(x, max_error="0.5noise"),
    "a bound for each band": lambda x, _: lr.compress(x, max_error=np.arange(values(x).shape[2])),
    "weights": lambda x, _: lr.compress(x, bits_per_sample=2, weights="noise"),
    "assess": lambda x, _: lr.assess(x, x),
    "dark": lambda x, _: lr.prepare.subtract_dark(x),
    "bands": lambda x, _: lr.prepare.select_bands(x, [0, 1]),
    "raster": lambda x, folder: lr.export(x, folder / "out.tif", overwrite=True),
}


def values(x):
    return getattr(x, "values", x)


@pytest.mark.parametrize("work", BY_BAND.values(), ids=BY_BAND)
def test_work_by_band_is_refused_until_the_bands_are_placed(tmp_path, work):
    for axis in (0, 1):
        with pytest.raises(lr.InputError, match=rf"move_bands\(X, band_axis={axis}\)"):
            work(np.moveaxis(SCENE, 2, axis), tmp_path)
    work(lr.prepare.move_bands(BANDS_FIRST, band_axis=0), tmp_path)
    # The user's word overrules the guess. A scene's columns may have no noise to measure, though.
    try:
        work(lr.prepare.move_bands(BANDS_FIRST, band_axis=2), tmp_path)
    except lr.InputError as error:
        assert work is BY_BAND["noise"] and "noise cannot be measured" in str(error)


def test_other_work_takes_the_bands_anywhere(tmp_path):
    x = BANDS_FIRST
    assert lr.quality(x, lr.approximate(x, 3).tensor).relative_error < 0.2
    assert abs(lr.decompress(lr.compress(x, max_error=2)).values - x).max() <= 2
    assert lr.decompress(lr.compress(x, bits_per_sample=2)).values.shape == x.shape
    np.testing.assert_array_equal(lr.prepare.crop(x, (0, 5)).values, x[:5])
    lr.export(lr.prepare.scale(x), tmp_path / "a.npy")
    np.testing.assert_allclose(np.load(tmp_path / "a.npy"), x)


@pytest.mark.parametrize("make", [np.asarray, dask.array.from_array])
def test_moved_bands_keep_their_values_and_mask(make):
    valid = RNG.random(SCENE.shape) > 0.1
    data = lr.Dataset(make(BANDS_FIRST), valid=valid.transpose(2, 0, 1))
    with pytest.raises(lr.InputError, match="band_axis=0"):
        lr.noise(data)
    moved = lr.prepare.move_bands(data, -3)
    np.testing.assert_array_equal(moved.values, SCENE)
    np.testing.assert_array_equal(moved.valid, valid)


def test_what_cannot_be_moved_is_refused():
    for axis in (3, True, "first"):
        with pytest.raises(lr.InputError, match="from 0 to 2"):
            lr.prepare.move_bands(SCENE, axis)
    with pytest.raises(lr.InputError, match="wavelengths"):
        lr.prepare.move_bands(lr.datasets.indian_pines(), 0)


@pytest.mark.parametrize(
    "x",
    [
        RNG.random((5, 40, 40)),
        RNG.poisson(0.05, (30, 9, 20)),
        np.einsum("ia,ja,ka->ijk", *(RNG.random((n, 3)) for n in (6, 30, 40))),
        np.ones((4, 20, 20)),
        lr.datasets.hilbert((5, 30, 40)),
        *(lr.datasets.gaussian_mixture(n, 3, k) for n in (8, 12, 16, 32, 64) for k in (1, 2, 5)),
    ],
)
def test_a_tensor_that_is_no_scene_is_not_doubted(x):
    np.testing.assert_array_equal(lr.prepare.select_bands(x, [0]).values, x[..., :1])


def test_a_field_of_one_material_has_its_bands_along_the_spectrum():
    field = np.linspace(500, 900, 12) + RNG.normal(0, 4, (30, 30, 12))
    assert np.median(lr.noise(field)) == pytest.approx(4, rel=0.1)
    with pytest.raises(lr.InputError, match="band_axis=0"):
        lr.noise(field.transpose(2, 0, 1))


def test_the_bands_of_random_crops_are_found(tmp_path):
    rng, wrong = np.random.default_rng(5), np.zeros(3, int)
    for _ in range(40):
        (top, left), (rows, columns) = rng.integers(0, 80, 2), rng.integers(12, 64, 2)
        crop = PINES[top : top + rows, left : left + columns, :: rng.integers(1, 20)]
        for axis in range(3):
            np.save(tmp_path / "a.npy", np.moveaxis(crop, 2, axis))
            wrong[axis] += lr.load(tmp_path / "a.npy", guess=True).origin.band_axis != axis
    assert wrong.max() <= 1
