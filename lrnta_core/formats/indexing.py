"""NumPy's indexing on a tensor in factors, at a cost that follows the size of the answer."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from lrnta_core.formats.base import LowRank


def take(tensor: "LowRank", key: Any) -> Any:
    parts = key if isinstance(key, tuple) else (key,)
    if all(_is_basic(part) for part in parts):
        return _take_grid(tensor, parts)
    # NumPy itself works out which entries are meant, on grids of indices that take no memory.
    grids = np.ix_(*map(np.arange, tensor.shape))
    return _take_points(tensor, [np.broadcast_to(grid, tensor.shape)[key] for grid in grids])


def _is_basic(part: Any) -> bool:
    is_integer = isinstance(part, int | np.integer) and not isinstance(part, bool)
    return is_integer or part is None or part is Ellipsis or isinstance(part, slice)


def _take_grid(tensor: "LowRank", parts: tuple) -> Any:
    shape = np.shape(np.broadcast_to(False, tensor.shape)[parts])  # raises NumPy's IndexErrors
    if 0 in shape:
        return np.empty(shape)
    index = [part for part in parts if part is not None]
    if Ellipsis in index:
        at = index.index(Ellipsis)
        index[at : at + 1] = [slice(None)] * (tensor.ndim - len(index) + 1)
    window = tensor.window(*(part if isinstance(part, slice) else [part] for part in index))
    return window.to_dense().reshape(shape)[()]


def _take_points(tensor: "LowRank", indices: list[np.ndarray]) -> Any:
    shape, count = np.shape(indices[0]), np.size(indices[0])
    if count == 0:
        return np.empty(shape)
    flat = [np.ravel(index) for index in indices]
    used, positions = zip(*(np.unique(index, return_inverse=True) for index in flat), strict=True)
    if math.prod(map(len, used)) <= 8 * count:
        return tensor.window(*used).to_dense()[positions].reshape(shape)[()]
    step = max(1, 2**22 // tensor.parameters)
    pieces = [tensor.entries([i[at : at + step] for i in flat]) for at in range(0, count, step)]
    return np.concatenate(pieces).reshape(shape)[()]
