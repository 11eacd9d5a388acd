"""A fit's error and mass: in one pass over the data, or from its factors if it is held so."""

import math
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.data.blocks import Block, Source
from lrnta_core.formats import LowRank, frobenius
from lrnta_core.formats.held import as_held, distance, source_of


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

    def scaled(self, factor: float) -> "Misfit":
        return Misfit(*(factor * value for value in self))


def misfit(data: Any, tensor: LowRank) -> Misfit:
    tensor = tensor.astype(np.float64)
    if not isinstance(data, Source) and (held := as_held(data)) is not None:
        sums = float(held.sum()), float(tensor.sum())
        return Misfit(distance(held, tensor), held.norm(), tensor.norm(), *sums)
    source = data if isinstance(data, Source) else source_of(data)
    windows = source.windows()
    parts = (tensor.window(*window) for window in windows)
    columns = list(zip(*source.map(_of_block, windows, "Measuring the error", parts), strict=True))
    return Misfit(*(math.hypot(*x) for x in columns[:3]), *map(math.fsum, columns[3:]))


def ratio(part: float, whole: float) -> float:
    """``part / whole``, where nothing out of nothing is 0."""
    return part / whole if whole else math.inf if part else 0.0


def _of_block(block: Block, tensor: LowRank) -> Misfit:
    entries = tensor.to_dense()
    if block.valid is not None:
        entries *= block.valid
    size, mass = frobenius(entries), float(entries.sum())
    entries -= block.values
    return Misfit(
        frobenius(entries), frobenius(block.values), size, float(block.values.sum()), mass
    )
