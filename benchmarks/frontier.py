"""Time Explore's first curve beside its final one, and the frontier beside one plain HOSVD.

python -m benchmarks.frontier
"""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import lrnta_core as lr
from benchmarks.common import SHARED, best_time, print_table
from lrnta_core.app.explore.preview import FitKind, Previews
from lrnta_core.app.session.jobs import Jobs
from lrnta_core.app.session.settings import default_ranks

REPEATS = 3


def curve_times(scene: lr.Dataset, format: str) -> tuple[float, float]:
    """Return the seconds until Explore has a curve to send, and until it has the final one."""
    jobs = Jobs()
    # A new Dataset shares no earlier work.
    previews = Previews(jobs, lr.Dataset(scene.values, valid=scene.valid))
    kind = FitKind(format)
    started = time.perf_counter()
    with jobs.lock:
        previews.make(kind, default_ranks(scene.shape, format))
    job = previews.job
    assert job is not None
    jobs.wait_for(lambda: previews.rough_table(kind) is not None or job.done, None)
    first = time.perf_counter() - started
    job.wait()
    return first, time.perf_counter() - started


def hosvd(values: np.ndarray) -> None:
    """Find the singular vectors of every unfolding with NumPy's SVD, as a yardstick."""
    for mode, size in enumerate(values.shape):
        np.linalg.svd(np.moveaxis(values, mode, 0).reshape(size, -1), full_matrices=False)


def rows() -> Iterator[list[str]]:
    scenes = {"Indian Pines": lr.prepare.subtract_dark(lr.datasets.indian_pines())}
    if (jasper := SHARED / "jasperRidge2_R198.mat").exists():
        scenes["Jasper Ridge"] = lr.load(jasper)
    for name, scene in scenes.items():
        yardstick = best_time(partial(hosvd, np.asarray(scene.values, float)), REPEATS)
        for format in ("tucker", "tt"):
            whole = best_time(partial(lr.frontier, scene, format), REPEATS)
            first, final = np.min([curve_times(scene, format) for _ in range(REPEATS)], axis=0)
            yield [name, format, *(f"{x:.2f}" for x in (first, final, whole, yardstick))]


if __name__ == "__main__":
    columns = ["Scene", "Format", "First curve", "Final curve", "lr.frontier", "NumPy's HOSVD"]
    print_table("Seconds, best of three", columns, rows())
