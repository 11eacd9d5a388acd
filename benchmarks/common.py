"""What the benchmarks share: their scenes, their clock and their tables."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy.ndimage import zoom

import lrnta_core as lr

SHARED = Path(__file__).resolve().parents[2] / "shared" / "files"


def stand_in_cube(side: int = 307) -> np.ndarray:
    """Return a cube as large as the paper's: Indian Pines enlarged, noisy and dark-subtracted."""
    pines = lr.datasets.indian_pines().values[..., :191]
    cube = np.stack([zoom(band, side / len(band), order=1) for band in pines.T], axis=-1)
    cube += np.random.default_rng(0).normal(0, 5, cube.shape)
    return lr.prepare.scale(lr.prepare.subtract_dark(cube, 2)).values


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|---|{'--:|' * (len(columns) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
