"""One part's problem: min ½⟨G, H G⟩ − ⟨B, G⟩ over G ≥ 0, with H a Kronecker product.

It takes a few steps of ADMM from the last sweep's values (AO-ADMM: Huang, Sidiropoulos and Liavas,
2016). H's factors are Gram matrices, whose eigenvectors diagonalise it. So a step is cheap.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from lrnta_core.method.tensors.tucker import mode_product

# Empirical. The penalty is beside a Hessian whose diagonal is 1.
_STEPS, _PENALTY, _RELAXATION = 10, 0.15, 1.6

Grams = Sequence[np.ndarray | None]  # one for each of G's axes, or None for the identity
Mass = tuple[np.ndarray, float]  # ⟨weights, G⟩ = mass


class NonnegativeLeastSquares:
    """For one part. It keeps the multipliers from sweep to sweep."""

    def __init__(self) -> None:
        self._multipliers: np.ndarray | float = 0.0
        self._level = 0.0

    def solve(
        self, grams: Grams, rhs: np.ndarray, part: np.ndarray, mass: Mass | None
    ) -> np.ndarray:
        lengths, spectra, frames = zip(*map(_diagonalised, grams), strict=True)
        scale = reduce(np.multiply.outer, lengths)
        inverse = 1 / (reduce(np.multiply.outer, spectra) + _PENALTY)
        backwards = [None if frame is None else frame.T for frame in frames]
        fixed, inverse = times(backwards, rhs / scale) * inverse, _PENALTY * inverse
        z, u = part * scale, self._multipliers
        mass = mass and (np.broadcast_to(mass[0] / scale, z.shape) / mass[1], 1.0)
        for step in range(_STEPS):
            free = times(frames, fixed + inverse * times(backwards, z - u))
            v = z + _RELAXATION * (free - z) + u
            z = (
                np.maximum(v, 0)
                if mass is None
                else self._with_mass(v, mass[0], step == _STEPS - 1)
            )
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


def times(matrices: Grams, array: np.ndarray) -> np.ndarray:
    for mode, matrix in enumerate(matrices):
        array = array if matrix is None else mode_product(array, matrix, mode)
    return array


def _diagonalised(gram: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The columns' lengths, and the eigenvalues and eigenvectors once these are all 1."""
    if gram is None:
        return np.ones(1), np.ones(1), None
    lengths = np.sqrt(np.diag(gram))
    lengths = np.maximum(lengths, 1e-12 * lengths.max() or 1)
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    return lengths, np.maximum(values, 0), vectors
