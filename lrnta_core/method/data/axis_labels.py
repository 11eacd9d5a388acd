"""What to write along a Dataset's axes, and beside its values, in a chart or a table."""

from typing import Any, NamedTuple

import numpy as np

from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.named_axes import axis_names
from lrnta_core.method.data.slices import spectral_gaps


class AxisLabels(NamedTuple):
    """An axis's title, a position for each index, and the indices before which a curve breaks."""

    title: str
    positions: np.ndarray
    gaps: list[int]


def index_name(data: Dataset, axis: int) -> str:
    """Return what one index of this axis is called, such as "Row"."""
    if names := axis_names(data):
        return names[axis]
    if data.is_image or len(data.values.shape) == 2:
        return ("Row", "Column", "Band")[axis]
    return f"Index in mode {axis + 1}"


def axis_labels(data: Dataset, axis: int) -> AxisLabels:
    """Label an axis by its wavelengths, or else by its coordinate, or else by its indices."""
    shape = tuple(data.values.shape)
    indices = np.arange(shape[axis])
    name = index_name(data, axis)
    coordinate = data.metadata.fitting(shape).coordinates.get(name, {})
    if axis == len(shape) - 1 and data.wavelengths is not None:
        title, positions = "Wavelength (nm)", np.asarray(data.wavelengths, float)
    elif coordinate.get("axis") == axis and np.array(coordinate["values"]).dtype.kind in "iuf":
        title = with_units(name, coordinate["attributes"].get("units"))
        positions = np.array(coordinate["values"], float)
    else:
        return AxisLabels(name, indices, [])
    return AxisLabels(title, positions, spectral_gaps(range(shape[axis]), positions))


def value_units(data: Dataset) -> str:
    """Return the units of the values as they are now, or "" if the file gave none."""
    metadata = data.metadata
    fields = metadata.fields
    units = metadata.attributes.get("units") or fields.get("units") or fields.get("data units")
    if not units:
        return ""
    return str(units) if data.gain == 1 else f"× {data.gain:.4g} {units}"


def with_units(name: str, units: Any) -> str:
    return f"{name} ({units})" if units else name


def index_text(index: list[int | None]) -> str:
    """Write an index as NumPy does, with None for a whole axis. A long one is cut short."""
    parts = [":" if at is None else str(at) for at in index]
    if len(parts) > 8:
        parts[4:-2] = ["…"]
    return f"[{', '.join(parts)}]"
