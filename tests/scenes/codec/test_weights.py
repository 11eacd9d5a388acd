import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrnta_core as lr
from lrnta_core.scenes.codec.container import tiling
from tests.method.support import ENTRIES, problems

NOISE = np.geomspace(1, 30, 24)


def uneven_cube(side=40):
    rng = np.random.default_rng(0)
    clean = 200 + 300 * rng.random((side, side, 4)) @ rng.random((4, 24))
    return clean + rng.normal(size=clean.shape) * NOISE


def band_rmse(x, **options):
    return np.sqrt(np.mean((lr.decompress(lr.compress(x, **options)).values - x) ** 2, (0, 1)))


def test_each_bands_error_follows_its_weight():
    x = uneven_cube()
    unpredicted = np.diag(np.linalg.inv(np.cov(x.reshape(-1, 24).T))) ** -0.5
    for weights, noise in (("noise", unpredicted), (1 / NOISE, NOISE)):
        shares = band_rmse(x, bits_per_sample=3, weights=weights) / noise
        assert shares.max() < 2 * shares.min()
    plain = band_rmse(x, bits_per_sample=3) / NOISE
    assert plain.max() > 5 * plain.min()


@pytest.mark.parametrize("kind", ["skewed", "sparse counts", "zero", "constant", "wide range"])
@settings(max_examples=6)
@given(problems(), st.sampled_from([0.5, 0.01, 1e-7]), st.booleans())
def test_the_plain_error_is_never_exceeded(kind, problem, error, by_noise):
    shape, _, _, rng = problem
    x = ENTRIES[kind](rng, shape)
    weights = "noise" if by_noise else 100 ** rng.random(shape[-1])
    blob = lr.compress(x, relative_error=error, weights=weights)
    values = lr.decompress(blob).values
    assert values.min() >= 0 and np.linalg.norm(values - x) <= error * np.linalg.norm(x)


@pytest.mark.parametrize("shape", [(60, 40, 24), (100, 576), (30, 40, 2, 24)])
def test_tiles_and_bands_take_their_own_weights(monkeypatch, shape):
    monkeypatch.setattr(tiling, "TILE_ENTRIES", 9600)
    x = uneven_cube(60)[:, :40].reshape(shape)
    blob = lr.compress(x, relative_error=0.01, weights=np.geomspace(1, 9, shape[-1]))
    file, values = lr.CompressedFile(blob), lr.decompress(blob).values
    assert 0.0095 < np.linalg.norm(values - x) / np.linalg.norm(x) <= 0.01
    np.testing.assert_array_equal(file.band(-3), values[..., -3])


def test_constant_duplicated_and_empty_bands_take_no_bits_from_the_rest():
    x, valid = uneven_cube(), np.arange(24) != 20
    usual = band_rmse(x, bits_per_sample=2, weights="noise")
    x[..., 3], x[..., 8] = 500, x[..., 9]
    blob = lr.compress(lr.Dataset(x, valid=valid[None, None]), bits_per_sample=2, weights="noise")
    found = np.sqrt(np.mean((lr.decompress(blob).values - x) ** 2, (0, 1)))
    assert np.all(found[10:20] < 1.1 * usual[10:20]) and found[[3, 8, 9]].max() < usual[-1]


def test_a_larger_file_is_never_worse_in_the_weighted_error():
    x, weights = uneven_cube(24), 2.0 ** -(np.arange(24) // 5)
    errors = [
        np.linalg.norm(band_rmse(x, bits_per_sample=rate, weights=weights) * weights)
        for rate in 0.5 * 1.015 ** np.arange(16)
    ]
    assert errors == sorted(errors, reverse=True) and errors[-1] < errors[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_error": 1, "weights": "noise"}, "go with a size"),
        ({"ranks": 2, "weights": "noise"}, "go with a size"),
        ({"bits_per_sample": 1, "weights": "snr"}, "a number for each band"),
        ({"bits_per_sample": 1, "weights": [1, 2]}, "2 weights.*24 bands"),
        ({"bits_per_sample": 1, "weights": np.arange(24)}, "band 0's is 0"),
        ({"relative_error": 0.1, "weights": [np.inf] * 24}, "finite"),
    ],
)
def test_a_refusal_names_its_cause(options, cause):
    with pytest.raises(lr.InputError, match=cause):
        lr.compress(uneven_cube(), **options)
