"""Data that is not in memory: on disk, and on a cluster of real worker processes."""

import os
import signal
import time
from dataclasses import replace

import dask.array
import h5py
import numpy as np
import pytest
import xarray
import zarr
from distributed import Client, LocalCluster

import lrnta_core as lr
from lrnta_core.cli import main
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.solvers import surrogate
from lrnta_core.progress import watching
from lrnta_core.scenes.codec.container import tiling
from tests.app.support import dark_cube
from tests.method.support import Watched, assert_strict, distance

pytestmark = pytest.mark.slow

COUNTS = np.round(100 * dark_cube((70, 60, 24))).astype(np.uint16)
CHUNKS = (20, 25, 24)


def memory_map(folder):
    np.save(folder / "x.npy", COUNTS)
    return np.load(folder / "x.npy", mmap_mode="r")


def hdf5(folder):
    with h5py.File(folder / "x.h5", "w") as file:
        file.create_dataset("x", data=COUNTS, chunks=CHUNKS, compression="gzip")
    return h5py.File(folder / "x.h5")["x"]


def netcdf(folder):
    xarray.DataArray(COUNTS, name="x").to_netcdf(folder / "x.nc")
    return xarray.open_dataarray(folder / "x.nc")


STORES = {
    "memory map": memory_map,
    "HDF5": hdf5,
    "Zarr": lambda folder: zarr.create_array(folder / "x.zarr", data=COUNTS, chunks=CHUNKS),
    "xarray": netcdf,
    "xarray on Dask": lambda folder: netcdf(folder).chunk(20),
    "Dask": lambda _: dask.array.from_array(COUNTS, (20, 25, 10)),
}


def assert_as_in_memory(stored):
    for options in (
        {"method": "alternating", "iterations": 4},
        {"method": "alternating", "iterations": 4, "format": "tt", "sketch": lr.HMT()},
        {"method": "strict"},
    ):
        found, expected = (lr.approximate(x, 5, **options) for x in (stored, COUNTS))
        within = 1e-4 if options["method"] == "strict" else 1e-10
        assert distance(found.tensor, expected.tensor.to_dense()) < within
    assert_strict(found, 5)
    here, there = (lr.quality(x, found.tensor) for x in (COUNTS, stored))
    assert vars(there) == pytest.approx(vars(here))
    in_memory = replace(as_dataset(stored), values=COUNTS, valid=None)  # with any labels
    assert lr.compress(stored, bits_per_sample=1) == lr.compress(in_memory, bits_per_sample=1)


@pytest.mark.parametrize("store", STORES)
def test_every_store_gives_the_in_memory_answer(store, tmp_path):
    assert_as_in_memory(STORES[store](tmp_path))


def test_a_stored_cube_is_read_only_in_blocks(monkeypatch):
    monkeypatch.setattr("lrnta_core.method.metrics.ssim._TILE_ENTRIES", 2**13)
    monkeypatch.setattr(tiling, "TILE_ENTRIES", 2**13)
    stored = Watched(COUNTS)
    lr.quality(stored, lr.approximate(stored, 3).tensor)
    for target in {"bits_per_sample": 1}, {"ranks": 3}:
        lr.compress(stored, **target)
    assert max(stored.reads) < COUNTS.size / 4
    steps = lr.iterate(stored, 3, method="alternating")
    next(steps)
    stored.reads.clear()
    read_by_then = [sum(stored.reads) for _ in steps]
    assert len(read_by_then) > 10 and not any(read_by_then[:-1])
    assert read_by_then[-1] == COUNTS.size  # The last step reads the cube for its error.


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_cluster_gives_the_in_memory_answer(client, tmp_path):
    before = tasks_done(client)
    assert_as_in_memory(dask.array.from_zarr(STORES["Zarr"](tmp_path)))
    assert tasks_done(client) > before + 100


def test_the_command_compresses_on_a_scheduler(client, tmp_path, monkeypatch):
    monkeypatch.setattr("lrnta_core.scenes.io.files.limits.LAZY_ENTRIES", 0)
    header, *_ = lr.export(COUNTS, tmp_path / "cube.hdr")
    command, before = ["compress", str(header), "--relative-error", "0.01"], tasks_done(client)
    assert main([*command, "-o", f"{tmp_path}/far", "--scheduler", client.scheduler.address]) == 0
    assert tasks_done(client) > before
    assert main([*command, "-o", f"{tmp_path}/near"]) == 0
    assert (tmp_path / "far").read_bytes() == (tmp_path / "near").read_bytes()


def test_a_small_iteration_stays_on_the_client(client, tmp_path, monkeypatch):
    monkeypatch.setattr(surrogate, "SMALL_ENTRIES", 0)
    stored = dask.array.from_zarr(STORES["Zarr"](tmp_path))
    steps = [(step, tasks_done(client)) for step in lr.iterate(stored, 5)]
    assert len(steps) > 5 and steps[0][1] == steps[-2][1] < steps[-1][1]
    assert steps[-1][0].relative_error < 1.01 * lr.approximate(COUNTS, 5).relative_error


@pytest.mark.thorough
def test_killing_a_worker_mid_run_changes_nothing(client, tmp_path, monkeypatch):
    monkeypatch.setattr(surrogate, "SMALL_ENTRIES", 0)
    stored = dask.array.from_zarr(STORES["Zarr"](tmp_path))
    expected = lr.approximate(stored, 5)
    victim, fatal = min(client.run(os.getpid).values()), tmp_path / "fatal"

    def read_or_die(block):
        if os.getpid() == victim and fatal.exists():
            fatal.unlink()
            os.kill(victim, signal.SIGKILL)
        time.sleep(0.002)
        return block

    def arm(label, done, total):
        if label == "Sketching" and done == total:
            fatal.touch()

    with watching(arm):
        found = lr.approximate(stored.map_blocks(read_or_die, meta=COUNTS[:0, :0, :0]), 5)
    assert victim not in client.run(os.getpid).values()
    assert_strict(found, 5)
    np.testing.assert_array_equal(found.tensor.to_dense(), expected.tensor.to_dense())
