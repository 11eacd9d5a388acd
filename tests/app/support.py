"""Small data, and ways to run it, for the tests of the app."""

import time

import numpy as np

from lrnta_core.app.session.jobs import Jobs
from lrnta_core.app.session.run import Run
from lrnta_core.method.solvers import Options


def dark_cube(shape=(20, 18, 12), seed=0):
    """Return a cube that is half zeros, so that any truncation of it goes negative."""
    rng = np.random.default_rng(seed)
    smooth = np.einsum("ir,jr,kr->ijk", *(rng.standard_normal((n, 5)) for n in shape))
    return np.maximum(smooth, 0)


def finished(data, settings, **options):
    """Do a background run to its end, and return its snapshot."""
    run = Run(Jobs(), data, settings, **options)
    assert run.wait(60)
    snapshot = run.snapshot()
    run.cancel()
    assert snapshot.error is None
    return snapshot


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def app_options(ranks, format="tucker", *others, **named):
    """Return Options with a format, which the app's options always have."""
    named |= zip(("method", "sketch", "iterations", "seed"), others, strict=False)
    return Options(ranks, format=format, **named)
