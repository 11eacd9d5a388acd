"""Reads the wavelengths and the place of an xarray DataArray from its coordinates.

They are read by the same conventions as the variables of a NetCDF file.
"""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.metadata import Metadata, unpacked_array
from lrnta_core.scenes.io.arrays.stored_array import StoredArray
from lrnta_core.scenes.io.arrays.stores import InMemory
from lrnta_core.scenes.io.arrays.variable import Variable
from lrnta_core.scenes.io.conventions import cf_grid, spectral

SENSOR_PLACE = "lrnta_sensor_place"  # the attribute that holds a cube's RPCs and control points


def with_wavelengths_and_place(data: Dataset) -> Dataset:
    """Add the wavelengths and the place that the coordinates give, unless the data has them.

    The bands must already be on the last axis.
    """
    shape = tuple(data.values.shape)
    metadata = _with_sensor_place(data.metadata.fitting(shape), shape)
    blank = InMemory(np.broadcast_to(np.uint8(0), shape))
    dims = tuple(metadata.axes)
    array = Variable("values", shape, blank.dtype, lambda: blank, metadata.attributes, dims)
    variables = [Variable.of_array("", attributes=metadata.fields), *_coordinates(metadata)]
    is_map = len(shape) == 2 and all(cf_grid.horizontal_axes(array, variables))
    stored = StoredArray(blank, band_axis=None if is_map else len(shape) - 1)
    stored, _ = spectral.describe(stored, array, variables)
    stored = cf_grid.with_cf_place(stored, array, variables, north_up=False)
    bands = stored.metadata.bands | metadata.bands
    return replace(
        data,
        wavelengths=stored.wavelengths if data.wavelengths is None else data.wavelengths,
        georeference=data.georeference or stored.georeference,
        metadata=replace(metadata, bands=bands, gcps=metadata.gcps or stored.metadata.gcps),
    )


def sensor_place_attribute(metadata: Metadata, frame: Any, dims: tuple[str, ...]) -> dict[str, str]:
    """The RPCs and control points as an attribute of a cube with ``frame``'s coordinates.

    They count pixels, so the first coordinate and the step of each axis are kept with them. That
    lets them follow a DataArray that is cut.
    """
    place = {key: value for key in ("rpcs", "gcps") if (value := getattr(metadata, key))}
    lines = [frame[dim].values for dim in dims[:2] if dim in frame.coords]
    if not place or len(lines) < 2 or any(len(x) < 2 or x.dtype.kind not in "iuf" for x in lines):
        return {}
    place["lines"] = [[float(line[0]), float(line[1] - line[0])] for line in lines]
    return {SENSOR_PLACE: json.dumps(place)}


def _with_sensor_place(metadata: Metadata, shape: tuple[int, ...]) -> Metadata:
    """Restore the RPCs and control points from their attribute, moved to follow any crop."""
    attributes = dict(metadata.attributes)
    if (text := attributes.pop(SENSOR_PLACE, None)) is None:
        return metadata
    metadata = replace(metadata, attributes=attributes)
    # Without evenly spaced coordinates there is no telling which pixels are left.
    with suppress(KeyError, TypeError, ValueError):
        found = json.loads(text)
        kept = [
            _kept_pixels(metadata.coordinates[name]["values"], *line)
            for name, line in zip(metadata.axes[:2], found["lines"], strict=True)
        ]
        moved = Metadata.from_json(found).subset([*kept, *map(range, shape[2:])])
        return replace(metadata, rpcs=metadata.rpcs or moved.rpcs, gcps=metadata.gcps or moved.gcps)
    return metadata


def _kept_pixels(coordinates: list[float], first: float, step: float) -> range:
    """The pixels of the exported cube that have these coordinates, or a ValueError."""
    positions = (np.array(coordinates, float) - first) / step
    stride = round(positions[1] - positions[0]) if len(positions) > 1 else 1
    kept = range(round(positions[0]), round(positions[0]) + stride * len(positions), stride)
    if not np.allclose(positions, kept, rtol=0, atol=0.01):
        raise ValueError("The coordinates are not those of evenly spaced pixels.")
    return kept


def _coordinates(metadata: Metadata) -> list[Variable]:
    variables = []
    for name, about in (metadata.coordinates | metadata.other_coordinates).items():
        is_line = "axis" in about
        values = np.array(about["values"]) if is_line else unpacked_array(about["values"])
        if about.get("dtype") == "float32":
            values = values.astype(np.float32)
        dims = tuple(metadata.axes[k] for k in ([about["axis"]] if is_line else about["axes"]))
        variables.append(Variable.of_array(name, values, attributes=about["attributes"], dims=dims))
    return variables
