"""The base classes of the sketches, and `truncate_with`, through which solvers apply one."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.engine.matrix import Matrix
from lrnta_core.method.engine.spectral import leading_vectors, orthonormal
from lrnta_core.method.sketches.operator import Operator
from lrnta_core.method.sketches.random_matrices import TEST_MATRICES
from lrnta_core.method.tensors import LowRankMatrix, Order
from lrnta_core.method.tensors.ranks import is_integer

# A projector is an orthonormal U of m × r, and an L of r × m. It truncates A to U @ (L @ A).
Projector = tuple[np.ndarray, np.ndarray]
Size = int | tuple[int | None, ...] | None


class Sketch:
    """A way to truncate an m × n matrix A to rank r. For your own, define ``basis``.

    Examples
    --------
    >>> class Gaussian(lr.Sketch):
    ...     def basis(self, matrix, rank, rng):
    ...         return matrix @ rng.standard_normal((matrix.shape[1], rank + 5))
    >>> lr.approximate(lr.datasets.hilbert((30, 30, 30)), 3, sketch=Gaussian()).tensor.ranks
    (3, 3, 3)
    """

    def basis(self, matrix: Any, rank: int, rng: np.random.Generator) -> np.ndarray:
        """An m × k array, with k ≥ ``rank``, whose columns nearly span those of ``matrix``.

        They need not be orthonormal. Of more than ``rank``, the best combinations are kept.
        ``matrix`` has ``shape``, ``.T`` and ``@``. Draw from ``rng``, which the run's seed fixes.
        """
        raise InputError(f"{type(self).__name__} must define basis(self, matrix, rank, rng).")

    def check(self, rank: int) -> None:
        """Refuse sizes that cannot serve this rank."""

    def sizes(self, shape: tuple[int, int], rank: int) -> tuple[int | None, int | None]:
        """Return the k and l used on a matrix of this shape. A size that is not used is None."""
        return None, None

    def projector(self, matrix: Matrix, rank: int, rng: np.random.Generator) -> Projector:
        """Build the projector from ``basis``.

        The built-in sketches override this, since not all of them project orthogonally.
        """
        m, name = matrix.shape[0], type(self).__name__
        columns = np.asarray(self.basis(Operator(matrix), rank, rng))
        if columns.ndim != 2 or len(columns) != m or columns.shape[1] < min(rank, *matrix.shape):
            raise InputError(
                f"{name}.basis must give {m} rows and at least {rank} columns for a matrix of shape"
                f" {matrix.shape}, but gave the shape {columns.shape}."
            )
        if columns.dtype.kind not in "buif" or not np.isfinite(columns).all():
            raise InputError(f"{name}.basis must give real numbers, without NaN or infinity.")
        missing = max(0, rank - columns.shape[1])
        basis = orthonormal(np.hstack([columns, np.eye(m, missing)]))
        if basis.shape[1] > rank:
            basis = basis @ leading_vectors(matrix, rank, through=basis.T)
        return basis, basis.T


def check_sketch(sketch: object) -> Sketch:
    if not isinstance(sketch, Sketch):
        raise InputError(
            "sketch must be lr.SVD(), lr.HMT(), lr.Tropp(), lr.Nystrom() or an instance of your"
            f" own lr.Sketch, not {sketch!r}."
        )
    return sketch


def truncate_with(
    sketch: Sketch,
    matrix: Matrix | LowRankMatrix,
    rank: int,
    order: Order,
    *,
    rng: np.random.Generator,
) -> LowRankMatrix:
    """Truncate a matrix to ``rank`` with the sketch.

    One that is in factors is returned as it is.
    """
    if isinstance(matrix, LowRankMatrix):
        return matrix
    # A sketch that defines ``basis`` is projected through it, even if it extends a built-in one.
    kind = type(sketch) if type(sketch).basis is Sketch.basis else Sketch
    basis, analysis = kind.projector(sketch, matrix, rank, rng)
    # Fixed signs make the factors, and so later sketches, the same whatever the block sizes.
    signs = np.where(np.arange(len(basis), 2 * len(basis)) @ basis < 0, -1.0, 1.0)
    return LowRankMatrix(basis * signs, matrix.left(analysis * signs[:, None], order))


def exact_projector(matrix: Matrix, rank: int) -> Projector:
    basis = leading_vectors(matrix, rank)
    return basis, basis.T


class RandomSketch(Sketch, ABC):
    """A sketch that first finds the range of A from ``A @ Ψ``, with Ψ random and n × k."""

    k: int | None
    test_matrix: str

    def __post_init__(self) -> None:
        self._check_size("k", self.k, 1)
        if not isinstance(self.test_matrix, str) or self.test_matrix not in TEST_MATRICES:
            names = ", ".join(map(repr, TEST_MATRICES))
            raise InputError(f"test_matrix must be one of {names}, not {self.test_matrix!r}.")

    @abstractmethod
    def _width(self, rank: int) -> int:
        """Return k, or its default for this rank."""

    @abstractmethod
    def _from_sample(
        self, matrix: Matrix, rank: int, sample: np.ndarray, rng: np.random.Generator
    ) -> Projector:
        """Finish the truncation, given ``sample = A @ Ψ``."""

    def check(self, rank: int) -> None:
        if self._width(rank) < rank:
            raise InputError(
                f"{self} is too small for rank {rank}: its sizes must be at least the largest rank."
                " Raise them, or leave them out for the defaults."
            )

    def sizes(self, shape: tuple[int, int], rank: int) -> tuple[int | None, int | None]:
        k = self._width(rank)
        if k >= min(shape):  # The sketch would be no smaller than the matrix.
            return None, None
        return k, None

    def projector(self, matrix: Matrix, rank: int, rng: np.random.Generator) -> Projector:
        k, _ = self.sizes(matrix.shape, rank)
        if k is None:
            return exact_projector(matrix, rank)
        # Short columns of random signs are too often linearly dependent.
        draw = TEST_MATRICES["gaussian" if matrix.shape[1] < k + 32 else self.test_matrix]
        return self._from_sample(matrix, rank, matrix.right(draw(rng, matrix.shape[1], k)), rng)

    def _check_size(self, name: str, value: object, least: int) -> None:
        if value is not None and not (is_integer(value) and value >= least):  # type: ignore[operator]
            raise InputError(
                f"{type(self).__name__}'s {name} must be a whole number of at least {least},"
                f" not {value!r}."
            )


class TwoSidedSketch(RandomSketch):
    """A sketch that also samples the rows, as ``Φ @ A``, with Φ random and l × m."""

    l: int | None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_size("l", self.l, self.k or 1)

    def _width(self, rank: int) -> int:
        if self.k is not None:
            return self.k
        default = 2 * rank + 10
        return default if self.l is None else min(default, self.l, max(rank, self.l // 3))

    def sizes(self, shape: tuple[int, int], rank: int) -> tuple[int | None, int | None]:
        k, _ = super().sizes(shape, rank)
        if k is None:
            return None, None
        return k, self.l or 4 * k

    def _row_sampler(self, columns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw Φ, for a sample of columns that is m × k."""
        m, k = columns.shape
        return TEST_MATRICES[self.test_matrix](rng, m, self.l or 4 * k).T.astype(np.float64)


def oblique_inverse(basis: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """``(Φ Q)⁺ Φ``, or ``Qᵀ`` where an unlucky Φ has lost a direction of Q."""
    sampled = phi @ basis
    p = orthonormal(sampled)
    t = p.T @ sampled
    diagonal = np.abs(np.diag(t))
    if diagonal.min() <= 1e-8 * diagonal.max():
        return basis.T
    return np.linalg.solve(t, p.T) @ phi
