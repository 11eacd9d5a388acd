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


def levels_by_band(kind, bands):
    rng, is_odd_one = np.random.default_rng(1), np.arange(bands) == 23
    return {
        "white": np.ones(bands),
        "rising": np.geomspace(1, 30, bands),
        "jumping 30-fold": 30 ** rng.random(bands),
        "jumping 100-fold": 100 ** rng.random(bands),
        "one loud band": np.where(is_odd_one, 100, 1),
        "one quiet band": np.where(is_odd_one, 1, 30),
    }[kind]


def mixture():
    """Return a mixture of four spectra with no structure in space, which is the hard case."""
    rng = np.random.default_rng(2)
    return rng.dirichlet([0.3] * 4, (72, 72)) @ (3000 * rng.random((4, 60)))


def smoothed(noise):
    return ndimage.convolve1d(noise, [0.25, 0.5, 0.25], axis=2)


KINDS = pytest.mark.parametrize(
    "kind",
    ["white", "rising", "jumping 30-fold", "jumping 100-fold", "one loud band", "one quiet band"],
)
TREATMENTS = {
    "as it is": lambda white, levels: white * levels,
    "smoothed spectra": lambda white, levels: smoothed(white * levels),
    "smoothed, then calibrated": lambda white, levels: smoothed(white) * levels,
    "shifted pixels": lambda white, levels: ndimage.uniform_filter(white * levels, (2, 2, 1)),
}


@KINDS
@pytest.mark.parametrize(
    ("treatment", "gaps"),
    [
        *((treatment, 0) for treatment in TREATMENTS),
        ("as it is", 0.05),
        ("as it is", 0.3),
        ("smoothed spectra", 0.05),
        ("shifted pixels", 0.05),
    ],
)
def test_every_band_is_right_or_else_too_quiet_to_tell(kind, treatment, gaps):
    rng, clean = np.random.default_rng(3), mixture()
    noise = TREATMENTS[treatment](rng.normal(0, 5, clean.shape), levels_by_band(kind, 60))
    found = lr.noise(lr.Dataset(clean + noise, valid=rng.random(clean.shape) >= gaps))
    truth, is_told = noise.std(axis=(0, 1)), ~np.isnan(found)
    np.testing.assert_allclose(found[is_told], truth[is_told], rtol=0.2)
    assert is_told.mean() >= 0.85
    assert (truth[~is_told] < np.median(truth) / 2).all()


@KINDS
def test_noise_that_is_added_to_a_real_scene_is_found_in_every_band(kind, real_file):
    scene = np.asarray(lr.load(real_file("jasperRidge2_R198.mat")).values[:72, :72], float)
    added = 100 * levels_by_band(kind, scene.shape[-1])
    found = lr.noise(scene + np.random.default_rng(4).normal(0, added, scene.shape))
    np.testing.assert_allclose(found, np.hypot(added, lr.noise(scene)), rtol=0.25)


def test_a_band_that_the_others_noise_hides_has_no_number_and_is_kept_exactly():
    clean = mixture()
    cube = np.random.default_rng(5).normal(clean, 5 * levels_by_band("one quiet band", 60)).round()
    assert np.flatnonzero(np.isnan(lr.noise(cube))).tolist() == [23]
    decoded = lr.decompress(lr.compress(cube.astype("int16"), max_error="noise")).values
    np.testing.assert_array_equal(decoded[..., 23], cube[..., 23])
    assert lr.approximate(cube, tolerance="noise").relative_error < 0.15


def test_a_band_with_a_few_samples_has_no_number_and_an_empty_one_has_no_noise():
    valid = without(np.s_[..., [3, 9]])
    valid[0, :5, 3] = True
    found = lr.noise(lr.Dataset(CLEAN + WHITE, valid=valid))
    assert np.isnan(found[3]) and found[9] == 0
    np.testing.assert_allclose(np.delete(found, [3, 9]), 5, rtol=0.1)


def test_every_band_of_indian_pines_has_a_noise():
    assert (lr.noise(lr.datasets.indian_pines()) > 0).all()


@pytest.mark.parametrize("bands", [7, 8, 12])
@pytest.mark.parametrize("seed", range(3))
def test_a_few_bands_of_uneven_noise_get_no_wrong_number(bands, seed):
    rng = np.random.default_rng(seed)
    levels = 5 * 100 ** rng.random(bands)
    found = lr.noise(rng.normal(mixture()[..., :bands], levels))
    is_told = ~np.isnan(found)
    np.testing.assert_allclose(found[is_told], levels[is_told], rtol=0.25)
    assert is_told[levels > np.median(levels)].all()
