from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrnta_core as lr
from lrnta_core.method.data.metadata import Metadata
from lrnta_core.scenes.codec.container import tiling
from lrnta_core.scenes.codec.kinds import wavelet
from tests.app.support import dark_cube
from tests.method.support import ENTRIES, distance, problems, rebuilds

PINES = lr.datasets.indian_pines()
# PCA + JPEG 2000 at its best, the strongest rival, from benchmarks/compression.py.
RIVAL_PSNR = {0.05: 40.2, 0.25: 45.1, 1.0: 54.4}


@pytest.mark.parametrize("rate", RIVAL_PSNR)
def test_a_size_is_met_and_beats_the_standard_practice(rate):
    blob = lr.compress(PINES, bits_per_sample=rate)
    assert 0.97 * rate <= 8 * len(blob) / PINES.values.size <= rate
    decoded = lr.decompress(blob)
    assert lr.quality(PINES, decoded).psnr > RIVAL_PSNR[rate] + 0.5
    np.testing.assert_array_equal(decoded.wavelengths, PINES.wavelengths)


@pytest.mark.parametrize(
    "name",
    [
        "jasperRidge2_R198.mat",
        "corn-kernel-hyperspectral.hdr",
        "enmap_potsdam_tile_64_0.tif",
        "Unevenly_spaced_time_series.nc",
    ],
)
def test_real_files_keep_their_targets_masks_and_maps(real_file, name):
    scene = lr.load(real_file(name))
    sized = lr.compress(scene, bits_per_sample=0.5)
    assert 0.485 <= 8 * len(sized) / scene.values.size <= 0.5
    decoded = lr.decompress(lr.compress(scene, relative_error=0.03))
    assert 0.029 < lr.quality(scene, decoded).relative_error <= 0.03
    assert decoded.values.min() >= 0 and decoded.georeference == scene.georeference
    assert scene.valid is decoded.valid is None or np.all(decoded.valid == scene.valid)


@pytest.mark.parametrize("kind", ["skewed", "sparse counts", "zero", "constant", "wide range"])
@settings(max_examples=12)
@given(problems(), st.sampled_from([0.5, 0.01, 1e-7]), st.sampled_from([1e-30, 1, 1e30]))
def test_an_error_is_never_exceeded(kind, problem, error, scale):
    shape, _, _, rng = problem
    x = ENTRIES[kind](rng, shape) * scale
    values = lr.decompress(lr.compress(x, relative_error=error)).values
    assert values.min() >= 0 and np.linalg.norm(values - x) <= error * np.linalg.norm(x)


@settings(max_examples=25)
@given(st.tuples(*[st.integers(12, 40)] * 3), st.floats(0.5, 8))
def test_a_size_is_never_exceeded(shape, rate):
    x = dark_cube(shape) + np.random.default_rng(0).random(shape)
    assert 0.97 * rate <= 8 * len(lr.compress(x, bits_per_sample=rate)) / x.size <= rate


def ladder_scene(kind):
    x = PINES.values[:24, :24, 10:40]
    if kind == "described":
        history = np.random.default_rng(0).bytes(200).hex()
        return lr.Dataset(x, PINES.wavelengths[10:40], metadata=Metadata(fields={"a": history}))
    if kind == "masked":
        return lr.Dataset(x, valid=np.tri(24, k=9, dtype=bool)[..., None])
    if kind == "sparse":
        return np.random.default_rng(0).poisson(0.05, x.shape)
    return lr.datasets.hilbert(x.shape) if kind == "low rank" else x


@pytest.mark.parametrize("kind", ["plain", "described", "masked", "sparse", "low rank"])
def test_a_larger_file_is_never_worse(kind):
    scene = ladder_scene(kind)
    with pytest.raises(lr.InputError, match="at least") as refusal:
        lr.compress(scene, bits_per_sample=0.001)
    least = float(str(refusal.value).split()[-4])
    with pytest.raises(lr.InputError, match="at least"):
        lr.compress(scene, bits_per_sample=0.9 * least)
    rates = least + np.concatenate([[0], 0.15 * 1.015 ** np.arange(20)])
    files = [lr.CompressedFile(lr.compress(scene, bits_per_sample=rate)) for rate in rates]
    errors = [file.relative_error for file in files]
    assert errors == sorted(errors, reverse=True) and errors[0] < 1
    assert errors[-1] < errors[1] or kind == "sparse"  # whose equal counts come all at once


@pytest.mark.parametrize("is_noisy", [False, True])
def test_factors_that_win_at_one_size_are_not_given_up_at_the_next(is_noisy):
    rng, x = np.random.default_rng(0), lr.datasets.hilbert((20, 20, 20))
    if is_noisy:
        x = np.einsum("ir,jr,kr", *rng.random((3, 20, 3)) ** 4) + 0.02 * rng.random(x.shape)
    for rate in (1, 1.5, 3):
        assert (
            lr.CompressedFile(lr.compress(x, bits_per_sample=rate)).decoder.header.kind == "tucker"
        )


@pytest.mark.parametrize("kind", ENTRIES)
@settings(max_examples=10)
@given(problems(8))
def test_stored_factors_rebuild_without_a_negative(kind, problem):
    shape, format, ranks, rng = problem
    x = ENTRIES[kind](rng, shape)
    if x.max() < 0:
        with pytest.raises(lr.InputError, match="no better than all zeros"):
            lr.compress(x, ranks=ranks, format=format)
        return
    file = lr.CompressedFile(lr.compress(x, ranks=ranks, format=format))
    assert np.all(np.array(file.tensor.ranks) <= ranks)
    for entries in rebuilds(file.tensor):
        assert entries.min() >= 0
        np.testing.assert_allclose(entries, file.dataset.values, atol=1e-12 * abs(x).max())


@pytest.mark.parametrize(("format", "ranks"), [("tucker", (12, 12, 5)), ("tt", (12, 5))])
def test_quantising_the_factors_costs_little_and_saves_much(format, ranks):
    scene = lr.prepare.subtract_dark(lr.prepare.crop(PINES, (0, 70), (0, 70)))
    result = lr.approximate(scene, ranks, format=format)
    blob = lr.compress(scene, ranks=ranks, format=format)
    assert distance(lr.CompressedFile(blob).tensor, scene.values) < 1.01 * result.relative_error
    assert len(blob) < 2 * result.tensor.parameters


def test_a_band_or_a_spectrum_decodes_alone_to_the_same_bits(monkeypatch):
    monkeypatch.setattr(tiling, "TILE_ENTRIES", 20 * 20 * 12)
    # The noise makes it a wavelet file, which is the kind that has tiles.
    cube = dark_cube((60, 40, 12)) + np.random.default_rng(0).uniform(0, 5, (60, 40, 12))
    blob = lr.compress(cube, relative_error=0.01)
    whole, cores, decode = lr.decompress(blob).values, [], wavelet.decode_planes
    monkeypatch.setattr(wavelet, "decode_planes", lambda *args: cores.append(0) or decode(*args))
    file = lr.CompressedFile(blob)
    np.testing.assert_array_equal(file.spectrum(45, 3), whole[45, 3])
    assert len(cores) == 1
    np.testing.assert_array_equal(file.band(7), whole[..., 7])
    assert len(cores) == 6 and file.tensor is None


@pytest.mark.parametrize("target", [{"relative_error": 0.05}, {"bits_per_sample": 4}, {"ranks": 4}])
def test_no_data_is_kept_and_costs_no_error(target):
    x = dark_cube()
    valid = np.random.default_rng(0).random(x.shape) > 0.1
    blob = lr.compress(lr.Dataset(np.where(valid, x, -9999), valid=valid), **target)
    assert blob == lr.compress(lr.Dataset(np.where(valid, x, np.nan), valid=valid), **target)
    decoded = lr.decompress(blob)
    np.testing.assert_array_equal(decoded.valid, valid)
    assert not decoded.values[~valid].any()
    if error := target.get("relative_error"):
        assert 0.95 * error < distance(decoded.values[valid], x[valid]) <= error


def test_export_gives_back_the_original_units(tmp_path):
    raw = lr.prepare.crop(PINES, (0, 30), (0, 30))
    prepared = lr.prepare.scale(lr.prepare.subtract_dark(raw, 0))
    decoded = lr.decompress(lr.compress(prepared, relative_error=1e-4))
    for suffix in "hdr", "tif", "mat", "npy":
        path, *_ = lr.export(decoded, tmp_path / f"out.{suffix}")
        assert distance(lr.load(path).values, raw.values) < 1e-4


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (dark_cube(), {}, "exactly one"),
        (dark_cube(), {"bits_per_sample": 1, "ranks": 2}, "exactly one"),
        (dark_cube(), {"bits_per_sample": -1}, "above 0"),
        (dark_cube(), {"bits_per_sample": 0.001}, "at least"),
        (dark_cube(), {"relative_error": 1.5}, "below 1"),
        (dark_cube(), {"relative_error": 0.1, "format": "tt"}, "goes with ranks"),
        (dark_cube() - 1, {"relative_error": 0.01}, "negative values alone"),
        (np.full((4, 4), np.nan), {"bits_per_sample": 8}, "NaN"),
        (replace(PINES, wavelengths=np.ones(3)), {"bits_per_sample": 1}, "one wavelength for each"),
    ],
)
def test_a_refusal_names_its_cause(data, options, cause):
    with pytest.raises(lr.InputError, match=cause):
        lr.compress(data, **options)
