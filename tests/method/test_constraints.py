"""Mass, an upper bound, float32 and a warm start, with the strict method."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrnta_core as lr
from tests.app.support import dark_cube
from tests.method.support import (
    ENTRIES,
    SKETCHES,
    assert_strict,
    distance,
    last_result,
    problems,
    rebuilds,
)

DENSITY = lr.datasets.gaussian_mixture(28, 3)
DENSITY /= DENSITY.sum()


@pytest.mark.parametrize("kind", ENTRIES)
@settings(max_examples=20)
@given(
    problems(8),
    st.sampled_from(SKETCHES),
    st.sampled_from([1, 4, None]),
    st.sampled_from([None, "keep", 1.0]),
    st.sampled_from([None, 1.01, 3]),
    st.sampled_from(["float64", "float32"]),
)
def test_every_constraint_holds_whatever_the_input(
    kind, problem, sketch, budget, mass, room, dtype
):
    shape, format, ranks, rng = problem
    x = ENTRIES[kind](rng, shape)
    x = x / (abs(x).max() or 1)
    mass = mass if x.sum() > 0 else None
    wanted = x.sum() if mass == "keep" else mass
    upper = room and room * ((wanted or abs(x).sum()) / x.size or 1)
    options = {"iterations": budget, "mass": mass, "upper": upper, "dtype": dtype}
    result = last_result(x, ranks, format=format, sketch=sketch, **options)
    assert_strict(result, ranks)
    for entries in rebuilds(result.tensor):
        assert entries.dtype == dtype and float(entries.max()) <= (upper or np.inf)
        if mass:
            assert entries.sum(dtype=float) == pytest.approx(
                wanted, 1e-12 if dtype == "float64" else 1e-5, 0
            )


@pytest.mark.parametrize("sketch", SKETCHES, ids=repr)
@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_keeping_the_mass_costs_under_a_tenth_of_the_error(format, sketch):
    free, kept = (
        lr.approximate(DENSITY, 7, format=format, sketch=sketch, mass=m) for m in (None, 1.0)
    )
    assert free.mass == pytest.approx(free.tensor.to_dense().sum()) and free.mass > 1.03
    assert (kept.mass, kept.input_mass) == pytest.approx((1, 1), 1e-12)
    assert kept.relative_error < 1.1 * free.relative_error and not kept.last_resort
    assert kept.relative_error < distance(free.tensor / free.mass, DENSITY)
    assert "100 % of the input's" in repr(kept)


@pytest.mark.slow
@pytest.mark.parametrize("rank", [8, 12])
def test_a_mass_costs_a_twentieth_of_the_error_and_a_budget_of_five_a_tenth_more(rank):
    x = lr.datasets.gaussian_mixture(32)
    free, kept, short = (
        lr.approximate(x, rank, **options).relative_error
        for options in ({}, {"mass": "keep"}, {"mass": "keep", "iterations": 5})
    )
    assert kept < 1.05 * free and short < 1.1 * kept


def test_data_of_another_mass_is_scaled_and_no_data_has_none():
    unit = lr.approximate(DENSITY, 7, mass="keep").tensor.to_dense()
    assert distance(lr.approximate(DENSITY * 1e40, 7, mass=1.0).tensor, unit) < 1e-3
    valid = np.random.default_rng(0).random(DENSITY.shape) > 0.2
    result = lr.approximate(lr.Dataset(DENSITY, valid=valid), 7, mass="keep")
    assert result.tensor.to_dense()[valid].sum() == pytest.approx(DENSITY[valid].sum(), 1e-12)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_an_upper_bound_bends_the_fit_and_does_not_just_shrink_it(format):
    x = np.minimum(4 * lr.datasets.gaussian_mixture(28, 3), 1)
    free, bounded = (lr.approximate(x, 7, format=format, upper=upper) for upper in (None, 1.0))
    top = free.tensor.to_dense().max()
    assert top > 1.1 and 0.999 < bounded.tensor.to_dense().max() <= 1 and not bounded.last_resort
    assert bounded.relative_error < 0.9 * distance(free.tensor / top, x)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_float32_holds_where_a_cast_does_not(format):
    x = lr.datasets.gaussian_mixture(28, 3)
    double, single = (lr.approximate(x, 24, format=format, dtype=t) for t in ("float64", "float32"))
    assert double.tensor.astype(np.float32).to_dense().min() < 0
    assert_strict(single, 24)
    assert single.relative_error < max(1.1 * double.relative_error, 1e-3)


def drifting(steps, speed=0.005):
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 32)] * 3, indexing="ij"), -1)
    precision = np.array([[14, -8, 0], [-8, 16, -6], [0, -6, 12]])
    offsets = (grid - speed * step * np.array([1, -0.5, 0.3]) for step in range(steps))
    return [np.exp(-np.vecdot(x @ precision, x)) for x in offsets]


def cold_and_warm(format, rank):
    colds, warms = [lr.approximate(x, rank, format=format) for x in drifting(8)], [None]
    for x in drifting(8):
        warms.append(lr.approximate(x, rank, format=format, init=warms[-1]))
        assert_strict(warms[-1], rank)
    assert lr.approximate(x, **warms[-1].settings).relative_error == warms[-1].relative_error
    return list(zip(colds[1:], warms[2:], strict=True))


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_a_warm_start_saves_most_iterations(format):
    pairs = cold_and_warm(format, 4)
    assert sum(len(warm.history) - 0.5 * len(cold.history) for cold, warm in pairs) < 0
    assert all(warm.relative_error < 1.1 * cold.relative_error for cold, warm in pairs)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_a_warm_start_is_given_up_where_each_step_outweighs_the_error(format):
    pairs = cold_and_warm(format, 6)
    assert all(warm.relative_error < 1.11 * cold.relative_error for cold, warm in pairs)


@pytest.mark.parametrize("options", [{"mass": "keep"}, {"upper": 0.9}, {"dtype": "float32"}])
def test_a_warm_start_keeps_the_constraints(options):
    earlier, later = drifting(2)
    cold = lr.approximate(later, 5, **options)
    warm = lr.approximate(later, 5, init=lr.approximate(earlier, 5, **options), **options)
    assert_strict(warm, 5)
    assert warm.tensor.to_dense().max() <= options.get("upper", 2)
    assert "mass" not in options or warm.mass == pytest.approx(later.sum(), rel=1e-12)
    assert len(warm.history) < len(cold.history)
    assert warm.relative_error < 1.1 * cold.relative_error


@pytest.mark.parametrize("scale", [2.0**-400, 2.0**400])
def test_a_warm_start_does_not_depend_on_the_unit(scale):
    def second(earlier, later):
        return lr.approximate(later, 5, init=lr.approximate(earlier, 5))

    plain, scaled = second(*drifting(2)), second(*(scale * x for x in drifting(2)))
    assert len(scaled.history) == len(plain.history)
    assert scaled.relative_error == pytest.approx(plain.relative_error, rel=1e-3)


def test_a_start_from_other_data_or_ranks_does_no_harm():
    cold = lr.approximate(DENSITY, 7)
    other = lr.approximate(DENSITY[::-1] * 50, 4, format="tt")
    for init in other, other.tensor, cold.tensor.to_tensorly():
        result = lr.approximate(DENSITY, 7, init=init)
        assert_strict(result, 7)
        assert result.relative_error < 1.05 * cold.relative_error


def test_a_saved_result_of_a_scene_is_a_start_too(tmp_path):
    x = lr.prepare.subtract_dark(lr.prepare.crop(lr.datasets.indian_pines(), (0, 40), (0, 40)))
    cold = lr.approximate(x, 8)
    warm = lr.approximate(x, 8, init=lr.Result.load(cold.save(tmp_path / "a.npz")))
    assert len(warm.history) < len(cold.history) / 2
    assert warm.relative_error < 1.01 * cold.relative_error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mass": 0}, "above 0"),
        ({"mass": "all"}, "keep"),
        ({"upper": -1}, "above 0"),
        ({"dtype": "int8"}, "float32"),
        ({"mass": 1e6, "upper": 1}, "does not fit"),
        ({"mass": 1, "method": "alternating"}, "need the strict method"),
        ({"init": np.ones(3)}, "earlier result"),
        ({"init": lr.datasets.markov_chain(3, 4)}, "has the shape"),
        ({"mass": 1e-40, "dtype": "float32"}, "limits of float32"),
        ({"method": "cores", "sketch": lr.HMT()}, "take no sketch"),
    ],
)
def test_a_refusal_names_its_cause(options, cause):
    with pytest.raises(lr.InputError, match=cause):
        lr.iterate(dark_cube(), 3, **options)
