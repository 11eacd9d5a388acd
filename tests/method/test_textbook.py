"""The paper as printed. It is the oracle of the fast path, so it has one of its own."""

import runpy
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_limits

import lrnta_core as lr
from lrnta_core.cli import main
from lrnta_core.method.solvers.textbook import PSEUDOCODE
from lrnta_core.progress import watching
from tests.app.support import dark_cube
from tests.method.support import distance
from tests.scenes.io.helpers import SHARED

X = dark_cube()
RANKS = {"tucker": (3, 2, 4), "tt": (3, 2)}


@pytest.fixture(scope="module")
def baseline():
    """An independent transcription of the paper, with its tensors. Without it, the test skips."""
    if not (path := SHARED.parent / "paper" / "baseline.py").exists():
        pytest.skip("baseline.py is not in ../shared/paper")
    return SimpleNamespace(**runpy.run_path(str(path)))


@pytest.mark.slow
def test_the_generators_give_the_papers_tensors(baseline):
    np.testing.assert_array_equal(lr.datasets.hilbert((9,) * 4), baseline.hilbert(9, 4))
    np.testing.assert_array_equal(lr.datasets.hilbert(), baseline.hilbert())
    np.testing.assert_allclose(lr.datasets.gaussian_mixture(), baseline.gaussian_mixture(), 1e-11)


@pytest.mark.parametrize("format", RANKS)
@pytest.mark.parametrize(
    "sketch", [lr.SVD(), lr.HMT(0, 15), lr.HMT(2, 11), lr.Tropp(6, 35)], ids=repr
)
@pytest.mark.parametrize("x", [X - 0.01, lr.datasets.hilbert((40,) * 3)], ids=["cube", "hilbert"])
@threadpool_limits.wrap(1)  # as in a run: a sketched iterate can depend on BLAS's threads
def test_it_equals_an_independent_transcription(baseline, x, sketch, format):
    rng, truncate = np.random.default_rng(5), baseline.svd
    if isinstance(sketch, lr.HMT):
        truncate = baseline.hmt(sketch.p, sketch.k, rng)
    elif isinstance(sketch, lr.Tropp):
        truncate = baseline.tropp(sketch.k, sketch.l, rng)
    options = {"format": format, "sketch": sketch, "seed": 5, "iterations": 6}
    steps = lr.iterate(x, RANKS[format], method="textbook", **options)
    for step, y in zip(steps, baseline.alternate(x, RANKS[format], format, truncate), strict=False):
        assert distance(step.tensor, y) < 1e-9
        assert (step.k, step.l) == (getattr(sketch, "k", None), getattr(sketch, "l", None))
    assert step.message


@pytest.mark.parametrize("format", RANKS)
def test_with_gaps_it_follows_the_alternating_method(format):
    x = np.ma.masked_array(X, np.random.default_rng(0).random(X.shape) < 0.2)
    slow, fast = (
        lr.approximate(x, 4, format=format, method=method, iterations=4)
        for method in ("textbook", "alternating")
    )
    assert distance(slow.tensor, fast.tensor.to_dense()) < 1e-9


def test_every_line_of_the_pseudocode_is_reported():
    seen = set()
    with watching(lambda *line: seen.add(line)):
        for format, sketch in ("tucker", lr.SVD()), ("tt", lr.HMT()), ("tt", lr.Tropp()):
            lr.approximate(X, 3, format=format, method="textbook", sketch=sketch, iterations=1)
    assert {line for line in seen if line[0] in PSEUDOCODE} == {
        (name, k, len(lines)) for name, lines in PSEUDOCODE.items() for k in range(len(lines))
    }


def test_what_it_cannot_run_is_refused(monkeypatch):
    with pytest.raises(lr.InputError, match="SVD, HMT, Tropp"):
        lr.iterate(X, 3, method="textbook", sketch=lr.Nystrom())
    with pytest.raises(lr.InputError, match="Raise l"):
        for seed in range(20):
            next(lr.iterate(X[:2], 2, method="textbook", sketch=lr.Tropp(2, 2), seed=seed))
    with pytest.raises(lr.InputError, match="does not fit"):
        lr.approximate(X, 3, method="textbook", sketch=lr.HMT(0, 10**11))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=16e9))
    with pytest.raises(lr.InputError, match="use another method"):
        lr.iterate(np.broadcast_to(np.nan, (800,) * 3), 2, method="textbook")


def test_the_command_saves_a_run_that_repeats(tmp_path):
    np.save(tmp_path / "x.npy", X)
    flags = ["--ranks=3,2,4", "--method=textbook", "--sketch=tropp", "--iterations=3", "-o"]
    main(["approximate", str(tmp_path / "x.npy"), *flags, str(tmp_path / "run.npz")])
    saved = lr.Result.load(tmp_path / "run.npz")
    assert (saved.history[-1].k, saved.history[-1].l) == ((16, 14, 18), (64, 56, 72))
    assert distance(lr.approximate(X, **saved.settings).tensor, saved.tensor.to_dense()) < 1e-12
