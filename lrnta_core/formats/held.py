"""Input that is held as factors or as a list of entries, and is never formed."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lrnta_core.data.blocks import Source
from lrnta_core.data.dataset import Dataset
from lrnta_core.data.lazy import LazyArray, Part, Window, Windowed, window_shape
from lrnta_core.data.validation import as_source
from lrnta_core.data.views import as_dataset
from lrnta_core.errors import InputError
from lrnta_core.formats.base import LowRank, Shape, frobenius
from lrnta_core.formats.tensor_train import TensorTrain
from lrnta_core.formats.tucker import Tucker
from lrnta_core.shapes import count_text

# Up to here a pass over every entry takes about a second, and up to the second figure a minute.
QUICK_TO_SCAN, POSSIBLE_TO_SCAN = 1 << 27, 1 << 33


@dataclass(frozen=True, eq=False)
class Sparse:
    """``indices`` is order × entries, sorted and with no entry twice."""

    indices: np.ndarray
    values: np.ndarray
    shape: Shape

    @classmethod
    def of(cls, indices: Any, values: np.ndarray, shape: Shape) -> Self:
        if values.dtype.kind not in "buif":
            raise InputError(f"The data must hold real numbers, but its type is {values.dtype}.")
        if len(shape) < 2 or 0 in shape:
            raise InputError(f"The data needs at least 2 axes, none empty. Its shape is {shape}.")
        if not len(values):
            indices, values = np.zeros((len(shape), 1), int), np.zeros(1)
        groups, firsts = group_columns(indices := np.array(indices, np.int64))
        return cls(indices[:, firsts], np.bincount(groups, values), tuple(map(int, shape)))

    def sum(self) -> float:
        return float(self.values.sum())

    def norm(self) -> float:
        return frobenius(self.values)

    def scaled(self, factor: float) -> Self:
        return replace(self, values=self.values * factor)

    def read(self, window: Window) -> np.ndarray:
        first, last = np.searchsorted(self.indices[0], [window[0].start, window[0].stop])
        starts, stops, steps = np.array([(w.start, w.stop, w.step) for w in window]).T[..., None]
        indices = self.indices[:, first:last]
        places, rests = np.divmod(indices - starts, steps)
        inside = ((places >= 0) & (indices < stops) & (rests == 0)).all(axis=0)
        block = np.zeros(window_shape(window))
        block[tuple(places[:, inside])] = self.values[first:last][inside]
        return block


Held = LowRank | Sparse


def group_columns(indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A number for each column that equal ones share, in sorted order, and one column of each."""
    order = np.lexsort(indices[::-1])
    is_new = np.append(True, np.diff(indices[:, order]).any(axis=0))
    groups = np.empty(len(order), np.intp)
    groups[order] = np.cumsum(is_new) - 1
    return groups, order[is_new]


def as_held(data: Any) -> Held | None:
    """Our own tensors, TensorLy's, and the sparse arrays of SciPy and PyData. Else None."""
    if isinstance(data, Dataset):
        return as_held(data.values) if data.valid is None else None
    if isinstance(data, LazyArray) and isinstance(data.source, Rebuilt):
        data = data.source.held
    package, name = type(data).__module__.partition(".")[0], type(data).__name__
    held = data if isinstance(data, LowRank | Sparse) else None
    if package == "tensorly" and name in ("TTTensor", "TuckerTensor"):
        held = (TensorTrain if name == "TTTensor" else Tucker).from_tensorly(data)
    elif package in ("scipy", "sparse") and hasattr(data, "nnz") and hasattr(data, "asformat"):
        if getattr(data, "fill_value", 0) != 0:
            raise InputError("A sparse array must be 0 wherever it has no entry.")
        listed = data.asformat("coo")
        held = Sparse.of(listed.coords, listed.data, data.shape)
    if held is None:
        return None
    parts = [held.values] if isinstance(held, Sparse) else list(held.parts().values())
    if not all(np.isfinite(part).all() for part in parts):
        raise InputError("The data holds NaN or infinity.")
    return held.astype(np.float64) if isinstance(held, LowRank) else held


def source_of(data: Any) -> Source:
    """Any input as blocks. One that is held is rebuilt a block at a time."""
    if (held := as_held(data)) is None:
        values = as_held(data.values) if isinstance(data, Dataset) else None
        return as_source(data if values is None else replace(data, values=rebuilt(values)))
    return Source(rebuilt(held))


def as_viewable(data: Any) -> Dataset:
    """A Dataset whose values stay as factors if there are too many of them to scan."""
    if (held := as_held(data)) is None:
        return as_dataset(data)
    is_small = math.prod(held.shape) <= QUICK_TO_SCAN
    values = held if isinstance(held, LowRank) and not is_small else rebuilt(held)
    return replace(data, values=values) if isinstance(data, Dataset) else Dataset(values)


def rebuilt(held: Held) -> Any:
    """As a lazy array."""
    if (entries := math.prod(held.shape)) > POSSIBLE_TO_SCAN:
        raise InputError(
            f"This needs a pass over every entry, and the tensor has {count_text(entries)}."
        )
    return Rebuilt(held).arrays(masked=False)[0]


class Rebuilt(Windowed):
    def __init__(self, held: Held) -> None:
        self.held, self.shape, self.dtype = held, held.shape, np.dtype(float)

    def read(self, window: Window) -> Part:
        held = self.held
        return held.read(window) if isinstance(held, Sparse) else np.asarray(
            held[window], float
        ), None


def distance(a: Held, b: Held) -> float:
    """‖A − B‖. Between a sparse array and factors it is good to about 1e-8 of their norms."""
    if isinstance(a, LowRank) and isinstance(b, LowRank):
        return (a.as_train() - b.as_train()).norm()
    if isinstance(a, Sparse) and isinstance(b, Sparse):
        both = np.hstack([a.indices, b.indices]), np.append(a.values, -b.values)
        return Sparse.of(*both, a.shape).norm()
    sparse, tensor = (a, b) if isinstance(a, Sparse) else (b, a)
    assert isinstance(sparse, Sparse) and isinstance(tensor, LowRank)
    listed, whole = tensor[tuple(sparse.indices)], tensor.norm()
    elsewhere = whole * math.sqrt(max(0.0, 1 - (frobenius(listed) / (whole or 1)) ** 2))
    return math.hypot(frobenius(listed - sparse.values), elsewhere)
