"""The small examples of the Learn page."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from lrnta_core import datasets
from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS
from lrnta_core.sketches import HMT
from lrnta_core.solvers import Options, Outcome, solve

SMALL = ((9, 5, 0, 0), (4, 8, 3, 0), (0, 2, 7, 4), (0, 0, 3, 6))
SKETCH_RANK, OVERSAMPLINGS, POWERS, SEEDS = 10, range(0, 21, 2), range(3), range(12)


@dataclass(frozen=True, eq=False)
class MeasuredMatrix:
    """A matrix on the way, with what the lesson says about it."""

    values: np.ndarray
    rank: int
    negatives: int
    negative_norm: float
    error: float

    @classmethod
    def measure(cls, values: np.ndarray, original: np.ndarray) -> "MeasuredMatrix":
        values = np.where(abs(values) < 1e-13 * abs(values).max(), 0.0, values)
        return cls(
            values,
            int(np.linalg.matrix_rank(values, rtol=1e-11)),
            int(np.sum(values < 0)),
            float(np.linalg.norm(np.minimum(values, 0))),
            float(np.linalg.norm(values - original) / np.linalg.norm(original)),
        )


def truncated(matrix: np.ndarray, rank: int) -> np.ndarray:
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    return u[:, :rank] * s[:rank] @ vt[:rank]


def night_sky(background: float = 0.0) -> np.ndarray:
    """A ring and a streak. Neither follows the rows or the columns, so the rank is high."""
    y, x = np.meshgrid(*[np.linspace(-1, 1, 64)] * 2, indexing="ij")
    ring = np.exp(-(((np.hypot(x + 0.3, y + 0.25) - 0.45) / 0.09) ** 2))
    streak = np.exp(-(((x + y - 0.9) / 0.1) ** 2) - ((x - y) / 0.9) ** 4)
    return ring + streak + background


def first_terms(matrix: np.ndarray, rank: int) -> tuple[MeasuredMatrix, np.ndarray]:
    """The truncation, and the last term σ u vᵀ in it."""
    whole = truncated(matrix, rank)
    return MeasuredMatrix.measure(whole, matrix), whole - truncated(matrix, rank - 1)


def half_steps(entries: np.ndarray, rank: int, count: int) -> list[MeasuredMatrix]:
    """The matrix, then its truncation, that clipped, that truncated, and so on."""
    matrix = np.asarray(entries, float)
    if not (np.isfinite(matrix).all() and matrix.min() >= 0 and matrix.any()):
        raise InputError("Fill every cell with a number of at least 0, and not all with 0.")
    steps = [matrix]
    for step in range(count):
        steps.append(np.maximum(steps[-1], 0) if step % 2 else truncated(steps[-1], rank))
    return [MeasuredMatrix.measure(values, matrix) for values in steps]


def stored_numbers(order: int, size: int, rank: int) -> dict[str, int]:
    shape = (size,) * order
    return {
        "full": math.prod(shape),
        "tucker": FORMATS["tucker"].count_parameters(shape, (rank,) * order),
        "tt": FORMATS["tt"].count_parameters(shape, (rank,) * (order - 1)),
    }


@cache
def sketched_band() -> np.ndarray:
    """A real picture, whose singular values fall slowly."""
    band = datasets.indian_pines().values[:, :, 28]
    return band - band.min()


@lru_cache(maxsize=256)
def sketched(oversampling: int, power: int, seed: int) -> Outcome:
    sketch = HMT(power, SKETCH_RANK + oversampling)
    options = Options(
        SKETCH_RANK,
        format="tt",
        method="alternating",
        sketch=sketch,
        iterations=1,
        seed=seed,
    )
    return solve(sketched_band(), options)


@cache
def best_error() -> float:
    return MeasuredMatrix.measure(truncated(sketched_band(), SKETCH_RANK), sketched_band()).error


@cache
def excess_errors(power: int) -> np.ndarray:
    """The sketch's error over the exact SVD's: a row for each oversampling, a column a seed."""
    errors = [[sketched(o, power, seed).relative_error for seed in SEEDS] for o in OVERSAMPLINGS]
    return np.array(errors) / best_error()


def zigzag(degrees: float, margin: float, most: int = 60) -> np.ndarray:
    """Alternate between a line through 0 and the half-plane y ≥ margin, until y ≥ 0 on the line."""
    direction = np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
    points = [-direction]
    while points[-1][1] < 0 and len(points) < 2 * most:
        raised = np.array([points[-1][0], margin])
        points += [raised, direction * (raised @ direction)]
    return np.array(points)


@lru_cache(maxsize=32)
def race(rank: int) -> dict[str, Outcome]:
    """Both methods on a density in three variables."""
    x = datasets.gaussian_mixture(32, 3)
    return {m: solve(x, Options(rank, method=m, iterations=200)) for m in ("alternating", "strict")}
