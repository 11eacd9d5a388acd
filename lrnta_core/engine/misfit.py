"""A fit's error, in one pass over the data."""

import math

from lrnta_core.data.blocks import Block, Source
from lrnta_core.formats import LowRank, frobenius


def misfit(source: Source, tensor: LowRank) -> tuple[float, float, float]:
    """‖X − Y‖, ‖X‖ and ‖Y‖ over the valid entries."""
    windows = source.windows()
    parts = (tensor.window(*window) for window in windows)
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
