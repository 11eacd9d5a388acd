"""The random sketches, against their textbook forms and the exact SVD."""

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.method.sketches import TEST_MATRICES
from lrnta_core.method.solvers import textbook
from tests.app.support import dark_cube
from tests.method.support import distance

X = dark_cube((60, 50, 40))
RANDOM = [lr.HMT, lr.Tropp, lr.Nystrom]


def run(sketch, seed=0, x=X, ranks=5, iterations=3, **options):
    return lr.approximate(
        x, ranks, method="alternating", sketch=sketch, iterations=iterations, seed=seed, **options
    )


class Replaying:
    """Gives the textbook the very test matrices that lrnta drew."""

    def __init__(self, drawn):
        self.drawn = iter(drawn)

    def choice(self, _, shape):
        matrix = next(self.drawn).astype(float)
        return matrix if matrix.shape == shape else matrix.T


@pytest.mark.parametrize("sketch", [lr.HMT(0, 7), lr.HMT(2, 7), lr.Tropp(7, 21)], ids=repr)
def test_with_the_same_test_matrices_a_sketch_matches_the_textbook(monkeypatch, sketch):
    x, drawn, draw = X.reshape(60, -1), [], TEST_MATRICES["rademacher"]

    def recorded(*arguments):
        drawn.append(draw(*arguments))
        return drawn[-1]

    monkeypatch.setitem(TEST_MATRICES, "rademacher", recorded)
    found = run(sketch, x=x, format="tt").tensor
    truncate = textbook.dense_truncation(sketch, Replaying(drawn))
    for _ in range(3):
        _, x = textbook.nttsvd(x, (5,), truncate)
    assert distance(found, x) < 1e-10


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("test_matrix", TEST_MATRICES)
@pytest.mark.parametrize("kind", RANDOM)
def test_default_sizes_come_near_the_exact_error(kind, test_matrix, format):
    sketch = kind(test_matrix=test_matrix)
    exact, found = (run(s, format=format).relative_error for s in (lr.SVD(), sketch))
    assert 0.99 * exact < found < (1.01 if kind is lr.HMT else 1.5) * exact


@pytest.mark.parametrize("kind", RANDOM)
def test_the_seed_decides_the_result(kind):
    first, again, other = (run(kind(), seed).tensor.to_dense() for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert distance(first, other) > 1e-6


@pytest.mark.parametrize("kind", RANDOM)
def test_a_tensor_of_the_rank_asked_for_is_recovered(kind):
    rng = np.random.default_rng(0)
    x = np.einsum("ir,jr,kr->ijk", *(rng.random((n, 4)) for n in X.shape))
    assert run(kind(), x=x, ranks=4).relative_error < 1e-11


@pytest.mark.parametrize(
    "make",
    [
        lambda: lr.HMT(p=-1),
        lambda: lr.HMT(p=None),
        lambda: lr.HMT(k=2.5),
        lambda: lr.Tropp(k=8, l=7),
        lambda: lr.Nystrom(test_matrix="uniform"),
    ],
)
def test_impossible_sizes_are_refused(make):
    with pytest.raises(lr.InputError, match="must be"):
        make()
