"""The paper's algorithms on dense arrays, line for line. Nothing here is tuned, on purpose.

Start at `nsthosvd` and `nttsvd`. The tests check the fast solver, alternating.py, against them.
Each call of `_line` reports which line of `PSEUDOCODE` comes next, for the Learn page to show.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import qr

from lrnta_core.errors import InputError
from lrnta_core.method.data.memory import free_bytes
from lrnta_core.method.sketches import HMT, SVD, TEST_MATRICES, Sketch, Tropp
from lrnta_core.method.sketches.base import Size
from lrnta_core.method.solvers.base import Solver
from lrnta_core.method.solvers.problem import BaseProblem, Problem
from lrnta_core.method.tensors import LowRank, Shape, TensorTrain, Tucker
from lrnta_core.progress import report

TruncatedSVD = tuple[np.ndarray, np.ndarray]  # Uᵣ and Σᵣ Vᵣᵀ
TruncateDense = Callable[[np.ndarray, int], TruncatedSVD]
DrawDense = Callable[[int, int], np.ndarray]

PSEUDOCODE = {
    "NSTHOSVD": ("X ← max(X, 0)", "G, U₁, …, U_d ← STHOSVD(X, r)", "X ← G ×₁ U₁ ×₂ … ×_d U_d"),
    "NTTSVD": ("X ← max(X, 0)", "G₁, …, G_d ← TTSVD(X, r)", "X ← G₁ G₂ ⋯ G_d"),
    "STHOSVD": ("Uₖ, ΣVᵀ ← truncate(G₍ₖ₎, rₖ)", "G₍ₖ₎ ← ΣVᵀ"),
    "TTSVD": ("U, ΣVᵀ ← truncate(reshape(ΣVᵀ), rₖ)", "Gₖ ← reshape(U)"),
    "SVD": ("U, ΣVᵀ ← SVDᵣ(X)",),
    "HMT": (
        "Ψ ← random n × k",
        "Q ← QR(X Ψ)",
        "p times: Q ← QR(X QR(Xᵀ Q))",
        "Z ← Qᵀ X",
        "U, ΣVᵀ ← SVDᵣ(Z)",
        "U ← Q U",
    ),
    "Tropp": (
        "Ψ ← random n × k, Φ ← random l × m",
        "Q ← QR(X Ψ)",
        "P, T ← QR(Φ Q)",
        "G ← T⁻¹ Pᵀ Φ X",
        "U, ΣVᵀ ← SVDᵣ(G)",
        "U ← Q U",
    ),
}


def _line(algorithm: str, index: int) -> None:
    report(algorithm, index, len(PSEUDOCODE[algorithm]))


def svd_r(x: np.ndarray, r: int) -> TruncatedSVD:
    """The truncated SVD of rank r."""
    u, sigma, vt = np.linalg.svd(x, full_matrices=False)
    return u[:, :r], sigma[:r, None] * vt[:r]


def hmt(x: np.ndarray, r: int, p: int, k: int, draw: DrawDense) -> TruncatedSVD:
    """Algorithms 1 and 2: the randomized SVD of Halko, Martinsson and Tropp."""
    _line("HMT", 0)
    psi = draw(x.shape[1], k)
    _line("HMT", 1)
    q, _ = qr(x @ psi)
    for _ in range(p):
        _line("HMT", 2)
        q, _ = qr((q.T @ x).T)
        q, _ = qr(x @ q)
    _line("HMT", 3)
    z = q.T @ x
    _line("HMT", 4)
    u, sigma_vt = svd_r(z, r)
    _line("HMT", 5)
    return q @ u, sigma_vt


def tropp(x: np.ndarray, r: int, k: int, l: int, draw: DrawDense) -> TruncatedSVD:
    """Algorithm 3: the two-sided sketch of Tropp and others."""
    _line("Tropp", 0)
    psi, phi = draw(x.shape[1], k), draw(l, x.shape[0])
    _line("Tropp", 1)
    q, _ = qr(x @ psi)
    _line("Tropp", 2)
    p, t = qr(phi @ q)
    if np.linalg.matrix_rank(t) < len(t):
        raise InputError(f"Tropp's {l} random rows lost a direction of the basis. Raise l.")
    _line("Tropp", 3)
    g = np.linalg.solve(t, p.T @ phi) @ x
    _line("Tropp", 4)
    u, sigma_vt = svd_r(g, r)
    _line("Tropp", 5)
    return q @ u, sigma_vt


def unfold(x: np.ndarray, k: int) -> np.ndarray:
    return np.moveaxis(x, k, 0).reshape(x.shape[k], -1)


def fold(unfolding: np.ndarray, k: int, shape: Shape) -> np.ndarray:
    """The tensor with this mode-k unfolding, and the other modes of ``shape``."""
    return np.moveaxis(unfolding.reshape(len(unfolding), *shape[:k], *shape[k + 1 :]), 0, k)


def sthosvd(x: np.ndarray, ranks: Shape, truncate: TruncateDense = svd_r) -> Tucker:
    """Algorithm 4: the sequentially truncated higher-order SVD."""
    g, factors = x, []
    for k, r in enumerate(ranks):
        _line("STHOSVD", 0)
        u, sigma_vt = truncate(unfold(g, k), r)
        factors.append(u)
        _line("STHOSVD", 1)
        g = fold(sigma_vt, k, g.shape)
    return Tucker(g, factors)


def nsthosvd(x: np.ndarray, ranks: Shape, truncate: TruncateDense) -> tuple[LowRank, np.ndarray]:
    """One iteration of Algorithm 5: the factors, and their product."""
    _line("NSTHOSVD", 0)
    x = np.maximum(x, 0)
    _line("NSTHOSVD", 1)
    tucker = sthosvd(x, ranks, truncate)
    _line("NSTHOSVD", 2)
    x = tucker.core
    for k, u in enumerate(tucker.factors):
        x = fold(u @ unfold(x, k), k, x.shape)
    return tucker, x


def ttsvd(x: np.ndarray, ranks: Shape, truncate: TruncateDense = svd_r) -> TensorTrain:
    """Algorithm 6: the tensor-train SVD."""
    sigma_vt, cores = x.reshape(1, -1), []
    for n, r in zip(x.shape[:-1], ranks, strict=True):
        _line("TTSVD", 0)
        u, sigma_vt = truncate(sigma_vt.reshape(len(sigma_vt) * n, -1), r)
        _line("TTSVD", 1)
        cores.append(u.reshape(-1, n, len(sigma_vt)))
    return TensorTrain([*cores, sigma_vt[:, :, None]])


def nttsvd(x: np.ndarray, ranks: Shape, truncate: TruncateDense) -> tuple[LowRank, np.ndarray]:
    """One iteration of Algorithm 7: the cores, and their product."""
    _line("NTTSVD", 0)
    x = np.maximum(x, 0)
    _line("NTTSVD", 1)
    train = ttsvd(x, ranks, truncate)
    _line("NTTSVD", 2)
    return train, train.to_dense()


def sizes(sketch: Sketch, rank: int) -> tuple[Any, Any]:
    """Return the sizes k and l. As printed, a sketch is drawn in full however small the matrix."""
    return sketch.sizes((sys.maxsize, sys.maxsize), rank)


def dense_truncation(sketch: Any, rng: np.random.Generator) -> TruncateDense:
    """Return a function that truncates a dense matrix to a rank, with this sketch."""

    def draw(rows: int, columns: int) -> np.ndarray:
        # This counts its product with X, and a copy of each.
        if 32 * rows * columns > free_bytes():
            raise InputError(
                f"A test matrix of {rows:,} × {columns:,} does not fit in memory. Lower the"
                " sketch's sizes, or use another method."
            )
        if sketch.test_matrix == "rademacher":
            return rng.choice([-1.0, 1.0], (rows, columns))
        return TEST_MATRICES[sketch.test_matrix](rng, rows, columns).astype(float)

    def truncate(x: np.ndarray, r: int) -> TruncatedSVD:
        k, l = sizes(sketch, r)
        if isinstance(sketch, HMT):
            return hmt(x, r, sketch.p, k, draw)
        if isinstance(sketch, Tropp):
            return tropp(x, r, k, l, draw)
        _line("SVD", 0)
        return svd_r(x, r)

    return truncate


class _Iterate(NamedTuple):
    tensor: LowRank
    dense: np.ndarray
    iteration: Callable[[np.ndarray], tuple[LowRank, np.ndarray]]


@dataclass(frozen=True)
class Textbook(Solver):
    """NSTHOSVD and NTTSVD as printed: the alternating method's iterates, at the paper's cost."""

    starts_plain = True
    sketches = (SVD, HMT, Tropp)

    def start(self, problem: Problem) -> _Iterate:
        truncate = dense_truncation(
            problem.options.sketch, np.random.default_rng(problem.options.seed)
        )
        algorithm = nsthosvd if problem.format is Tucker else nttsvd
        iteration = partial(algorithm, ranks=problem.ranks, truncate=truncate)
        # The paper's data has no gaps, so this starts from a fit to the valid entries.
        if problem.data.has_gaps:
            fitted = problem.start()
            return _Iterate(fitted, fitted.to_dense(), iteration)
        return _Iterate(*iteration(problem.to_dense()), iteration)

    def step(self, problem: Problem, state: _Iterate) -> _Iterate:
        return _Iterate(*state.iteration(state.dense), state.iteration)

    def sketch_sizes(self, problem: BaseProblem) -> tuple[Size, Size]:
        used = zip(*(sizes(problem.options.sketch, r) for r in problem.ranks), strict=True)
        k, l = (each if len(set(each)) > 1 else each[0] for each in used)
        return k, l

    def working_entries(self, shape: Shape, ranks: Shape, entries: int) -> int:
        return 9 * entries  # These hold X, its clipped and unfolded copies, and LAPACK's copies.
