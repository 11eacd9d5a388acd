"""A weight for each band, and the ranks that drop the noise."""

import numpy as np
import pytest
import scipy.sparse

import lrnta_core as lr
from lrnta_core.cli import main
from lrnta_core.method.engine.certificate import is_nonnegative
from lrnta_core.method.solvers import surrogate
from lrnta_core.method.solvers.planning import frontier_for

RANKS = {"tucker": (9, 9, 4), "tt": (9, 4)}
FORMATS = pytest.mark.parametrize("format", RANKS)


def scene(seed=0, shape=(36, 32, 24), white=False, level=0.03):
    """Return a cube with dark patches, its noisy copy, and each band's noise."""
    rng = np.random.default_rng(seed)
    y, x, t = (np.linspace(0, 1, n) for n in shape)
    waves = rng.uniform(2, 9, (4, 3))
    maps = np.stack([np.sin(a * y[:, None] + b * x + c).clip(0) for a, b, c in waves], -1)
    clean = maps @ (1.1 + np.sin(np.outer(rng.uniform(2, 12, 4), t)))
    noise = level * (np.ones(len(t)) if white else 10 ** rng.uniform(-0.6, 0.8, len(t)))
    return clean, clean + noise * rng.standard_normal(shape), noise


CLEAN, NOISY, NOISE = scene()
WEIGHTS = 1 / NOISE


def distance(a, b):
    return np.linalg.norm(np.asarray(a) - b) / np.linalg.norm(b)


def assert_right(result, data=NOISY):
    assert result.tensor.to_dense().min() >= 0 and result.negative.count == 0
    assert result.relative_error == pytest.approx(lr.quality(data, result).relative_error, 1e-6)


def mnf_error(clean, noisy, noise):
    """Return the least error of MNF over all ranks, with the true noise."""
    spectra = (noisy / noise).reshape(-1, len(noise))
    mean = spectra.mean(axis=0)
    u, s, vt = np.linalg.svd(spectra - mean, full_matrices=False)
    rebuilt = ((mean + u[:, :r] * s[:r] @ vt[:r]) * noise for r in range(1, len(noise)))
    return min(distance(each.reshape(clean.shape), clean) for each in rebuilt)


@FORMATS
def test_a_weighted_fit_is_the_fit_of_the_weighted_cube_in_the_datas_units(format):
    result = lr.approximate(NOISY, RANKS[format], format=format, weights=WEIGHTS)
    shares = WEIGHTS / WEIGHTS.max()
    by_hand = lr.approximate(NOISY * shares, RANKS[format], format=format).tensor.to_dense()
    assert distance(result.tensor, by_hand / shares) < 1e-9
    assert_right(result)
    assert is_nonnegative(result.tensor)
    assert result.mass == pytest.approx(result.tensor.sum())
    assert result.r2 == pytest.approx(lr.quality(NOISY, result).r2)
    np.testing.assert_array_equal(result.scene.weights, WEIGHTS)


def test_equal_weights_change_nothing_and_their_size_does_not_matter():
    plain = lr.approximate(NOISY, 4)
    equal = lr.approximate(NOISY, 4, weights=[1e200] * 24)
    assert distance(equal.tensor, plain.tensor.to_dense()) < 1e-12
    assert equal.scene.weights is None


@pytest.mark.parametrize("method", ["strict", "alternating", "textbook", "nlrt", "cores"])
def test_every_step_of_every_method_is_measured_in_the_datas_units(method):
    steps = list(lr.iterate(NOISY, (9, 9, 4), weights="noise", method=method, iterations=4))
    for step in steps:
        dense = step.tensor.to_dense()
        assert step.relative_error == pytest.approx(distance(dense, NOISY))
        if method != "cores":
            assert step.negative.frobenius == pytest.approx(np.linalg.norm(dense.clip(None, 0)))
        for part in step.components:
            below = part.tensor.to_dense().clip(None, 0)
            assert part.negative.frobenius == pytest.approx(np.linalg.norm(below))
    if method == "cores":
        assert steps[-1].plain_error == pytest.approx(steps[0].relative_error)
        assert f"{steps[-1].relative_error:.4g}" in steps[-1].message


@FORMATS
@pytest.mark.parametrize("unit", [1e-18, 1, 1e20])
@pytest.mark.parametrize("weights", ["noise", WEIGHTS], ids=["noise", "numbers"])
def test_nothing_is_negative_in_float32(format, unit, weights):
    options = {"format": format, "weights": weights, "dtype": "float32"}
    result = lr.approximate(NOISY * unit, RANKS[format], **options)
    assert result.tensor.dtype == np.float32
    assert result.tensor.to_dense().min() >= 0
    assert result.tensor.astype(float).to_dense().min() >= 0
    assert distance(result.tensor.astype(float), CLEAN * unit) < 0.1


@pytest.mark.parametrize("data", [NOISY, NOISY.clip(0)], ids=["signed", "nonnegative"])
@pytest.mark.parametrize("method", ["strict", "cores"])
@pytest.mark.parametrize("mass", ["keep", 1.0])
def test_the_mass_is_the_plain_one(data, method, mass):
    options = {"weights": "noise", "mass": mass, "method": method, "iterations": 40}
    result = lr.approximate(data, (9, 9, 4), **options)
    assert result.tensor.sum() == pytest.approx(data.sum() if mass == "keep" else 1, 1e-12)
    assert_right(result, data)


@FORMATS
@pytest.mark.parametrize("method", ["strict", "cores"])
def test_a_tolerance_is_on_the_plain_error(format, method):
    result = lr.approximate(NOISY, tolerance=0.1, weights=WEIGHTS, format=format, method=method)
    assert 0.06 < distance(result.tensor, NOISY) <= 0.1


def test_a_compression_a_sketch_and_an_earlier_result_work_with_weights():
    assert lr.approximate(NOISY, compression=30, weights="noise").tensor.compression >= 30
    first = lr.approximate(NOISY, (9, 9, 4), weights="noise")
    plain = lr.approximate(NOISY, (9, 9, 4))
    for options in {"sketch": lr.HMT()}, {"init": first}, {"init": plain}, {"init": first.tensor}:
        result = lr.approximate(NOISY, (9, 9, 4), weights="noise", **options)
        assert_right(result)
        assert result.relative_error < 1.05 * first.relative_error
    warm = lr.approximate(NOISY, (9, 9, 4), weights="noise", init=first)
    assert len(warm.history) < len(first.history)
    assert lr.approximate(NOISY, (9, 9, 4), init=first).relative_error < 1.05 * plain.relative_error


@pytest.mark.parametrize("storage", ["memmap", "dask"])
@pytest.mark.parametrize("aim", [{"ranks": (9, 9, 4)}, {"tolerance": "noise"}], ids=str)
def test_data_on_disk_gets_nearly_the_same_fit(storage, aim, tmp_path, monkeypatch):
    monkeypatch.setattr(surrogate, "SMALL_ENTRIES", 0)
    np.save(tmp_path / "a.npy", NOISY)
    stored = np.load(tmp_path / "a.npy", mmap_mode="r")
    if storage == "dask":
        stored = pytest.importorskip("dask.array").from_array(NOISY, (18, 16, 24))
    result = lr.approximate(stored, weights="noise", **aim)
    assert_right(result)
    assert distance(result.tensor, lr.approximate(NOISY, weights="noise", **aim).tensor[:]) < 0.01


def test_named_bands_may_come_first(tmp_path):
    xr = pytest.importorskip("xarray")
    array = xr.DataArray(NOISY.transpose(2, 0, 1), dims=("band", "y", "x"))
    last = lr.approximate(NOISY, tolerance="noise")
    result = lr.approximate(array, tolerance="noise")
    assert result.tensor.shape == array.shape
    assert distance(result.tensor.to_dense().transpose(1, 2, 0), last.tensor.to_dense()) < 0.01
    loaded = lr.Result.load(result.save(tmp_path / "a.npz"))
    np.testing.assert_allclose(loaded.scene.weights, last.scene.weights)
    with pytest.raises(lr.InputError, match="There are 32 weights, and the data has 24 bands"):
        lr.approximate(array, 3, weights=np.ones(32))


def test_factors_matrices_and_sparse_arrays_take_weights():
    factors = lr.approximate(NOISY, 12).tensor
    matrix = NOISY.reshape(-1, 24).clip(0)
    for given, dense in (factors, factors[:]), (scipy.sparse.coo_array(matrix), matrix):
        result = lr.approximate(given, 4, weights=WEIGHTS)
        assert distance(result.tensor, lr.approximate(dense, 4, weights=WEIGHTS).tensor[:]) < 1e-3
        assert result.relative_error == pytest.approx(distance(result.tensor, dense))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    "options", [{"ranks": 4, "weights": WEIGHTS}, {"tolerance": "noise"}], ids=["numbers", "noise"]
)
def test_a_saved_result_keeps_its_weights_and_repeats(options, suffix, tmp_path):
    result = lr.approximate(NOISY, **options)
    loaded = lr.Result.load(result.save(tmp_path / f"a{suffix}"))
    np.testing.assert_array_equal(loaded.scene.weights, result.scene.weights)
    np.testing.assert_array_equal(lr.approximate(NOISY, **loaded.settings).tensor, result.tensor)


@FORMATS
def test_the_weighted_frontier_lists_plain_errors(format):
    table = lr.frontier(NOISY, format, weights=WEIGHTS)
    assert table.relative_error.is_monotonic_decreasing and len(table) > 10
    for row in table.iloc[:-1:4].itertuples():
        first = next(lr.iterate(NOISY, row.ranks, format=format, weights=WEIGHTS))
        assert row.relative_error == pytest.approx(first.relative_error, rel=0.02)


@FORMATS
@pytest.mark.parametrize("shape", [(9, 7), (9, 7, 8), (5, 6, 4, 7)])
def test_a_frontiers_truncation_has_the_error_that_it_states(format, shape):
    x = np.random.default_rng(0).random(shape) * 1e-40
    frontier = frontier_for(lr.Dataset(x), format)
    for ranks in map(tuple, frontier.estimated_table().ranks[::3].tolist()):
        error = distance(frontier.truncation(ranks), x)
        assert error == pytest.approx(frontier.error_at(ranks), abs=1e-7)
        denoised = frontier.denoised(ranks)
        assert denoised.ranks == ranks and distance(denoised, x) < 1.1 * error + 1e-7


def test_a_sweep_takes_a_list_of_numbers_as_one_choice():
    table = lr.sweep(NOISY, 4, weights=[None, "noise", WEIGHTS], iterations=1, progress=False)
    assert table.relative_error.nunique() == 3
    assert len(lr.sweep(NOISY, 4, weights=WEIGHTS, iterations=1, progress=False)) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ranks": 3, "weights": "loud"}, 'must be "noise", or a number for each band'),
        ({"ranks": 3, "weights": [1, 2]}, "There are 2 weights, and the data has 24 bands"),
        ({"ranks": 3, "weights": [1] * 23 + [0]}, "band 23's is 0"),
        ({"ranks": 3, "weights": "noise", "upper": 9}, "each band would need a bound of its own"),
        ({"tolerance": "noise", "weights": WEIGHTS}, "takes no other weights"),
        ({"tolerance": "noise", "ranks": 3}, "only one of them"),
        ({"tolerance": "quiet"}, 'or "noise", not'),
    ],
)
def test_bad_options_are_refused_with_their_cause(options, words):
    with pytest.raises(lr.InputError, match=words):
        lr.approximate(NOISY, **options)


def test_weights_do_not_disguise_an_undeclared_fill():
    data = NOISY.copy()
    data[:4] = -9999
    with pytest.raises(lr.InputError, match="no_data=-9999"):
        lr.approximate(data, 3, weights=WEIGHTS)


@FORMATS
@pytest.mark.parametrize("white", [False, True])
@pytest.mark.parametrize(("seed", "level"), [(1, 0.01), (2, 0.03), (3, 0.1)])
def test_dropping_the_noise_matches_mnf_at_its_best_rank(format, white, seed, level):
    clean, noisy, noise = scene(seed, (48, 44, 40), white, level)
    result = lr.approximate(noisy, tolerance="noise", format=format)
    assert_right(result, noisy)
    assert 20 * np.log10(distance(result.tensor, clean) / mnf_error(clean, noisy, noise)) < 0.3
    at_ranks = lr.approximate(noisy, result.tensor.ranks, format=format, weights="noise")
    assert at_ranks.relative_error == pytest.approx(result.relative_error, rel=0.02)


@FORMATS
def test_cutting_the_bands_first_keeps_less_noise_than_the_usual_order(format):
    clean, noisy, _ = scene(4, (48, 44, 120), white=True, level=1.0)
    result = lr.approximate(noisy + 9, tolerance="noise", format=format)
    usual = lr.approximate(noisy + 9, result.tensor.ranks, format=format, weights="noise")
    assert distance(result.tensor, clean + 9) < distance(usual.tensor, clean + 9)


def test_the_noise_of_a_quiet_band_between_loud_ones_is_found():
    rng = np.random.default_rng(0)
    clean, _, _ = scene(shape=(60, 60, 80))
    noise = 10 ** rng.uniform(-2, -0.5, 80)
    noisy = clean + noise * rng.standard_normal(clean.shape)
    weights = lr.approximate(noisy, 4, weights="noise", iterations=1).scene.weights
    np.testing.assert_allclose(1 / weights, noise, rtol=0.15)


@pytest.mark.parametrize("gaps", ["scattered", "pixels", "bands"])
def test_the_noise_is_dropped_among_gaps(gaps):
    valid = np.ones(NOISY.shape, bool)
    if gaps == "scattered":
        valid = np.random.default_rng(0).random(NOISY.shape) > 0.2
    else:
        valid[np.s_[:20, :20] if gaps == "pixels" else np.s_[..., 5:9]] = False
    data = lr.Dataset(np.where(valid, NOISY, np.nan), valid=valid)
    result = lr.approximate(data, tolerance="noise")
    assert_right(result, data)
    whole = lr.approximate(NOISY, tolerance="noise").tensor[:]
    errors = [distance(each[valid], CLEAN[valid]) for each in (result.tensor[:], whole)]
    assert errors[0] < 1.5 * errors[1]


def test_constant_zero_and_repeated_bands_do_no_harm():
    clean, noisy = CLEAN.copy(), NOISY.copy()
    for cube in clean, noisy:
        cube[..., 3], cube[..., 7], cube[..., 11] = 0, 2, cube[..., 10]
    dense = lr.approximate(noisy, tolerance="noise").tensor.to_dense()
    assert dense.min() >= 0 and dense[..., 3].max() < 0.05 * NOISE.mean()
    assert distance(dense, clean) < distance(noisy, clean) / 2


@pytest.mark.parametrize("data", [CLEAN, np.ones((9, 9, 9)), lr.datasets.hilbert((20, 20, 20))])
def test_data_without_noise_has_none_to_drop_and_gets_equal_weights(data):
    with pytest.raises(lr.InputError, match="no noise to drop"):
        lr.approximate(data, tolerance="noise")
    result = lr.approximate(data, 3, weights="noise")
    assert distance(result.tensor, lr.approximate(data, 3).tensor[:]) < 1e-12


def test_noise_that_cannot_be_measured_is_refused():
    with pytest.raises(lr.InputError, match="The noise cannot be measured"):
        lr.approximate(NOISY[:2, :2], tolerance="noise")


def test_the_commands_take_weights_and_the_noise_as_tolerance(tmp_path, capsys):
    np.save(cube := tmp_path / "a.npy", NOISY)
    given = [str(cube), "--band-axis", "2"]
    assert not main(["approximate", *given, "--tolerance", "noise"])
    assert repr(lr.approximate(NOISY, tolerance="noise").tensor) in capsys.readouterr().out
    assert not main(["frontier", *given, "--weights", ",".join(map(str, WEIGHTS))])
    least = lr.frontier(NOISY, weights=WEIGHTS).ranks.iloc[-1]
    assert " ".join(map(str, least)) in capsys.readouterr().out
