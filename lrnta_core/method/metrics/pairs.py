"""Reading the data and its approximation side by side, a window at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import Block, BlockWindow, blocks_of
from lrnta_core.method.data.summary import summarise_block
from lrnta_core.method.inputs import as_scenes
from lrnta_core.method.tensors import LowRank

T = TypeVar("T")


class Pair:
    """The data X and an approximation Y, which may be in factors or any kind of array."""

    def __init__(self, data: Any, approximation: Any) -> None:
        self.data, other = as_scenes(data, approximation)
        self.reader = blocks_of(self.data)
        self.other = other.values if isinstance(other.structured, LowRank) else blocks_of(other)
        if self.other.shape != self.reader.shape:
            raise InputError(
                f"The data's shape is {self.reader.shape}, but the approximation's is"
                f" {self.other.shape}."
            )

    def whole_spectra(self) -> list[BlockWindow]:
        """Return windows that cut no spectrum. A matrix's spectra lie along its second axis."""
        return self.reader.windows("rows" if len(self.reader.shape) == 2 else None)

    def map(
        self, fn: Callable[[Block, np.ndarray], T], windows: Sequence[BlockWindow]
    ) -> Iterator[T]:
        """Yield ``fn(X's block, Y's entries)`` for each window. Y is set to 0 at X's no-data."""
        other = self.other
        parts = (
            other.window(*w) if isinstance(other, LowRank) else other.read(*w) for w in windows
        )
        return self.reader.map(partial(_on_pair, fn), windows, "Measuring quality", parts)


def _on_pair(fn: Callable[[Block, np.ndarray], T], block: Block, part: LowRank | Block) -> T:
    entries = part.to_dense() if isinstance(part, LowRank) else part.values
    if block.valid is not None:
        entries = np.where(block.valid, entries, 0.0)
    if not isinstance(part, LowRank) and not np.isfinite(entries).all():
        summarise_block(block)  # If the data is at fault too, this raises that error first.
        raise InputError("The approximation holds NaN or infinity where the data is valid.")
    return fn(block, entries)
