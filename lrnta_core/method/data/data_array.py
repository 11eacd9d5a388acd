"""Turns an xarray DataArray into a Dataset, with NaN as no-data and its labels as metadata.

`inputs.as_dataset` calls `with_only_cube`, `with_mask` and `with_labels`, in that order.
"""

import json
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_values import Masked
from lrnta_core.method.data.metadata import Metadata, packed_array, unpacked_array
from lrnta_core.method.data.named_axes import named_band_axis
from lrnta_core.method.data.packing import Packing
from lrnta_core.method.data.views import viewed

# `Dataset.to_xarray` writes these: two coordinates, and an attribute that holds JSON.
GAIN, DARK, RECORD = "lrnta_gain", "lrnta_dark", "lrnta_record"


def is_data_array(array: Any) -> bool:
    return type(array).__module__.startswith("xarray") and hasattr(array, "variable")


def is_xarray_dataset(data: Any) -> bool:
    return type(data).__module__.startswith("xarray") and hasattr(data, "data_vars")


def with_only_cube(data: Dataset) -> Dataset:
    """Replace the xarray Dataset in ``data.values`` by the one cube that it holds.

    Its smaller variables become the cube's coordinates.
    """
    frame = data.values
    most_axes = max((array.ndim for array in frame.data_vars.values()), default=0)
    cubes = [name for name, array in frame.data_vars.items() if array.ndim == most_axes]
    if not cubes:
        raise InputError("The xarray Dataset holds no data variable.")
    if len(cubes) > 1:
        raise InputError(
            f"The xarray Dataset holds {len(cubes)} arrays that could be the data: "
            f"{', '.join(map(str, cubes[:8]))}. Pass one, as in X[{cubes[0]!r}], or join them as "
            "bands with X.to_dataarray('band')."
        )
    # A grid mapping or a list of wavelengths is often stored as a data variable.
    labels = [name for name, array in frame.data_vars.items() if array.ndim < min(2, most_axes)]
    fields = _plain({k: v for k, v in frame.attrs.items() if not str(k).startswith("lrnta_")})
    metadata = replace(data.metadata, fields=fields | data.metadata.fields)
    return replace(data, values=frame.set_coords(labels)[cubes[0]], metadata=metadata)


def with_mask(data: Dataset, array: Any) -> Dataset:
    """Mask NaN, infinity and the ``_FillValue`` that an undecoded DataArray still has.

    ``data`` already holds the values of ``array``.
    """
    given = np.ravel(array.attrs.get("_FillValue", []))[:1]
    fills = given[np.isfinite(given)].tolist() if given.dtype.kind in "iuf" else []
    if fills and data.packing is None:
        data = replace(data, packing=Packing(array.dtype.name, no_data=fills[0]))
    if array.dtype.kind != "f" and not fills:
        return data
    if array.chunks is None:
        return viewed(replace(data, valid=True), Masked(data, fills))
    valid = np.isfinite(data.values)  # The mask stays a Dask array, for the workers to compute.
    if fills:
        valid = valid & (data.values != fills[0])
    return replace(data, valid=valid if data.valid is None else valid & data.valid)


def with_labels(data: Dataset, array: Any) -> Dataset:
    """Copy the DataArray's name, axes, attributes and coordinates into the metadata.

    Whatever ``data`` already states is kept.
    """
    lines, others = {}, {}
    for name, coordinate in array.coords.items():
        if coordinate.dtype.kind == "O" and isinstance(coordinate.values.flat[0], tuple):
            continue  # This is a MultiIndex. Its levels are listed as coordinates too.
        values, attributes = _encoded(coordinate.variable)
        axes = [array.dims.index(dim) for dim in coordinate.dims]
        about = {"attributes": _plain(attributes), "dtype": str(coordinate.dtype)}
        if len(axes) == 1 and (values.dtype.kind in "iuU" or _is_finite(values)):
            lines[str(name)] = {"axis": axes[0], "values": values.tolist(), **about}
        else:
            others[str(name)] = {"axes": axes, "values": packed_array(values), **about}
    attributes = {key: x for key, x in array.attrs.items() if key not in ("_FillValue", RECORD)}
    data = _with_record(data, array)
    mapping = array.encoding.get("grid_mapping")  # decode_coords="all" puts the attribute there.
    if mapping in others and mapping not in ("crs", "spatial_ref"):
        attributes["grid_mapping"] = mapping
    name = "" if array.name is None else str(array.name)
    labels = Metadata(
        variable=name,
        attributes=_plain(attributes),
        axes=list(map(str, array.dims)),
        coordinates=lines,
        other_coordinates=others,
        data_array_type=array.dtype.name,
    )
    band_axis = named_band_axis(labels.axes)
    count = 0 if data.wavelengths is None else np.size(data.wavelengths)
    if band_axis is not None and band_axis != array.ndim - 1 and count == array.shape[band_axis]:
        # A Dataset's wavelengths belong to its last axis, so these are kept as a coordinate until
        # the bands are moved there.
        wavelengths = np.asarray(data.wavelengths, float).ravel().tolist()
        line = {"axis": band_axis, "values": wavelengths, "attributes": {"units": "nm"}}
        labels = replace(labels, coordinates=lines | {"wavelength": line})
        data = replace(data, wavelengths=None)
    return replace(
        data, name=data.name or name, metadata=replace(labels, **data.metadata.as_json())
    )


def with_gain_and_dark(data: Dataset) -> Dataset:
    """Move the gain and the dark levels that `Dataset.to_xarray` wrote out of the coordinates.

    The bands must already be on the last axis.
    """
    lines, others = dict(data.metadata.coordinates), dict(data.metadata.other_coordinates)
    gain, dark = data.gain, data.dark
    # Any preprocessing that the Dataset records itself came after that in the coordinates.
    if GAIN in others and not others[GAIN]["axes"]:
        earlier = float(unpacked_array(others.pop(GAIN)["values"]))
        gain, dark = gain * earlier, None if dark is None else dark * earlier
    if DARK in lines and lines[DARK]["axis"] == len(data.shape) - 1:
        dark = np.array(lines.pop(DARK)["values"], float) + (0 if dark is None else dark)
    elif DARK in others and not others[DARK]["axes"]:  # One band has been taken out.
        level = unpacked_array(others.pop(DARK)["values"])
        dark = np.full(data.shape[-1], level, float) + (0 if dark is None else dark)
    metadata = replace(data.metadata, coordinates=lines, other_coordinates=others)
    return replace(data, gain=gain, dark=dark, metadata=metadata)


def _with_record(data: Dataset, array: Any) -> Dataset:
    """Restore what `Dataset.to_xarray` kept in an attribute. One that is damaged is ignored."""
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        record = json.loads(array.attrs[RECORD])
        kept = Metadata.from_json(record)
        return replace(
            data,
            name=data.name or str(record.get("name", "")),
            metadata=replace(kept, **data.metadata.as_json()),
            is_image=data.is_image and not record.get("is_no_image"),
            band_axis_doubt=data.band_axis_doubt or record.get("band_axis_doubt"),
            is_band_axis_settled=data.is_band_axis_settled
            or record.get("settled_axes") == list(array.dims),
        )
    return data


def _is_finite(values: np.ndarray) -> bool:
    return values.dtype.kind == "f" and bool(np.isfinite(values).all())


def _encoded(variable: Any) -> tuple[np.ndarray, dict[Any, Any]]:
    """Return a coordinate's values as numbers or text, with its attributes.

    Dates and durations become counts of a unit, as in the CF conventions.
    """
    import xarray

    variable = xarray.Variable(variable.dims, variable.values, variable.attrs)
    for coder in (xarray.coders.CFDatetimeCoder(), xarray.coders.CFTimedeltaCoder()):
        variable = coder.encode(variable)
    values = variable.values
    return values.astype(str) if values.dtype.kind == "O" else values, variable.attrs


def _plain(attributes: dict[Any, Any]) -> dict[str, Any]:
    """Convert attributes to JSON's types. A value that JSON cannot hold becomes text."""

    def plain(value: Any) -> Any:
        value = value.tolist() if isinstance(value, np.ndarray | np.number | np.bool_) else value
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        is_number = isinstance(value, int | float) and math.isfinite(value)
        return value if is_number else str(value)

    return {str(key): plain(value) for key, value in attributes.items()}
