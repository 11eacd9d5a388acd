"""Leading singular vectors of a matrix known through its products.

Three routes give the same answer, and the cheapest that will do is taken: subspace iteration when
the matrix is nearly of the wanted rank, the Gram matrix's eigenvectors otherwise, and a block
Krylov method when that matrix would be too large. All square the condition number, so a second,
accurate pass follows when the wanted singular values span more than four orders of magnitude.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy

from lrnta_core.method.engine.matrix import GRAM_LIMIT, ArrayMatrix, Matrix

LinearMap = Callable[[np.ndarray], np.ndarray]
Eigenpairs = tuple[np.ndarray, np.ndarray]

# Down to this ratio of eigenvalues, squaring moves the truncation by at most 1e-12 of its norm.
RESOLVED = 1e-8
_OVERSAMPLING = 3
_SAFETY = 10  # The next eigenvalue may be this many times its estimate.
_KRYLOV_STEPS = 200


def leading_vectors(matrix: Matrix, rank: int, through: np.ndarray | None = None) -> np.ndarray:
    """Return the leading ``rank`` left singular vectors of A, or of ``through @ A``."""
    m, n = matrix.shape
    if through is not None:
        return _leading_through(matrix, rank, through)
    if isinstance(matrix, ArrayMatrix) and m * n * min(m, n) <= 2**16:
        return np.linalg.svd(matrix.array, full_matrices=False)[0][:, :rank]
    if m > n:
        return orthonormal(matrix.right(leading_vectors(matrix.transpose(), rank)))
    values, vectors = _leading_eigenpairs(matrix, rank)
    if values[-1] >= RESOLVED * values[0]:
        return vectors
    if m <= GRAM_LIMIT:
        return _accurate_svd(matrix, matrix.own_gram, None)[0][:, :rank]
    for _ in range(3):
        vectors = orthonormal(matrix.right(orthonormal(matrix.left(vectors.T).T)))
    return vectors


def singular_values(matrix: Matrix) -> np.ndarray:
    """Return all singular values in falling order, each accurate to about 1e-16 of the largest."""
    short = matrix.transpose() if matrix.shape[0] > matrix.shape[1] else matrix
    squares = np.linalg.eigvalsh(short.own_gram)[::-1]
    if squares[-1] >= RESOLVED * squares[0]:
        return np.sqrt(np.abs(squares))
    return _accurate_svd(short, short.own_gram, None)[1]


def power_step(matrix: Matrix, basis: np.ndarray, rank: int) -> np.ndarray:
    """Return an orthonormal basis of ``A @ A.T @ basis``, accurate in ``rank`` directions."""
    if matrix.gram_cost(basis.shape[1]) <= 1:
        image = matrix.own_gram @ basis
        values = np.linalg.eigvalsh(basis.T @ image)
        if values[-rank] >= RESOLVED * values[-1]:
            return orthonormal(image)
    return orthonormal(matrix.power(basis))


def orthonormal(columns: np.ndarray) -> np.ndarray:
    """Q of the thin QR decomposition. LAPACK is called directly, as NumPy's wrapper costs more."""
    reflectors, scales, _, _ = scipy.linalg.lapack.dgeqrf(columns, lwork=64 * columns.shape[1])
    return scipy.linalg.lapack.dorgqr(
        reflectors, scales, lwork=64 * columns.shape[1], overwrite_a=True
    )[0]


def _leading_through(matrix: Matrix, rank: int, through: np.ndarray) -> np.ndarray:
    if matrix.gram_cost(len(through)) <= 1:
        gram = through @ matrix.own_gram @ through.T
    else:
        gram = matrix.gram(through)
    values, vectors = _eigenpairs(gram, rank)
    if values[-1] >= RESOLVED * values[0]:
        return vectors
    return _accurate_svd(matrix, gram, through)[0][:, :rank]


def _leading_eigenpairs(matrix: Matrix, rank: int) -> Eigenpairs:
    """Find the leading eigenpairs of ``A @ A.T``, by the cheapest route that converges."""
    m = matrix.shape[0]
    width = min(m, rank + _OVERSAMPLING)
    cost = matrix.gram_cost(width)
    if cost >= 3:
        found = _subspace_iteration(matrix.power, m, rank, min(cost, 8))
        if found is not None:
            return found
    if m > GRAM_LIMIT:
        return _block_krylov(matrix.power, m, rank)
    gram = matrix.own_gram
    if m >= 4 * width:
        found = _subspace_iteration(gram.__matmul__, m, rank, m / width)
        if found is not None:
            return found
    return _eigenpairs(gram, rank)


def _eigenpairs(gram: np.ndarray, rank: int) -> Eigenpairs:
    m = len(gram)
    if m >= max(128, 8 * rank):
        values, vectors = scipy.linalg.eigh(
            gram, subset_by_index=(m - rank, m - 1), check_finite=False
        )
        if len(values) == rank:  # LAPACK may return too few when eigenvalues tie.
            return values[::-1], vectors[:, ::-1].copy()
    values, vectors = np.linalg.eigh(gram)
    return values[::-1][:rank], vectors[:, ::-1][:, :rank].copy()


def _accurate_svd(
    matrix: Matrix, gram: np.ndarray, through: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the left singular vectors and the singular values of ``through @ A``, accurately.

    A Gram matrix squares the condition number. To avoid that loss, the rows are first rotated into
    the eigenbasis of ``gram``, where they are graded by size. Each entry of their own Gram matrix
    is then accurate relative to its two rows. Scaled to a unit diagonal, it has an accurate square
    root.
    """
    rotation = np.linalg.eigh(gram)[1][:, ::-1].copy()
    graded = matrix.gram(rotation.T if through is None else rotation.T @ through)
    sizes = np.sqrt(np.diag(graded))
    divisors = np.where(sizes > 1e-140, sizes, np.inf)
    values, vectors = np.linalg.eigh(graded / np.outer(divisors, divisors))
    left, singular, _ = np.linalg.svd(sizes[:, None] * vectors * np.sqrt(np.maximum(values, 0)))
    return rotation @ left, singular


@lru_cache(maxsize=16)
def _start(m: int, width: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((m, width))


def _excess(values: np.ndarray, residual: np.ndarray) -> float:
    """Return the largest residual, as a multiple of what is allowed.

    At 1 or less, no residual moves the truncation by more than 1e-11 of its norm.
    """
    allowed = 2e-14 * values[0] + 1e-11 * np.sqrt(np.abs(values * values[0])) + 1e-300
    return float((np.sqrt(np.einsum("ij,ij->j", residual, residual)) / allowed).max())


def _subspace_iteration(apply: LinearMap, m: int, rank: int, steps: float) -> Eigenpairs | None:
    """Find the leading eigenpairs, or return None once ``steps`` products are clearly too few."""
    image = apply(_start(m, min(m, rank + _OVERSAMPLING)))
    for step in range(2, int(steps) + 1):
        basis = orthonormal(image)
        image = apply(basis)
        values, rotation = _eigenpairs(basis.T @ image, basis.shape[1])
        image = image @ rotation
        wanted = values[:rank]
        excess = _excess(wanted, image[:, :rank] - basis @ (rotation[:, :rank] * wanted))
        # The residual is the basis's, and the image is a step further. That step shrinks the error
        # by the ratio of the next eigenvalue to the last wanted one.
        following = abs(values[rank]) if rank < len(values) else math.inf
        if excess <= 1 or _SAFETY * excess * following <= wanted[-1]:
            return wanted, orthonormal(image[:, :rank])
        rate = max(values[-1], 1e-300) / max(wanted[-1], 1e-300)
        if rate > 0 and math.log(excess) + (steps - step) * math.log(rate) > 0:
            break
    return None


def _block_krylov(apply: LinearMap, m: int, rank: int) -> Eigenpairs:
    """Restarted block Lanczos with full orthogonalisation."""
    width = min(m // 2, rank + 10)
    if width < rank or 8 * width > m:
        return _eigenpairs(apply(np.eye(m)), rank)
    basis = orthonormal(_start(m, width))
    image = apply(basis)
    for _ in range(_KRYLOV_STEPS):
        values, rotation = _eigenpairs(basis.T @ image, min(basis.shape[1], 3 * width))
        vectors, images = basis @ rotation, image @ rotation
        residual = images[:, :width] - vectors[:, :width] * values[:width]
        if _excess(values[:rank], residual[:, :rank]) <= 1:
            break
        if basis.shape[1] >= 7 * width:
            basis, image = vectors, images
        for _ in range(2):
            residual = orthonormal(residual - basis @ (basis.T @ residual))
        basis, image = np.hstack([basis, residual]), np.hstack([image, apply(residual)])
    return values[:rank], vectors[:, :rank].copy()
