import pickle

import numpy as np
import pytest
from rasterio import Affine

from lrnta_core import datasets, prepare
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.scenes.io import load
from tests.scenes.io.helpers import CUBE, check, write_envi


def test_a_hilbert_matrix_need_not_be_square():
    assert datasets.hilbert((2, 5))[1, 4] == 1 / 6


@pytest.mark.parametrize("order", [2, 3, 5])
def test_other_mixtures_are_repeatable(order):
    mixture = datasets.gaussian_mixture(6, order, 3)
    assert mixture.shape == (6,) * order
    assert (mixture >= datasets.gaussian_mixture(6, order, 2)).all()
    np.testing.assert_array_equal(mixture, datasets.gaussian_mixture(6, order, 3))
    assert (mixture != datasets.gaussian_mixture(6, order, 3, seed=1)).any()


def test_indian_pines_is_tensorlys():
    from tensorly.datasets import load_indian_pines

    theirs, ours = load_indian_pines(), datasets.indian_pines()
    np.testing.assert_array_equal(ours.values, theirs.tensor)
    np.testing.assert_array_equal(ours.wavelengths, theirs.ticks[1])


def test_a_chain_of_steps_leaves_out_no_data(tmp_path, either):
    cube = CUBE.astype("i2")
    cube[2] = 30000
    extra = "data ignore value = 30000\nbbl = {1,1,1,0,1}\nwavelength = {400,500,600,700,800}"
    data = load(write_envi(tmp_path, cube, extra=extra))
    result = prepare.select_bands(prepare.crop(data, (1, 6), slice(2, None)), [4, 0, 3])
    result = prepare.scale(prepare.subtract_dark(result, 20))

    part = cube[1:6, 2:][..., [4, 0, 3]]
    valid = (part != 30000) & [True, True, False]
    dark = [np.percentile(part[..., k][valid[..., k]], 20) for k in range(2)] + [0]
    clipped = np.maximum(part - dark, 0)
    check(pickle.loads(pickle.dumps(result)), clipped / clipped[valid].max(), valid)
    assert is_lazy(result.values) == is_lazy(data.values)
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


def test_preview(tmp_path, either):
    small = prepare.preview(load(write_envi(tmp_path)), entries=100)
    assert not is_lazy(small.values)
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
        (lambda: datasets.hilbert(8), "list the sizes"),
        (lambda: datasets.hilbert((8,)), "order"),
        (lambda: datasets.gaussian_mixture(64, 7), "limit"),
        (lambda: datasets.gaussian_mixture(8, components=0), "components"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
