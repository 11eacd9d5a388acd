"""`to_dataset(fill_gaps=True)`, against interpolation of the data itself."""

from dataclasses import replace

import numpy as np
import pytest
import xarray

import lrnta_core as lr
from tests.method.support import Watched

PINES = np.asarray(lr.datasets.indian_pines().values[40:80, 30:74, ::8], float)
CUBE = np.maximum(PINES - np.percentile(PINES, 20, axis=(0, 1)), 0)  # A fifth of it is 0.
RANKS = {"tucker": (26, 26, 8), "tt": (26, 8)}
LINES = {
    "column": (1, [20]),
    "row": (0, [11]),
    "neighbours": (1, [20, 21, 22]),
    "edge": (1, [0]),
    "far edge": (0, [38, 39]),
}


def without(index, shape=CUBE.shape):
    valid = np.ones(shape, bool)
    valid[index] = False
    return valid


def line_mask(axis, dead):
    return without((slice(None),) * axis + (dead,))


def interpolated(cube, axis, dead, positions=None):
    positions = np.arange(cube.shape[axis]) if positions is None else positions
    live = np.delete(np.arange(cube.shape[axis]), dead)
    return np.apply_along_axis(lambda x: np.interp(positions, positions[live], x[live]), axis, cube)


def gappy(valid, **about):
    return lr.Dataset(np.where(valid, CUBE, -9999), valid=valid, **about)


def assert_as_good_as_interpolation(result, axis, dead):
    filled, gaps = result.to_dataset(fill_gaps=True), ~line_mask(axis, dead)
    found = np.asarray(filled.values)[gaps]
    baseline = np.linalg.norm((interpolated(CUBE, axis, dead) - CUBE)[gaps])
    assert filled.valid is None and found.min() >= 0
    assert np.linalg.norm(found - CUBE[gaps]) <= 1.5 * baseline


@pytest.mark.parametrize("format", RANKS)
@pytest.mark.parametrize("line", LINES)
def test_a_dead_line_is_nearly_as_good_as_interpolated(format, line):
    result = lr.approximate(gappy(line_mask(*LINES[line])), RANKS[format], format=format)
    assert_as_good_as_interpolation(result, *LINES[line])


@pytest.mark.parametrize(
    ("method", "format"),
    [(m, f) for m in ("alternating", "textbook", "cores") for f in RANKS] + [("nlrt", "tucker")],
)
def test_every_method_fills_a_dead_column(method, format):
    scene = gappy(line_mask(1, [20]))
    result = lr.approximate(scene, RANKS[format], format=format, method=method, iterations=10)
    assert_as_good_as_interpolation(result, 1, [20])


@pytest.mark.parametrize("format", RANKS)
def test_a_cube_on_disk_is_filled_too(monkeypatch, format):
    monkeypatch.setattr("lrnta_core.method.solvers.surrogate.SMALL_ENTRIES", 0)
    monkeypatch.setattr("lrnta_core.method.solvers.steps.FORMED_ENTRIES", 0)
    scene = gappy(line_mask(1, [20]))
    scene = replace(scene, values=Watched(scene.values), valid=Watched(scene.valid))
    assert_as_good_as_interpolation(lr.approximate(scene, RANKS[format], format=format), 1, [20])


@pytest.mark.parametrize("dead", [[7], [7, 8, 9], [0], [24]])
def test_a_dead_band_is_interpolated_by_wavelength(dead):
    wavelengths = 400 + np.arange(25.0) ** 2
    valid = without(dead, 25)
    result = lr.approximate(gappy(valid, wavelengths=wavelengths), (8, 8, 4))
    expected = interpolated(result.tensor.to_dense(), 2, dead, wavelengths)
    np.testing.assert_allclose(result.to_dataset(fill_gaps=True).values, expected, atol=1e-8)


def test_a_filled_band_is_exported_with_a_dark_level_and_as_a_good_band(tmp_path):
    valid = without([7], 25)
    scene = lr.Dataset(np.where(valid, PINES, 0), valid=valid)
    scene = replace(scene, metadata=replace(scene.metadata, bands={"bbl": [*map(int, valid)]}))
    result = lr.approximate(lr.prepare.scale(lr.prepare.subtract_dark(scene)), (8, 8, 4))
    found = lr.load(lr.export(result.to_dataset(fill_gaps=True), tmp_path / "a.hdr")[0])
    assert found.valid is None
    np.testing.assert_allclose(found.values[..., 7], found.values[..., [6, 8]].mean(-1))


@pytest.mark.parametrize("format", RANKS)
@pytest.mark.parametrize("size", [1, 5])
def test_dead_pixels_are_filled_even_where_the_ranks_leave_them_free(format, size):
    valid = np.ones((*CUBE.shape[:2], 1), bool)
    neighbours = CUBE.copy()
    for row, column in (5, 7), (18, 30), (30, 12):
        valid[row : row + size, column : column + size] = False
        rows = slice(row, row + size)
        neighbours[rows] = interpolated(neighbours[rows], 1, list(range(column, column + size)))
    ranks = {"tucker": (40, 44, 8), "tt": (40, 8)}[format]
    filled = lr.approximate(gappy(valid), ranks, format=format).to_dataset(fill_gaps=True).values
    gaps = ~valid[..., 0]
    assert np.linalg.norm((filled - CUBE)[gaps]) <= 1.5 * np.linalg.norm((neighbours - CUBE)[gaps])


def every_kind_of_gap():
    valid = np.random.default_rng(0).random(CUBE.shape) > 0.02
    valid[3] = valid[:, [9, 43]] = valid[..., 5] = valid[20:26, 15:19] = valid[:2, :2] = False
    return valid


@pytest.mark.parametrize("format", RANKS)
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (0, 2, 1)])
def test_a_window_is_filled_as_the_whole_is_wherever_the_bands_lie(monkeypatch, format, order):
    valid = every_kind_of_gap()
    array = xarray.DataArray(np.where(valid, CUBE, np.nan), dims=("y", "x", "band"))
    array = array.transpose(*np.array(array.dims)[list(order)])
    result = lr.approximate(array, 5, format=format, upper=CUBE.max())
    whole, valid = result.to_dataset(fill_gaps=True).values, valid.transpose(order)
    assert whole.min() >= 0 and whole.max() <= CUBE.max()
    np.testing.assert_allclose(whole[valid], result.tensor.to_dense()[valid], atol=1e-8)
    image = whole.transpose(np.argsort(order))
    np.testing.assert_allclose(image[3, 9], image[2:5:2, 8:11:2].mean((0, 1)))
    # This pixel is 1 and 4 from its neighbours in the row, and 1 and 6 from those in the column.
    near = image[20, 14] + image[20, 19] / 4 + image[19, 15] + image[26, 15] / 6
    np.testing.assert_allclose(image[20, 15], near / (2 + 1 / 4 + 1 / 6))

    monkeypatch.setattr("lrnta_core.method.solvers.steps.FORMED_ENTRIES", 0)
    monkeypatch.setattr("lrnta_core.method.data.lazy.SLAB_ENTRIES", 3000)
    lazy = result.to_dataset(fill_gaps=True).values
    for index in np.s_[...], np.s_[21:24, 16], np.s_[::3, 1::4, 5], np.s_[3, 9, 5]:
        np.testing.assert_allclose(lazy[index], whole[index], atol=1e-8)


@pytest.mark.parametrize("shape", [(12, 9), (6, 9, 4, 3)])
def test_a_dead_slice_of_any_tensor_is_filled(shape):
    result = lr.approximate(
        lr.Dataset(lr.datasets.hilbert(shape), valid=without(np.s_[:, 4], shape)), 2
    )
    filled = result.to_dataset(fill_gaps=True).values
    np.testing.assert_allclose(filled, interpolated(result.tensor.to_dense(), 1, [4]))


def test_without_gaps_there_is_nothing_to_fill():
    result = lr.approximate(CUBE, 3)
    filled = result.to_dataset(fill_gaps=True)
    np.testing.assert_array_equal(filled.values, result.tensor.to_dense())
    assert "filled" not in filled.notes[0]
