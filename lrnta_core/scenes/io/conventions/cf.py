"""Interprets a variable by the CF conventions and their common variants. Start at ``describe``."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import Computed
from lrnta_core.method.data.metadata import Metadata
from lrnta_core.scenes.io.arrays.stored_array import StoredArray
from lrnta_core.scenes.io.arrays.stores import Arranged
from lrnta_core.scenes.io.arrays.variable import (
    MOST_NUMBERS,
    Variable,
    as_text,
    named,
    root_of,
)
from lrnta_core.scenes.io.conventions import cf_grid, prisma, sensors, spectral
from lrnta_core.scenes.io.conventions.wavelengths import as_decimal
from lrnta_core.scenes.io.files.names import squeezed

_FILLS = ("fillvalue", "missingvalue", "dataignorevalue", "nodata", "nodatavalue")
# HDF-EOS products call their bands nWavel, BandDim or Band_1KM, for example.
_EOS_BANDS = "(n|num|numberof)?(band|wavel|channel|spectral).*"
# Attributes about storage, or that name other variables. They would be wrong in an export.
_NOT_CARRIED = (
    r"_.*|CLASS|NAME|MATLAB_.*|(?i:(reflectance.)?scale.?factor|add.?offset|valid_.*|actual_range"
    r"|missing_value|data.ignore.value|no_?data.*|grid_mapping|coordinates|bounds|climatology"
    r"|ancillary_variables|cell_measures|wavelengths?(.units?)?|gdal.*|lrnta_.*|geotransform"
    r"|spatial_ref)|DIMENSION_(LABELS|LIST)|REFERENCE_LIST"
)


def describe(stored: StoredArray, array: Variable, variables: list[Variable]) -> StoredArray:
    """Add what the file says about ``array``: packing, no-data, axes, wavelengths and map."""
    others = [other.name for other in variables if other.name not in ("", array.name)]
    stored = _packing(stored.leaving_out(*others), array)
    if stored.matrix_axis is not None:
        array = replace(array, dims=())
    if len(array.dims) > 3 and sum(n > 1 for n in array.shape) >= 3:  # as a single time step
        kept = [k for k, n in enumerate(array.shape) if n > 1]
        stored = replace(stored, store=Arranged(stored.store, kept))
        array = replace(array, shape=stored.store.shape, dims=tuple(array.dims[k] for k in kept))
    across, down = cf_grid.horizontal_axes(array, variables)
    if (axis := band_axis(array.dims, _swath_axes(array, variables) or across + down)) is not None:
        stored = replace(stored, band_axis=axis, axis_source="file")
    stored, used = spectral.describe(stored, array, variables)
    stored = _axis_of_scales(stored.carrying(*(line.name for line in used)), array)
    stored = _metadata(stored, array, variables, used)
    if prisma.holds(array):
        return prisma.describe(stored, array, variables)
    stored = cf_grid.with_cf_place(stored, array, variables)
    stored = sensors.describe(stored, array, variables)
    return _restore_exported(stored, variables)


def band_axis(dims: tuple[str, ...], horizontal: list[int]) -> int | None:
    """Find the band axis from the axes' names, or as the one axis that is not horizontal."""
    if len(dims) < 3:
        return None
    if len(bands := cf_grid.axes_named(f"{spectral.BANDS}|c", dims)) == 1:
        return bands[0]
    if len(dims) > 3:
        return None
    if len(rest := set(range(3)) - set(horizontal)) == 1:
        return rest.pop()
    if len(bands := cf_grid.axes_named(_EOS_BANDS, dims)) == 1:
        return bands[0]
    return next(iter(cf_grid.axes_named("time|t|date", dims)), None)


def _swath_axes(array: Variable, variables: list[Variable]) -> list[int]:
    """Find a swath's row and column axes, which are the two that its latitudes have."""
    for latitudes in named("lat|latitude", array, variables):
        if len(set(latitudes.dims)) == 2 and set(latitudes.dims) < set(array.dims):
            return [array.dims.index(dim) for dim in latitudes.dims]
    axes = cf_grid.axes_named("ntimes|nxtrack", array.dims)  # as the Aura satellite's files say
    return axes if len(axes) == 2 else []


def _packing(stored: StoredArray, array: Variable) -> StoredArray:
    """Add the scale, the offset, the fill values and the valid range.

    xarray's decoding is not used, as it ignores the valid range and would unpack in float32.
    """
    unsigned = array.dtype.kind == "i" and array.text("unsigned").lower() == "true"
    if unsigned:  # classic NetCDF has no unsigned types, and marks a signed one instead
        store = Computed(np.asarray, array.dtype.str.replace("i", "u"), stored.store)
        stored = replace(stored, store=store)

    def marks(key: str) -> list[Any]:
        numbers = array.numbers(key)
        if numbers is not None and unsigned and numbers.dtype.kind == "i":
            numbers = numbers.astype(stored.store.dtype)
        return [] if numbers is None else list(numbers)

    stored = stored.with_fills(*dict.fromkeys(fill for key in _FILLS for fill in marks(key)))
    if (scale := array.numbers("scalefactor")) is not None:
        stored = replace(stored, scale=_per_band(scale))
        # CF's attribute is in lower case, and multiplies. NEON's Scale_Factor of 10000 divides.
        if "scale_factor" not in array.attributes and np.min(stored.scale) >= 100:
            note = f"The values are divided by the scale factor, {scale[0]:g}."
            stored = replace(stored, scale=1 / stored.scale).noting(note)
    elif (divisor := array.numbers("reflectancescalefactor")) is not None and divisor[0]:
        stored = replace(stored, scale=1 / float(divisor[0]))
    if (offset := array.numbers("addoffset")) is not None:
        stored = replace(stored, offset=_per_band(offset))

    bounds = marks("validrange")
    if len(bounds) != 2:
        bounds = [next(iter(marks(key)), None) for key in ("validmin", "validmax")]
    stored = replace(stored, valid_range=(bounds[0], bounds[1]))
    is_packed = array.dtype.kind in "iu" and (scale is not None or offset is not None)
    if is_packed and any(isinstance(bound, np.floating) for bound in bounds):
        return _range_in_stored_units(stored)
    return stored


def _per_band(numbers: np.ndarray) -> float | np.ndarray:
    return as_decimal(numbers) if numbers.size > 1 else float(as_decimal(numbers)[0])


def _range_in_stored_units(stored: StoredArray) -> StoredArray:
    """Convert a valid range of floats from physical units to those of the packed integers.

    A range that the integers could never reach is left as it is.
    """
    if np.ndim(stored.scale) or np.ndim(stored.offset) or not stored.scale:
        return stored
    packed = [
        b if b is None else np.rint((b - stored.offset) / stored.scale) for b in stored.valid_range
    ]
    room = np.iinfo(stored.store.dtype)
    if any(b is not None and abs(b) > room.max - room.min for b in packed):
        return stored
    low, high = packed if stored.scale > 0 else packed[::-1]
    note = "The valid range is not of the stored type, so it is taken as physical."
    return replace(stored, valid_range=(low, high)).noting(note)


def _axis_of_scales(stored: StoredArray, array: Variable) -> StoredArray:
    """Check that a list of scales fits the band axis, or find that axis by the list's length."""
    for per_band in (stored.scale, stored.offset):
        if np.ndim(per_band):
            axes = [k for k, n in enumerate(stored.store.shape) if n == np.size(per_band)]
            if stored.band_axis is None and len(axes) == 1:
                stored = replace(stored, band_axis=axes[0], axis_source="file")
            if stored.band_axis not in axes:
                raise InputError(f"{array.name!r} has a list of scales that fits no band axis.")
    return stored


def _metadata(
    stored: StoredArray, array: Variable, variables: list[Variable], used: list[Variable]
) -> StoredArray:
    """Add the attributes, the axes' names, and the coordinates that are not ``used`` already."""
    coordinates: dict[str, dict[str, Any]] = {}
    listed = array.text("coordinates").split()
    for line in named(".*", array, [v for v in variables if len(v.dims) == 1]):
        name = line.name.rpartition("/")[2]
        is_coordinate = line.dims[0] in array.dims and (
            name in (line.dims[0], *listed) or line.text("class") == "DIMENSION_SCALE"
        )
        if is_coordinate and line not in used and line.size <= MOST_NUMBERS // 4:
            values = line.strings() if line.unusable() else _plain(line.values(), MOST_NUMBERS)
            if isinstance(values, list) and name not in coordinates:
                axis, attributes = array.dims.index(line.dims[0]), _carried(line.attributes)
                coordinates[name] = {"axis": axis, "values": values, "attributes": attributes}
                stored = stored.carrying(line.name)
    return stored.with_metadata(
        fields=_carried(root_of(variables).attributes),
        variable=array.name.rpartition("/")[2] if array.dims else "",
        attributes=_carried(array.attributes),
        axes=list(array.dims) if all(array.dims) else [],
        coordinates=coordinates,
    )


def _carried(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes that an export should repeat, as plain values."""
    plain = {str(name): _plain(value, 64) for name, value in attributes.items()}
    return {
        name: value[0] if isinstance(value, list) and len(value) == 1 else value
        for name, value in plain.items()
        if value is not None and not re.fullmatch(_NOT_CARRIED, name)
        if np.size(value) == 1 or squeezed(name) not in spectral.LISTS
    }


def _plain(value: Any, most: int) -> Any:
    """Convert a value to text, or to a list of finite numbers or of texts, or else to None."""
    if isinstance(value, str | bytes):
        return as_text(value).encode(errors="replace").decode()
    items = list(value.flat) if isinstance(value, np.ndarray) else value
    items = items if isinstance(items, list) else [items]
    if not 0 < len(items) <= most:
        return None
    if all(isinstance(item, str | bytes) for item in items):
        return [_plain(item, 1) for item in items]
    if not all(isinstance(item, int | float | np.integer | np.floating) for item in items):
        return None
    numbers = np.array(items)
    return numbers.tolist() if numbers.dtype.kind in "iuf" and np.isfinite(numbers).all() else None


def _restore_exported(stored: StoredArray, variables: list[Variable]) -> StoredArray:
    """Read back the JSON that ``export`` writes where a format has no field of its own."""
    root = root_of(variables)
    for key in ("georeference", "metadata"):
        texts = [v.strings() for v in variables if v.name == key and v.dtype.kind == "U"]
        if not (text := "".join(texts[0]) if texts else root.text(squeezed(f"lrnta_{key}"))):
            continue
        try:
            found = json.loads(text)
            if key == "georeference":
                stored = replace(stored, georeference=cf_grid.checked_georeference(found))
            else:
                metadata = Metadata.from_json(stored.metadata.as_json() | found)
                stored = replace(stored, metadata=metadata)
            stored = stored.carrying(key)
            if stored.axis_source == "guess":  # an export with no named axes has its bands last
                stored = replace(stored, band_axis=stored.store.ndim - 1, axis_source="file")
        except (KeyError, TypeError, ValueError):
            continue  # somebody else's variable of that name
    return stored
