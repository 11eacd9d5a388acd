import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrnta_core as lr
from lrnta_core.method.engine.certificate import is_nonnegative
from lrnta_core.method.solvers import constraints
from lrnta_core.method.solvers.strict import lift
from lrnta_core.method.solvers.strict.lift import make_nonnegative
from tests.app.support import dark_cube
from tests.method.support import ENTRIES, SKETCHES, assert_strict, distance, last_result, problems


@pytest.mark.parametrize("kind", ENTRIES)
@settings(max_examples=40)
@given(problems(10), st.sampled_from(SKETCHES), st.sampled_from([1, 2, 3, 10, None]))
def test_no_entry_is_negative_whatever_the_input_and_budget(kind, problem, sketch, budget):
    shape, format, ranks, rng = problem
    x = ENTRIES[kind](rng, shape)
    result = last_result(x, ranks, format=format, sketch=sketch, iterations=budget)
    assert_strict(result, ranks)
    assert len(result.history) <= (budget or 300)
    assert result.relative_error <= 1 + 1e-9 or sketch != lr.SVD()
    assert result.stop.is_failure or result.last_resort == ("was lifted" in result.message)
    assert result.stop.is_failure or result.relative_error < 1


@pytest.mark.parametrize("sketch", SKETCHES, ids=repr)
@pytest.mark.parametrize(("format", "ranks"), [("tucker", (20, 20, 6)), ("tt", (20, 6))])
@pytest.mark.slow
def test_jasper_ridge_ends_no_worse_than_the_papers_method(real_file, sketch, format, ranks):
    scene = lr.load(real_file("jasperRidge2_R198.mat"))
    paper = lr.approximate(scene, ranks, format=format, method="alternating", sketch=sketch)
    result = lr.approximate(scene, ranks, format=format, sketch=sketch)
    assert_strict(result, ranks)
    assert not result.last_resort and result.relative_error <= paper.relative_error
    assert len(result.history) <= 25 or sketch != lr.SVD()


def test_the_demo_scene_ends_below_the_papers_error():
    scene = lr.prepare.subtract_dark(lr.datasets.indian_pines())
    result = lr.approximate(scene, (30, 30, 12))
    assert_strict(result, (30, 30, 12))
    assert result.relative_error < 0.18343 and not result.last_resort


def test_a_nonnegative_truncation_returns_at_once():
    x = dark_cube() + 50
    result = lr.approximate(x, 3)
    assert len(result.history) == 1 and "already" in result.message
    plain = lr.approximate(x, 3, method="alternating", iterations=1)
    assert distance(result.tensor, plain.tensor.to_dense()) < 1e-13


def test_the_last_resort_reports_its_cost():
    x = dark_cube()
    plain = lr.approximate(x, 4, method="alternating", iterations=1)
    lifted = lr.approximate(x, 4, iterations=1)
    assert lifted.last_resort and "more iterations" in lifted.message
    assert lifted.last_resort_cost == pytest.approx(lifted.relative_error - plain.relative_error)


def test_a_slight_dip_is_lifted_without_losing_a_rank():
    x = lr.datasets.gaussian_mixture(32)
    steps = lr.iterate(x, 14)
    dipping = next(step.tensor for step in steps if 0 < step.negative.chebyshev < 1e-6)
    lifted = make_nonnegative(dipping).to_dense()
    assert lifted.min() >= 0 and distance(lifted, x) < 1.02 * distance(dipping, x)


def test_at_full_rank_signed_data_comes_out_clipped_and_not_overshot():
    x = np.random.default_rng(0).standard_normal((9, 9, 9))
    assert lr.approximate(x, 9).relative_error < 1.01 * distance(np.maximum(x, 0), x)


def test_a_zero_that_comes_from_cancelling_is_not_proven_nonnegative():
    factor = np.array([[0.1, 0.1], [1.0, 0.0]])
    cancelling = lr.Tucker(np.diag([1.0, -1.0]), [factor, factor])
    assert cancelling.to_dense().min() >= -1e-17 and not is_nonnegative(cancelling)
    assert is_nonnegative(lr.Tucker(np.eye(2), [np.eye(2), np.eye(2)]))


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("tolerance", [0.4, 0.1, 1e-3])
def test_a_tolerance_is_met(format, tolerance):
    x = lr.datasets.gaussian_mixture(24, 3)
    result = lr.approximate(x, tolerance=tolerance, format=format)
    assert_strict(result, 24)
    assert result.relative_error <= tolerance
    plain = next(lr.iterate(x, tolerance=tolerance, format=format, method="alternating")).tensor
    assert tolerance / 20 < distance(plain, x) <= tolerance


def test_no_run_ends_on_a_count_of_zero_without_the_proof(monkeypatch):
    monkeypatch.setattr(constraints, "is_nonnegative", lambda *_: False)
    assert lr.approximate(dark_cube(), 4).stop.name == "LIFTED_AT_STALL"


def test_on_signed_data_no_multiple_of_the_result_fits_better():
    x = dark_cube() - 1
    result = lr.approximate(x, 4)
    y = result.tensor.to_dense()
    assert not result.last_resort and np.vdot(x, y) == pytest.approx(np.vdot(y, y), rel=1e-9)


def test_a_lift_that_falls_short_is_not_taken(monkeypatch):
    monkeypatch.setattr(lift, "lowest_slack", lambda *_, **__: 0.0)
    plain = lr.approximate(dark_cube(), 4, method="alternating", iterations=1).tensor
    assert make_nonnegative(plain).to_dense().min() >= 0


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize(
    "x", [dark_cube((40, 40, 20)), lr.datasets.gaussian_mixture(20)], ids=["scene", "density"]
)
def test_a_budget_of_five_ends_near_the_converged_error(x, format):
    short, converged = (lr.approximate(x, 8, format=format, iterations=n) for n in (5, None))
    assert short.relative_error < 1.05 * converged.relative_error and len(converged.history) <= 35


@pytest.mark.parametrize("seed", range(3))
def test_a_short_budgets_error_does_not_hang_on_rounding(seed):
    x = lr.datasets.gaussian_mixture(20)
    x = x * (1 + 1e-13 * np.random.default_rng(seed).normal(size=x.shape))
    short, converged = (lr.approximate(x, 8, iterations=n) for n in (5, None))
    assert short.relative_error < 1.03 * converged.relative_error


def sparse_product(seed, size, rank):
    rng = np.random.default_rng(seed)
    factors = rng.random((3, size, rank)) * (rng.random((3, size, rank)) > 0.8)
    return np.einsum("ir,jr,kr->ijk", *factors), rng


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("seed", range(3))
def test_exact_low_rank_with_exact_zeros_stays_exact(format, seed):
    result = lr.approximate(sparse_product(seed, 60, 12)[0], 12, format=format)
    assert_strict(result, 12)
    assert result.relative_error < 1e-10


def test_sparse_factors_are_recovered_from_a_fifth_of_the_entries():
    x, rng = sparse_product(1, 60, 12)
    valid = rng.random(x.shape) > 0.8
    noisy = np.maximum(x + 0.05 * x.std() * rng.normal(size=x.shape), 0)
    result = lr.approximate(lr.Dataset(noisy, valid=valid), 12, format="tt")
    assert distance(result.tensor.to_dense()[~valid], x[~valid]) < 0.03
