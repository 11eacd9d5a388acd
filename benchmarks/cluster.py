"""What a Dask cluster moves and where its time goes, and from that an estimate for 100 workers.

    python -m benchmarks.cluster [--gigabytes 0.5]

Two worker processes read an ENVI cube from disk. Bytes are counted on the loopback interface, so
nothing else may use it meanwhile. The estimate takes the workers' processor time to divide evenly,
the client's and the scheduler's not at all, and every byte to cross one link of 10 Gbit/s.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import dask.array
import numpy as np
import psutil
from distributed import Client, LocalCluster

import lrnta_core as lr
from benchmarks.common import print_table
from benchmarks.large_cube import write_cube
from lrnta_core.codec.container.tiling import choose_tile

RANKS = (30, 30, 12)
ITERATIONS = 3
WORKERS, LINK = 100, 1.25e9


def counters(client: Client) -> np.ndarray:
    """The clock, the processor time of this process and of the workers, and the bytes sent."""
    interfaces = psutil.net_io_counters(pernic=True)
    sent = sum(io.bytes_sent for name, io in interfaces.items() if name.startswith("lo"))
    workers = sum(client.run(time.process_time).values())
    return np.array([time.perf_counter(), time.process_time(), workers, sent])


def row(name: str, used: np.ndarray) -> list[str]:
    seconds, here, there, sent = used
    estimate = here + there / WORKERS + sent / LINK
    return [name, f"{sent / 1e6:.0f}", *(f"{t:.1f}" for t in (seconds, here, there, estimate))]


def rows(client: Client, header: Path) -> Iterator[list[str]]:
    stored = lr.load(header).values
    chunks = (*choose_tile(stored.shape), -1)
    cube = dask.array.from_array(stored, chunks, name=False, fancy=False, inline_array=True)
    dark = np.maximum(cube - np.percentile(stored[:145, :145], 5, axis=(0, 1)), 0)
    lr.compress(cube[: 2 * chunks[0], : 2 * chunks[1]], bits_per_sample=1)  # loads the compiler
    for method in "alternating", "strict":
        steps = lr.iterate(dark, RANKS, method=method)
        list(islice(steps, 2))
        before = counters(client)
        count = sum(1 for _ in islice(steps, ITERATIONS))
        yield row(f"One {method} iteration", (counters(client) - before) / count)
    before = counters(client)
    lr.compress(cube, bits_per_sample=0.25)
    yield row("All of `compress`", counters(client) - before)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=0.5)
    gigabytes = parser.parse_args().gigabytes
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster) as client,
    ):
        print_table(
            f"A uint16 cube of {gigabytes} GB, at Tucker ranks {RANKS}. Times are in seconds.",
            [
                "Work",
                "MB moved",
                "Time",
                "Client and scheduler",
                "Workers",
                "Estimate, 100 workers",
            ],
            rows(client, write_cube(Path(folder), gigabytes)),
        )


if __name__ == "__main__":
    main()
