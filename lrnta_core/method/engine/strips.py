"""Cuts a pass over a large tensor in factors into tasks, for threads or for a cluster.

A strip is a slice of the second mode, and so a run of the first unfolding's columns. A task needs
only the factors to rebuild its strip, and returns something no larger than they are.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from lrnta_core.method.data.workers import Merge, Workers, current_workers, even_spans, task_count
from lrnta_core.method.tensors import LowRank, Shape

T = TypeVar("T")

# A scan of this many entries takes about as long as a trip to a cluster.
LARGE_ENTRIES = 2**25
WHOLE = slice(None)


def strips_of(shape: Shape) -> list[slice]:
    """Return a tensor's strips. It has only one if it is small, or if its second mode is short."""
    entries = math.prod(shape)
    if entries < LARGE_ENTRIES or shape[1] < task_count(0):
        return [WHOLE]
    return even_spans(shape[1], task_count(entries))


def strip(tensor: LowRank, columns: slice) -> LowRank:
    return tensor if columns == WHOLE else tensor.window(WHOLE, columns)


def over_strips(
    fn: Callable[..., Any], shape: Shape, merge: Merge[T], label: str, kept: list[Any] | None = None
) -> T:
    """Merge ``fn(columns)`` over the strips. The other arguments are those of `Workers.reduce`."""
    strips = strips_of(shape)
    workers = current_workers() if len(strips) > 1 else Workers()
    return workers.reduce(fn, [(columns,) for columns in strips], merge, label, kept)
