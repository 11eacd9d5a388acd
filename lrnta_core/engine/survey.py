"""Single passes over the data: its range, whether it can be used at all, and a fit's error."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from lrnta_core.data.fill_values import fill_advice, undeclared_fill
from lrnta_core.errors import InputError
from lrnta_core.formats import LowRank, frobenius
from lrnta_core.sources import Block, Source


@dataclass(frozen=True)
class Survey:
    """Of the valid entries."""

    lowest: float
    highest: float
    count: int
    fill: float | None = None

    @property
    def peak(self) -> float:
        return max(self.highest, -self.lowest)


def survey(source: Source) -> Survey:
    return merge(list(source.map(survey_block, source.windows(), "Checking the data")))


def merge(parts: list[Survey]) -> Survey:
    count = sum(part.count for part in parts)
    if count == 0:
        raise InputError("The data has no valid entries: its mask is False everywhere.")
    if fill := next((part.fill for part in parts if part.fill), None):
        warnings.warn(fill_advice(fill), stacklevel=2)
    return Survey(min(part.lowest for part in parts), max(part.highest for part in parts), count)


def survey_block(block: Block) -> Survey:
    values = block.values if block.valid is None else block.values[block.valid]
    if values.size == 0:
        return Survey(math.inf, -math.inf, 0)
    lowest, highest = float(values.min()), float(values.max())
    if not (math.isfinite(lowest) and math.isfinite(highest)):
        index = np.argwhere(~np.isfinite(block.values))[0]
        kind = "NaN" if np.isnan(block.values[tuple(index)]) else "infinity"
        index[:2] += block.rows.start, block.cols.start
        raise InputError(
            f"The data holds {kind} at index {tuple(index.tolist())}. Replace such entries, or mark"
            " them as no-data: lr.Dataset(X, valid=np.isfinite(X))."
        )
    return Survey(lowest, highest, values.size, undeclared_fill(values, lowest, highest))


def misfit(source: Source, tensor: LowRank) -> tuple[float, float, float]:
    """‖X − Y‖, ‖X‖ and ‖Y‖ over the valid entries."""
    windows = source.windows()
    parts = (tensor._window(*window) for window in windows)
    norms = zip(*source.map(_norms, windows, "Measuring the error", parts), strict=True)
    error, norm, size = (math.hypot(*column) for column in norms)
    return error, norm, size


def relative_error(source: Source, tensor: LowRank) -> float:
    error, norm, _ = misfit(source, tensor)
    return ratio(error, norm)


def ratio(part: float, whole: float) -> float:
    """``part / whole``, where nothing out of nothing is 0."""
    return part / whole if whole else math.inf if part else 0.0


def _norms(block: Block, tensor: LowRank) -> tuple[float, float, float]:
    entries = tensor.to_dense()
    if block.valid is not None:
        entries *= block.valid
    return frobenius(entries - block.values), frobenius(block.values), frobenius(entries)
