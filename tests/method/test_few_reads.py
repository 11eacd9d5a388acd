"""A large cube on disk is read three times, and ends where it would in memory."""

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.method.solvers import surrogate
from lrnta_core.method.solvers.frontier import decomposition
from tests.method.support import Watched, assert_strict

SCENE = lr.prepare.subtract_dark(lr.datasets.indian_pines()).values[:90, :80, ::3]
CLOUD = np.ones((90, 80, 1), bool)
CLOUD[20:45, 30:70] = CLOUD[:5] = False
MASKS = {"cloud": CLOUD, "scattered": np.random.default_rng(0).random(SCENE.shape) > 0.3}


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(surrogate, "SMALL_ENTRIES", 0)
    monkeypatch.setattr(decomposition, "_CORE_ENTRIES", SCENE.size // 2)


def reads_and_ratio(x, valid=None, **options):
    stored = Watched(x)
    found, expected = (lr.approximate(lr.Dataset(v, valid=valid), **options) for v in (stored, x))
    if options.get("method", "strict") == "strict":
        assert_strict(found, max(x.shape))
    exact = lr.quality(lr.Dataset(x, valid=valid), found.in_data_units).relative_error
    assert found.relative_error == pytest.approx(exact, 1e-9)
    assert found.history[0].relative_error == pytest.approx(
        expected.history[0].relative_error, 0.05
    )
    assert max(stored.reads) < x.size / 4
    return sum(stored.reads) / x.size, found.relative_error / expected.relative_error


@pytest.mark.parametrize(
    "options",
    [
        {"ranks": (8, 8, 3)},
        {"ranks": (8, 3), "format": "tt"},
        {"ranks": 6, "sketch": lr.HMT()},
        {"ranks": 6, "mass": 1.0, "dtype": "float32"},
        {"ranks": 6, "upper": 2500},
        {"ranks": 6, "iterations": 1},
        {"ranks": 6, "method": "alternating", "iterations": 10},
        {"ranks": 6, "method": "nlrt", "iterations": 2},
        {"compression": 300},
        {"tolerance": 0.3},
    ],
    ids=str,
)
def test_three_reads_and_the_error_of_a_run_in_memory(options):
    reads, ratio = reads_and_ratio(SCENE, **options)
    assert reads <= 3 and ratio < 1.01


@pytest.mark.parametrize("method", ["strict", "alternating"])
@pytest.mark.parametrize(
    "x",
    [
        SCENE - 100.5,
        1e-60 * SCENE,
        SCENE.reshape(90, -1),
        lr.datasets.gaussian_mixture(40)[:, :, ::4, ::4],
    ],
    ids=["signed", "tiny", "matrix", "order 4"],
)
def test_other_data_and_methods_take_three_reads_too(x, method):
    reads, ratio = reads_and_ratio(x, ranks=4, method=method, iterations=30)
    assert reads <= 3 and ratio < 1.01


@pytest.mark.parametrize("mask", MASKS)
def test_a_masked_cube_takes_three_reads_too(mask):
    reads, ratio = reads_and_ratio(
        np.where(MASKS[mask], SCENE, np.nan), MASKS[mask], ranks=(8, 8, 3)
    )
    assert reads <= 3 and ratio < 1.01


def test_a_frontier_takes_two_reads():
    lr.frontier(stored := Watched(SCENE))
    assert sum(stored.reads) == 2 * SCENE.size


def test_a_warm_start_saves_iterations_too():
    cold = lr.approximate(Watched(SCENE), 6)
    assert len(lr.approximate(Watched(1.001 * SCENE), 6, init=cold).history) < 0.6 * len(
        cold.history
    )
