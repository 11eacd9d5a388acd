"""A tensor from one pass over a target: its plain rounding, or a nonnegative start.

Both are TTSVD or HOSVD. For the start, k-means on each unfolding's rows takes the place of the SVD.
Its basis has columns that do not overlap, and so is orthonormal and nonnegative at once.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from lrnta_core.method.solvers.cores.targets import Target
from lrnta_core.method.tensors import LowRank, Shape, TensorTrain, Tucker
from lrnta_core.method.tensors.rounding import leading_basis
from lrnta_core.method.tensors.tucker import mode_product

Basis = Callable[[Any, int], np.ndarray]

_ROUNDS = 20
_DENSE_ENTRIES = 1 << 18
_TRACE = 1e-12  # Every entry of a start is at least this large, so that no column is empty.


def decomposed(target: Target, format: type[LowRank], ranks: Shape, basis_of: Basis) -> LowRank:
    """Run HOSVD or TTSVD on the target, with ``basis_of`` to find each unfolding's basis."""
    return {"tucker": _hosvd, "tt": _ttsvd}[format.name](target, ranks, basis_of)


def _hosvd(target: Target, ranks: Shape, basis_of: Basis) -> LowRank:
    factors = [basis_of(target.mode_unfolding(k), rank) for k, rank in enumerate(ranks)]
    return Tucker(mode_product(target.contracted(factors, 0), factors[0].T, 0), factors)


def _ttsvd(target: Target, ranks: Shape, basis_of: Basis) -> LowRank:
    cores = []
    head = target.first_head()
    for k, rank in enumerate(ranks):
        merged = target.merged(head, k)
        basis = basis_of(target.unfolding(merged, k), rank)
        cores.append(basis.reshape(len(head), target.shape[k], -1))
        head = basis.T @ merged
    last = np.asarray(target.merged(head, len(ranks)).sum(axis=1))
    return TensorTrain([*cores, last.reshape(len(head), -1, 1)])


def singular_basis(matrix: Any, rank: int) -> np.ndarray:
    """Return the leading left singular vectors of a dense or sparse matrix."""
    if isinstance(matrix, np.ndarray):
        return leading_basis(matrix, rank, 0.0)
    m, n = matrix.shape
    if m * n <= _DENSE_ENTRIES or n <= 2 * rank:
        return leading_basis(matrix.toarray(), rank, 0.0)
    if m <= max(2 * rank, 512):
        squares, vectors = np.linalg.eigh((matrix @ matrix.T).toarray())
        values = np.sqrt(np.abs(squares))
    else:
        start = np.random.default_rng(0).random(min(m, n))
        vectors, values, _ = scipy.sparse.linalg.svds(matrix, rank, v0=start, tol=1e-6)
    return vectors[:, np.argsort(-values)[:rank]]


def clustered_basis(matrix: Any, rank: int) -> np.ndarray:
    """Return a nonnegative basis by k-means: each row joins the direction that explains it best."""
    energies = np.asarray((matrix * matrix).sum(axis=1)).ravel()
    rows = np.arange(len(energies))
    fits = []
    explained = np.zeros(len(rows))
    # Each new direction is the row that is explained worst so far.
    for _ in range(min(rank, len(rows))):
        worst = np.argmax(energies - explained)
        direction = matrix.T @ (rows == worst).astype(float)
        fits.append(matrix @ direction / (np.linalg.norm(direction) or 1))
        explained = np.maximum(explained, np.maximum(fits[-1], 0) ** 2)
    scores = np.transpose(fits)
    for _ in range(_ROUNDS):
        basis = np.full(scores.shape, _TRACE * (scores.max() if scores.max() > 0 else 1))
        basis[rows, scores.argmax(axis=1)] += np.maximum(scores.max(axis=1), 0)
        basis /= np.linalg.norm(basis, axis=0)
        directions = matrix.T @ basis
        scores = matrix @ (directions / np.maximum(np.linalg.norm(directions, axis=0), 1e-300))
    return basis
