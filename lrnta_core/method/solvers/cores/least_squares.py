"""One part's problem: min ½⟨G, H G⟩ − ⟨B, G⟩ over G ≥ 0, with H a Kronecker product.

It takes a few steps of ADMM from the last sweep's values (AO-ADMM: Huang, Sidiropoulos and Liavas,
2016). H's factors are Gram matrices, whose eigenvectors diagonalise it. So a step is cheap.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from lrnta_core.method.tensors.tucker import mode_product

# These values are empirical. The penalty is for a Hessian whose diagonal is scaled to 1.
_STEPS, _PENALTY, _RELAXATION = 10, 0.15, 1.6

# There is one Gram matrix for each axis of G. None stands for the identity.
Grams = Sequence[np.ndarray | None]
Mass = tuple[np.ndarray, float]  # The pair (weights, mass) asks that ⟨weights, G⟩ = mass.


class NonnegativeLeastSquares:
    """The solver for one core or factor. It keeps its multipliers from sweep to sweep."""

    def __init__(self) -> None:
        self._multipliers: np.ndarray | float = 0.0
        self._level = 0.0

    def solve(
        self, grams: Grams, rhs: np.ndarray, part: np.ndarray, mass: Mass | None
    ) -> np.ndarray:
        """Improve G, starting from ``part``. ``grams`` are H's factors, and ``rhs`` is B."""
        lengths, spectra, frames = zip(*map(_diagonalised, grams), strict=True)
        scale = reduce(np.multiply.outer, lengths)
        inverse = 1 / (reduce(np.multiply.outer, spectra) + _PENALTY)
        backwards = [None if frame is None else frame.T for frame in frames]
        fixed = mode_products(backwards, rhs / scale) * inverse
        inverse = _PENALTY * inverse
        z, u = part * scale, self._multipliers
        if mass is not None:
            mass = (np.broadcast_to(mass[0] / scale, z.shape) / mass[1], 1.0)
        for step in range(_STEPS):
            free = mode_products(frames, fixed + inverse * mode_products(backwards, z - u))
            v = z + _RELAXATION * (free - z) + u
            if mass is None:
                z = np.maximum(v, 0)
            else:
                z = self._with_mass(v, mass[0], exactly=step == _STEPS - 1)
            u = v - z
        self._multipliers = u
        return z / scale

    def _with_mass(self, v: np.ndarray, weights: np.ndarray, exactly: bool) -> np.ndarray:
        """max(V − λ W, 0) with a mass of 1, by Newton's steps on λ (Michelot, 1986)."""
        for _ in range(30 if exactly else 2):
            active = weights * (v > self._level * weights)
            active = active if active.any() else weights
            level = (np.vdot(active, v) - 1) / (np.vdot(active, active) or 1)
            if level == self._level:
                break
            self._level = level
        return np.maximum(v - self._level * weights, 0)


def mode_products(matrices: Grams, array: np.ndarray) -> np.ndarray:
    """Multiply each mode of the array by its matrix. A mode with None is left as it is."""
    for mode, matrix in enumerate(matrices):
        array = array if matrix is None else mode_product(array, matrix, mode)
    return array


def _diagonalised(gram: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Return the columns' lengths, and the eigenvalues and eigenvectors for columns of length 1."""
    if gram is None:
        return np.ones(1), np.ones(1), None
    lengths = np.sqrt(np.diag(gram))
    lengths = np.maximum(lengths, 1e-12 * lengths.max() or 1)
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    return lengths, np.maximum(values, 0), vectors
