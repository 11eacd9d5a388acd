"""The generalised Nyström approximation."""

from dataclasses import dataclass

import numpy as np

from lrnta_core.method.engine.matrix import Matrix
from lrnta_core.method.engine.spectral import orthonormal
from lrnta_core.method.sketches.base import Projector, TwoSidedSketch, oblique_inverse


@dataclass(frozen=True)
class Nystrom(TwoSidedSketch):
    """A ≈ (A Ψ) SVD_r(Φ A Ψ)⁺ (Φ A): only the small l × k core is decomposed.

    With k = r this is the generalised Nyström method of Nakatsukasa (2020). Oversampling and then
    truncating the core is far less noisy, which matters when the truncation is repeated.
    It is not in the paper. For A of m × n, Ψ is n × k, Φ is l × m, and the cost is O(mn (k + r)).

    Parameters
    ----------
    k
        Columns of Ψ, at least the largest rank. By default 2r + 10 for each rank r.
    l
        Rows of Φ, at least k. By default 4k.
    test_matrix
        ``"rademacher"``, ``"gaussian"`` or ``"sparse"``.
    """

    k: int | None = None
    l: int | None = None
    test_matrix: str = "rademacher"

    def _from_sample(
        self, matrix: Matrix, rank: int, sample: np.ndarray, rng: np.random.Generator
    ) -> Projector:
        phi = self._row_sampler(sample, rng)
        leading = np.linalg.svd(phi @ sample, full_matrices=False)[2][:rank]
        basis = orthonormal(sample @ leading.T)
        return basis, oblique_inverse(basis, phi)
