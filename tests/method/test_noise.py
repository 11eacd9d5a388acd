"""The noise of each band is right, or its estimate is refused with the cause."""

import numpy as np
import pytest
from scipy import ndimage

import lrnta_core as lr

RNG = np.random.default_rng(0)
SHAPE = (96, 96, 40)
CLEAN = RNG.dirichlet([0.3] * 3, SHAPE[:2]) @ (3000 * RNG.random((3, SHAPE[2])))
WHITE = RNG.normal(0, 5, SHAPE)


def without(where):
    valid = np.ones(SHAPE, bool)
    valid[where] = False
    return valid


GAPS = {
    "none": without(np.s_[:0]),
    "5 % of the samples": RNG.random(SHAPE) > 0.05,
    "40 % of the samples": RNG.random(SHAPE) > 0.4,
    "half of the pixels": without(RNG.random(SHAPE[:2]) < 0.5),
    "every other row": without(np.s_[::2]),
    "dead lines in some bands": without(np.s_[:, ::7, ::3]),
    "most of one band": without(np.s_[20:, :, 5]),
}
RESAMPLED = {
    "smoothed spectra": ndimage.convolve1d(WHITE, [0.25, 0.5, 0.25], axis=2),
    "shifted spectra": ndimage.convolve1d(WHITE, [0.5, 0.5], axis=2),
    "shifted pixels": ndimage.uniform_filter(WHITE, (2, 2, 1)),
    "repeated pixels": WHITE[:48, :48].repeat(2, 0).repeat(2, 1),
    "bilinear enlargement": ndimage.zoom(WHITE[:48, :48], (2, 2, 1), order=1),
}


@pytest.mark.parametrize("valid", GAPS.values(), ids=GAPS)
def test_gaps_leave_the_estimate_as_it_is(valid):
    found = lr.noise(lr.Dataset(np.where(valid, CLEAN + WHITE, -9999), valid=valid))
    assert np.median(found) == pytest.approx(5, rel=0.1)
    assert found.max() < 7.5


def test_a_bound_in_units_of_noise_holds_among_gaps():
    data = lr.Dataset(CLEAN + WHITE, valid=GAPS["5 % of the samples"])
    decoded = lr.decompress(lr.compress(data, max_error="0.5noise"))
    assert abs(decoded.values - data.values)[data.valid].max() < 0.5 * 7.5


@pytest.mark.parametrize("noise", RESAMPLED.values(), ids=RESAMPLED)
def test_noise_that_neighbours_share_is_counted(noise):
    assert np.median(lr.noise(CLEAN + noise)) == pytest.approx(noise.std(), rel=0.25)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (lr.Dataset(CLEAN + WHITE, valid=RNG.random(SHAPE) > 0.95), "no-data"),
        ((CLEAN + WHITE)[:2, :2], "more than 8 pixels"),
        (CLEAN + ndimage.gaussian_filter1d(WHITE, 6, axis=2), "smoothing"),
    ],
)
def test_noise_that_cannot_be_measured_is_refused(data, cause):
    with pytest.raises(lr.InputError, match=f"noise cannot be measured.*{cause}"):
        lr.noise(data)


def test_a_constant_band_has_no_noise():
    cube = CLEAN + WHITE
    cube[..., 3] = 7
    assert lr.noise(cube)[3] == 0
