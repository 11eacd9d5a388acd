import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.scenes.codec import describe_file
from lrnta_core.scenes.codec.container import tiling
from lrnta_core.scenes.codec.verification import verify
from tests.scenes.codec import reference_decoder

PLACES = ([3, 40, 63], [50, 0, 63])


def scene(strength, side=64):
    """Rough fields of four materials, with noise of 1 and a line in each of three pixels."""
    rng, bands = np.random.default_rng(0), np.arange(48)
    fields = np.abs(rng.normal(size=(side, side, 4)).cumsum(0).cumsum(1)) + 40 * rng.random(
        (side, side, 4)
    )
    x = 300 + fields @ rng.random((4, 48)) + rng.normal(size=(side, side, 48))
    lines = np.array(
        [np.exp(-0.5 * ((bands - at) / w) ** 2) for at, w in ((9, 1), (24, 3), (40, 2))]
    )
    lines *= strength / np.linalg.norm(lines, axis=1, keepdims=True) * [[1], [-1], [-1]]
    x[PLACES] += lines
    return x, lines


def share_kept(x, lines, blob):
    """As a matched filter finds it."""
    filters = lines @ np.linalg.inv(np.cov(x.reshape(-1, 48).T))
    back = lr.decompress(blob)
    misses = (back.values - x) * (True if back.valid is None else back.valid)
    return 1 + np.sum(misses[PLACES] * filters, 1) / np.sum(lines * filters, 1)


@pytest.mark.parametrize("strength", [20, 40])
@pytest.mark.parametrize("weights", [None, np.linspace(1, 2, 48)])
@pytest.mark.parametrize("target", [{"bits_per_sample": 0.15}, {"relative_error": 0.006}])
def test_targets_of_one_pixel_survive(target, weights, strength):
    x, lines = scene(strength)
    blob = lr.compress(x, weights=weights, **target)
    assert np.abs(share_kept(x, lines, blob) - 1).max() < 0.25
    assert "3 rare pixels" in dict(describe_file(blob))["Contents"]
    without = lr.compress(x, weights=weights, rare_pixels=False, **target)
    assert np.median(share_kept(x, lines, without)) < 0.2


def test_a_scene_with_nothing_rare_gives_the_file_that_version_1_did():
    x, _ = scene(0)
    blob = lr.compress(x, bits_per_sample=0.2)
    assert blob == lr.compress(x, bits_per_sample=0.2, rare_pixels=False) and blob[6] == 1


def test_tiles_masks_and_windows_agree_with_the_specification(monkeypatch, tmp_path):
    monkeypatch.setattr(tiling, "TILE_ENTRIES", 32 * 32 * 48)
    x, lines = scene(25)
    valid = np.ones(x.shape, bool)
    valid[10:20, 40:], valid[..., 17] = False, False
    data = lr.Dataset(x, valid=valid)
    blob = lr.compress(data, bits_per_sample=0.4, weights="noise")
    file, values = lr.CompressedFile(blob), lr.decompress(blob).values
    assert share_kept(x, lines * valid[PLACES], blob).min() > 0.75
    np.testing.assert_array_equal(values, reference_decoder.decode(blob, 3)[0])
    for window in (np.s_[3, 50], np.s_[..., 9], np.s_[1::2, 63:30:-13, 5:45:2]):
        np.testing.assert_array_equal(file.dataset.values[window], values[window])
    verdict = verify(file, data)
    assert not verdict.breaches
    assert verdict.relative_error == pytest.approx(file.relative_error, rel=1e-6)
    np.save(tmp_path / "x.npy", x)
    on_disk = lr.Dataset(np.load(tmp_path / "x.npy", mmap_mode="r"), valid=valid)
    assert lr.compress(on_disk, bits_per_sample=0.4, weights="noise") == blob


def test_a_larger_file_is_never_worse():
    x, _ = scene(20)
    rates = 0.03 * 1.04 ** np.arange(16)
    files = [lr.CompressedFile(lr.compress(x, bits_per_sample=rate)) for rate in rates]
    assert all(file.bits_per_sample <= rate for file, rate in zip(files, rates, strict=True))
    errors = [file.relative_error for file in files]
    assert errors == sorted(errors, reverse=True)


def test_indian_pines_keeps_its_anomalies_and_its_accuracy():
    pines, labels = lr.datasets.indian_pines(), lr.datasets.indian_pines_labels()
    decoded = lr.decompress(lr.compress(pines, bits_per_sample=0.1, weights="noise"))
    found = lr.assess(pines, decoded, labels=labels)
    assert found["accuracy"] >= found["original_accuracy"]
    decoded = lr.decompress(lr.compress(pines, bits_per_sample=0.25, weights="noise"))
    assert lr.assess(pines, decoded, labels=labels)["anomalies_kept"] >= 0.8
