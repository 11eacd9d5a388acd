"""Measures an approximation's error and mass.

This takes one pass over an array. For factors or a sparse array, it needs only their stored
numbers.
"""

import math
import operator
from functools import partial
from typing import NamedTuple

import numpy as np

from lrnta_core.method.data.blocks import Block, BlockReader, BlockWindow, blocks_of
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.structured import Structured
from lrnta_core.method.tensors import LowRank, Tucker, frobenius
from lrnta_core.method.tensors.sparse import distance

Bounds = tuple[float, float | None]

# The identity ‖X − Y‖² = ‖X‖² − 2⟨X, Y⟩ + ‖Y‖² loses digits when the error is small. Down to this
# relative error, it keeps ten of them.
LEAST_BY_IDENTITY = 1e-3
_LABEL = "Measuring the error"


class Misfit(NamedTuple):
    """‖X − Y‖, ‖X‖, ‖Y‖, and the sums of X and of Y, all over the valid entries."""

    error: float
    norm: float
    size: float
    data_mass: float
    mass: float

    @property
    def relative_error(self) -> float:
        return ratio(self.error, self.norm)


def misfit(data: Dataset | BlockReader, tensor: LowRank, bounds: Bounds | None = None) -> Misfit:
    """Compare a tensor with the data.

    With ``bounds``, the tensor is clipped to them first. That takes a pass over every entry,
    whatever the form of the data.
    """
    tensor = tensor.astype(np.float64)
    given = data.structured if isinstance(data, Dataset) else None
    if given and bounds is None:
        sums = float(given.sum()), float(tensor.sum())
        return Misfit(distance(given, tensor), given.norm(), tensor.norm(), *sums)
    reader = data if isinstance(data, BlockReader) else blocks_of(data)
    parts = reader.reduce(partial(_of_windows, tensor, bounds), operator.add, _LABEL)
    columns = list(zip(*parts, strict=True))
    norms = [math.hypot(*column) for column in columns[:3]]
    masses = [math.fsum(column) for column in columns[3:]]
    return Misfit(*norms, *masses)


def factored_misfit(data: Tucker, tensor: LowRank) -> Misfit:
    """Do as `misfit` does, and faster, for data in factors that are orthonormal."""
    inner = tensor.map_modes(lambda k, factor: data.factors[k].T @ factor).inner(data.core)
    norm, size = frobenius(data.core), tensor.norm()
    square = norm**2 - 2 * inner + size**2
    is_accurate = square > (LEAST_BY_IDENTITY * norm) ** 2
    error = math.sqrt(square) if is_accurate else distance(data, tensor)
    return Misfit(error, norm, size, float(data.sum()), float(tensor.sum()))


def ratio(part: float, whole: float) -> float:
    """Return ``part / whole``, where 0 / 0 is 0 and anything else over 0 is infinite."""
    if whole:
        return part / whole
    return math.inf if part else 0.0


def r2(error: float, spread: float, rounding: float) -> float:
    """Return R², from ‖X − Y‖ and ‖X − mean X‖. Norms up to ``rounding`` count as 0."""
    if spread <= rounding:  # Constant data leaves nothing to explain.
        return float(error <= rounding)
    return 1 - (error / spread) * (error / spread)


def spread_of(data: Structured) -> float:
    """‖X − mean X‖."""
    norm, level = data.norm(), abs(data.sum()) / math.prod(map(math.sqrt, data.shape))
    return norm * math.sqrt(max(0.0, 1 - ratio(level, norm) ** 2))


def _of_windows(
    tensor: LowRank, bounds: Bounds | None, reader: BlockReader, windows: list[BlockWindow]
) -> list[Misfit]:
    parts = (tensor.window(*window) for window in windows)
    return list(reader.map(partial(_of_block, bounds), windows, _LABEL, parts))


def _of_block(bounds: Bounds | None, block: Block, tensor: LowRank) -> Misfit:
    entries = tensor.to_dense()
    if bounds is not None:
        np.clip(entries, *bounds, out=entries)
    if block.valid is not None:
        entries *= block.valid
    size, mass = frobenius(entries), float(entries.sum())
    entries -= block.values
    return Misfit(
        frobenius(entries), frobenius(block.values), size, float(block.values.sum()), mass
    )
