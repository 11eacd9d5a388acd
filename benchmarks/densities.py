"""Mass, tensors that cannot be formed, warm starts, short budgets, and sparse factors.

python -m benchmarks.densities [mass] [chain] [warm] [budget] [sparse]
"""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import lrnta_core as lr
from benchmarks.common import best_time, print_table
from benchmarks.speed import peak_bytes, small_scene

Rows = Iterator[list[Any]]
FORMATS = {"tucker": "Tucker", "tt": "TT"}


def mass() -> Rows:
    x = lr.datasets.gaussian_mixture(32)
    x /= x.sum()
    for format, name in FORMATS.items():
        for rank in (8, 12):
            free, kept = (lr.approximate(x, rank, format=format, mass=m) for m in (None, 1.0))
            rescaled = lr.quality(x, free.tensor / free.mass).relative_error
            errors = (f"{e:.4f}" for e in (free.relative_error, rescaled, kept.relative_error))
            ratio = kept.relative_error / free.relative_error
            yield [
                f"{name} {rank}",
                f"{free.mass:.3f}",
                *errors,
                f"{ratio:.3f}",
                f"{abs(kept.mass - 1):.0e}",
            ]


def chain() -> Rows:
    cases = [(4, 0.8, "strict", None), *((order, 0.8, "cores", None) for order in (4, 10, 20, 40))]
    cases += [(20, 0.8, "cores", 1.0), (20, 0.6, "cores", None), (20, 0.9, "cores", None)]
    for order, correlation, method, total in cases:
        x = lr.datasets.markov_chain(order, 32, correlation)
        run = partial(lr.approximate, x, 10, format="tt", method=method, mass=total)
        result, plain = run(), lr.quality(x, x.round(10)).relative_error
        name = f"32^{order}, correlation {correlation}, {method}" + ", `mass=1`" * bool(total)
        numbers = (
            f"{plain:.5f}",
            f"{result.history[0].negative.share:.0%}",
            f"{result.relative_error:.5f}",
        )
        yield [
            name,
            *numbers,
            len(result.history),
            f"{best_time(run, 2):.1f}",
            f"{peak_bytes(run) / 1e6:.0f}",
        ]


def warm() -> Rows:
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 40)] * 3, indexing="ij"), -1)
    precision = np.array([[14, -8, 0], [-8, 16, -6], [0, -6, 12]])
    offsets = (grid - 0.01 * step * np.array([1, -0.5, 0.3]) for step in range(21))
    dense = [np.exp(-np.vecdot(x @ precision, x)) for x in offsets]
    trains = [lr.datasets.markov_chain(10, 16, 0.8 + 0.002 * step) for step in range(21)]
    cases = [("40³", dense, format, rank) for rank in (4, 6) for format in FORMATS]
    for label, series, format, rank in [*cases, ("16¹⁰", trains, "tt", 5)]:
        colds, warms = [lr.approximate(x, rank, format=format) for x in series], []
        for x in series[1:]:
            warms.append(lr.approximate(x, rank, format=format, init=(warms or colds[:1])[-1]))
        counts = [sum(len(run.history) for run in runs) for runs in (colds[1:], warms)]
        worst = max(
            w.relative_error / c.relative_error for w, c in zip(warms, colds[1:], strict=True)
        )
        name = f"{label}, {FORMATS[format]} {rank}"
        yield [
            name,
            f"{colds[0].relative_error:.4f}",
            *counts,
            f"{counts[1] / counts[0]:.2f}",
            f"{worst:.3f}",
        ]


def budget() -> Rows:
    mixture, rank = lr.datasets.gaussian_mixture(32), 12
    cases = {
        "Small scene": (small_scene(), None),
        "Mixture, 32⁴": (mixture, None),
        "Mixture, mass kept": (mixture, "keep"),
    }
    for label, (x, mass) in cases.items():
        for format, name in FORMATS.items():
            runs = [
                partial(lr.approximate, x, rank, format=format, mass=mass, iterations=n)
                for n in (None, 1, 5, 10)
            ]
            errors, times = [run().relative_error for run in runs], [*map(best_time, runs)]
            pairs = zip(errors[1:], times[1:], strict=True)
            yield [
                f"{label}, {name} {rank}",
                *(f"{e / errors[0]:.3f}, {t / times[0]:.1f}" for e, t in pairs),
            ]


def sparse() -> Rows:
    import tensorly
    from tensorly.decomposition import non_negative_parafac

    for seed in range(4):
        rng = np.random.default_rng(seed)
        x = np.einsum("ir,jr,kr->ijk", *rng.random((3, 60, 12)) * (rng.random((3, 60, 12)) > 0.8))
        exact = [f"{lr.approximate(x, 12, format=format).relative_error:.0e}" for format in FORMATS]
        valid = rng.random(x.shape) > 0.8
        noisy = np.maximum(x + 0.05 * x.std() * rng.normal(size=x.shape), 0) * valid
        options = {"mask": valid * 1.0, "init": "random", "random_state": 0, "n_iter_max": 1000}
        fits = [
            lr.approximate(lr.Dataset(noisy, valid=valid), 12, format=f).tensor.to_dense()
            for f in FORMATS
        ]
        fits.append(tensorly.cp_to_tensor(non_negative_parafac(noisy, 12, **options)))
        yield [
            seed,
            *exact,
            *(f"{np.linalg.norm((y - x)[~valid]) / np.linalg.norm(x[~valid]):.3f}" for y in fits),
        ]


TABLES = {
    mass: "Ranks|Free mass|Its error|Rescaled|With `mass=1`|Ratio|Mass missed by",
    chain: "Rank 10|Plain rounding|Its negatives|Error|Iterations|Seconds|MB",
    warm: "Density|Error|Cold iterations|Warm|Ratio|Worst error ÷ cold",
    budget: "Error and time ÷ the converged run's|1 iteration|5|10",
    sparse: "Seed|Exact, Tucker|TT|Masked, Tucker|TT|Masked nonnegative CP",
}


def main() -> None:
    for table, columns in TABLES.items():
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            print_table(table.__name__.capitalize(), columns.split("|"), table())


if __name__ == "__main__":
    main()
