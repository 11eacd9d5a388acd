"""The tuned engine against the paper's digits, and against its algorithms as printed."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings

import lrnta_core as lr
from lrnta_core.method.engine import scan
from lrnta_core.method.solvers import textbook
from tests.app.support import dark_cube
from tests.method.support import assert_strict, distance, problems

pytestmark = pytest.mark.slow

TENSORS = {"hilbert": cache(lr.datasets.hilbert), "mixture": cache(lr.datasets.gaussian_mixture)}
# Ranks, iterations, compression, and the first and last iterates' errors and negative norms.
PAPER = {
    ("hilbert", "tucker"): ((3, 2, 4), 250, 1783.29, 0.0771894871, 0.097543, 0.0789473437, 0),
    ("hilbert", "tt"): ((3, 2), 250, 1489.45, 0.0771893852, 0.097679, 0.0788207109, 0),
    ("mixture", "tucker"): (14, 200, 399.46, 0.0222296279, 1.813169, 0.0259962775, 1.6174e-3),
    ("mixture", "tt"): ((10, 20, 10), 200, 624.15, 0.0741192176, 5.25176, 0.0867309371, 1.39122e-2),
}


def cases(slowest):
    return [
        pytest.param(*case, marks=[pytest.mark.thorough] * (slowest in " ".join(case)))
        for case in PAPER
    ]


def printed(x, ranks, format):
    """The textbook's iterates, with none of the engine between them."""
    iteration = textbook.nsthosvd if format == "tucker" else textbook.nttsvd
    while True:
        _, x = iteration(x, ranks, textbook.svd_r)
        yield x


def assert_follows_textbook(x, ranks, format, iterations=4, within=1e-9):
    steps = lr.iterate(x, ranks, format=format, method="alternating", iterations=iterations)
    for step, expected in zip(steps, printed(x, ranks, format), strict=False):
        dense = step.tensor.to_dense()
        assert distance(dense, expected) < within
        noise = within * np.linalg.norm(x)
        below = np.minimum(expected, 0)
        assert step.negative.frobenius == pytest.approx(np.linalg.norm(below), abs=noise)
        assert step.negative.chebyshev == pytest.approx(-below.min(), abs=noise)
        assert np.sum(expected < -noise) <= step.negative.count <= np.sum(expected < noise)
        assert step.negative.share == step.negative.count / x.size
    assert step.message


@pytest.mark.parametrize(("name", "format"), cases(slowest="mixture"))
def test_the_papers_digits(name, format):
    ranks, iterations, compression, first_error, first_norm, error, norm = PAPER[name, format]
    x = TENSORS[name]()
    first, last = (
        lr.approximate(x, ranks, format=format, method="alternating", iterations=count)
        for count in (1, iterations)
    )
    assert first.tensor.compression == pytest.approx(compression, abs=0.005)
    assert first.relative_error == pytest.approx(first_error, rel=1e-7)
    assert first.negative.frobenius == pytest.approx(first_norm, rel=1e-5)
    assert last.relative_error == pytest.approx(error, rel=1e-7)
    assert last.negative.frobenius == pytest.approx(norm, rel=1e-4, abs=1e-14)


@pytest.mark.parametrize(("name", "format"), cases(slowest="mixture tucker"))
def test_strict_is_within_one_per_cent_of_the_paper(name, format):
    ranks, iterations, *_, error, _ = PAPER[name, format]
    result = lr.approximate(TENSORS[name](), ranks, format=format, iterations=iterations)
    assert_strict(result, ranks)
    assert result.relative_error <= 1.01 * error


@settings(max_examples=150)
@given(problems())
def test_the_engine_follows_the_textbook_at_random_shapes_and_ranks(problem):
    shape, format, ranks, rng = problem
    assert_follows_textbook(rng.random(shape) ** 6, ranks, format)


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("rank", [6, 10, 15, 22])
def test_errors_below_what_a_gram_matrix_resolves(format, rank):
    x = lr.datasets.hilbert((70, 80, 90))
    ranks = (rank,) * (3 if format == "tucker" else 2)
    found = lr.approximate(x, ranks, format=format, method="alternating", iterations=1)
    expected = distance(next(printed(x, ranks, format)), x)
    assert found.relative_error == pytest.approx(expected, rel=1e-3, abs=2e-14)  # its own rounding


@pytest.mark.parametrize(
    ("shape", "ranks", "format"),
    [
        ((150, 140, 130), (4, 3, 5), "tucker"),
        ((150, 140, 130), (4, 3), "tt"),
        ((9000, 40), (3,), "tt"),
        ((40, 9000), (3, 3), "tucker"),
        ((4200, 70, 70), (3, 3, 3), "tucker"),
    ],
    ids=["many blocks", "many blocks, TT", "tall", "wide", "both sides long"],
)
def test_each_route_through_the_engine(shape, ranks, format):
    x = dark_cube((*shape, 1)[:3]).reshape(shape)
    if x.size < 1e7:
        assert_follows_textbook(x, ranks, format, iterations=3)
    else:  # too large for the textbook: the leading vectors are those that A Aᵀ leaves in place
        step = next(lr.iterate(x, ranks, method="alternating"))
        basis, a = step.tensor.factors[0], x.reshape(len(x), -1)
        image = a @ (a.T @ basis)
        assert distance(basis @ (basis.T @ image), image) < 1e-9


@pytest.mark.thorough
def test_skipping_fibres_misses_no_negative_entry(monkeypatch):
    skipped, suspects = [], scan.Scanner._suspects

    def counted(self, factored):
        fibres, bounds = suspects(self, factored)
        skipped.append(1 - len(fibres) / factored.weights.shape[1])
        return fibres, bounds

    monkeypatch.setattr(scan.Scanner, "_suspects", counted)
    pines = lr.prepare.crop(lr.datasets.indian_pines(), (0, 145), (0, 20))
    for x, ranks in (TENSORS["hilbert"]()[:, :70, :70], (3, 2, 4)), (pines, (6, 6, 4)):
        skipped.clear()
        x = x if isinstance(x, np.ndarray) else lr.prepare.subtract_dark(x, 1).values
        assert_follows_textbook(x, ranks, "tucker", iterations=25)
        assert max(skipped) > 0.5


def test_nlrt_follows_its_definition():
    average, ranks = dark_cube(), (4, 3, 2)
    for step in lr.iterate(dark_cube(), ranks, method="nlrt", iterations=6):
        assert distance(step.tensor, textbook.sthosvd(average, ranks).to_dense()) < 1e-10
        clipped = []
        for k, component in enumerate(step.components):
            u, sigma_vt = textbook.svd_r(textbook.unfold(average, k), ranks[k])
            dense = textbook.fold(u @ sigma_vt, k, average.shape)
            assert distance(component.tensor, dense) < 1e-10
            assert component.negative.count == np.sum(dense < 0)
            clipped.append(np.maximum(dense, 0))
        average = sum(clipped) / len(ranks)
    assert step.iteration == 6


@pytest.mark.thorough
def test_nlrt_gives_the_papers_digits():
    result = lr.approximate(TENSORS["hilbert"](), (3, 2, 4), method="nlrt", iterations=250)
    assert result.relative_error == pytest.approx(0.0787950130, rel=1e-7)
    assert (result.negative.frobenius, result.negative.count) == (pytest.approx(8.58e-10, 2e-3), 7)
    norms = [part.negative.frobenius for part in result.components]
    assert norms == pytest.approx([1.88e-10, 8.46e-10, 4.58e-11], rel=5e-3)
