"""The types, layouts, scales and masks that ``lr.approximate`` takes, and what it refuses."""

import subprocess
import sys

import numpy as np
import pytest

import lrnta_core as lr
from tests.app.support import dark_cube
from tests.method.support import assert_strict, distance

COUNTS = np.round(10 * dark_cube())
METHODS = ["strict", "alternating", "nlrt"]
LAYOUTS = {
    "uint8": lambda x: x.astype(np.uint8),
    "big-endian": lambda x: x.astype(">i4"),
    "float32": lambda x: x.astype(np.float32),
    "Fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, axis=2)[::-1].copy()[::-1, :, ::2],
    "lists": lambda x: x.tolist(),
    "Dataset": lr.Dataset,
}


def run(x, method):
    return lr.approximate(x, 3, method=method, iterations=12).tensor.to_dense()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_type_and_layout_change_nothing(layout, method):
    given = LAYOUTS[layout](COUNTS.copy())
    if isinstance(given, np.ndarray):
        given.flags.writeable = False
    assert distance(run(given, method), run(COUNTS, method)) < 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-200, 1e-30, 1e30, 1e200])
def test_scale_changes_nothing(scale, method):
    result, usual = (lr.approximate(COUNTS * s, 3, method=method) for s in (scale, 1))
    assert result.relative_error == pytest.approx(usual.relative_error, rel=1e-3)
    first = usual.history[0].negative.frobenius
    assert result.history[0].negative.frobenius / scale == pytest.approx(first)
    assert lr.quality(COUNTS * scale, result.tensor).ssim == pytest.approx(
        lr.quality(COUNTS, usual.tensor).ssim, abs=5e-3
    )


@pytest.mark.parametrize("method", METHODS)
def test_zeros_give_zeros(method):
    result = lr.approximate(np.zeros((5, 6, 7)), 2, method=method)
    assert not result.tensor.to_dense().any() and result.relative_error == 0


def test_the_ways_to_give_ranks():
    assert lr.approximate(COUNTS, 3).tensor.ranks == (3, 3, 3)
    assert lr.approximate(COUNTS, 15, iterations=1).tensor.ranks == (15, 15, 12)
    for ranks in [1, 3, 2, 1], np.array([3, 2]):
        assert lr.approximate(COUNTS, ranks, format="tt").tensor.ranks == (3, 2)


def spoiled(value):
    x = COUNTS.copy()
    x[3, 4, 5] = value
    return x


@pytest.mark.parametrize(
    ("x", "options", "cause"),
    [
        (spoiled(np.nan), {}, r"NaN at index \(3, 4, 5\)"),
        (spoiled(-np.inf), {}, "infinity"),
        (COUNTS + 0j, {}, "complex"),
        (np.zeros((3, 0)), {}, "empty"),
        (np.ones(5), {}, "2 axes"),
        ("cube.npy", {}, "lr.load"),
        ([["a", "b"]], {}, "real numbers"),
        (COUNTS * 1e305, {}, "Scale it"),
        (lr.Dataset(COUNTS, valid=np.zeros(12, bool)), {}, "no valid"),
        (lr.Dataset(COUNTS, valid=np.ones((20, 18), bool)), {}, "broadcast"),
        (COUNTS, {"ranks": (3, 3)}, "takes 3 ranks"),
        (COUNTS, {"ranks": (3, 19, 3)}, "at most 18"),
        (COUNTS, {"ranks": 0}, "at least 1"),
        (COUNTS, {"ranks": 2.5}, "whole"),
        (COUNTS, {"ranks": None}, "ranks, a tolerance or a compression"),
        (COUNTS, {"tolerance": 0.1}, "only one of them"),
        (COUNTS, {"ranks": None, "tolerance": 5}, "below 1"),
        (COUNTS, {"format": "cp"}, "'tucker', 'tt'"),
        (COUNTS, {"method": "fast"}, "'strict'"),
        (COUNTS, {"method": "nlrt", "format": "tt"}, "tucker"),
        (COUNTS, {"sketch": "hmt"}, "lr.HMT"),
        (COUNTS, {"sketch": lr.HMT(k=2)}, "too small for rank 3"),
        (COUNTS, {"iterations": 0}, "at least 1"),
        (COUNTS, {"seed": -1}, "seed"),
    ],
)
def test_a_refusal_names_its_cause_at_the_call(x, options, cause):
    with pytest.raises(lr.InputError, match=cause):
        lr.iterate(x, **{"ranks": 3} | options)


def test_steps_stay_as_they_were_yielded():
    for method in METHODS:
        seen = [(s, s.tensor.to_dense()) for s in lr.iterate(COUNTS, 3, method=method)]
        assert [step.iteration for step, _ in seen] == list(range(1, len(seen) + 1))
        for step, dense in seen:
            np.testing.assert_array_equal(step.tensor.to_dense(), dense)


@pytest.mark.parametrize("gaps", ["border", "clouds", "bands"])
@pytest.mark.parametrize(("format", "ranks"), [("tucker", (12, 12, 5)), ("tt", (12, 5))])
def test_no_data_does_not_bend_the_fit(gaps, format, ranks):
    x = lr.prepare.subtract_dark(lr.datasets.indian_pines()).values[:60, :60, ::4]
    valid = np.ones(x.shape, bool)
    if gaps == "border":
        valid[np.add.outer(np.arange(60), np.arange(60)) < 30] = False
    elif gaps == "clouds":
        valid[np.random.default_rng(0).random((60, 60)) < 0.3] = False
    else:
        valid[..., 10:14] = False
    scene = lr.Dataset(np.where(valid, x, -9999), valid=valid)
    masked, whole, zeros = (lr.approximate(d, ranks, format=format) for d in (scene, x, x * valid))
    assert_strict(masked, ranks)
    assert masked.relative_error <= 1.01 * lr.quality(scene, whole.tensor).relative_error
    if gaps != "bands":  # whole bands of zeros cost no rank
        assert masked.relative_error < 0.95 * lr.quality(scene, zeros.tensor).relative_error


def test_the_library_imports_no_interface_or_compiler():
    code = (
        "import sys, lrnta_core; print({'streamlit', 'plotly', 'numba', 'dask'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
