"""Computes the small examples that the steps in steps.py show."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from lrnta_core import datasets
from lrnta_core.method.sketches import HMT, SVD, Sketch
from lrnta_core.method.solvers import Options, Outcome, solve
from lrnta_core.method.solvers.textbook import dense_truncation, sthosvd
from lrnta_core.method.tensors import FORMATS

SMALL = ((9, 5, 0, 0), (4, 8, 3, 0), (0, 2, 7, 4), (0, 0, 3, 6))
CUBE_RANKS = (30, 30, 12)
SKETCH_RANK = 10
SKETCH_SEEDS = range(12)


@dataclass(frozen=True, eq=False)
class MeasuredMatrix:
    """A matrix with the numbers that the lecture shows about it."""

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
            relative_error(values, original),
        )


def addresses() -> np.ndarray:
    """A 3 × 4 × 2 tensor whose entries spell their own indices, counted from 1."""
    return np.tensordot([100, 10, 1], np.indices((3, 4, 2)) + 1, 1)


def truncated_matrix(matrix: np.ndarray, rank: int) -> np.ndarray:
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    return u[:, :rank] * s[:rank] @ vt[:rank]


@cache
def cube() -> np.ndarray:
    """Return every fourth band of Indian Pines, each with its darkest value subtracted."""
    values = datasets.indian_pines().values[:, :, ::4].astype(float)
    return values - values.min(axis=(0, 1))


def example_band(tensor: np.ndarray | None = None) -> np.ndarray:
    """Return one band of the cube, or of ``tensor``. Its singular values fall slowly."""
    return (cube() if tensor is None else tensor)[:, :, 7]


@cache
def band_singular_values() -> np.ndarray:
    return np.linalg.svd(example_band(), compute_uv=False)


def dropped_share(rank: int) -> float:
    """Return the norm of the singular values after the first ``rank``, over the norm of all."""
    return float(
        np.linalg.norm(band_singular_values()[rank:]) / np.linalg.norm(band_singular_values())
    )


def relative_error(approximation: np.ndarray, original: np.ndarray) -> float:
    return float(np.linalg.norm(approximation - original) / np.linalg.norm(original))


@cache
def partly_truncated(modes: int) -> tuple[tuple[int, ...], np.ndarray, float]:
    """Run STHOSVD on the first ``modes`` modes. Return the core's shape, a band and the error."""
    tucker = sthosvd(cube(), CUBE_RANKS[:modes] + cube().shape[modes:])
    # With no mode truncated, use the cube itself: rounding would make some of its zeros negative.
    whole = tucker.to_dense() if modes else cube()
    return tucker.core.shape, example_band(whole).copy(), relative_error(whole, cube())


def night_sky() -> np.ndarray:
    """Return a picture of a ring and a streak. Neither follows the axes, so its rank is high."""
    y, x = np.meshgrid(*[np.linspace(-1, 1, 64)] * 2, indexing="ij")
    ring = np.exp(-(((np.hypot(x + 0.3, y + 0.25) - 0.45) / 0.09) ** 2))
    streak = np.exp(-(((x + y - 0.9) / 0.1) ** 2) - ((x - y) / 0.9) ** 4)
    return ring + streak


def first_terms(matrix: np.ndarray, rank: int) -> tuple[MeasuredMatrix, np.ndarray]:
    """Return the truncation to this rank, and its last term σ u vᵀ."""
    whole = truncated_matrix(matrix, rank)
    return MeasuredMatrix.measure(whole, matrix), whole - truncated_matrix(matrix, rank - 1)


def half_steps(matrix: np.ndarray, rank: int, count: int) -> list[MeasuredMatrix]:
    """Return the matrix, and the results of ``count`` steps that truncate and clip in turn."""
    steps = [matrix]
    for step in range(count):
        steps.append(np.maximum(steps[-1], 0) if step % 2 else truncated_matrix(steps[-1], rank))
    return [MeasuredMatrix.measure(values, matrix) for values in steps]


def stored_numbers(order: int, size: int, rank: int) -> dict[str, int]:
    shape = (size,) * order
    return {
        "full": math.prod(shape),
        "tucker": FORMATS["tucker"].count_parameters(shape, (rank,) * order),
        "tt": FORMATS["tt"].count_parameters(shape, (rank,) * (order - 1)),
    }


def sketched(sketch: Sketch, seed: int = 0) -> np.ndarray:
    """Return the example band, truncated with this sketch."""
    u, sigma_vt = dense_truncation(sketch, np.random.default_rng(seed))(example_band(), SKETCH_RANK)
    return u @ sigma_vt


@lru_cache(maxsize=128)
def excess_errors(sketch: Sketch) -> np.ndarray:
    """Return the sketch's error divided by the exact SVD's, for each seed."""
    errors = [relative_error(sketched(sketch, seed), example_band()) for seed in SKETCH_SEEDS]
    return np.array(errors) / dropped_share(SKETCH_RANK)


def operations(sketch: Sketch, size: int) -> float:
    """Return the leading term of the operations that truncate a cube's first unfolding, n × n².

    That is most of an iteration. A thin SVD takes 6n operations for each entry (Golub and Van
    Loan's R-SVD), and a product with k vectors takes 2k.
    """
    if isinstance(sketch, SVD):
        return 6.0 * size**4
    k, l = sketch.sizes((size, size**2), 1)
    assert k is not None
    return 2.0 * size**3 * (k + l if l else k * passes(sketch))


def passes(sketch: Sketch) -> int:
    """Return how often a sketch reads its matrix. A two-sided one needs only one pass."""
    return 2 + 2 * sketch.p if isinstance(sketch, HMT) else 1


def zigzag_points(degrees: float, margin: float, most: int = 60) -> np.ndarray:
    """Alternate between a line through 0 and the half-plane y ≥ margin, until y ≥ 0 on the line."""
    direction = np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
    points = [-direction]
    while points[-1][1] < 0 and len(points) < 2 * most:
        raised = np.array([points[-1][0], margin])
        points += [raised, direction * (raised @ direction)]
    return np.array(points)


@cache
def both_methods() -> dict[str, Outcome]:
    """Run the alternating and the strict method on a density in three variables."""
    x = datasets.gaussian_mixture(32, 3)
    return {m: solve(x, Options(5, method=m, iterations=100)) for m in ("alternating", "strict")}
