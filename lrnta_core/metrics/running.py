"""The relative error, R² and mass of one iterate after another, cheap enough for every one."""

import math
from dataclasses import replace

import numpy as np

from lrnta_core.data.blocks import Block, blocks_of
from lrnta_core.data.dataset import Dataset
from lrnta_core.data.threads import single_threaded_blas
from lrnta_core.engine.matrix import product
from lrnta_core.engine.misfit import misfit, ratio
from lrnta_core.formats import LowRank, frobenius
from lrnta_core.metrics.errors import r2, spread_of
from lrnta_core.solvers import Step

# The identity loses twice the digits of the error. Down to here it keeps ten.
_LEAST_BY_IDENTITY = 1e-3


class RunningError:
    """Uses ‖X − Y‖² = ‖X‖² − 2⟨X, Y⟩ + ‖Y‖², which needs one thin product with X and never Y.

    Data with no-data, or on disk, takes the plain pass, and data in factors needs none.
    """

    def __init__(self, data: Dataset) -> None:
        self._data = data
        if given := data.structured:
            self.norm, self._spread, self._mass = given.norm(), spread_of(given), float(given.sum())
            self._is_plain = False
            return
        source = blocks_of(data)
        parts = [part for part in source.map(_moments, source.windows(), "Measuring") if part[0]]
        counts, means, spreads, norms = np.array(parts).reshape(-1, 4).T
        self.norm = math.hypot(*norms)
        mean = means @ (counts / max(counts.sum(), 1))
        self._mass = float(means @ counts)
        self._spread = math.hypot(*spreads, *((means - mean) * np.sqrt(counts)))
        self._is_plain = (
            source.in_memory
            and counts.sum() == source.values.size
            and source.values.dtype == np.float64
            and source.values.flags.c_contiguous
            and 1e-100 < self.norm < 1e100
        )

    def measured(self, step: Step) -> Step:
        error, r2, mass = self.measure(step.in_data_units)
        if step.stop and step.relative_error >= 0:  # the last has been measured exactly
            return replace(step, r2=r2)
        mass *= step.mass_factor
        return replace(step, relative_error=error, r2=r2, mass=mass, input_mass=self._mass)

    def measure(self, tensor: LowRank) -> tuple[float, float, float]:
        """The relative error, R², and the mass."""
        tensor, error = tensor.astype(np.float64), 0.0
        if self._is_plain:
            with single_threaded_blas():
                inner = tensor.inner(self._data.values, product)
            square = self.norm**2 - 2 * inner + tensor.norm() ** 2
            error, mass = math.sqrt(max(square, 0)), float(tensor.sum())
        if error <= _LEAST_BY_IDENTITY * self.norm:
            error, *_, mass = misfit(self._data, tensor)
        return ratio(error, self.norm), r2(error, self._spread, 1e-13 * self.norm), mass


def _moments(block: Block) -> tuple[int, float, float, float]:
    values = block.values if block.valid is None else block.values[block.valid]
    mean = float(values.mean()) if values.size else 0.0
    return values.size, mean, frobenius(values - mean), frobenius(values)
