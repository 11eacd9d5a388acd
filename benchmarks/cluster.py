"""What a Dask cluster moves and where its time goes, and from that an estimate for 64 workers.

    python -m benchmarks.cluster [--gigabytes 0.5]

One worker process, and then two, read an ENVI cube from disk. Bytes are counted on the loopback
interface, so nothing else may use it meanwhile. The estimate takes the workers' processor time to
divide evenly, the client's and the scheduler's not at all, and every byte to cross one link of
10 Gbit/s.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import dask.array
import numpy as np
import psutil
from distributed import Client, LocalCluster

import lrnta_core as lr
from benchmarks.common import print_table
from benchmarks.large_cube import write_cube
from lrnta_core.scenes.codec.container.tiling import choose_tile

RANKS = (30, 30, 12)
WORKERS, LINK = 64, 1.25e9


def counters(client: Client) -> np.ndarray:
    """Return the wall time, the CPU time of this process and of the workers, and the bytes sent."""
    interfaces = psutil.net_io_counters(pernic=True)
    sent = sum(io.bytes_sent for name, io in interfaces.items() if name.startswith("lo"))
    workers = sum(client.run(time.process_time).values())
    return np.array([time.perf_counter(), time.process_time(), workers, sent])


def measured(header: Path, workers: int) -> Iterator[tuple[str, np.ndarray]]:
    stored = lr.load(header).values
    chunks = (*choose_tile(stored.shape), -1)
    cube = dask.array.from_array(stored, chunks, name=False, fancy=False, inline_array=True)
    dark = np.maximum(cube - np.percentile(stored[:145, :145], 5, axis=(0, 1)), 0)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        # A first small file loads the compiled code, which must not be timed.
        lr.compress(cube[: 2 * chunks[0], : 2 * chunks[1]], bits_per_sample=1)
        marks = [counters(client)]
        marks += [counters(client) for _ in lr.iterate(dark, RANKS)]
        yield "All of `approximate`", marks[-1] - marks[0]
        # The first step has two of the reads, and the last has the third.
        yield "One of its iterations", (marks[-2] - marks[1]) / (len(marks) - 3)
        lr.compress(cube, bits_per_sample=0.25)
        yield "All of `compress`", counters(client) - marks[-1]


def rows(header: Path) -> Iterator[list[str]]:
    alone = dict(measured(header, 1))
    for name, (seconds, here, there, sent) in measured(header, 2):
        times = alone[name][0], seconds, here, there, here + there / WORKERS + sent / LINK
        yield [name, f"{sent / 1e6:.1f}", *(f"{t:.1f}" for t in times)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=0.5)
    gigabytes = parser.parse_args().gigabytes
    columns = f"Work|MB moved|1 worker|2 workers|Client and scheduler|Workers|Estimate, {WORKERS}"
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            f"A uint16 cube of {gigabytes} GB, at Tucker ranks {RANKS}. Times are in seconds.",
            columns.split("|"),
            rows(write_cube(Path(folder), gigabytes)),
        )


if __name__ == "__main__":
    main()
