"""A pass over a large tensor is cut into strips, and gives what one pass over the whole gives."""

import numpy as np
import pytest
from hypothesis import given

import lrnta_core as lr
from lrnta_core.method.data.blocks import BlockReader
from lrnta_core.method.engine import certificate, strips, surrogate_fit
from lrnta_core.method.engine.compression import compressed
from lrnta_core.method.engine.misfit import factored_misfit
from lrnta_core.method.engine.multipliers import Penalty, push
from lrnta_core.method.engine.parts_space import PartsSpace
from lrnta_core.method.engine.surrogate_fit import SurrogateFit
from lrnta_core.method.solvers import surrogate
from tests.app.support import dark_cube
from tests.method.support import ENTRIES, FORMATS, Watched, assert_strict, distance, problems

CUBE = dark_cube((70, 61, 24))


def plain(x, ranks, format="tucker"):
    return next(lr.iterate(x, ranks, format=format, method="alternating")).tensor


def tangent_vectors(tensor):
    """The change of the entries with each stored number, as columns. Y is linear in each part."""
    parts = list(tensor.parts().values())
    columns = []
    for k, part in enumerate(parts):
        for unit in np.eye(part.size):
            changed = [*parts[:k], unit.reshape(part.shape), *parts[k + 1 :]]
            columns.append(tensor.with_parts(changed).to_dense().ravel())
    return np.transpose(columns)


def gradient_of(direction, tensor):
    basis, weights = tensor.first_unfolding()
    unfolded = direction.reshape(len(basis), -1)
    return tensor.gradient(unfolded @ weights.T, basis.T @ unfolded)


def flat(parts):
    return np.concatenate([part.ravel() for part in parts])


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("shape", [(7, 6), (7, 6, 5), (5, 4, 4, 3)], ids=str)
def test_a_step_in_the_parts_is_the_projection_onto_the_tangent_space(format, shape):
    rng = np.random.default_rng(0)
    tensor = plain(rng.random(shape), 2, format)
    direction = 1e-9 * rng.standard_normal(shape)
    vectors = tangent_vectors(tensor)
    gradient = gradient_of(direction, tensor)
    assert distance(flat(gradient), vectors.T @ direction.ravel()) < 1e-12
    expected = vectors @ np.linalg.lstsq(vectors, direction.ravel(), rcond=1e-10)[0]
    space = PartsSpace(tensor)
    move = space.project(gradient)
    assert distance(vectors @ flat(move), expected) < 1e-6
    assert space.inner(move, move) / (expected @ expected) == pytest.approx(1)
    moved = space.retract(move)
    assert distance((moved.to_dense() - tensor.to_dense()).ravel(), expected) < 1e-4
    assert distance(flat(moved.parts().values()), flat(tensor.parts().values())) < 1e-4


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("margin", [0.0, 0.3 * CUBE.max()], ids=["few at the bound", "many"])
def test_admms_step_from_strips_is_that_from_the_entries(format, margin, monkeypatch):
    monkeypatch.setattr(strips, "LARGE_ENTRIES", 0)
    monkeypatch.setattr(surrogate_fit, "_TILE_ENTRIES", 0)
    monkeypatch.setattr(surrogate_fit, "_TILES_AT_ONCE", 2)
    data, tensor = plain(CUBE, 12), plain(CUBE, 4, format)
    x, y = data.to_dense(), tensor.to_dense()
    penalty = Penalty(2.5, margin, 1.1, 1.2, upper=0.8 * y.max(), shift=0.01)
    objective, multipliers = SurrogateFit(data, 7.0), None
    for _ in range(2):  # The second step has multipliers.
        fit = objective.measure(tensor, penalty)
        places, force, negative, excess, multipliers = push(y.copy(), multipliers, penalty)
        direction = x - y - penalty.shift
        direction.reshape(-1)[places] += force
        space = PartsSpace(tensor)
        expected = space.retract(space.project(gradient_of(direction / 3.5, tensor)))
        assert distance(objective.step(None).to_dense() - y, expected.to_dense() - y) < 1e-6
        assert (fit.error, fit.excess) == pytest.approx(
            (np.hypot(np.linalg.norm(x - y), 7), excess)
        )
        assert fit.negative.count == negative.count == np.sum(y < 0) > 0


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("noise", [1, 1e-9], ids=["rough", "close"])
def test_the_error_from_a_surrogates_factors_is_that_from_its_entries(format, noise):
    low = plain(CUBE, 4, format).to_dense()
    data = plain(low + noise * (CUBE - low), 20)
    tensor = lr.Tucker.round(data, 4) if format == "tucker" else data.as_train().round(4)
    error = np.linalg.norm(data.to_dense() - tensor.to_dense())
    assert factored_misfit(data, tensor).error / error == pytest.approx(1, 1e-4)
    found = surrogate.truncated(data, FORMATS[format], tensor.ranks)
    assert distance(found, tensor.to_dense()) < 1e-9


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"format": "tt"},
        {"upper": 0.8 * CUBE.max(), "mass": "keep"},
        {"dtype": "float32"},
        {"iterations": 2},
        {"method": "alternating", "iterations": 8},
        {"method": "alternating", "iterations": 4, "format": "tt", "sketch": lr.HMT()},
        {"method": "alternating", "iterations": 4, "sketch": lr.Tropp()},
    ],
    ids=str,
)
@pytest.mark.parametrize("store", [np.asarray, Watched], ids=["in memory", "surrogate"])
def test_strips_give_the_answer_of_the_whole(store, options, monkeypatch):
    monkeypatch.setattr(surrogate, "SMALL_ENTRIES", 0)
    whole = lr.approximate(store(CUBE), 5, **options)
    monkeypatch.setattr(strips, "LARGE_ENTRIES", 0)
    found = lr.approximate(store(CUBE), 5, **options)
    assert distance(found.tensor, whole.tensor.to_dense()) < 1e-5
    for ours, theirs in zip(found.history[:4], whole.history, strict=False):
        assert vars(ours.negative) == pytest.approx(vars(theirs.negative), 1e-5)
    if "method" not in options:
        assert_strict(found, 5)


@pytest.mark.parametrize("column", [0, 7, 8, 60])
def test_the_proof_finds_one_negative_entry_in_any_strip(column, monkeypatch):
    monkeypatch.setattr(strips, "LARGE_ENTRIES", 0)
    spike = [np.eye(n)[i] for n, i in zip(CUBE.shape, (3, column, 5), strict=True)]
    ones = lr.Tucker.rank_one([np.ones(n) for n in CUBE.shape])
    for tensor in ones, ones.as_train():
        assert certificate.is_nonnegative(tensor - 0.999 * lr.Tucker.rank_one(spike))
        assert not certificate.is_nonnegative(tensor - 1.001 * lr.Tucker.rank_one(spike))
        assert not certificate.is_below(tensor + lr.Tucker.rank_one(spike), 1.999)


@pytest.mark.parametrize("entries", ENTRIES)
@given(problem=problems())
def test_a_run_on_a_surrogate_ends_with_no_negative_entry_on_any_data(entries, problem):
    shape, format, ranks, rng = problem
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(surrogate, "SMALL_ENTRIES", 0)
        patch.setattr(strips, "LARGE_ENTRIES", 0)
        data = lr.Dataset(Watched(ENTRIES[entries](rng, shape)))
        *_, last = lr.iterate(data, ranks, format=format, iterations=20)
    assert last.tensor.to_dense().min() >= 0 == last.negative.count


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("mean", [0, 0.7])
def test_a_surrogate_of_signed_noise_is_fitted_as_well_as_the_noise(format, mean, monkeypatch):
    monkeypatch.setattr(surrogate, "SMALL_ENTRIES", 0)
    for seed in range(4):
        x = np.random.default_rng(seed).normal(mean, 1, (9, 12, 7, 6))
        found, expected = (lr.approximate(v, 3, format=format) for v in (Watched(x), x))
        assert found.relative_error < 1.01 * expected.relative_error


def test_a_sketch_does_not_depend_on_the_blocks():
    in_memory, stored = (compressed(BlockReader(x), (9, 9, 6)) for x in (CUBE, Watched(CUBE)))
    assert distance(lr.Tucker(*stored), lr.Tucker(*in_memory).to_dense()) < 1e-9
