"""Places a Zarr array on the map by GeoZarr's ``proj:``, ``spatial:`` and ``multiscales``.

The Zarr reader collects each array's attributes with ``inherited``, and then calls ``placed``.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.scenes.io.arrays.stored_array import Candidate, Contents, StoredArray
from lrnta_core.scenes.io.arrays.variable import Variable
from lrnta_core.scenes.io.conventions import cf_grid
from lrnta_core.scenes.io.conventions.wavelengths import as_decimal

Attributes = Mapping[str, Any]

_PREFIXES = ("proj:", "spatial:")
_CRS_KEYS = ("proj:code", "proj:wkt2", "proj:projjson")


def others(attributes: Attributes) -> dict[str, Any]:
    """The attributes without GeoZarr's, which would be wrong in the export of a crop."""
    return {key: value for key, value in attributes.items() if not key.startswith(_PREFIXES)}


def inherited(own: Attributes, groups: Iterable[tuple[str, Attributes]]) -> dict[str, Any]:
    """The GeoZarr attributes that hold for an array, each from the nearest place that has it.

    ``groups`` gives the array's path inside each group around it, and that group's attributes. A
    group speaks for the arrays directly in it, and for the levels of its ``multiscales``.
    """
    sources = [own]
    for path, group in groups:
        if (level := _level(group, path)) is not None:
            sources += [level, group]
        elif "/" not in path:
            sources.append(group)
    place: dict[str, Any] = {}
    for source in sources:
        has_crs = any(key in place for key in _CRS_KEYS)
        for key, value in source.items():
            is_overruled = has_crs and key in _CRS_KEYS
            if key.startswith(_PREFIXES) and value is not None and not is_overruled:
                place.setdefault(key, value)
    return place


def _level(group: Attributes, path: str) -> Attributes | None:
    """The entry of the group's ``multiscales`` for this array, or for the group that holds it."""
    pyramid = group.get("multiscales")
    layout = pyramid.get("layout") if isinstance(pyramid, dict) else None
    for level in layout if isinstance(layout, list) else []:
        if isinstance(level, dict) and level.get("asset") in (path, path.rpartition("/")[0]):
            return level
    return None


def placed(contents: Contents, places: Mapping[str, Attributes]) -> Contents:
    """Make each candidate open with the place that ``inherited`` found for its array."""
    arrays = {array.name: array for array in contents.variables}
    candidates = []
    for candidate in contents.candidates:
        name = candidate.first_band or candidate.name  # a stack lies where its first band does
        if name in arrays and places.get(name):
            opener = partial(_open, candidate, arrays[name], places[name], arrays)
            candidate = replace(candidate, open=opener)
        candidates.append(candidate)
    return replace(contents, candidates=candidates)


def _open(
    candidate: Candidate, array: Variable, place: Attributes, arrays: Mapping[str, Variable]
) -> StoredArray:
    stored = candidate.open()
    if stored.matrix_axis is not None or stored.is_grid_unreadable:
        return stored
    try:
        return _located(stored, array, place, arrays)
    except (KeyError, TypeError, ValueError, RuntimeError):  # the last is PROJ's
        return stored.with_unreadable_grid()


def _located(
    stored: StoredArray, array: Variable, place: Attributes, arrays: Mapping[str, Variable]
) -> StoredArray:
    crs = _crs(place)
    if stored.georeference is not None:  # the CF conventions have found the grid
        found = {**stored.georeference, "crs": crs or stored.georeference["crs"]}
        return replace(stored, georeference=cf_grid.checked_georeference(found))
    shape, dims = stored.store.shape, array.dims
    if len(dims) > len(shape):  # axes of length 1 have been dropped
        dims = tuple(dim for dim, length in zip(dims, array.shape, strict=True) if length > 1)
    dims = ("",) * (len(shape) - len(dims)) + dims
    y, x = _image_axes(dims, shape, place)
    if len(shape) > 3:
        raise ValueError("Only an image or a cube has a georeference.")
    if len(shape) == 3:
        band_axis = 3 - y - x
        if stored.band_axis not in (None, band_axis) and stored.axis_source != "guess":
            raise ValueError("The wavelengths lie along a spatial axis.")
        stored = replace(stored, band_axis=band_axis, axis_source="file")
    group = array.name[: array.name.rfind("/") + 1]
    across, down = (_regular_line(arrays.get(group + dims[k]), shape[k]) for k in (x, y))
    if across and down:  # coordinates stay right when a tool cuts the array, and attributes do not
        a, b, c, d, e, f = across[0], 0.0, across[1], 0.0, down[0], down[1]
    elif "spatial:transform" in place or "spatial:bbox" in place:
        a, b, c, d, e, f = _transform(place, shape[y], shape[x])
    else:
        return stored
    transform = [a, b, c, d, e, f] if y < x else [b, a, c, e, d, f]
    return replace(
        stored, georeference=cf_grid.checked_georeference({"crs": crs, "transform": transform})
    )


def _crs(place: Attributes) -> str | None:
    """Return the CRS as WKT, from the first of its three forms that PROJ understands."""
    import pyproj

    readers = {
        "proj:code": lambda code: pyproj.CRS.from_authority(*str(code).split(":", 1)),
        "proj:wkt2": pyproj.CRS.from_wkt,
        "proj:projjson": lambda x: pyproj.CRS.from_json(x if isinstance(x, str) else json.dumps(x)),
    }
    given = [key for key in _CRS_KEYS if key in place]
    for key in given:
        try:
            return str(readers[key](place[key]).to_wkt())
        except (TypeError, pyproj.exceptions.CRSError):
            if key == given[-1]:
                raise
    return None


def _image_axes(dims: tuple[str, ...], shape: tuple[int, ...], place: Attributes) -> list[int]:
    """The axes of y and of x."""
    names = tuple(place.get("spatial:dimensions", ()))[-2:]
    if len(set(names)) == 2 and set(names) <= set(dims):
        is_x_first = cf_grid.axes_named(cf_grid.X, names) == [0]
        return [dims.index(name) for name in (names[::-1] if is_x_first else names)]
    named = cf_grid.axes_named(cf_grid.Y, dims) + cf_grid.axes_named(cf_grid.X, dims)
    if len(named) == 2:
        return named
    if not any(dims):
        size = tuple(place.get("spatial:shape", ()))[-2:]
        starts = [k for k in range(len(shape) - 1) if not size or shape[k : k + 2] == size]
        if len(starts) == 1:
            return [starts[0], starts[0] + 1]
    raise ValueError("The spatial axes are not known.")


def _regular_line(line: Variable | None, length: int) -> tuple[float, float] | None:
    """Return a coordinate's step and first edge, or None if it is absent or counts pixels."""
    if line is None or line.shape != (length,) or length < 2 or line.unusable():
        return None
    centres = as_decimal(line.values())
    if any(np.array_equal(centres, np.arange(length) + first) for first in (0, 1)):
        return None
    step = float(centres[-1] - centres[0]) / (length - 1)
    if not step or not np.allclose(np.diff(centres), step, rtol=0.02, atol=0):
        raise ValueError("The coordinates are unevenly spaced.")
    return step, float(centres[0]) - step / 2


def _transform(place: Attributes, height: int, width: int) -> list[float]:
    """Return the affine map from column and row, counted from the image's outer corner."""
    registration = place.get("spatial:registration", "pixel")
    is_affine = place.get("spatial:transform_type", "affine") == "affine"
    fits = list(place.get("spatial:shape", (height, width)))[-2:] == [height, width]
    if not is_affine or not fits or registration not in ("pixel", "node"):
        raise ValueError("The attributes describe no regular grid of this array.")
    is_node = registration == "node"  # the numbers then speak of the pixels' centres
    if "spatial:transform" in place:
        terms = [float(term) for term in place["spatial:transform"]]
        a, b, c, d, e, f = terms[:6] if terms[6:] == [0, 0, 1] else terms
    else:
        west, south, east, north = map(float, place["spatial:bbox"])
        a, b, c = (east - west) / max(width - is_node, 1), 0.0, west
        d, e, f = 0.0, (south - north) / max(height - is_node, 1), north
    if not np.isfinite([a, b, c, d, e, f]).all() or a * e == b * d:
        raise ValueError("The transform has no inverse.")
    if is_node:
        c, f = c - (a + b) / 2, f - (d + e) / 2
    return [a, b, c, d, e, f]
