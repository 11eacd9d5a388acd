"""Preprocessing with ``lr.prepare``."""

import pickle

import numpy as np
import pytest
from rasterio import Affine

from lrnta_core import Dataset, InputError, load, prepare
from tests.scenes.io.helpers import CUBE, check, write_envi


@pytest.fixture(params=["in memory", "lazy"])
def eager_or_lazy(request, monkeypatch):
    """Run a test twice: as it is, and with every file counted as too large to read whole."""
    if request.param == "lazy":
        monkeypatch.setattr("lrnta_core.scenes.io.files.limits.LAZY_ENTRIES", 0)


def is_in_memory(data):
    return type(data.values) is np.ndarray


def test_a_chain_of_steps_leaves_out_no_data(tmp_path, eager_or_lazy):
    cube = CUBE.astype("i2")
    cube[2] = 30000
    extra = "data ignore value = 30000\nbbl = {1,1,1,0,1}\nwavelength = {400,500,600,700,800}"
    data = load(write_envi(tmp_path, cube, extra=extra))
    result = prepare.select_bands(prepare.crop(data, (1, 6), slice(2, None)), [4, 0, 3])
    result = prepare.scale(prepare.subtract_dark(result, 20))

    part = cube[1:6, 2:][..., [4, 0, 3]]
    valid = (part != 30000) & [True, True, False]
    dark = [np.percentile(part[..., k][valid[..., k]], 20) for k in range(2)]
    dark.append(np.interp(700, [400, 800], dark[::-1]))  # This band has no data.
    clipped = np.maximum(part - dark, 0)
    check(pickle.loads(pickle.dumps(result)), clipped / clipped[valid].max(), valid)
    assert is_in_memory(result) == is_in_memory(data)
    assert (result.gain, list(result.dark)) == (clipped[valid].max(), dark)
    assert list(result.wavelengths) == [800, 400, 700]


def test_counts_in_notes_follow_a_crop(tmp_path):
    cube = CUBE.astype("f4")
    cube[0] = np.nan
    data = load(write_envi(tmp_path, cube))
    assert "45 of 90" in prepare.crop(data, (0, 2)).notes[-1]
    clean = prepare.crop(data, (1, 3))
    assert (clean.notes, clean.valid) == ((), None)


def test_pixels_stay_where_they_are_on_the_map():
    before = Affine(10, 2, 1000, 3, -10, 5000)
    data = Dataset(CUBE, georeference={"crs": None, "transform": list(before)[:6]})
    after = Affine(*prepare.crop(data, slice(1, 7, 2), (3, 9)).georeference["transform"])
    assert after @ (4.5, 2.5) == pytest.approx(before @ (7.5, 5.5))


def test_a_preview_is_a_subsample_in_memory(tmp_path, eager_or_lazy):
    small = prepare.preview(load(write_envi(tmp_path)), entries=100)
    assert is_in_memory(small)
    check(small, CUBE[::2, ::2])
    assert prepare.preview_step((10**6, 2, 100), 1000) == 10**5


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: prepare.crop(CUBE, (3, 3)), "start < stop"),
        (lambda: prepare.crop(CUBE, None, (0, 10)), "≤ 9"),
        (lambda: prepare.select_bands(CUBE, [5]), "0 to 4"),
        (lambda: prepare.select_bands(CUBE, []), "at least one"),
        (lambda: prepare.scale(CUBE * 0), "zero"),
        (lambda: prepare.scale(CUBE, -1), "positive"),
        (lambda: prepare.subtract_dark(CUBE, 100), "below 100"),
    ],
)
def test_a_bad_argument_is_refused_with_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
