"""What every kind of file can do. The encoder measures its error with these same classes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from lrnta_core.method.data.lazy import Window
from lrnta_core.method.tensors import LowRank
from lrnta_core.scenes.codec.container.binary import Cursor
from lrnta_core.scenes.codec.container.grid import Grid
from lrnta_core.scenes.codec.container.layout import Header


class Tile(NamedTuple):
    """One coded tile. ``blocks`` are those after the mask, and each is read when it is taken."""

    number: int
    blocks: Iterator[bytes]
    shape: tuple[int, ...]
    cols: slice
    valid: np.ndarray | None


class Model(ABC):
    """What the header holds for all the tiles. Each tile has ``blocks`` blocks besides its mask."""

    kind: ClassVar[str]
    blocks: ClassVar[int] = 0

    @classmethod
    @abstractmethod
    def unpack(cls, cursor: Cursor, header: Header) -> Self: ...

    @abstractmethod
    def describe(self, header: Header) -> tuple[str, str]:
        """Return two phrases: what the file holds, and why no value is negative."""

    def decode(self, tile: Tile) -> Any:
        """Decode a tile into what the decoder caches: None, or something with ``nbytes``."""
        return None

    @abstractmethod
    def rebuild(self, kept: Any, part: Window, place: Window) -> np.ndarray:
        """Return the values at ``part`` of a decoded tile, which is ``place`` in the whole cube."""

    def bound_grid(self) -> Grid | None:
        """Return the grid of counts if the file has a bound on every sample, otherwise None."""
        return None

    def preview(self) -> "Model":
        return self

    def tensor(self) -> LowRank | None:
        return None


def to_units(stored: np.ndarray, exponent: int) -> np.ndarray:
    """The last step of decoding: scale back, and clip to the finite nonnegative numbers."""
    with np.errstate(over="ignore"):
        values = stored * 2.0**exponent
    np.fmax(values, 0.0, out=values)
    np.minimum(values, np.finfo(float).max, out=values)
    values += 0.0  # −0 becomes +0.
    return values
