"""The exact truncation."""

from dataclasses import dataclass

import numpy as np

from lrnta_core.method.engine.matrix import Matrix
from lrnta_core.method.sketches.base import Projector, Sketch, exact_projector


@dataclass(frozen=True)
class SVD(Sketch):
    """The best approximation of rank r: A ≈ U_r (U_rᵀ A). It uses no randomness.

    The paper's SVD_r. For A of m × n, it costs at most O(mn min(m, n)).
    """

    def projector(self, matrix: Matrix, rank: int, rng: np.random.Generator) -> Projector:
        return exact_projector(matrix, rank)
