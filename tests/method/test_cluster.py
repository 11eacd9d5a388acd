"""The solvers on a cluster of real worker processes, which must give what threads give."""

import math
from collections import Counter

import dask.array
import numpy as np
import pytest
from distributed import Client, LocalCluster

import lrnta_core as lr
from lrnta_core.method.data import dask_blocks
from lrnta_core.method.engine import strips
from lrnta_core.method.solvers import planning, surrogate
from lrnta_core.method.solvers.options import Options
from lrnta_core.progress import watching
from tests.app.support import dark_cube
from tests.method.support import Watched, assert_strict, distance

pytestmark = pytest.mark.thorough

CUBE = dark_cube((150, 130, 24))
CHUNKS = (32, 33, 24)
RAGGED = ((7, 50, 1, 60, 32), (70, 3, 30, 27), (10, 14))
CLOUD = np.ones((150, 130, 1), bool)
CLOUD[20:45, 30:70] = False
OPTIONS = {
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(surrogate, "SMALL_ENTRIES", 0)
    monkeypatch.setattr(strips, "LARGE_ENTRIES", 0)
    monkeypatch.setattr(dask_blocks, "_HELD_ENTRIES", 2**17)


@pytest.fixture(scope="module")
def client():
    with LocalCluster(n_workers=2, **OPTIONS) as cluster, Client(cluster) as client:
        yield client


def tasks_done(client):
    return np.array([*client.run(lambda dask_worker: dask_worker.state.executed_count).values()])


def runs_of(client, word):
    """The key and the worker of each run of a task with this word, since the first such call."""
    runs = client.get_task_stream()
    return [(run["key"], run["worker"]) for run in runs if f"lrnta-{word}" in str(run["key"])]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"format": "tt"},
        {"upper": 0.8 * CUBE.max(), "mass": "keep", "dtype": "float32", "iterations": 6},
        {"method": "alternating", "iterations": 4},
        {"method": "alternating", "iterations": 3, "format": "tt", "sketch": lr.HMT()},
    ],
    ids=str,
)
def test_every_iteration_runs_on_both_workers_and_gives_the_threads_answer(client, options):
    counts = [tasks_done(client)]
    steps = []
    for step in lr.iterate(dask.array.from_array(CUBE, RAGGED), 5, **options):
        steps.append(step)
        counts.append(tasks_done(client))
    step = steps[-1]
    assert np.diff(counts, axis=0).min() > 0
    expected = lr.approximate(Watched(CUBE), 5, **options)
    assert distance(step.tensor, expected.tensor.to_dense()) < 1e-5
    assert step.relative_error == pytest.approx(expected.relative_error, 1e-5)
    assert step.negative.count == np.sum(step.tensor.to_dense() < 0) == expected.negative.count


ARRAYS = {
    "even chunks": lambda x: x,
    "in the cluster's memory": lambda x: x.persist(),
    "one chunk": lambda x: dask.array.from_array(CUBE, -1),
    "chunks that need all others": lambda x: x + 0 * x.mean(),
}


@pytest.mark.parametrize("array", ARRAYS)
def test_any_dask_array_gives_the_same_surrogate(client, array):
    stored = ARRAYS[array](dask.array.from_array(CUBE, CHUNKS))
    found, expected = (
        lr.approximate(x, 5, method="alternating", iterations=1) for x in (stored, Watched(CUBE))
    )
    assert distance(found.tensor, expected.tensor.to_dense()) < 1e-9
    assert found.relative_error == pytest.approx(expected.relative_error, 1e-9)


def test_a_task_reads_many_chunks_and_each_is_read_three_times(client, tmp_path):
    def noted(block):
        with (tmp_path / "reads").open("a") as file:
            file.write(f"{block.size}\n")
        return block

    stored = dask.array.from_array(CUBE, (10, 13, 24)).map_blocks(noted, meta=CUBE[:0, :0, :0])
    before = len(runs_of(client, "sketching"))
    lr.approximate(stored, 5, iterations=1)
    assert 1 < len(runs_of(client, "sketching")) - before <= 8
    assert np.loadtxt(tmp_path / "reads").sum() == 3 * CUBE.size


@pytest.mark.parametrize("mask", ["of pixels, in memory", "of entries, on Dask"])
@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_a_masked_cube_gives_the_threads_answer(client, mask, format):
    values, valid = np.where(CLOUD, CUBE, np.nan), CLOUD
    if "Dask" in mask:
        valid = dask.array.from_array(np.isfinite(values), CHUNKS)
    data = lr.Dataset(dask.array.from_array(values, RAGGED), valid=valid)
    found = lr.approximate(data, 5, format=format)
    assert_strict(found, 5)
    here = lr.Dataset(values, valid=CLOUD)
    assert found.relative_error == pytest.approx(lr.quality(here, found.tensor).relative_error)
    # A block's gaps are filled from that block for the sketch, so other blocks change it a little.
    expected = lr.approximate(lr.Dataset(Watched(values), valid=CLOUD), 5, format=format)
    assert found.relative_error == pytest.approx(expected.relative_error, 0.005)


def test_a_warm_start_goes_to_the_cluster_and_comes_from_it(client):
    stored = dask.array.from_array(1.001 * CUBE, CHUNKS)
    cold = lr.approximate(Watched(CUBE), 5)
    found, expected = (lr.approximate(x, 5, init=cold) for x in (stored, Watched(1.001 * CUBE)))
    assert distance(found.tensor, expected.tensor.to_dense()) < 1e-5
    again = lr.approximate(stored, 5, init=found)
    assert_strict(again, 5)
    assert len(again.history) < len(cold.history)


def test_the_client_needs_no_memory_for_the_negative_entries(client, monkeypatch):
    monkeypatch.setattr(planning, "free_bytes", lambda: 8e9)
    huge = lr.Dataset(dask.array.zeros((16000, 16000, 200), "u2", chunks=(2000, 2000, 200)))
    solver, options = planning.planned(huge, Options(ranks=(30, 30, 12)))
    planning.check_memory_before_reading(huge, options, solver)
    with dask.config.set(scheduler="threads"), pytest.raises(lr.InputError, match="would not fit"):
        planning.check_memory_before_reading(huge, options, solver)


def test_the_first_bad_entry_is_named(client):
    values = CUBE.copy()
    values[40, 3, 2] = values[149, 129, 0] = np.nan
    with pytest.raises(lr.InputError, match=r"NaN at index \(40, 3, 2\)"):
        lr.approximate(dask.array.from_array(values, CHUNKS), 5)


@pytest.mark.parametrize("label", ["Sketching", "Fitting"])
def test_a_pass_reports_its_progress_and_can_be_cancelled(client, label):
    seen = []

    def watcher(name, done, total):
        if name == label:
            seen.append((done, total))
        if len(seen) == 3:
            raise KeyboardInterrupt

    stored = dask.array.from_array(CUBE, CHUNKS)
    with watching(watcher), pytest.raises(KeyboardInterrupt):
        lr.approximate(stored, 5)
    assert [done for done, _ in seen] == [1, 2, 3] and seen[0][1] > 3
    assert_strict(lr.approximate(stored, 5, iterations=2), 5)
    assert not any(client.processing().values())


@pytest.mark.parametrize("method", ["strict", "alternating"])
def test_a_lost_worker_costs_only_its_tasks_and_changes_no_bit(client, method):
    stored = dask.array.from_array(CUBE, CHUNKS)
    options = {"method": method, "iterations": 12 if method == "strict" else 5}
    expected = lr.approximate(stored, 5, **options)
    word = "fitting" if method == "strict" else "scanning"
    with LocalCluster(n_workers=3, **OPTIONS) as cluster, Client(cluster) as own:
        runs_of(own, word)
        victim = cluster.workers[0].worker_address
        for step in lr.iterate(stored, 5, **options):
            if step.iteration == 4:
                # A worker that is killed hands over nothing, unlike one that is retired.
                own.sync(cluster.workers[0].kill)
        assert victim not in own.nthreads()
        runs = runs_of(own, word)
    counts = Counter(key for key, _ in runs)
    repeated = {key for key, count in counts.items() if count > 1}
    # A strip's state is rebuilt from its first task, which work stealing may have put elsewhere.
    lost_strips = math.ceil(len(repeated) / 4)
    assert 0 < lost_strips < len(strips.strips_of(CUBE.shape))
    assert repeated & {key for key, worker in runs if worker == victim}
    np.testing.assert_array_equal(step.tensor.to_dense(), expected.tensor.to_dense())
    assert step.negative == expected.negative
