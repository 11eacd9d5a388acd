"""Tells from the names of the axes which hold the rows, columns and bands, and reorders them.

"Scene order" is rows, columns, bands. `inputs.as_scene` gets it from `scene_order`, and applies it
with `transposed`.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import LazyArray, Window, is_dask, is_lazy

# These patterns match the usual names of an x, a y and a band axis, once a name is in lower case
# and has no punctuation.
X = r"x(dim)?|r?lon|longitude|easting|samples?|col(umn)?s?|crosstrack|width|pixels(perline)?"
Y = r"y(dim)?|r?lat|latitude|northing|(numberof)?(lines?|scans?)|rows?|downtrack|alongtrack|height"
_BANDS = r".*bands?|.*wavelengths?(nm|um)?|wls?|wvls?|lambdas?|n?channels?|spectral|spectrum"


def axis_names(data: Dataset) -> list[str]:
    """Return the name of each axis, or an empty list if the axes have no distinct names."""
    names = data.metadata.axes
    return names if len(set(names)) == len(names) == len(data.values.shape) else []


def named_band_axis(names: Sequence[str]) -> int | None:
    """Return the axis that is named as bands, or else the one of three that is not x or y.

    If the names do not tell, return None.
    """
    bands = _matching(_BANDS, names)
    if len(bands) == 1:
        return bands[0]
    others = set(range(len(names))) - set(_matching(f"{X}|{Y}", names))
    return others.pop() if len(names) == 3 and len(others) == 1 else None


def is_order_settled(data: Dataset) -> bool:
    """Whether the bands are known to be last, because `load` put them there or the user said so."""
    return data.is_band_axis_settled or bool(data.origin and data.origin.band_axis is not None)


def scene_order(data: Dataset) -> list[int]:
    """Return the order of axes that gives rows, columns and bands, as far as their names tell."""
    order = list(range(len(data.values.shape)))
    names = axis_names(data)
    if is_order_settled(data):
        return order
    band_axis = named_band_axis(names)
    if band_axis is not None and data.wavelengths is None and data.dark is None:
        order.append(order.pop(band_axis))
    # Swap x and y if x comes first. A georeference refers to the present order, and forbids that.
    is_placed = data.georeference or data.metadata.gcps or data.metadata.rpcs
    if not is_placed and (_matching(X, names), _matching(Y, names)) == (order[:1], order[1:2]):
        order[:2] = order[1], order[0]
    return order


def matching_orders(data: Dataset, other: Dataset) -> tuple[list[int], list[int]]:
    """Return the scene order of ``data``, and the order that makes ``other`` match it.

    If only one has named axes, the other is assumed to have the same layout, unless it has another
    shape or is known to have its bands last.
    """
    names, other_names = axis_names(data), axis_names(other)
    order, other_order = scene_order(data), scene_order(other)
    if names and set(names) == set(other_names):
        _check_same_positions(other, data)
        return order, [other_names.index(names[k]) for k in order]
    if bool(names) == bool(other_names) or tuple(other.values.shape) != tuple(data.values.shape):
        return order, other_order
    unnamed, named_order = (other, order) if names else (data, other_order)
    is_scene = unnamed.origin or unnamed.georeference or unnamed.wavelengths is not None
    if is_scene or unnamed.is_band_axis_settled:
        return order, other_order
    return named_order, named_order


def plane_order(names: Sequence[str], image_names: Sequence[str]) -> list[int]:
    """Return the order that matches a map's named axes to the rows and columns of an image."""
    plane = list(image_names[:2])
    if len(plane) == 2 and set(plane) <= set(names):
        first = [names.index(name) for name in plane]
    else:
        rows, columns = _matching(Y, names), _matching(X, names)
        first = rows + columns if len(rows) == len(columns) == 1 else []
        if _matching(X, plane) == [0] and _matching(Y, plane) == [1]:
            first.reverse()
    return first + [k for k in range(len(names)) if k not in first]


def mask_by_names(mask: Any, names: Sequence[str], order: int) -> Any:
    """Give a DataArray mask the axes of the data, which has ``order`` axes with these ``names``.

    Data without names is taken as y, x, band. A mask that cannot be matched is returned as it is.
    """
    own = [str(dim) for dim in mask.dims]
    if not names or not set(own) <= set(names):
        # The names differ, so the axes are matched by what they hold.
        names = names or ["y", "x", "band"][:order]
        roles, own_roles = _roles(names), _roles(own)
        if len(names) != order or len(set(own_roles)) < len(own) or set(own_roles) - set(roles):
            return mask
        own = [names[roles.index(role)] for role in own_roles]
    mask = mask.drop_vars(list(mask.coords)).rename(dict(zip(mask.dims, own, strict=True)))
    return mask.expand_dims([name for name in names if name not in own]).transpose(*names)


def transposed(data: Dataset, order: list[int]) -> Dataset:
    """Return the data with its axes in this order. Nothing is read or copied."""
    if order == sorted(order):
        return data
    packing = data.packing
    if packing is not None:
        packing = replace(packing, numbers=_transposed(packing.numbers, order), alpha=None)
    metadata = data.metadata.fitting(tuple(data.values.shape)).transposed(order)
    if metadata.data_array_type and not metadata.data_array_axes:
        metadata = replace(metadata, data_array_axes=axis_names(data))
    return replace(
        data,
        values=_transposed(data.values, order),
        valid=_transposed(data.valid, order),
        packing=packing,
        metadata=metadata,
    )


def ranks_in_order(ranks: dict[Any, Any], data: Dataset) -> tuple[Any, ...]:
    """Turn Tucker ranks that are keyed by the axes' names into a tuple."""
    names = axis_names(data)
    if not names:
        raise InputError("The data's axes have no names, so give the ranks as a tuple.")
    by_name = {str(name): rank for name, rank in ranks.items()}
    if set(by_name) != set(names):
        raise InputError(
            f"Give one rank for each of the axes {', '.join(names)}, not for {', '.join(by_name)}."
        )
    return tuple(by_name[name] for name in names)


class _Transposed(LazyArray):
    def __init__(self, array: Any, order: list[int]) -> None:
        grain = getattr(array, "grain", None)
        shape = [array.shape[k] for k in order]
        super().__init__(shape, array.dtype, [grain[k] for k in order] if grain else None)
        self.array, self.order = array, order

    def read(self, window: Window) -> np.ndarray:
        source_window = tuple(window[self.order.index(k)] for k in range(self.ndim))
        return np.asarray(self.array[source_window]).transpose(self.order)


def _transposed(array: Any, order: list[int]) -> Any:
    if array is None:
        return None
    if is_dask(array) or isinstance(array, np.memmap) or not is_lazy(array):
        return array.transpose(order)
    return _Transposed(array, order)


def _matching(pattern: str, names: Sequence[str]) -> list[int]:
    """Return the positions of the names that match the pattern."""
    plain = (re.sub(r"[\W_]", "", name.casefold()) for name in names)
    return [k for k, name in enumerate(plain) if re.fullmatch(pattern, name)]


def _roles(names: Sequence[str]) -> list[str]:
    """Replace each name by "x", "y" or "band" if it is recognised as one of these."""
    roles = dict.fromkeys(_matching(X, names), "x") | dict.fromkeys(_matching(Y, names), "y")
    if (band_axis := named_band_axis(names)) is not None:
        roles[band_axis] = "band"
    return [roles.get(k, name) for k, name in enumerate(names)]


def _check_same_positions(other: Dataset, data: Dataset) -> None:
    """Refuse two arrays that have the same coordinates along an axis, but in another order."""
    for name in axis_names(data):
        lines = [
            each.metadata.coordinates.get(name, {}).get("values", []) for each in (data, other)
        ]
        if all(lines) and lines[0] != lines[1] and set(lines[0]) == set(lines[1]):
            raise InputError(
                f"The two arrays have their {name} coordinates in different orders. Bring the "
                "second into the order of the first, as with Y.reindex_like(X)."
            )
