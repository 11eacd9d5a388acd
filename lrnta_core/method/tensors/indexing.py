"""NumPy's indexing on a tensor in factors, at a cost that follows the size of the answer."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import split_index, window_shape

if TYPE_CHECKING:
    from lrnta_core.method.tensors.base import LowRank

_ENTRIES_AT_ONCE = 2**22


def take(tensor: "LowRank", key: Any) -> Any:
    """Compute ``tensor[key]``, for any index that NumPy takes."""
    parts = key if isinstance(key, tuple) else (key,)
    if all(_is_basic(part) for part in parts):
        return _take_grid(tensor, parts)
    if len(parts) == tensor.ndim and all(np.asarray(part).dtype.kind in "iu" for part in parts):
        pairs = zip(np.broadcast_arrays(*parts), tensor.shape, strict=True)
        return _take_points(tensor, [np.arange(n)[index] for index, n in pairs])
    if math.prod(tensor.shape) >= 1 << 60:
        raise InputError(
            "A tensor of this size takes integers and slices, or an integer array for each mode."
        )
    # NumPy itself works out which entries are meant, on grids of indices that take no memory.
    grids = np.ix_(*map(np.arange, tensor.shape))
    return _take_points(tensor, [np.broadcast_to(grid, tensor.shape)[key] for grid in grids])


def _is_basic(part: Any) -> bool:
    is_integer = isinstance(part, int | np.integer) and not isinstance(part, bool)
    return is_integer or part is None or part is Ellipsis or isinstance(part, slice)


def _take_grid(tensor: "LowRank", parts: tuple) -> Any:
    """Index with integers and slices, by cutting the factors before they are multiplied."""
    window, rest = split_index(parts, tensor.shape)
    sizes = iter(window_shape(window))
    # In ``rest``, None adds an axis, 0 drops one, and a slice keeps or reverses one.
    kept = [(1 if part is None else next(sizes), part) for part in rest]
    shape = [size for size, part in kept if part != 0]
    if 0 in shape:
        return np.empty(shape)
    directions = tuple(part or slice(None) for _, part in kept if part != 0)
    return tensor.window(*window).reshaped(shape)[directions]


def _take_points(tensor: "LowRank", indices: list[np.ndarray]) -> Any:
    """Index with one integer array for each mode, all of the same shape."""
    shape, count = np.shape(indices[0]), np.size(indices[0])
    if count == 0:
        return np.empty(shape)
    flat = [np.ravel(index) for index in indices]
    used, positions = zip(*(np.unique(index, return_inverse=True) for index in flat), strict=True)
    # If the points fill much of the grid that they span, forming that grid is quicker.
    if math.prod(map(len, used)) <= 8 * count and tensor.ndim <= 32:
        return tensor.window(*used).to_dense()[positions].reshape(shape)[()]
    entries_per_point = max(part.size // part.shape[1] for part in tensor.parts().values())
    step = max(1, _ENTRIES_AT_ONCE // entries_per_point)
    pieces = [tensor.entries([i[at : at + step] for i in flat]) for at in range(0, count, step)]
    return np.concatenate(pieces).reshape(shape)[()]
