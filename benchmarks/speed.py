"""Speed and memory beside the paper's plain algorithms, TensorLy and teneva.

    python -m benchmarks.speed [--only TABLE ...] [--cases TEXT]

Every iteration of the textbook does the same work, so its time is its best single iteration, with
one BLAS thread or with all, whichever is faster. That flatters it. lrnta's is the mean over a
whole run, the check of the input and the first truncation included: with the exact SVD, over the
better of two runs.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import lrnta_core as lr
from benchmarks.common import SHARED, best_time, print_table, stand_in_cube
from lrnta_core.app.paper.published import HILBERT, MIXTURE, WASHINGTON, Experiment, sketch_name
from lrnta_core.method.engine.certificate import lowest_ratio
from lrnta_core.method.engine.matrix import product
from lrnta_core.method.labels import ranks_label
from lrnta_core.method.solvers import textbook

Rows = Iterator[list[Any]]
REPEATS = 2
JASPER = SHARED / "jasperRidge2_R198.mat"


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    make: Callable[[], np.ndarray]
    experiment: Experiment
    format: str

    @property
    def ranks(self) -> tuple[int, ...]:
        return self.experiment.ranks[self.format]

    @property
    def sketches(self) -> list[Any]:
        return self.experiment.sketches(self.format)

    def run(self, method: str, x: np.ndarray | None = None, **options: Any) -> lr.Result:
        if method == "alternating":
            options.setdefault("iterations", self.experiment.iterations)
        x = self.make() if x is None else x
        return lr.approximate(x, self.ranks, format=self.format, method=method, **options)


def small_scene() -> np.ndarray:
    """Return a scene of the size that the app runs."""
    return lr.prepare.subtract_dark(lr.datasets.indian_pines().values[:100, :100, :150]).values


TENSORS = {
    "Hilbert": (cache(lr.datasets.hilbert), HILBERT),
    "Mixture": (cache(lr.datasets.gaussian_mixture), MIXTURE),
    "Small scene": (
        cache(small_scene),
        replace(WASHINGTON, ranks={"tucker": (15, 15, 4), "tt": (15, 4)}),
    ),
    "Cube": (cache(stand_in_cube), WASHINGTON),
}
CASES = [
    Case(f"{name}, {label}", make, experiment, format)
    for name, (make, experiment) in TENSORS.items()
    for format, label in (("tucker", "Tucker"), ("tt", "TT"))
]


@cache
def theirs(case: Case, sketch: Any) -> float:
    """Return the textbook method's seconds for each iteration."""
    truncate = textbook.dense_truncation(sketch, np.random.default_rng(0))
    algorithm = textbook.nsthosvd if case.format == "tucker" else textbook.nttsvd
    _, x = algorithm(case.make(), case.ranks, truncate)
    once = partial(algorithm, x, case.ranks, truncate)
    with threadpool_limits(1):
        alone = best_time(once)
    return min(alone, best_time(once))


@cache
def fastest_run(case: Case, method: str, sketch: Any) -> lr.Result:
    runs = [case.run(method, sketch=sketch) for _ in range(REPEATS if sketch == lr.SVD() else 1)]
    return min(runs, key=lambda run: run.history[-1].seconds)


def ours(case: Case, sketch: Any) -> float:
    history = fastest_run(case, "alternating", sketch).history
    return history[-1].seconds / len(history)


def iteration() -> Rows:
    for case in CASES:
        result, each = fastest_run(case, "alternating", lr.SVD()), ours(case, lr.SVD())
        floor = best_time(lambda: lowest_ratio([result.tensor.first_unfolding(product)]), 7)  # noqa: B023
        sketched = min(theirs(case, sketch) for sketch in case.sketches)
        exact = theirs(case, lr.SVD())
        times = (f"{1e3 * seconds:,.1f}" for seconds in (exact, sketched, each, floor))
        share = f"{result.history[0].negative.share:.2%}"
        yield [case.name, share, *times, f"{exact / each:.0f}×", f"{sketched / each:.1f}×"]


def libraries() -> Rows:
    import teneva
    from tensorly.decomposition import tensor_train, tucker

    for case in CASES:
        x, ranks = case.make(), list(case.ranks)
        truncations: list[Callable[[], object]] = [
            partial(case.run, "alternating", iterations=1),
            partial(tucker, x, ranks, n_iter_max=0),
        ]
        if case.format == "tt":
            truncations[1:] = [
                partial(tensor_train, x, [1, *ranks, 1]),
                partial(teneva.svd, x, e=0, r=max(ranks)),
            ]
        times = [f"{1e3 * best_time(work, REPEATS):,.0f}" for work in truncations]
        yield [case.name, *[*times, ""][:3]]


def sketches() -> Rows:
    for case in (case for case in CASES if not case.name.startswith("Small")):
        for sketch in case.sketches:
            slow, fast = theirs(case, sketch), ours(case, sketch)
            name = f"{case.name}, {sketch_name(sketch)}"
            yield [name, f"{1e3 * slow:,.1f}", f"{1e3 * fast:,.1f}", f"{slow / fast:.1f}×"]


def arrival() -> Rows:
    for case in CASES:
        paper, strict = (fastest_run(case, m, lr.SVD()) for m in ("alternating", "strict"))
        goal = max(paper.negative.frobenius, 1e-12)
        # The textbook's iterates are these same ones.
        slow, fast = (
            next(record for record in run.history if record.negative.frobenius <= goal)
            for run in (paper, strict)
        )
        seconds = slow.iteration * theirs(case, lr.SVD())
        yield [
            case.name,
            f"{goal:.2g}",
            f"{seconds:.0f}",
            f"{fast.seconds:.2f}",
            f"{seconds / fast.seconds:.0f}×",
            f"{strict.history[-1].seconds:.2f}",
            len(strict.history),
            f"{strict.relative_error / paper.relative_error:.4f}",
        ]


def scenes() -> Rows:
    cases = [
        (
            "Indian Pines, dark subtracted",
            lr.prepare.subtract_dark(lr.datasets.indian_pines()),
            30,
            12,
        )
    ]
    if JASPER.exists():
        cases += [("Jasper Ridge", lr.load(JASPER), *ranks) for ranks in ((20, 6), (40, 10))]
    for name, scene, spatial, spectral in cases:
        for format, ranks in ("tucker", (spatial, spatial, spectral)), ("tt", (spatial, spectral)):
            runs = [
                lr.approximate(scene, ranks, format=format, method=method, iterations=iterations)
                for method, iterations in (
                    ("alternating", 1),
                    ("alternating", 100),
                    ("strict", None),
                )
            ]
            errors = (f"{run.relative_error:.6f}" for run in runs)
            yield [name, ranks_label(ranks, format), *errors, len(runs[-1].history)]


def frontier() -> Rows:
    scenes = {"Indian Pines, dark subtracted": lr.prepare.subtract_dark(lr.datasets.indian_pines())}
    if JASPER.exists():
        scenes["Jasper Ridge"] = lr.load(JASPER)
    for name, scene in scenes.items():
        guessed = lr.approximate(scene, (30, 30, 12))
        best = lr.approximate(scene, compression=guessed.tensor.compression)
        seconds = best_time(partial(lr.frontier, scene))
        errors = (f"{run.relative_error:.4f}" for run in (guessed, best))
        yield [name, f"{seconds:.1f}", *errors, best.tensor.ranks]


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def memory() -> Rows:
    for case in CASES:
        size = case.make().nbytes
        peaks = (peak_bytes(partial(case.run, method)) for method in ("alternating", "strict"))
        yield [case.name, f"{size / 1e6:.0f}", *(f"{peak / size:.2f}×" for peak in peaks)]


def scaling() -> Rows:
    pairs = {
        "Hilbert": (lr.datasets.hilbert, (128,) * 3, (276,) * 3),
        "Mixture": (lr.datasets.gaussian_mixture, 36, 64),
        "Cube": (stand_in_cube, 145, 459),
    }
    for name, (make, *sizes) in pairs.items():
        small, large = map(make, sizes)
        for case in (case for case in CASES if case.name.startswith(name)):
            row = [case.name, f"{large.size / small.size:.1f}×"]
            for method in ("alternating", "strict"):
                runs = [partial(case.run, method, x, iterations=20) for x in (small, large)]
                times, peaks = [best_time(run, REPEATS) for run in runs], [*map(peak_bytes, runs)]
                row += [f"{times[1] / times[0]:.1f}×", f"{peaks[1] / peaks[0]:.1f}×"]
            yield row


def tensorly() -> Rows:
    from tensorly import decomposition, tucker_to_tensor

    scenes = {c.name: (c.make(), c.ranks) for c in CASES if c.format == "tucker"}
    if JASPER.exists():
        scenes["Jasper Ridge"] = lr.load(JASPER).values, (20, 20, 6)
    for name, (x, ranks) in scenes.items():
        strict = lr.approximate(x, ranks)
        row = [name, f"{strict.history[-1].seconds:.2f} s, {strict.relative_error:.4f}"]
        x = x / x.max()  # TensorLy's results depend on the scale, and are far better at this one
        for solve in decomposition.non_negative_tucker, decomposition.non_negative_tucker_hals:
            start = time.perf_counter()
            found = solve(x, list(ranks), n_iter_max=100, random_state=0)
            seconds = time.perf_counter() - start
            error = np.linalg.norm(tucker_to_tensor(found) - x) / np.linalg.norm(x)
            row.append(f"{seconds:.1f} s, {error:.4f}")
        yield row


TABLES = {
    iteration: (
        "An exact-SVD iteration, in ms. The floor is one blocked rebuild and scan.",
        "Case|First negatives|Textbook|Its fastest sketch|lrnta|Floor|Gain|Gain on that sketch",
    ),
    libraries: (
        "One truncation of the whole tensor, in ms. teneva has only trains, with one largest rank.",
        "Case|lrnta|TensorLy|teneva",
    ),
    sketches: ("A sketched iteration, in ms.", "Case|Textbook|lrnta|Gain"),
    arrival: (
        "Seconds to the paper's final negative norm.",
        "Case|Norm|Textbook|Strict|Gain|Strict, to zero|Its iterations|Its error ÷ the paper's",
    ),
    scenes: (
        "Relative error on real scenes.",
        "Scene|Ranks|Plain truncation|Alternating, 100 iterations|Strict|Its iterations",
    ),
    frontier: (
        "The frontier, and the best Tucker ranks of the size of (30, 30, 12).",
        "Scene|Seconds|Error at (30, 30, 12)|At the best ranks|They are",
    ),
    memory: (
        "Peak memory beyond the input, over the input's.",
        "Case|Input, MB|Alternating|Strict",
    ),
    scaling: (
        "Growth of a run of at most 20 iterations, with ten times the entries.",
        "Case|Entries|Alternating, time|Its memory|Strict, time|Its memory",
    ),
    tensorly: (
        "Time and relative error at equal Tucker ranks. TensorLy gets 100 iterations.",
        "Case|Strict|`non_negative_tucker`|`non_negative_tucker_hals`",
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[table.__name__ for table in TABLES])
    parser.add_argument("--cases", default="", help="only those whose name starts with this")
    args = parser.parse_args()
    only = args.only
    CASES[:] = [case for case in CASES if case.name.startswith(args.cases)]
    for table, (title, columns) in TABLES.items():
        if only is None or table.__name__ in only:
            print_table(title, columns.split("|"), table())


if __name__ == "__main__":
    main()
