"""The relative error, R² and mass of one iterate after another, cheap enough for every one."""

import math
from typing import Any

import numpy as np

from lrnta_core.data.blocks import Block
from lrnta_core.data.threads import single_threaded_blas
from lrnta_core.data.validation import as_source
from lrnta_core.engine.matrix import product
from lrnta_core.engine.misfit import misfit, ratio
from lrnta_core.formats import LowRank, TensorTrain, Tucker, frobenius
from lrnta_core.formats.held import as_held
from lrnta_core.formats.tucker import mode_product
from lrnta_core.metrics.errors import r2, spread_of

# The identity loses twice the digits of the error. Down to here it keeps ten.
_LEAST_BY_IDENTITY = 1e-3


class RunningError:
    """Uses ‖X − Y‖² = ‖X‖² − 2⟨X, Y⟩ + ‖Y‖², which needs one thin product with X and never Y.

    Data with no-data, or on disk, takes the plain pass, and data in factors needs none.
    """

    def __init__(self, data: Any) -> None:
        self._source: Any = as_held(data)
        if (held := self._source) is not None:
            self.norm, self._spread, self._mass = held.norm(), spread_of(held), float(held.sum())
            self._is_plain = False
            return
        self._source = source = as_source(data)
        parts = [part for part in source.map(_moments, source.windows(), "Measuring") if part[0]]
        counts, means, spreads, norms = np.array(parts).reshape(-1, 4).T
        self.norm = math.hypot(*norms)
        mean = means @ (counts / max(counts.sum(), 1))
        self._mass = float(means @ counts)
        self._spread = math.hypot(*spreads, *((means - mean) * np.sqrt(counts)))
        self._is_plain = (
            source.in_memory
            and source.valid is None
            and source.values.dtype == np.float64
            and source.values.flags.c_contiguous
            and 1e-100 < self.norm < 1e100
        )

    def measure(self, tensor: LowRank) -> tuple[float, float, float]:
        """The relative error, R², and the mass over the data's."""
        tensor, error = tensor.astype(np.float64), 0.0
        if self._is_plain:
            with single_threaded_blas():
                square = self.norm**2 - 2 * _inner(self._source.values, tensor) + tensor.norm() ** 2
            error, mass = math.sqrt(max(square, 0)), float(tensor.sum())
        if error <= _LEAST_BY_IDENTITY * self.norm:
            error, *_, mass = misfit(self._source, tensor)
        share = mass / self._mass if self._mass else math.nan
        return ratio(error, self.norm), r2(error, self._spread, 1e-13 * self.norm), share


def _moments(block: Block) -> tuple[int, float, float, float]:
    values = block.values if block.valid is None else block.values[block.valid]
    mean = float(values.mean()) if values.size else 0.0
    return values.size, mean, frobenius(values - mean), frobenius(values)


def _inner(x: np.ndarray, tensor: LowRank) -> float:
    """⟨X, Y⟩, from the last mode to the first."""
    if isinstance(tensor, Tucker):
        *others, last = tensor.factors
        x = product(x.reshape(-1, len(last)), last).reshape(*x.shape[:-1], -1)
        for mode, factor in enumerate(others):
            x = mode_product(x, factor.T, mode)
        return float(np.vdot(x, tensor.core))
    assert isinstance(tensor, TensorTrain)
    for core in reversed(tensor.cores):
        x = product(x.reshape(-1, core[0].size), core.reshape(len(core), -1).T)
    return x.item()
