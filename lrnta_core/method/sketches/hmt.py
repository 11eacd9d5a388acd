"""The randomised SVD with subspace iteration."""

from dataclasses import dataclass

import numpy as np

from lrnta_core.method.engine.matrix import Matrix
from lrnta_core.method.engine.spectral import leading_vectors, orthonormal, power_step
from lrnta_core.method.sketches.base import Projector, RandomSketch


@dataclass(frozen=True)
class HMT(RandomSketch):
    """A ≈ Q SVD_r(Qᵀ A), where Q is an orthonormal basis of (A Aᵀ)ᵖ A Ψ.

    The paper's Algorithms 1 and 2, from Halko, Martinsson and Tropp (2011). For A of m × n, Ψ is
    n × k, and the cost is O(mn (pk + k + r)).

    Parameters
    ----------
    p
        Power iterations. One is nearly as good as the exact SVD on most data.
    k
        Columns of Ψ, at least the largest rank. By default r + max(10, r // 2) for each rank r.
    test_matrix
        ``"rademacher"``, ``"gaussian"`` or ``"sparse"``.
    """

    p: int = 1
    k: int | None = None
    test_matrix: str = "rademacher"

    def __post_init__(self) -> None:
        super().__post_init__()
        # Unlike k, p may not be None. Passing None as text has it refused.
        self._check_size("p", "None" if self.p is None else self.p, 0)

    def _width(self, rank: int) -> int:
        return self.k or rank + max(10, rank // 2)

    def _from_sample(
        self, matrix: Matrix, rank: int, sample: np.ndarray, rng: np.random.Generator
    ) -> Projector:
        q = orthonormal(sample)
        for _ in range(self.p):
            q = power_step(matrix, q, rank)
        basis = q @ leading_vectors(matrix, rank, through=q.T)
        return basis, basis.T
