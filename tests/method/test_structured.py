"""Input in factors or as a sparse array, which is never formed."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import lrnta_core as lr
from lrnta_core.cli import main
from lrnta_core.datasets import markov_chain
from tests.method.support import ENTRIES, assert_strict, distance, last_result, problems

HUGE = markov_chain(10, 8)


def in_factors(x, format):
    return (
        lr.approximate(x - x.min(), 99, format=format, method="alternating", iterations=1).tensor
        + x.min()
    )


@settings(max_examples=30)
@given(problems(6), st.sampled_from(["tucker", "tt"]))
def test_arithmetic_and_rounding_agree_with_the_arrays(problem, other):
    shape, format, ranks, rng = problem
    x, y = rng.normal(size=(2, *shape))
    a, b = in_factors(x, format), in_factors(y, other)
    combined = np.float64(2) * a - b / 4 + 1
    assert isinstance(combined, lr.Tucker if format == other == "tucker" else lr.TensorTrain)
    np.testing.assert_allclose(combined, 2 * x - y / 4 + 1, atol=1e-10)
    np.testing.assert_allclose(y - a, y - x, atol=1e-10)
    assert distance(a.round(tolerance=0.3), x) <= 0.3
    plain = next(lr.iterate(abs(x), ranks, format=format, method="alternating")).tensor
    rounded = in_factors(abs(x), format).round(ranks)
    assert distance(rounded, abs(x)) == pytest.approx(distance(plain, abs(x)), abs=1e-9)


@pytest.mark.parametrize("kind", ENTRIES)
@settings(max_examples=10)
@given(
    problems(6),
    st.sampled_from(["tucker", "tt", "sparse"]),
    st.sampled_from([1, 12]),
    st.booleans(),
)
def test_the_proof_from_the_cores_agrees_with_a_scan(kind, problem, held, budget, keeps):
    shape, format, ranks, rng = problem
    x = ENTRIES[kind](rng, shape) * 1.0
    data = scipy.sparse.coo_array(x) if held == "sparse" else in_factors(x, held)
    x, mass = x if held == "sparse" else data.to_dense(), 2.0 if keeps and x.sum() > 0 else None
    result = last_result(data, ranks, format=format, method="cores", iterations=budget, mass=mass)
    assert_strict(result, ranks)
    assert len(result.history) <= budget and result.method == "cores"
    if mass:
        assert result.tensor.to_dense().sum() == pytest.approx(2, 1e-12)
    elif x.any():
        assert result.relative_error == pytest.approx(distance(result.tensor, x), 1e-6, 1e-7)


@pytest.mark.parametrize("held", ["train", "tensorly train", "tensorly tucker", "sparse"])
def test_what_can_be_scanned_gets_the_strict_method_and_the_arrays_answer(held):
    train = markov_chain(3, 16, 0.5)
    x = train.to_dense()
    data = {
        "train": train,
        "tensorly train": train.to_tensorly(),
        "tensorly tucker": in_factors(x, "tucker").to_tensorly(),
        "sparse": scipy.sparse.coo_array(x),
    }[held]
    result, plain = (lr.approximate(each, (4, 4), format="tt") for each in (data, x))
    assert result.method == "strict" and result.mass == pytest.approx(plain.mass, 1e-3)
    assert result.relative_error == pytest.approx(plain.relative_error, 1e-3)
    assert vars(lr.quality(data, plain.tensor)) == pytest.approx(
        vars(lr.quality(x, plain.tensor)), 1e-5
    )


@pytest.mark.parametrize("mass", [None, 1.0])
@pytest.mark.slow
def test_a_density_on_32_to_the_20_points_comes_back_near_and_nonnegative(mass):
    x = markov_chain()
    result = lr.approximate(x, 10, mass=mass, iterations=110)
    assert (
        result.tensor.ranks == (10,) * 19 and min(core.min() for core in result.tensor.cores) >= 0
    )
    assert result.relative_error < 0.04 and result.plain_error == pytest.approx(0.00693, 1e-2)
    assert "nonnegative cores" in result.message and "plain rounding has 0.0069" in result.message
    first = result.history[0].negative
    assert first.is_estimate and 0.4 < first.share < 0.6
    assert lr.quality(x, result.tensor).relative_error == result.relative_error
    assert mass is None or result.tensor.sum() == pytest.approx(1, 1e-12)


@pytest.mark.slow
def test_nothing_of_a_huge_tensor_is_formed():
    rng = np.random.default_rng(0)
    tucker = lr.Tucker(rng.random((4, 4, 4)), [rng.random((3000, 4)) ** 6 for _ in range(3)])
    sparse = scipy.sparse.coo_array(
        (rng.random(900), tuple(rng.integers(9, size=(3, 900)) * 999)), (9000,) * 3
    )
    tracemalloc.start()
    for data, format in [
        (HUGE, None),
        (tucker, None),
        (tucker, "tt"),
        (sparse, None),
        (sparse, "tt"),
    ]:
        result = lr.approximate(data, 3, format=format, mass="keep", iterations=40)
        assert result.method == "cores" and result.relative_error < result.plain_error + 0.1
        assert result.mass == pytest.approx(result.input_mass, 1e-12)
    assert tracemalloc.get_traced_memory()[1] < 100e6
    tracemalloc.stop()


def test_a_tolerance_raises_the_ranks_and_an_earlier_result_saves_sweeps():
    x = markov_chain(10, 16)
    result = lr.approximate(x, tolerance=0.03)
    assert result.relative_error <= 0.03 and max(result.tensor.ranks) < 16
    cold, warm = (
        lr.approximate(markov_chain(10, 16, 0.805), 5, init=init)
        for init in (None, lr.approximate(x, 5))
    )
    assert (
        len(warm.history) < len(cold.history) / 3
        and warm.relative_error < 1.05 * cold.relative_error
    )


def test_float32_and_an_upper_bound_hold_by_structure():
    result = lr.approximate(HUGE, 3, dtype="float32", upper=1.0, mass=1.0)
    assert all(core.dtype == np.float32 and core.min() >= 0 for core in result.tensor.cores)
    assert result.mass == pytest.approx(1, 1e-5)


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (lambda: markov_chain().to_dense(), "would form 1.3e30 entries"),
        (lambda: lr.compress(markov_chain(), relative_error=0.1), "a pass over every entry"),
        (lambda: lr.approximate(markov_chain(), 3, method="alternating"), "scans every entry"),
        (lambda: lr.approximate(markov_chain(), 3, format="tucker"), 'format="tt"'),
        (lambda: lr.approximate(HUGE, 3, upper=1e-9), "No scan can check"),
        (lambda: lr.approximate(HUGE * np.nan, 3), "NaN"),
        (lambda: markov_chain().round(3).sample(5000, 0), "negative entries"),
        (lambda: (-HUGE).sample(5), "positive sum"),
        (lambda: HUGE + markov_chain(), "cannot be added"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(work, cause):
    with pytest.raises(lr.InputError, match=cause):
        work()


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_samples_follow_the_entries(format):
    x = np.random.default_rng(0).random((3, 4, 5)) ** 4
    x[1, 2] = 0
    drawn = in_factors(x, format).sample(200_000, seed=1)
    counts = np.zeros(x.shape)
    np.add.at(counts, tuple(drawn.T), 1)
    expected = len(drawn) * x / x.sum()
    assert np.all(abs(counts - expected) <= 4.5 * np.sqrt(expected) + 1) and not counts[1, 2].any()
    np.testing.assert_array_equal(in_factors(x, format).sample(9, seed=1), drawn[:9])


def test_a_train_of_a_hundred_modes_is_indexed_summed_and_sampled():
    x = markov_chain(100, 8)
    drawn = x.sample(20_000, seed=0)
    np.testing.assert_allclose(np.bincount(drawn[:, 70]) / 20_000, x.marginal(70), atol=0.012)
    assert x[tuple(drawn[0])] == pytest.approx(
        x[tuple(drawn[:5].T)][0], 1e-12, 0
    ) and x.sum() == pytest.approx(1)
    assert x[(3,) * 98].shape == (8, 8) and lr.approximate(x, 2, iterations=3).relative_error < 1


def test_a_huge_result_is_saved_reported_and_taken_by_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result = lr.approximate(markov_chain(14, 8), 4, mass=1.0, iterations=9)
    again = lr.Result.load(result.save("a.npz"))
    assert (again.history, again.mass, again.plain_error) == (
        result.history,
        result.mass,
        result.plain_error,
    )
    assert result.report("a.html").stat().st_size < 1e6
    line = "approximate a.npz --ranks 2 --mass keep --upper 1 --dtype float32 --init a.npz -o b.npz"
    assert main(line.split()) == main(["info", "b.npz"]) == 0
    assert "Mass 1, 100 % of the input's" in capsys.readouterr().out
    assert lr.Result.load("b.npz").tensor.cores[0].dtype == np.float32


@pytest.mark.parametrize("kind", ["train", "tensorly", "sparse"])
def test_whatever_approximate_takes_export_crop_and_compress_take(kind, tmp_path):
    train = markov_chain(3, 8, 0.5)
    x = train.to_dense()
    data = {"train": train, "tensorly": train.to_tensorly(), "sparse": scipy.sparse.coo_array(x)}[
        kind
    ]
    lr.export(data, tmp_path / "a.npy")
    np.testing.assert_allclose(np.load(tmp_path / "a.npy"), x, 1e-12)
    np.testing.assert_allclose(lr.prepare.crop(data, (2, 5)).values, x[2:5], 1e-12)
    assert lr.quality(x, lr.decompress(lr.compress(data, relative_error=0.1))).relative_error <= 0.1


def test_nonnegative_cores_refuse_a_sketch_and_a_huge_train_any_pass(tmp_path):
    with pytest.raises(lr.InputError, match="take no sketch"):
        lr.approximate(markov_chain(), 3, sketch=lr.HMT())
    for call in lr.prepare.scale, lambda x: lr.export(x, tmp_path / "a.npy"):
        with pytest.raises(lr.InputError, match="a pass over every entry"):
            call(markov_chain())
