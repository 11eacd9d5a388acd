"""What a sketch saves: as printed, and on the fast path. And a user's solver beside ours.

    python -m benchmarks.sketches [--only TABLE ...]

A time in memory is the better of two runs.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import lrnta_core as lr
from benchmarks.common import print_table
from lrnta_core.app.paper.published import HILBERT, sketch_name
from lrnta_core.method.labels import ranks_label

Rows = Iterator[list[Any]]


class Own(lr.Solver):
    def start(self, problem: Any) -> Any:
        return problem.start()

    def step(self, problem: Any, state: Any) -> Any:
        return problem.project(problem.clip(state))


def timed(x: Any, ranks: Any, repeats: int = 2, **options: Any) -> tuple[float, float]:
    """Return a whole call's milliseconds for each iteration, and its last relative error."""
    best = np.inf
    for _ in range(repeats):
        started = time.perf_counter()
        *_, last = lr.iterate(x, ranks, **options)
        best = min(best, (time.perf_counter() - started) / last.iteration)
    return 1e3 * best, last.relative_error


def decaying(shape: tuple[int, ...]) -> np.ndarray:
    """Return a full-rank tensor, clipped at zero, whose singular values fall like 1/j."""
    rng = np.random.default_rng(0)
    first, *others = (rng.standard_normal((n, 300)) for n in shape)
    rest = others[0] if len(others) == 1 else (others[0][:, None] * others[1]).reshape(-1, 300)
    return np.maximum(first / np.arange(1, 301) @ rest.T, 0).reshape(shape)


def printed() -> Rows:
    x = lr.datasets.hilbert()
    for format, ranks in HILBERT.ranks.items():
        for sketch in lr.SVD(), *HILBERT.sketches(format):
            slow, _ = timed(x, ranks, format=format, sketch=sketch, method="textbook", iterations=5)
            fast, _ = timed(
                x, ranks, format=format, sketch=sketch, method="alternating", iterations=50
            )
            if sketch == lr.SVD():
                exact = slow, fast
            name = f"{ranks_label(ranks, format)}, {sketch_name(sketch)}"
            yield [
                name,
                f"{slow:.0f}",
                f"{exact[0] / slow:.1f}×",
                f"{fast:.1f}",
                f"{exact[1] / fast:.1f}×",
            ]


def own() -> Rows:
    cases = {
        "Hilbert 128³": (lr.datasets.hilbert(), (3, 2, 4)),
        "Indian Pines": (lr.prepare.subtract_dark(lr.datasets.indian_pines()), (30, 30, 12)),
    }
    for name, (x, ranks) in cases.items():
        ours, theirs = (timed(x, ranks, method=m, iterations=30)[0] for m in ("alternating", Own()))
        yield [name, f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.2f}×"]


def fast() -> Rows:
    def row(name: str, x: Any, rank: int, repeats: int = 2) -> list[str]:
        (exact, error), *others = (
            timed(x, rank, repeats, method="alternating", sketch=sketch, iterations=5)
            for sketch in (lr.SVD(), lr.HMT(), lr.HMT(0), lr.Tropp())
        )
        cells = (f"{exact / each:.1f}×, {worse / error - 1:+.1%}" for each, worse in others)
        return [f"{name}, rank {rank}", f"{exact:.0f}", *cells]

    cube = decaying((160, 160, 160))
    yield row("160³", cube, 10)
    yield row("160³", cube, 60)
    yield row("1500 × 40 × 40", decaying((1500, 40, 40)), 10)
    yield row("1500 × 1500", matrix := decaying((1500, 1500)), 10)
    yield row("1500 × 1500", matrix, 60)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "cube.npy", decaying((330, 330, 330)).astype(np.float32))
        yield row("330³ on disk", lr.load(path), 10, repeats=1)


TABLES = {
    printed: (
        "An iteration on Hilbert 128³, in ms, and the gain on the SVD.",
        "Case|Textbook|Gain|Alternating|Gain",
    ),
    own: ("An iteration of the paper's method, in ms.", "Case|Alternating|A user's solver|Ratio"),
    fast: (
        "The first five alternating iterations: each sketch's gain on the SVD, and added error.",
        "Case|SVD, ms an iteration|HMT|HMT, p = 0|Tropp",
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[table.__name__ for table in TABLES])
    args = parser.parse_args()
    for table, (title, columns) in TABLES.items():
        if args.only is None or table.__name__ in args.only:
            print_table(title, columns.split("|"), table())


if __name__ == "__main__":
    main()
