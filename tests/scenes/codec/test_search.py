"""The search for a size or an error keeps its promises, and codes the data few times."""

import os
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from scipy.ndimage import zoom

import lrnta_core as lr
from lrnta_core.progress import watching
from lrnta_core.scenes.codec.container import tiling
from lrnta_core.scenes.codec.encode import LOADING, factor_coder, first_pass, search, wavelet_coder
from lrnta_core.scenes.codec.encode.encoder import LossyEncoder, encode
from lrnta_core.scenes.codec.encode.filling import Filler, fill_roughly
from lrnta_core.scenes.codec.encode.loading import load_kernels
from lrnta_core.scenes.codec.encode.outlook import Costs
from lrnta_core.scenes.codec.encode.planning import BIN_SIZES, eigenbases, profile_tile, sparsify
from lrnta_core.scenes.codec.encode.search import SURE_BYTES, Goal
from lrnta_core.scenes.codec.encode.statistics import grams_of
from lrnta_core.scenes.codec.encode.trial import Trial

PINES = lr.datasets.indian_pines().values


def smooth_cube(side, bands):
    """Three smooth maps times three smooth spectra, with white noise."""
    place, band = np.linspace(0, 1, side), np.linspace(0, 1, bands)
    maps = np.stack([2 + np.sin(k * place[:, None] + place**2 / k) for k in (2, 3, 5)], axis=-1)
    cube = 300 * maps @ np.array([2 + np.cos(k * band) for k in (2, 5, 9)])
    return cube + np.random.default_rng(0).normal(0, 5, cube.shape)


@pytest.fixture
def coded_entries(monkeypatch):
    """The number of entries in each tile or patch that is coded."""
    counts, code_tile = [], Trial.code_tile

    def counting(trial, block, tile):
        counts.append(block.values.size)
        return code_tile(trial, block, tile)

    monkeypatch.setattr(Trial, "code_tile", counting)
    return counts


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(first_pass, "MAX_CACHED_ENTRIES", 0)
    monkeypatch.setattr(search, "_LEAST_ROUNDED_ON_DISK", 110_000)
    monkeypatch.setattr(tiling, "TILE_ENTRIES", 128 * 128 * 8)


def wide_scene():
    cube = np.pad(PINES[..., 10:170:20], ((0, 495), (0, 495), (0, 0)), "symmetric")
    return cube * np.linspace(1, 1.5, len(cube))[:, None, None]


@pytest.mark.parametrize("entries", [300_000, 4_205_000, 40_000_000, 2 * 10**9])
def test_rounded_sizes_are_near_the_request_and_surely_in_order(entries):
    sizes = np.geomspace(9e4, 3e7, 6000).astype(int).tolist()
    fits = entries <= first_pass.MAX_CACHED_ENTRIES
    goals = [Goal(True, size, 500, 1.0, 0.01).rounded(entries, fits) for size in sizes]
    for size, goal in zip(sizes, goals, strict=True):
        # Under 0.3 bits, 1 % of a size is worth about 0.05 dB at most.
        least = 0.995 if fits or 8 * size / entries > 0.3 else 0.99
        assert least * size <= goal.limit * (1 - goal.slack * goal.is_rounded) <= goal.limit <= size
    for small, large in pairwise(goals):
        assert small.limit <= large.limit and small.is_rounded <= large.is_rounded
        if large.is_rounded and large.limit != small.limit:
            assert large.limit * (1 - large.slack) >= small.limit + SURE_BYTES
    assert not goals[0].is_rounded and goals[-1].is_rounded


@pytest.mark.parametrize("rate", [0.25, 0.3, 1, 1.5, 4])
def test_a_round_number_of_bits_is_not_rounded_down(rate):
    size = int(rate * PINES.size / 8)
    asked = search.meet_in_order(
        lambda goal: goal, Goal(True, size, 0, 1.0, 0.01), PINES.size, True
    )
    assert asked.limit == size and asked.is_rounded and asked.slack <= 0.005


@pytest.mark.parametrize("kind", ["plain", "masked", "noise"])
def test_a_larger_file_is_never_worse_where_sizes_begin_to_be_rounded(monkeypatch, kind):
    monkeypatch.setattr(search, "_LEAST_ROUNDED", 110_000)
    x = smooth_cube(80, 60) if kind == "noise" else PINES[:80, :80, 10:70]
    data = lr.Dataset(x, valid=np.tri(80, k=40, dtype=bool)[..., None]) if kind == "masked" else x
    sizes = range(107_000, 118_000, 900)
    files = [encode(data, bits_per_sample=8 * size / x.size) for size in sizes]
    assert all(0.97 * size <= file.size <= size for file, size in zip(files, sizes, strict=True))
    errors = [file.error for file in files]
    assert errors == sorted(errors, reverse=True) and len(set(errors)) > 5


@pytest.mark.parametrize("kind", ["plain", "masked", "noise"])
def test_sizes_around_a_round_rate_are_in_order_and_waste_little(kind):
    x = smooth_cube(80, 60) if kind == "noise" else PINES[:80, :80, 10:70]
    data = lr.Dataset(x, valid=np.tri(80, k=40, dtype=bool)[..., None]) if kind == "masked" else x
    encoder, size = LossyEncoder(data), 2.5 * x.size / 8
    sizes = [size + more for more in (-2500, -900, -450, -150, -1, 0, 1, 300, 900, 2500)]
    files = [encoder.encode(8 * size / x.size) for size in sizes]
    assert all(0.99 * size <= file.size <= size for file, size in zip(files, sizes, strict=True))
    errors = [file.error for file in files]
    assert errors == sorted(errors, reverse=True) and len(set(errors)) > 3


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("target", [{"bits_per_sample": 1}, {"relative_error": 0.01}])
def test_a_large_cube_is_coded_about_once_and_as_well(monkeypatch, coded_entries, target):
    x = wide_scene()
    blob = lr.compress(x, **target)
    assert sum(coded_entries) < 1.8 * x.size
    error = np.linalg.norm(lr.decompress(blob).values - x) / np.linalg.norm(x)
    assert error == pytest.approx(lr.CompressedFile(blob).relative_error, rel=1e-6)
    assert 8 * len(blob) / x.size <= target.get("bits_per_sample", np.inf)
    assert error <= target.get("relative_error", 1)
    monkeypatch.setattr(wavelet_coder, "_LEAST_IN_ROUNDS", np.inf)
    one_step = encode(x, **target)
    if "bits_per_sample" in target:
        assert 20 * np.log10(error / one_step.error) < 0.05
    else:  # Both stop anywhere within 2 % of the squared error.
        assert len(blob) < 1.02 * one_step.size


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("kind", ["half blank", "one busy tile", "masked"])
def test_a_large_cube_of_unlike_tiles_meets_its_targets(kind):
    x = wide_scene()[:384, :512]
    valid = np.ones((384, 512, 1), bool)
    if kind == "half blank":
        x[:, 200:] = 3000
    elif kind == "one busy tile":
        x[128:], x[:, 128:] = 3000, 3000
    else:
        valid[..., 0] = np.tri(384, 512, 60)
    data = lr.Dataset(x, valid=valid)
    assert 0.97 * 0.6 <= 8 * len(lr.compress(data, bits_per_sample=0.6)) / x.size <= 0.6
    decoded = lr.decompress(lr.compress(data, relative_error=0.002))
    assert 0.00194 < lr.quality(data, decoded).relative_error <= 0.002


@pytest.mark.parametrize("rate", [0.02, 0.1, 0.25, 1])
def test_factors_are_never_tried_on_the_noise_of_a_smooth_scene(monkeypatch, rate):
    x, cores, factor_file = smooth_cube(90, 60), [], factor_coder.factor_file

    def noting(first, model, factors, is_exact):
        cores.append(factors.arrays[-1].size)
        return factor_file(first, model, factors, is_exact)

    monkeypatch.setattr(factor_coder, "factor_file", noting)
    lr.compress(x, bits_per_sample=rate)
    assert max(cores, default=0) < x.size / 100
    assert cores or rate > 0.02


def test_factors_still_win_on_a_noisy_tensor_of_low_rank():
    rng = np.random.default_rng(0)
    x = np.einsum("ir,jr,kr", *rng.random((3, 60, 4))) + 0.01 * rng.random((60, 60, 60))
    assert encode(x, bits_per_sample=0.05).header.kind == "tucker"
    assert encode(x, relative_error=0.01).header.kind == "tucker"


def low_rank_with_noise(kind):
    rng = np.random.default_rng(0)
    if kind == "smooth":
        return smooth_cube(48, 30)
    if kind == "random factors":
        return np.einsum("ir,jr,kr", *rng.random((3, 40, 4))) + 0.01 * rng.random((40, 40, 40))
    mirrored = np.pad(PINES[:30, :30, [10, 30, 50]], ((0, 120), (0, 120), (0, 0)), "symmetric")
    return rng.normal(mirrored, 5)


@pytest.mark.parametrize("kind", ["mirrored", "random factors"])
def test_factors_win_where_the_noise_is_coded_too(monkeypatch, kind):
    x = low_rank_with_noise(kind)
    sized = encode(x, bits_per_sample=3)
    assert sized.size >= 0.97 * 3 * x.size / 8
    noise = 5 if kind == "mirrored" else 0.01 / 12**0.5
    assert sized.error * np.linalg.norm(x) < 0.8 * noise * x.size**0.5
    decoded = lr.decompress(b"".join(sized.pieces())).values
    assert sized.error == pytest.approx(np.linalg.norm(decoded - x) / np.linalg.norm(x), rel=1e-11)
    assert sized.header.kind == "tucker"
    monkeypatch.setattr(Costs, "may_factors_win", lambda *_: False)
    assert 20 * np.log10(encode(x, bits_per_sample=3).error / sized.error) > 2


@pytest.mark.parametrize("kind", ["mirrored", "random factors", "smooth"])
def test_the_estimate_spares_only_factors_that_would_not_gain(monkeypatch, kind):
    encoder, rates = LossyEncoder(low_rank_with_noise(kind)), (0.1, 0.5, 2)
    estimated = [encoder.encode(rate).error for rate in rates]
    monkeypatch.setattr(Costs, "may_factors_win", lambda *_: True)
    tried = [encoder.encode(rate).error for rate in rates]
    assert np.all(20 * np.log10(np.divide(estimated, tried)) < 0.05)


def test_no_factors_are_coded_for_an_enlarged_picture_with_noise(monkeypatch):
    monkeypatch.delattr(factor_coder, "factor_file")
    x = np.random.default_rng(0).normal(zoom(PINES[:70, :70, [10, 30, 50]], (6, 6, 1)), 5)
    for rate in 0.25, 1:
        assert encode(x, bits_per_sample=rate).header.kind == "wavelet"


def test_no_factors_are_coded_for_the_corn_kernel(monkeypatch, real_file):
    monkeypatch.delattr(factor_coder, "factor_file")
    scene = lr.load(real_file("corn-kernel-hyperspectral.hdr"))
    assert encode(scene, bits_per_sample=0.25).header.kind == "wavelet"


def test_the_ladder_keeps_noise_in_order_and_codes_no_file_twice(monkeypatch):
    tries, attempt = [], wavelet_coder.WaveletCoder.attempt

    def noting(coder, plan, *codes):
        tries.append(codes)
        return attempt(coder, plan, *codes)

    monkeypatch.setattr(wavelet_coder.WaveletCoder, "attempt", noting)
    encoder, errors = LossyEncoder(smooth_cube(48, 30)), []
    for rate in np.geomspace(0.25, 0.35, 12):
        tries.clear()
        errors.append(encoder.encode(rate).error)
        assert len(tries) == len(set(tries))
    assert errors == sorted(errors, reverse=True) and len(set(errors)) > 5


@pytest.mark.parametrize("is_masked", [False, True])
def test_a_file_does_not_depend_on_those_made_before_it(is_masked):
    valid = np.tri(40, k=20, dtype=bool)[..., None] if is_masked else None
    data = lr.Dataset(PINES[:40, :40, :64], valid=valid)
    encoder = LossyEncoder(data)
    for target in (
        {"bits_per_sample": 0.5},
        {"relative_error": 0.01},
        {"bits_per_sample": 0.5, "weights": "noise"},
        {"bits_per_sample": 0.51, "weights": "noise"},
        {"bits_per_sample": 0.5, "rare_pixels": False},
        {"bits_per_sample": 0.5},
    ):
        assert b"".join(encoder.encode(**target).pieces()) == lr.compress(data, **target)


def test_the_warning_of_negative_values_points_at_the_caller():
    for target in {"bits_per_sample": 2}, {"relative_error": 0.2}:
        with pytest.warns(UserWarning, match="are negative") as caught:
            lr.compress(PINES[:12, :12, :20] - 3000, **target)
        assert caught[0].filename == __file__


def test_filling_whole_pixels_among_the_components_gives_the_plain_filling():
    values = PINES[:30, :40, :20] / 1e4
    bases, _ = eigenbases(grams_of(values), np.ones(20, bool))
    bases = type(bases)((bases.vectors[0][:6],), bases.lengths)
    missing = np.broadcast_to(np.tri(30, 40, -8, dtype=bool)[..., None], values.shape)
    quick, plain = values.copy(), values.copy()
    Filler(bases, 0.003, live_bands=20).refine(quick, missing)
    Filler(bases, 0.003, live_bands=21).refine(plain, missing)  # No hole then counts as whole.
    np.testing.assert_allclose(quick, plain, atol=1e-12)
    assert np.abs(quick - values).max() > 0.001


def test_one_mask_for_all_bands_fills_each_as_if_it_were_alone():
    valid = np.broadcast_to(np.tri(21, 30, 4, dtype=bool)[..., None], (21, 30, 3))
    shared = PINES[:21, :30, :3] * valid
    other = np.dstack([shared, PINES[:21, :30, 3] * ~valid[..., 0]])
    fill_roughly(shared, valid)
    fill_roughly(other, np.dstack([valid, ~valid[..., 0]]))
    np.testing.assert_array_equal(shared, other[..., :3])
    assert shared[0, 5, 0] == PINES[:2, 4:6, 0][valid[:2, 4:6, 0]].mean()


def test_a_profile_on_threads_counts_what_a_plain_one_does():
    values = PINES[:70, :70, :60] / 1e4
    bases, _ = eigenbases(grams_of(values), np.ones(60, bool))
    planes = np.einsum("kb,ijb->kij", bases.vectors[0], values, order="C")
    np.testing.assert_allclose(bases.project(values), planes, atol=1e-13)
    sparsify(planes)
    edges = (BIN_SIZES.view(np.int64) - (1 << 49)).view(float)
    expected = [np.histogram(np.abs(plane), [0, *edges[1:], np.inf])[0] for plane in planes]
    np.testing.assert_array_equal(profile_tile(values, bases)[1], expected)


def test_the_first_file_reports_that_the_codec_is_loading():
    load_kernels.cache_clear()
    steps = []
    with watching(lambda label, done, _: steps.append((label, done))):
        for _ in range(2):
            lr.compress(PINES[:20, :20], bits_per_sample=1)
    assert [done for label, done in steps if label == LOADING] == [0, 1]


@pytest.mark.thorough
def test_the_first_file_compiles_only_what_it_needs_and_says_so(tmp_path):
    script = "import lrnta_core as lr; lr.compress(lr.datasets.indian_pines(), bits_per_sample=0.1)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
        for _ in range(2)
    )
    assert first.returncode == second.returncode == 0
    assert first.stderr.count(b"compiling its codec") == 1 and not second.stderr
    compiled = {path.name.split(".")[0] for path in tmp_path.rglob("*.nbi")}
    assert "planes" in compiled and not compiled & {"residuals", "corrections", "bitmaps"}
