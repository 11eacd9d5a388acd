"""What the CF conventions, and their common variants, say about an array."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.data.lazy import Computed
from lrnta_core.data.metadata import Metadata
from lrnta_core.errors import InputError
from lrnta_core.io.conventions import cf_grid, sensors, spectral
from lrnta_core.io.conventions.variable import MOST_NUMBERS, Variable, as_text, named, root_of
from lrnta_core.io.names import squeezed
from lrnta_core.io.stored import Stored
from lrnta_core.io.stores import Arranged
from lrnta_core.io.wavelengths import as_decimal

_FILLS = ("fillvalue", "missingvalue", "dataignorevalue", "nodata", "nodatavalue")
# Attributes about storage, or that name other variables. They would be wrong in an export.
_NOT_CARRIED = (
    r"_.*|CLASS|NAME|MATLAB_.*|(?i:(reflectance.)?scale.?factor|add.?offset|valid_.*|actual_range"
    r"|missing_value|data.ignore.value|no_?data.*|grid_mapping|coordinates|bounds|climatology"
    r"|ancillary_variables|cell_measures|wavelengths?(.units?)?|gdal.*|lrnta_.*|geotransform"
    r"|spatial_ref)|DIMENSION_(LABELS|LIST)|REFERENCE_LIST"
)


def describe(stored: Stored, array: Variable, variables: list[Variable]) -> Stored:
    """Add what the file says about ``array``: packing, no-data, axes, wavelengths and map."""
    stored.left_out = [other.name for other in variables if other.name not in ("", array.name)]
    _packing(stored, array)
    if stored.matrix_axis is not None:
        array = replace(array, dims=())
    if len(array.dims) > 3 and sum(n > 1 for n in array.shape) >= 3:  # as a single time step
        kept = [k for k, n in enumerate(array.shape) if n > 1]
        stored.store = Arranged(stored.store, kept)
        array = replace(array, shape=stored.store.shape, dims=tuple(array.dims[k] for k in kept))
    across, down = cf_grid.horizontal_axes(array, variables)
    if (axis := band_axis(array.dims, across + down)) is not None:
        stored.band_axis, stored.axis_source = axis, "file"
    used = spectral.describe(stored, array, variables)
    stored.carries(*(line.name for line in used))
    _check_lists_of_scales(stored, array)
    _metadata(stored, array, variables, used)
    cf_grid.locate(stored, array, variables)
    sensors.describe(stored, array, variables)
    _restore_exported(stored, variables)
    return stored


def band_axis(dims: tuple[str, ...], horizontal: list[int]) -> int | None:
    if len(dims) < 3:
        return None
    if len(bands := cf_grid.axes_named(f"{spectral.BANDS}|c", dims)) == 1:
        return bands[0]
    if len(dims) > 3:
        return None
    if len(rest := set(range(3)) - set(horizontal)) == 1:
        return rest.pop()
    return next(iter(cf_grid.axes_named("time|t|date", dims)), None)


def _packing(stored: Stored, array: Variable) -> None:
    """xarray's own decoding leaves out the valid range, and would unpack in float32."""
    unsigned = array.dtype.kind == "i" and array.text("unsigned").lower() == "true"
    if unsigned:  # classic NetCDF has no unsigned types, and marks a signed one instead
        stored.store = Computed(np.asarray, array.dtype.str.replace("i", "u"), stored.store)

    def marks(key: str) -> list[Any]:
        numbers = array.numbers(key)
        if numbers is not None and unsigned and numbers.dtype.kind == "i":
            numbers = numbers.astype(stored.store.dtype)
        return [] if numbers is None else list(numbers)

    stored.fills = list(dict.fromkeys(fill for key in _FILLS for fill in marks(key)))
    if (scale := array.numbers("scalefactor")) is not None:
        stored.scale = as_decimal(scale) if scale.size > 1 else float(as_decimal(scale)[0])
        # CF's attribute is in lower case, and multiplies. NEON's Scale_Factor of 10000 divides.
        if "scale_factor" not in array.attributes and np.min(stored.scale) >= 100:
            stored.notes.append(f"The values are divided by the scale factor, {scale[0]:g}.")
            stored.scale = 1 / stored.scale
    elif (divisor := array.numbers("reflectancescalefactor")) is not None and divisor[0]:
        stored.scale = 1 / float(divisor[0])
    if (offset := array.numbers("addoffset")) is not None:
        stored.offset = as_decimal(offset) if offset.size > 1 else float(as_decimal(offset)[0])

    bounds = marks("validrange")
    if len(bounds) != 2:
        bounds = [next(iter(marks(key)), None) for key in ("validmin", "validmax")]
    is_packed = array.dtype.kind in "iu" and (scale is not None or offset is not None)
    if is_packed and any(isinstance(bound, np.floating) for bound in bounds):
        bounds = _in_stored_units(stored, bounds)
    stored.valid_range = (bounds[0], bounds[1])


def _in_stored_units(stored: Stored, bounds: list[Any]) -> list[Any]:
    """A range of floats beside packed integers is physical, if the integers can reach it."""
    if np.ndim(stored.scale) or np.ndim(stored.offset) or not stored.scale:
        return bounds
    packed = [b if b is None else np.rint((b - stored.offset) / stored.scale) for b in bounds]
    room = np.iinfo(stored.store.dtype)
    if any(b is not None and abs(b) > room.max - room.min for b in packed):
        return bounds
    stored.notes.append("The valid range is not of the stored type, so it is taken as physical.")
    return packed if stored.scale > 0 else packed[::-1]


def _check_lists_of_scales(stored: Stored, array: Variable) -> None:
    for per_band in (stored.scale, stored.offset):
        if np.ndim(per_band):
            axes = [k for k, n in enumerate(stored.store.shape) if n == np.size(per_band)]
            if stored.band_axis is None and len(axes) == 1:
                stored.band_axis, stored.axis_source = axes[0], "file"
            if stored.band_axis not in axes:
                raise InputError(f"{array.name!r} has a list of scales that fits no band axis.")


def _metadata(
    stored: Stored, array: Variable, variables: list[Variable], used: list[Variable]
) -> None:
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
                stored.carries(line.name)
    stored.metadata = replace(
        stored.metadata,
        fields=_carried(root_of(variables).attributes),
        variable=array.name.rpartition("/")[2] if array.dims else "",
        attributes=_carried(array.attributes),
        axes=list(array.dims) if all(array.dims) else [],
        coordinates=coordinates,
    )


def _carried(attributes: Mapping[str, Any]) -> dict[str, Any]:
    plain = {str(name): _plain(value, 64) for name, value in attributes.items()}
    return {
        name: value[0] if isinstance(value, list) and len(value) == 1 else value
        for name, value in plain.items()
        if value is not None and not re.fullmatch(_NOT_CARRIED, name)
        if np.size(value) == 1 or squeezed(name) not in spectral.LISTS
    }


def _plain(value: Any, most: int) -> Any:
    """Text, or a list of finite numbers or of texts. None for anything else."""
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


def _restore_exported(stored: Stored, variables: list[Variable]) -> None:
    """What ``export`` writes as JSON, where a format has no place of its own for it."""
    root = root_of(variables)
    for key in ("georeference", "metadata"):
        texts = [v.strings() for v in variables if v.name == key and v.dtype.kind == "U"]
        if not (text := "".join(texts[0]) if texts else root.text(squeezed(f"lrnta_{key}"))):
            continue
        try:
            found = json.loads(text)
            if key == "georeference":
                stored.georeference = cf_grid.checked(found)
            else:
                stored.metadata = Metadata.from_json(stored.metadata.as_json() | found)
            stored.carries(key)
            if stored.axis_source == "guess":  # an export with no named axes has its bands last
                stored.band_axis, stored.axis_source = stored.store.ndim - 1, "file"
        except (KeyError, TypeError, ValueError):
            continue  # somebody else's variable of that name
