"""What a change to a cube does to classes, anomalies, indices and the user's own products."""

import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask.array
import numpy as np
import pytest
import spectral

import lrnta_core as lr
from lrnta_core.scenes.science import analysis, assessment
from lrnta_core.scenes.science.analysis import Analysis

PINES = lr.datasets.indian_pines()
LABELS = lr.datasets.indian_pines_labels()[:50, :60]
SCENE = lr.Dataset(PINES.values[:50, :60, ::5].copy(), PINES.wavelengths[::5])
X = SCENE.values
NOISY = X + np.random.default_rng(0).normal(0, 30, X.shape)
MEAN = {"mean": lambda cube: cube.mean(-1)}


def test_the_original_changes_nothing():
    found = lr.assess(PINES, PINES.values, labels=lr.datasets.indian_pines_labels(), products=MEAN)
    assert found.pop("accuracy") == found.pop("original_accuracy") == pytest.approx(0.768, abs=0.01)
    assert found.pop("accuracy_refitted") == pytest.approx(0.768, abs=0.01)
    assert found.pop("anomalies_kept") == found.pop("anomalies_kept_refitted") == 1
    assert {"NDVI", "clay depth", "mean"} < set(found) and not any(found.values())


def test_the_anomalies_are_those_of_spectral_python():
    detector = spectral.RX(spectral.calc_stats(X))
    before, after = (np.argsort(detector(cube), axis=None)[-100:] for cube in (X, NOISY))
    assert lr.assess(X, NOISY)["anomalies_kept"] == np.isin(before, after).mean() < 0.9


@pytest.mark.parametrize("labels", [None, np.repeat([1, 2], 200).reshape(20, 20)])
def test_a_pixel_that_becomes_another_material_changes_class(labels):
    cube = np.repeat([[9.0, 1, 5], [1, 9, 5]], 200, axis=0).reshape(20, 20, 3)
    for x in cube, cube + np.random.default_rng(0).normal(0, 0.1, cube.shape):
        y = x.copy()
        y[:2] = x[-2:]
        assert lr.assess(x, y, labels=labels)["classes_changed"] == 0.1


def test_indices_and_depths_by_hand():
    x = np.random.default_rng(0).uniform(1, 2, (10, 10, 5))
    y = x * [1, 0.9, 1, 1, 1]

    def by_hand(c):
        green, red, edge, infrared = np.moveaxis(c[..., :4], -1, 0)
        return np.array([(infrared - red) / (infrared + red), red / (0.4 * green + 0.6 * edge)])

    found = lr.assess(lr.Dataset(x, np.array([550, 670, 750, 850, 1000])), y)
    errors = np.sqrt(np.mean((by_hand(x) - by_hand(y)) ** 2, axis=(1, 2)))
    assert [found["NDVI"], found["chlorophyll depth"]] == pytest.approx(errors, rel=1e-5)
    assert found["NDWI"] == 0 and "NBR" not in found and "NDVI" not in lr.assess(x, y)


def test_no_data_counts_for_nothing_whatever_it_holds():
    valid = np.ones(X.shape, bool)
    valid[40:], valid[..., 7] = False, False
    x, y = np.where(valid, X, -9999), np.where(valid, NOISY, np.nan)
    found = lr.assess(lr.Dataset(x, valid=valid), y, products=MEAN)
    part = lr.assess(*(np.delete(cube[:40], 7, -1) for cube in (X, NOISY)), products=MEAN)
    assert found["anomalies_kept"] == part["anomalies_kept"]
    assert found["mean"] == pytest.approx(part["mean"] * 39 / 40)
    assert found["classes_changed"] == pytest.approx(part["classes_changed"], abs=0.03)


def test_pixels_that_the_copy_has_lost_count_as_changed():
    y = X.copy()
    y[:5] = np.nan
    assert lr.assess(X, y)["classes_changed"] == 0.1


def test_blocks_give_the_answer_of_the_whole_and_a_seed_fixes_it(monkeypatch):
    products = MEAN | {"bright": lambda cube: cube[..., 3] > 4500}
    monkeypatch.setattr(analysis, "_SAMPLED_ENTRIES", X.size // 2)
    whole = lr.assess(X, NOISY, labels=LABELS, products=products)
    assert whole["bright"] == np.mean((X[..., 3] > 4500) != (NOISY[..., 3] > 4500)) > 0
    monkeypatch.setattr(assessment, "_PRODUCT_ENTRIES", 5000)
    x, y = (dask.array.from_array(cube, (16, 16, 40)) for cube in (X, NOISY))
    assert lr.assess(x, y, labels=LABELS, products=products) == pytest.approx(whole)
    assert lr.assess(X, NOISY, labels=LABELS, seed=1)["accuracy"] != whole["accuracy"]


def test_factors_and_a_file_of_scaled_data_are_compared_in_the_same_units():
    tensor = lr.approximate(X, (20, 20, 6), iterations=3).tensor
    assert lr.assess(X, tensor) == lr.assess(X, tensor.to_dense())
    decoded = lr.decompress(lr.compress(lr.prepare.scale(SCENE), max_error=0))
    assert lr.assess(SCENE, decoded, products=MEAN)["mean"] < 1e-9


def test_flat_and_duplicated_bands_leave_the_scores_as_they_are():
    padded = np.dstack([X, X[..., :1], np.ones((50, 60, 1))])
    scores = [Analysis(cube).reference["anomalies"] for cube in (X, padded)]
    np.testing.assert_allclose(*scores, rtol=1e-4)
    assert lr.assess(np.ones((4, 4, 2)), np.ones((4, 4, 2)))["classes_changed"] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"decoded": X[1:]}, "decoded cube 49"),
        ({"original": X[0], "decoded": X[0]}, "rows × columns × bands"),
        ({"original": X * np.nan}, "Too few pixels"),
        ({"original": np.where(LABELS[..., None], X, -9999)}, "no_data=-9999"),
        ({"labels": LABELS.T}, "labels are 60"),
        ({"labels": LABELS > 0}, "have 1"),
        ({"labels": LABELS / 2}, "whole numbers"),
        ({"labels": LABELS - 1.0}, "0 is unlabelled"),
        ({"products": [np.mean]}, "maps names"),
        ({"products": {"accuracy": np.mean}}, "another name"),
        ({"products": {"text": str}}, "must give numbers"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(lr.InputError, match=message):
        lr.assess(**{"original": X, "decoded": NOISY} | arguments)


def test_the_refitted_detector_is_that_of_someone_who_has_only_the_copy():
    decoded = lr.decompress(lr.compress(X, bits_per_sample=2)).values.astype(float)
    before, after = (np.argsort(spectral.rx(cube), axis=None)[-100:] for cube in (X, decoded))
    found = lr.assess(X, decoded)
    assert found["anomalies_kept_refitted"] == np.isin(before, after).mean()
    assert found["anomalies_kept_refitted"] != found["anomalies_kept"]


@pytest.mark.parametrize(("side", "has_anomalies"), [(8, False), (14, False), (24, True)])
def test_anomalies_need_enough_pixels_for_the_bands(side, has_anomalies):
    crop = np.array(PINES.values[:side, :side], float)
    found = lr.assess(crop, crop + np.random.default_rng(0).normal(0, 1e-6, crop.shape))
    expected = 1 if has_anomalies else None
    assert found.get("anomalies_kept") == found.get("anomalies_kept_refitted") == expected


def test_an_index_uses_every_pixel_in_which_its_bands_have_data():
    red = abs(SCENE.wavelengths - 660).argmin()
    valid, wiped = np.ones(X.shape, bool), X.copy()
    valid[:20, :, red], wiped[..., red] = False, 0
    found = lr.assess(lr.Dataset(X, SCENE.wavelengths, valid=valid), wiped)["NDVI"]
    whole = lr.assess(lr.Dataset(X[20:], SCENE.wavelengths), wiped[20:])["NDVI"]
    assert found == pytest.approx(whole) and found > 0.1


def test_threads_leave_the_warning_filters_alone():
    lr.assess(X, NOISY)
    before = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: lr.assess(X, NOISY), range(18)))
    assert warnings.filters == before


def test_memory_does_not_grow_with_the_square_of_the_bands():
    cube = np.random.default_rng(0).random((6, 6, 20_000))
    tracemalloc.start()
    try:
        assert lr.assess(cube, cube)["classes_changed"] == 0
        assert tracemalloc.get_traced_memory()[1] < 20 * cube.nbytes
    finally:
        tracemalloc.stop()
