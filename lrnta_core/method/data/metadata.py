"""Holds what a file says beside its values, wavelengths and map grid.

Readers fill a Dataset's `Metadata`, crops and transposes keep it in step, and exports write it.
"""

import base64
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

BAND_NAMES, FWHM, BBL = "band names", "fwhm", "bbl"

_NUMBER = (int, float)
RPC_AXES = ("line", "samp", "lat", "long", "height")
# This is the schema that `from_json` checks. A list gives the form of all its entries, a tuple
# gives a choice of types, and the key str stands for any key.
_FORM: dict[str, Any] = {
    "bands": {str: [(*_NUMBER, str)]},
    "fields": {str: (*_NUMBER, str, list)},
    "rpcs": {
        **{f"{axis}_{term}": _NUMBER for axis in RPC_AXES for term in ("off", "scale")},
        **{f"{axis}_{term}_coeff": [_NUMBER] for axis in RPC_AXES[:2] for term in ("num", "den")},
    },
    "gcps": {"crs": (str, type(None)), "points": [[_NUMBER]]},
    "variable": str,
    "attributes": {str: (*_NUMBER, str, list)},
    "axes": [str],
    "coordinates": {str: {"axis": int, "values": [(*_NUMBER, str)], "attributes": dict}},
    "other_coordinates": {
        str: {
            "axes": [int],
            "values": {"type": str, "shape": [int], "base64": str},
            "attributes": dict,
        }
    },
    "data_array_type": str,
    "data_array_axes": [str],
    "is_no_data_settled": bool,
}


@dataclass(frozen=True)
class Metadata:
    """A file's descriptive fields, all in JSON's types.

    Axes are numbered as in the Dataset, whatever their order in the file.

    Attributes
    ----------
    bands
        Lists with an entry for each band: ``"band names"``, ``"fwhm"`` in nanometres, ``"bbl"``
        (0 for a bad band), and any others that the file has.
    fields
        The header's other fields, or the file's tags or global attributes.
    rpcs
        Rational polynomial coefficients, as ``rasterio.rpc.RPC`` names them, or None.
    gcps
        Ground control points, ``{"crs": ..., "points": [[row, column, x, y, z], ...]}``, or None.
    variable, attributes, axes
        The array's name in the file, its own attributes, and the names of its axes.
    coordinates
        By name, ``{"axis": k, "values": [...], "attributes": {...}}``.
    other_coordinates
        A DataArray's coordinates that are not a list of finite numbers or of texts, such as one
        date or a grid of latitudes. Each has ``"axes"`` in place of ``"axis"``, and its values are
        encoded by ``packed_array``.
    data_array_type
        If the data came as a DataArray, NumPy's name for its type.
    data_array_axes
        That DataArray's axes in its own order, if they have been reordered since.
    is_no_data_settled
        Whether the user has said that every valid number is a measurement, even a -9999.
    """

    bands: dict[str, list[Any]] = field(default_factory=dict)
    fields: dict[str, Any] = field(default_factory=dict)
    rpcs: dict[str, Any] | None = None
    gcps: dict[str, Any] | None = None
    variable: str = ""
    attributes: dict[str, Any] = field(default_factory=dict)
    axes: list[str] = field(default_factory=list)
    coordinates: dict[str, dict[str, Any]] = field(default_factory=dict)
    other_coordinates: dict[str, dict[str, Any]] = field(default_factory=dict)
    data_array_type: str = ""
    is_no_data_settled: bool = False
    data_array_axes: list[str] = field(default_factory=list)

    def as_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value}

    @classmethod
    def from_json(cls, found: Any) -> "Metadata":
        """Rebuild what ``as_json`` gave, or raise ValueError. Unknown keys are skipped."""
        known = {name: found[name] for name in _FORM if isinstance(found, dict) and name in found}
        if not all(_has_form(value, _FORM[name]) for name, value in known.items()):
            raise ValueError("The metadata is not in its form.")
        return cls(**known)

    def fitting(self, shape: tuple[int, ...]) -> "Metadata":
        """Drop the lists that do not fit this shape, as after ``replace(data, values=other)``."""
        return replace(
            self,
            bands={key: each for key, each in self.bands.items() if len(each) == shape[-1]},
            axes=self.axes if len(self.axes) == len(shape) else [],
            coordinates={
                name: line
                for name, line in self.coordinates.items()
                if shape[line["axis"] : line["axis"] + 1] == (len(line["values"]),)
            },
            other_coordinates={
                name: grid
                for name, grid in self.other_coordinates.items()
                if [n for k in grid["axes"] for n in shape[k : k + 1]] == grid["values"]["shape"]
            },
        )

    def transposed(self, order: list[int]) -> "Metadata":
        """Return the metadata of the array that has only these axes, in this order."""
        return replace(
            self,
            axes=[self.axes[k] for k in order] if self.axes else [],
            coordinates={
                name: {**line, "axis": order.index(line["axis"])}
                for name, line in self.coordinates.items()
                if line["axis"] in order
            },
            other_coordinates={
                name: {**grid, "axes": [order.index(k) for k in grid["axes"]]}
                for name, grid in self.other_coordinates.items()
                if set(grid["axes"]) <= set(order)
            },
        )

    def subset(self, kept: list[range], bands: np.ndarray | None = None) -> "Metadata":
        """Return the metadata of the part that has the ``kept`` indices of each axis.

        If ``bands`` is given, it replaces the indices of the last axis.
        """
        indices = [*kept[:-1], kept[-1] if bands is None else bands.tolist()]
        rows, columns = kept[:2]
        return replace(
            self,
            bands={key: [each[k] for k in indices[-1]] for key, each in self.bands.items()},
            fields=_subset_fields(self.fields, rows, columns, list(indices[-1])),
            rpcs=self.rpcs and _subset_rpcs(self.rpcs, rows, columns),
            gcps=self.gcps and _subset_gcps(self.gcps, rows, columns),
            coordinates={
                name: {**line, "values": [line["values"][k] for k in indices[line["axis"]]]}
                for name, line in self.coordinates.items()
            },
            other_coordinates={
                name: {**grid, "values": _subset_grid(grid, indices)}
                for name, grid in self.other_coordinates.items()
            },
        )


def packed_array(array: np.ndarray) -> dict[str, Any]:
    """Encode an array of numbers or text for JSON, which could not hold NaN otherwise."""
    text = base64.b64encode(array.tobytes()).decode()
    return {"type": array.dtype.str, "shape": list(array.shape), "base64": text}


def unpacked_array(packed: dict[str, Any]) -> np.ndarray:
    raw = bytearray(base64.b64decode(packed["base64"]))
    return np.frombuffer(raw, packed["type"]).reshape(packed["shape"])


def _subset_grid(grid: dict[str, Any], indices: list[Any]) -> dict[str, Any]:
    values = unpacked_array(grid["values"])
    for position, axis in enumerate(grid["axes"]):
        values = values.take(indices[axis], position)
    return packed_array(values)


def _has_form(value: Any, form: Any) -> bool:
    if isinstance(form, list):
        return isinstance(value, list) and all(_has_form(item, form[0]) for item in value)
    if not isinstance(form, dict):
        return isinstance(value, form)
    if not isinstance(value, dict):
        return False
    if str in form:
        return all(_has_form(item, form[str]) for item in value.values())
    return all(key in value and _has_form(value[key], part) for key, part in form.items())


def _subset_rpcs(rpcs: dict[str, Any], rows: range, columns: range) -> dict[str, Any]:
    """Adjust RPCs to a crop. They count from the centre of the first pixel."""
    moved = dict(rpcs)
    for name, kept in (("line", rows), ("samp", columns)):
        moved[f"{name}_off"] = (rpcs[f"{name}_off"] - kept.start) / kept.step
        moved[f"{name}_scale"] = rpcs[f"{name}_scale"] / kept.step
    return moved


def _subset_gcps(gcps: dict[str, Any], rows: range, columns: range) -> dict[str, Any]:
    """Adjust control points to a crop. They count from the corner of the first pixel."""

    def moved(position: float, kept: range) -> float:
        return (position - 0.5 - kept.start) / kept.step + 0.5

    points = [[moved(r, rows), moved(c, columns), *place] for r, c, *place in gcps["points"]]
    return {**gcps, "points": points}


def _subset_fields(
    fields: dict[str, Any], rows: range, columns: range, bands: list[int]
) -> dict[str, Any]:
    """Adjust the ENVI fields that refer to rows, columns or bands. They count from 1."""
    fields = dict(fields)
    for key, kept in (("y start", rows), ("x start", columns)):
        if re.fullmatch("-?[0-9]+", str(fields.get(key))):
            fields[key] = str(int(fields[key]) + kept.start)
    if "default bands" in fields:
        shown = [int(n) - 1 for n in re.findall(r"([0-9]+)[.0]*", str(fields["default bands"]))]
        if all(band in bands for band in shown):
            fields["default bands"] = f"{{{', '.join(str(bands.index(b) + 1) for b in shown)}}}"
        else:
            del fields["default bands"]
    return fields
