"""The two-sided sketch of Tropp and co-authors."""

from dataclasses import dataclass

import numpy as np

from lrnta_core.method.engine.matrix import Matrix
from lrnta_core.method.engine.spectral import leading_vectors, orthonormal
from lrnta_core.method.sketches.base import Projector, TwoSidedSketch, oblique_inverse


@dataclass(frozen=True)
class Tropp(TwoSidedSketch):
    """A ≈ Q SVD_r((Φ Q)⁺ Φ A), where Q is an orthonormal basis of A Ψ.

    The paper's Algorithm 3, from Tropp, Yurtsever, Udell and Cevher (2017). For A of m × n, Ψ is
    n × k, Φ is l × m, and the cost is O(mn (k + l + r)).

    Parameters
    ----------
    k
        Columns of Ψ, at least the largest rank. By default 2r + 10 for each rank r.
    l
        Rows of Φ, at least k. By default 4k. Below about 2k the sketch is very noisy.
    test_matrix
        ``"rademacher"``, ``"gaussian"`` or ``"sparse"``.
    """

    k: int | None = None
    l: int | None = None
    test_matrix: str = "rademacher"

    def _from_sample(
        self, matrix: Matrix, rank: int, sample: np.ndarray, rng: np.random.Generator
    ) -> Projector:
        q = orthonormal(sample)
        inverse = oblique_inverse(q, self._row_sampler(q, rng))
        u = leading_vectors(matrix, rank, through=inverse)
        return q @ u, u.T @ inverse
