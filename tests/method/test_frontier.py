"""The best ranks, against every truncation that there is."""

import itertools
from functools import cache

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings

import lrnta_core as lr
from lrnta_core.cli import main
from lrnta_core.method.solvers import surrogate
from lrnta_core.method.solvers.frontier import decomposition
from tests.method.support import ENTRIES, FORMATS, assert_strict, distance, problems

PINES = lr.prepare.subtract_dark(lr.datasets.indian_pines()).values
SMALL = {
    "scene": PINES[40:54, 60:72, 5:105:10],
    "density": lr.datasets.gaussian_mixture(6),
    "noise": np.random.default_rng(0).random((7, 8, 9)) ** 3,
    "matrix": PINES[:20, 0, :30],
}
CASES = pytest.mark.parametrize(("name", "format"), [*itertools.product(SMALL, FORMATS)])


def truncation(x, ranks, format):
    return lr.approximate(x, ranks, format=format, method="alternating", iterations=1)


def plain_error(x, ranks, format):
    """By NumPy's SVD alone."""
    rest = x
    for k, rank in enumerate(ranks):
        rows = x.shape[k] * (ranks[k - 1] if format == "tt" and k else 1)
        _, values, vectors = np.linalg.svd(rest.reshape(rows, -1), full_matrices=False)
        rest = values[:rank, None] * vectors[:rank]
        rest = rest.T if format == "tucker" else rest
    return max(0, 1 - (np.linalg.norm(rest) / np.linalg.norm(x)) ** 2) ** 0.5


@cache
def every_truncation(name, format):
    x, kind = SMALL[name], FORMATS[format]
    every = itertools.product(*(range(1, top + 1) for top in kind.max_ranks(x.shape)))
    usable = {kind.check_ranks(x.shape, ranks) for ranks in every}
    return np.array(
        [(kind.count_parameters(x.shape, r), plain_error(x, r, format)) for r in usable]
    ).T


@CASES
def test_each_row_is_a_real_truncation_that_no_smaller_one_beats(name, format):
    x, table = SMALL[name], lr.frontier(SMALL[name], format=format)
    sizes, errors = every_truncation(name, format)
    assert list(table) == ["ranks", "parameters", "compression", "relative_error"]
    assert (np.diff(table.parameters) > 0).all() and (np.diff(table.relative_error) < 0).all()
    for ranks, size, compression, error in table.itertuples(index=False):
        assert (
            size
            == FORMATS[format].count_parameters(x.shape, ranks)
            == pytest.approx(x.size / compression)
        )
        assert error == pytest.approx(plain_error(x, ranks, format), rel=0.03, abs=1e-7)
        assert error <= 1.02 * errors[sizes <= size].min() + 1e-7


@CASES
def test_a_compression_gets_the_best_ranks_of_its_size(name, format):
    x, (sizes, errors) = SMALL[name], every_truncation(name, format)
    for compression in np.geomspace(1.1, 0.99 * x.size / sizes.min(), 12):
        step = next(lr.iterate(x, compression=compression, format=format))
        assert step.tensor.compression >= compression
        assert distance(step.tensor, x) <= 1.02 * errors[sizes <= x.size / compression].min()


@CASES
def test_a_tolerance_is_met_from_nearly_the_least_size(name, format):
    x, (sizes, errors) = SMALL[name], every_truncation(name, format)
    for tolerance in 0.5, 0.3, 0.2, 0.1, 0.03:
        first, *_ = steps = list(lr.iterate(x, tolerance=tolerance, format=format))
        assert first.tensor.parameters <= 1.06 * sizes[errors <= tolerance].min()
        assert distance(steps[-1].tensor, x) <= tolerance and not steps[-1].negative.count


@pytest.mark.parametrize("format", FORMATS)
def test_on_a_scene_the_size_stays_near_the_least_once_no_entry_is_negative(format):
    x = PINES[:60, :60, ::3]
    table, result = lr.frontier(x, format), lr.approximate(x, tolerance=0.15, format=format)
    assert_strict(result, 66)
    assert result.relative_error <= 0.15
    assert result.tensor.parameters <= 1.06 * table.parameters[table.relative_error <= 0.15].min()


def assert_rows_are_real(data, format, count=5, most=0.25, within=0.03):
    table = lr.frontier(data, format)
    table = table[(table.compression > 1 / most) & (table.relative_error > 1e-6)]
    for row in np.geomspace(2, len(table), count).astype(int) - 1:
        real = truncation(data, table.ranks.iloc[row], format).relative_error
        assert table.relative_error.iloc[row] == pytest.approx(real, within)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.slow
def test_the_rows_are_real_truncations_at_order_seven(format):
    assert_rows_are_real(lr.datasets.gaussian_mixture(5, 7), format, most=1)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("gaps", ["cloud", "scattered"])
def test_the_frontier_of_masked_data(format, gaps):
    x = PINES[:30, :30, ::10].copy()
    valid = np.random.default_rng(0).random(x.shape) > 0.2
    if gaps == "cloud":
        valid[...], valid[5:14, 8:20] = True, False
    assert_rows_are_real(np.ma.array(np.where(valid, x, 1e9), mask=~valid), format, most=0.1)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.slow
def test_the_frontier_of_a_cube_on_disk_that_is_decomposed_in_part(format, monkeypatch, tmp_path):
    monkeypatch.setattr(decomposition, "_CORE_ENTRIES", 50_000)
    monkeypatch.setattr(surrogate, "SMALL_ENTRIES", 0)
    np.save(tmp_path / "a.npy", x := PINES[:80, :70, ::3])
    assert_rows_are_real(stored := np.load(tmp_path / "a.npy", mmap_mode="r"), format)
    assert distance(lr.approximate(stored, tolerance=0.02, format=format).tensor, x) <= 0.02


def test_the_frontier_of_tensors_that_are_never_formed():
    chain = lr.datasets.markov_chain(12, 10)
    table = lr.frontier(chain)
    for ranks, error in table[["ranks", "relative_error"]].to_numpy()[10:-10:60]:
        assert error == pytest.approx(lr.quality(chain, chain.round(ranks)).relative_error, 0.03)
    assert lr.approximate(chain, compression=1e9, iterations=20).tensor.compression >= 1e9
    x = np.where(SMALL["density"] > 0.05, SMALL["density"], 0)
    np.testing.assert_allclose(
        lr.frontier(scipy.sparse.coo_array(x)).relative_error[:9], lr.frontier(x).relative_error[:9]
    )


@pytest.mark.parametrize("kind", ENTRIES)
@settings(max_examples=8)
@given(problems(6))
def test_any_tensor_has_a_frontier_from_rank_one_to_no_error(kind, problem):
    shape, format, _, rng = problem
    table = lr.frontier(ENTRIES[kind](rng, shape), format)
    assert set(table.ranks.iloc[0]) == {1} and table.relative_error.iloc[-1] < 1e-7


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"compression": 1e6}, "rank 1 the compression is only 45.4"),
        ({"compression": 0}, "above 0"),
        ({"compression": 3, "ranks": 2}, "only one"),
        ({"tolerance": 0.2, "upper": 100}, "nearest relative error"),
    ],
)
def test_a_refusal_names_its_cause(options, cause):
    with pytest.raises(lr.InputError, match=cause):
        lr.approximate(SMALL["scene"], **options)


def test_the_commands_choose_ranks_from_the_frontier(tmp_path, capsys):
    np.save(path := str(tmp_path / "a.npy"), SMALL["scene"])
    reading = [path, "--band-axis=2"]
    assert main(["frontier", *reading, "--format", "tt", "-o", str(tmp_path / "a.csv")]) == 0
    table = lr.frontier(SMALL["scene"], "tt")
    assert (tmp_path / "a.csv").read_text().count("\n") == 1 + len(table)
    assert "Compression" in capsys.readouterr().out
    assert main(["approximate", *reading, "--compression", "6"]) == 0
    assert repr(lr.approximate(SMALL["scene"], compression=6).tensor) in capsys.readouterr().out
