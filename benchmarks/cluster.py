"""What a Dask cluster moves and where its time goes, and from that an estimate for 64 workers.

    python -m benchmarks.cluster [--gigabytes 0.5 2] [--only approximation]

Worker processes read an ENVI cube from disk: two of them at each size, and one at the first size
too. Bytes are counted on the loopback interface, so nothing else may use it meanwhile. The client's
processor time and memory include the scheduler's.
"""

import argparse
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import dask.array
import numpy as np
import psutil
from distributed import Client, LocalCluster

import lrnta_core as lr
from benchmarks.common import print_table
from benchmarks.large_cube import write_cube
from lrnta_core.method.data.workers import task_count
from lrnta_core.scenes.codec.container.tiling import choose_tile

RANKS = (30, 30, 12)
BANDS = 200
MANY_WORKERS, MANY_GIGABYTES, LINK = 64, 100, 1.25e9
# Beside one pass for each iteration, a run has its reads, its first scan and its proofs.
OTHER_PASSES = 8

Work = Callable[[dask.array.Array], Iterator[object]]


class Cost(NamedTuple):
    """A run's seconds, its processor seconds, its bytes, and the client's memory in bytes."""

    seconds: float
    client: float
    workers: float
    moved: float
    memory_before: int
    most_memory: int
    steps: int


def approximation(cube: dask.array.Array) -> Iterator[object]:
    dark = np.percentile(cube[:145, :145].compute(scheduler="synchronous"), 5, axis=(0, 1))
    return lr.iterate(np.maximum(cube - dark, 0), RANKS)


def compression(cube: dask.array.Array) -> Iterator[object]:
    yield lr.compress(cube, bits_per_sample=0.25)


def counters(client: Client) -> np.ndarray:
    """Return the wall time, the CPU time of this process and of the workers, and the bytes sent."""
    interfaces = psutil.net_io_counters(pernic=True)
    sent = sum(io.bytes_sent for name, io in interfaces.items() if name.startswith("lo"))
    workers = sum(client.run(time.process_time).values())
    return np.array([time.perf_counter(), time.process_time(), workers, sent])


def measured(work: Work, header: Path, workers: int) -> Cost:
    stored = lr.load(header).values
    chunks = (*choose_tile(stored.shape), -1)
    cube = dask.array.from_array(stored, chunks, name=False, fancy=False, inline_array=True)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        # A first small run loads the code, which must not be timed.
        next(work(cube[:300, :300]))
        process = psutil.Process()
        memory = [process.memory_info().rss]
        before = counters(client)
        memory += [process.memory_info().rss for _ in work(cube)]
        seconds, here, there, moved = counters(client) - before
        return Cost(seconds, here, there, moved, memory[0], max(memory), len(memory) - 1)


def row(name: str, gigabytes: float, cost: Cost, alone: Cost | None) -> list[str]:
    return [
        name,
        f"{cost.moved / 1e6:,.0f} MB, {cost.moved / (gigabytes * 1e9):.0%}",
        f"{alone.seconds:.1f}" if alone else "",
        f"{cost.seconds:.1f}",
        f"{cost.seconds / alone.seconds:.2f}" if alone else "",
        f"{cost.client:.1f}, {cost.client / (cost.client + cost.workers):.0%}",
        f"{cost.workers:.1f}",
        f"{cost.most_memory / 1e9:.2f} GB",
    ]


def estimate(gigabytes: float, cost: Cost) -> dict[str, str]:
    """Scale a run of `approximate` up to many workers and a large cube, with as many iterations."""
    growth = MANY_GIGABYTES / gigabytes
    entries = MANY_GIGABYTES * 10**9 // 2
    side, tasks = math.isqrt(entries // BANDS), task_count(entries)
    workers = cost.workers * growth / MANY_WORKERS
    # The client's work is mostly the scheduler's, and so grows with the number of tasks.
    client = cost.client * tasks / task_count(round(entries / growth))
    # In a pass, every worker gets the factors, and every task returns at most as much.
    factors = 8 * lr.Tucker.count_parameters((side, side, BANDS), RANKS)
    moved = (cost.steps + OTHER_PASSES) * (MANY_WORKERS + tasks) * factors
    # What the client holds grows as the factors do, with the cube's side.
    memory = cost.memory_before + (cost.most_memory - cost.memory_before) * math.sqrt(growth)
    return {
        f"The workers' processor time ÷ {MANY_WORKERS}": f"{workers:.0f} s",
        "The client's and scheduler's, on one core": f"{client:.0f} s",
        f"At most {moved / 1e9:.0f} GB, over one link of 10 Gbit/s": f"{moved / LINK:.0f} s",
        "All three, one after another": f"{workers + client + moved / LINK:.0f} s",
        "The same on one worker": f"{cost.workers * growth:,.0f} s",
        "Memory of the client and scheduler": f"{memory / 1e9:.1f} GB",
    }


def main() -> None:
    works = {work.__name__: work for work in (approximation, compression)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, nargs="+", default=[0.5, 2])
    parser.add_argument("--only", choices=works)
    args = parser.parse_args()
    largest: list[tuple[float, Cost]] = []

    def rows() -> Iterator[list[str]]:
        for gigabytes in args.gigabytes:
            is_first = gigabytes == args.gigabytes[0]
            with tempfile.TemporaryDirectory() as folder:
                header = write_cube(Path(folder), gigabytes)
                for name in [args.only] if args.only else works:
                    if name == "compression" and not is_first:
                        continue
                    alone = measured(works[name], header, 1) if is_first else None
                    cost = measured(works[name], header, 2)
                    if name == "approximation":
                        largest[:] = [(gigabytes, cost)]
                    yield row(f"{name.capitalize()}, {gigabytes:g} GB", gigabytes, cost, alone)

    columns = "Work|Moved|1 worker|2 workers|2 ÷ 1|Client's CPU|Workers' CPU|Client's memory"
    print_table(
        f"A uint16 cube, at Tucker ranks {RANKS} or 0.25 bits per sample. Times are in seconds.",
        columns.split("|"),
        rows(),
    )
    for gigabytes, cost in largest:
        title = f"An estimate for approximating {MANY_GIGABYTES} GB on {MANY_WORKERS} workers."
        print_table(title, ["Part", "Estimate"], estimate(gigabytes, cost).items())


if __name__ == "__main__":
    main()
