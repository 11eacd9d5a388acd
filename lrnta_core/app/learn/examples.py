"""The small examples of the Learn page."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from lrnta_core import datasets
from lrnta_core.method.sketches import HMT, SVD, Sketch
from lrnta_core.method.solvers import Options, Outcome, solve
from lrnta_core.method.solvers.textbook import sthosvd, truncation
from lrnta_core.method.tensors import FORMATS

SMALL = ((9, 5, 0, 0), (4, 8, 3, 0), (0, 2, 7, 4), (0, 0, 3, 6))
CUBE_RANKS = (30, 30, 12)
SKETCH_RANK, SEEDS = 10, range(12)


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
            relative_error(values, original),
        )


def addresses() -> np.ndarray:
    """A 3 × 4 × 2 tensor whose entries spell their own indices, counted from 1."""
    return np.tensordot([100, 10, 1], np.indices((3, 4, 2)) + 1, 1)


def truncated(matrix: np.ndarray, rank: int) -> np.ndarray:
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    return u[:, :rank] * s[:rank] @ vt[:rank]


@cache
def cube() -> np.ndarray:
    """Every fourth band of Indian Pines, less its darkest value."""
    values = datasets.indian_pines().values[:, :, ::4].astype(float)
    return values - values.min(axis=(0, 1))


def band(tensor: np.ndarray | None = None) -> np.ndarray:
    """A real picture, whose singular values fall slowly."""
    return (cube() if tensor is None else tensor)[:, :, 7]


@cache
def singular_values() -> np.ndarray:
    return np.linalg.svd(band(), compute_uv=False)


def dropped_share(rank: int) -> float:
    """The norm of the singular values after so many, over that of all."""
    return float(np.linalg.norm(singular_values()[rank:]) / np.linalg.norm(singular_values()))


def relative_error(approximation: np.ndarray, original: np.ndarray) -> float:
    return float(np.linalg.norm(approximation - original) / np.linalg.norm(original))


@cache
def partly_truncated(modes: int) -> tuple[tuple[int, ...], np.ndarray, float]:
    """STHOSVD of the cube, stopped after so many modes: the core's shape, a band and the error."""
    tucker = sthosvd(cube(), CUBE_RANKS[:modes] + cube().shape[modes:])
    whole = tucker.to_dense() if modes else cube()  # or rounding would take its zeros below zero
    return tucker.core.shape, band(whole).copy(), relative_error(whole, cube())


def night_sky() -> np.ndarray:
    """A ring and a streak. Neither follows the rows or the columns, so the rank is high."""
    y, x = np.meshgrid(*[np.linspace(-1, 1, 64)] * 2, indexing="ij")
    ring = np.exp(-(((np.hypot(x + 0.3, y + 0.25) - 0.45) / 0.09) ** 2))
    streak = np.exp(-(((x + y - 0.9) / 0.1) ** 2) - ((x - y) / 0.9) ** 4)
    return ring + streak


def first_terms(matrix: np.ndarray, rank: int) -> tuple[MeasuredMatrix, np.ndarray]:
    """The truncation, and the last term σ u vᵀ in it."""
    whole = truncated(matrix, rank)
    return MeasuredMatrix.measure(whole, matrix), whole - truncated(matrix, rank - 1)


def half_steps(matrix: np.ndarray, rank: int, count: int) -> list[MeasuredMatrix]:
    """The matrix, then its truncation, that clipped, that truncated, and so on."""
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


def sketched(sketch: Sketch, seed: int = 0) -> np.ndarray:
    """The band, truncated with this sketch."""
    u, sigma_vt = truncation(sketch, np.random.default_rng(seed))(band(), SKETCH_RANK)
    return u @ sigma_vt


@lru_cache(maxsize=128)
def excess_errors(sketch: Sketch) -> np.ndarray:
    """The sketch's error over the exact SVD's, for each seed."""
    errors = [relative_error(sketched(sketch, seed), band()) for seed in SEEDS]
    return np.array(errors) / dropped_share(SKETCH_RANK)


def operations(sketch: Sketch, size: int) -> float:
    """The leading term for the first unfolding of a cube, n × n², which is most of an iteration.

    A thin SVD takes 6 n operations an entry (Golub and Van Loan's R-SVD), and a product with k
    vectors 2 k.
    """
    if isinstance(sketch, SVD):
        return 6.0 * size**4
    k, l = sketch.sizes((size, size**2), 1)
    assert k is not None
    return 2.0 * size**3 * (k + l if l else k * passes(sketch))


def passes(sketch: Sketch) -> int:
    """How often a sketch must read its matrix. A two-sided one takes both samples at once."""
    return 2 + 2 * sketch.p if isinstance(sketch, HMT) else 1


def zigzag(degrees: float, margin: float, most: int = 60) -> np.ndarray:
    """Alternate between a line through 0 and the half-plane y ≥ margin, until y ≥ 0 on the line."""
    direction = np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
    points = [-direction]
    while points[-1][1] < 0 and len(points) < 2 * most:
        raised = np.array([points[-1][0], margin])
        points += [raised, direction * (raised @ direction)]
    return np.array(points)


@cache
def both_methods() -> dict[str, Outcome]:
    """On a density in three variables."""
    x = datasets.gaussian_mixture(32, 3)
    return {m: solve(x, Options(5, method=m, iterations=100)) for m in ("alternating", "strict")}
