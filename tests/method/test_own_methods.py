from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import lrnta_core as lr
from tests.app.support import dark_cube
from tests.method.support import distance

X = dark_cube()


class PowerSketch(lr.Sketch):
    def basis(self, matrix, rank, rng):
        sample = matrix @ rng.standard_normal((matrix.shape[1], rank + 4))
        return matrix @ (matrix.T @ sample)


@dataclass
class Momentum(lr.Solver):
    weight: float = 0.5

    def start(self, problem):
        return SimpleNamespace(tensor=problem.project(problem.to_dense()), change=0)

    def step(self, problem, state):
        y = state.tensor.to_dense()
        tensor = problem.project(np.maximum(y, 0) + self.weight * state.change)
        return SimpleNamespace(tensor=tensor, change=tensor.to_dense() - y)


def sketch_of(basis):
    return type("Own", (lr.Sketch,), {"basis": lambda _, *arguments: basis(*arguments)})()


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("scale", [1, 1e100])
def test_an_own_solver_and_sketch_that_restate_the_paper_give_its_answer(format, scale):
    exact = sketch_of(lambda matrix, rank, _: np.linalg.svd(matrix)[0][:, :rank])
    options = {"format": format, "iterations": 6}
    paper = lr.approximate(X, 4, method="alternating", **options)
    for own in {"method": Momentum(0)}, {"method": "alternating", "sketch": exact}:
        result = lr.approximate(X * scale, 4, **own, **options)
        assert distance(result.tensor.to_dense() / scale, paper.tensor.to_dense()) < 1e-9
        assert result.negative.count == paper.negative.count
        assert result.stop.name == "OUT_OF_ITERATIONS" and result.message == paper.message


@pytest.mark.parametrize("method", ["alternating", "nlrt", "strict"])
def test_products_with_the_matrix_are_those_of_an_array(method):
    def basis(matrix, rank, rng):
        a = np.asarray(matrix)
        left, right = rng.normal(size=(3, len(a))), rng.normal(size=(a.shape[1], 2))
        for product in (
            lambda m: m @ right,
            lambda m: m @ right[:, 0],
            lambda m: left @ m,
            lambda m: left[0] @ m,
            lambda m: m.T @ left.T,
            lambda m: right.T @ m.T,
            lambda m: m @ m.T,
            lambda m: m.T @ m,
            lambda m: m.T.T @ right,
        ):
            np.testing.assert_allclose(product(matrix), product(a), atol=1e-9)
        seen.append(a.shape)
        return PowerSketch().basis(matrix, rank, rng)

    seen = []
    own = lr.approximate(X, 4, method=method, sketch=sketch_of(basis), iterations=3)
    exact = lr.approximate(X, 4, method=method, iterations=3)
    assert seen[0] == (20, 216) and own.relative_error < 1.1 * exact.relative_error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sketch": lr.Sketch()}, "must define basis"),
        ({"sketch": PowerSketch}, "instance"),
        ({"sketch": sketch_of(lambda m, r, _: np.ones((r, m.shape[0])))}, "20 rows"),
        ({"sketch": sketch_of(lambda m, r, _: np.full((m.shape[0], r), np.nan))}, "NaN"),
        ({"sketch": sketch_of(lambda m, r, _: m @ np.ones((3, r)))}, "cannot be multiplied"),
        ({"method": Momentum}, "or a solver"),
        ({"method": Momentum(np.nan)}, "NaN"),
        ({"method": type("Own", (Momentum,), {"start": lambda *_: X})()}, "must give a Tucker"),
    ],
)
def test_a_mistake_in_an_own_class_is_named(options, cause):
    with pytest.raises(lr.InputError, match=cause):
        lr.approximate(X, 4, **options)


def test_strict_can_be_given_as_an_object_and_says_why_it_stopped():
    named = lr.approximate(X, 4)
    np.testing.assert_array_equal(lr.approximate(X, 4, method=lr.Strict()).tensor, named.tensor)
    wide = lr.approximate(X, 4, method=lr.Strict(margin=0.2))
    assert len(wide.history) < len(named.history) and wide.relative_error > named.relative_error
    assert named.stop.name == "PROVEN"
    assert lr.approximate(X, 4, iterations=2).stop.name == "LIFTED_AT_BUDGET"
    for wrong in {"margin": 0}, {"margin": "1"}, {"patience": 0.5}:
        with pytest.raises(lr.InputError, match=next(iter(wrong))):
            lr.Strict(**wrong)


def test_a_run_that_cannot_fit_is_refused_before_anything_is_read(monkeypatch):
    huge = np.broadcast_to(np.nan, (2000, 2000, 2000))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=16e9))
    with pytest.raises(lr.InputError, match=r"16\.0 GB is free\. Crop the data, or use another"):
        lr.iterate(huge, 2, method="nlrt")
    with pytest.raises(lr.InputError, match="lower the first rank"):
        lr.iterate(huge, 500)
