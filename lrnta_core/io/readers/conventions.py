"""What names and attributes say about an array: the CF conventions and their common variants."""

import json
import math
import re
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.io import georeference
from lrnta_core.io.lazy import Window
from lrnta_core.io.readers.node import Node, beside
from lrnta_core.io.stored import Stored
from lrnta_core.io.stores import Arranged, Store
from lrnta_core.io.text import squeezed
from lrnta_core.io.wavelengths import as_decimal, in_nanometres

_WAVELENGTHS = (
    r"(?:(?:band|cent(?:er|re|ral))?wavelengths?|wls?|wvls?|wv|wav|waves?|lambdas?"
    r"|bandcent(?:er|re)s?)(nm|um)?"
)
_BANDS = rf"{_WAVELENGTHS}|n?(bands?|channels?)|spectral|spectrum"
_X = r"x|lon|longitude|easting|samples?|col(umn)?s?|crosstrack|width"
_Y = r"y|lat|latitude|northing|lines?|rows?|downtrack|alongtrack|height"
_FILLS = ("fillvalue", "missingvalue", "dataignorevalue", "nodata", "nodatavalue")


def describe(stored: Stored, node: Node, nodes: list[Node]) -> Stored:
    """Add what the file says about ``node``: packing, no-data, axes, wavelengths and map."""
    _packing(stored, node)
    dims = node.dims if stored.matrix_axis is None else ()
    if len(dims) > 3 and sum(n > 1 for n in node.shape) >= 3:  # such as a single time step
        kept = [k for k, n in enumerate(node.shape) if n > 1]
        stored.store, dims = Arranged(stored.store, kept), tuple(dims[k] for k in kept)
    if (axis := _named_band_axis(dims)) is not None:
        stored.band_axis, stored.axis_source = axis, "file"
    _wavelengths(stored, node, nodes)
    try:
        stored.georeference = _georeference(stored, node, dims, nodes)
    except (KeyError, TypeError, ValueError):
        stored.notes.append(georeference.UNREADABLE)
    return stored


def stacked(layers: list[Stored], store: Store) -> Stored:
    """One cube from one-band images, each with a scale, offset and no-data of its own."""
    stored = Stored(store, 0, "format", georeference=layers[0].georeference)
    stored.scale = np.array([np.ravel(layer.scale)[0] for layer in layers])
    stored.offset = np.array([np.ravel(layer.offset)[0] for layer in layers])
    for k in range(max(len(layer.fills) for layer in layers)):
        fills = np.array([np.ravel(x.fills[k])[0] if k < len(x.fills) else np.nan for x in layers])
        stored.fills.append(fills[0] if (fills == fills[0]).all() else fills)
    if all(layer.valid_range == layers[0].valid_range for layer in layers):
        stored.valid_range = layers[0].valid_range
    wavelengths = [x.wavelengths[0] for x in layers if x.wavelengths is not None]
    if len(wavelengths) == len(layers):
        stored.wavelengths = np.array(wavelengths)
    stored.notes = [note for layer in layers for note in layer.notes]
    return stored


def wavelength_node(node: Node, nodes: list[Node]) -> Node | None:
    """The nearest list of wavelengths that is as long as one of the array's axes."""
    return next(
        (n for n in _vectors(_WAVELENGTHS, node, nodes) if max(n.shape) in node.shape), None
    )


class _Unsigned(Store):
    """Classic NetCDF has no unsigned types, and marks a signed one with ``_Unsigned`` instead."""

    def __init__(self, store: Store) -> None:
        super().__init__(store.shape, store.dtype.str.replace("i", "u"), store.grain)
        self.store = store

    def read(self, window: Window) -> np.ndarray:
        return self.store.read(window).astype(self.dtype)


def _numbers(node: Node, *keys: str) -> np.ndarray | None:
    value = node.attribute(*keys)
    if value is None:
        return None
    try:
        numbers = np.ravel(value)
        if numbers.dtype.kind not in "iuf":
            numbers = np.array(re.findall(r"[^\s,{}\[\]']+", node.text(*keys)), float)
    except ValueError:
        raise InputError(f"The attribute {keys[0]!r} of {node.name!r} is not a number.") from None
    return numbers if numbers.size else None


def _packing(stored: Stored, node: Node) -> None:
    unsigned = node.dtype.kind == "i" and node.text("unsigned").lower() == "true"
    if unsigned:
        stored.store = _Unsigned(stored.store)

    def marks(key: str) -> list[Any]:
        numbers = _numbers(node, key)
        if numbers is not None and unsigned and numbers.dtype.kind == "i":
            numbers = numbers.astype(stored.store.dtype)
        return [] if numbers is None else list(numbers)

    stored.fills = list(dict.fromkeys(fill for key in _FILLS for fill in marks(key)))
    if (scale := _numbers(node, "scalefactor")) is not None:
        stored.scale = as_decimal(scale) if scale.size > 1 else float(as_decimal(scale)[0])
        # CF's attribute is in lower case, and multiplies. NEON's Scale_Factor of 10000 divides.
        if "scale_factor" not in node.attributes and np.min(stored.scale) >= 100:
            stored.notes.append(f"The values are divided by the scale factor, {scale[0]:g}.")
            stored.scale = 1 / stored.scale
    elif (divisor := _numbers(node, "reflectancescalefactor")) is not None and divisor[0]:
        stored.scale = 1 / float(divisor[0])
    if (offset := _numbers(node, "addoffset")) is not None:
        stored.offset = as_decimal(offset) if offset.size > 1 else float(as_decimal(offset)[0])

    bounds = marks("validrange")
    if len(bounds) != 2:
        bounds = [next(iter(marks(key)), None) for key in ("validmin", "validmax")]
    is_packed = node.dtype.kind in "iu" and (scale is not None or offset is not None)
    if is_packed and any(isinstance(bound, np.floating) for bound in bounds):
        # CF wants the range in stored units. As floats beside integers, its units are unclear.
        stored.notes.append("The valid range is not applied: its type is not the stored type.")
    else:
        stored.valid_range = (bounds[0], bounds[1])


def _axes_named(pattern: str, dims: tuple[str, ...]) -> list[int]:
    return [k for k, dim in enumerate(dims) if re.fullmatch(pattern, squeezed(dim.split("/")[-1]))]


def _named_band_axis(dims: tuple[str, ...]) -> int | None:
    if len(dims) < 3:
        return None
    if len(spectral := _axes_named(_BANDS, dims)) == 1:
        return spectral[0]
    if len(dims) > 3:
        return None
    if len(rest := set(range(3)) - set(_axes_named(f"{_X}|{_Y}", dims))) == 1:
        return rest.pop()
    return next(iter(_axes_named("time|t|date", dims)), None)


def _vectors(pattern: str, node: Node, nodes: list[Node]) -> list[Node]:
    """The lists of numbers that have such a name, the nearest to ``node`` first."""

    def matches(other: Node) -> bool:
        if other.unusable() or not 1 < math.prod(other.shape) == max(other.shape):
            return False
        return bool(re.fullmatch(pattern, other.key)) or (
            pattern == _WAVELENGTHS and _holds_wavelengths(other)
        )

    return beside(node, [other for other in nodes if matches(other)])


def _holds_wavelengths(node: Node) -> bool:
    """Whether a list called "bands" or the like holds wavelengths, and not the bands' numbers."""
    if not re.fullmatch(_BANDS, node.key):
        return False
    if "wavelength" in (node.text("standardname") + node.text("longname")).lower():
        return True
    if unit := squeezed(node.text("units")):
        return bool(re.fullmatch(r"nm|[uμ]m|nanomet.*|micro.*", unit))
    return max(node.shape) < 10_000 and bool(node.numbers().min() >= 350)


def _wavelengths(stored: Stored, node: Node, nodes: list[Node]) -> None:
    shape = stored.store.shape
    lists = [
        (n.numbers(), n.text("units", "unit") or _unit_in_name(n), n)
        for n in _vectors(_WAVELENGTHS, node, nodes)[:20]
    ]
    root = next((n for n in nodes if n.name == ""), node)
    for holder in (root, node):
        if (own := _numbers(holder, "wavelength", "wavelengths")) is not None:
            unit = holder.text("wavelengthunits", "wavelengthunit", "wavelengthsunits")
            lists.insert(0, (own, unit, Node.of_array("", own)))
    allowed = range(len(shape)) if len(shape) > 2 else [1]
    for numbers, unit, source in lists:
        axes = [k for k in allowed if shape[k] == numbers.size and stored.band_axis in (k, None)]
        if not axes:
            continue
        if stored.band_axis is None:
            stored.band_axis = axes[-1]
            stored.axis_source = "file" if len(axes) == 1 else "guess"
        if (scale := _numbers(source, "scalefactor")) is not None:
            numbers = numbers * as_decimal(scale)[0]
        if (offset := _numbers(source, "addoffset")) is not None:
            numbers = numbers + as_decimal(offset)[0]
        stored.wavelengths = in_nanometres(numbers, unit, stored.notes)
        break
    else:
        if lists and len(shape) > 2:
            stored.notes.append(f"The {lists[0][0].size} wavelengths fit no band axis.")

    for per_band in (stored.scale, stored.offset):
        if np.ndim(per_band):
            axes = [k for k, n in enumerate(shape) if n == np.size(per_band)]
            if stored.band_axis is None and len(axes) == 1:
                stored.band_axis, stored.axis_source = axes[0], "file"
            if stored.band_axis not in axes:
                raise InputError(f"{node.name!r} has a list of scales that fits no band axis.")
    if stored.band_axis is not None:
        for flags in _vectors("bbl|goodwavelengths", node, nodes)[:1]:
            if max(flags.shape) == shape[stored.band_axis]:
                stored.good_bands = flags.numbers().ravel() != 0


def _unit_in_name(node: Node) -> str:
    match = re.fullmatch(_WAVELENGTHS, node.key)
    return (match[1] or "") if match else ""


def _georeference(
    stored: Stored, node: Node, dims: tuple[str, ...], nodes: list[Node]
) -> dict[str, Any] | None:
    """From the x and y coordinates, which stay right when a tool cuts a file and GDAL's do not."""
    if exported := next((n.text("json") for n in nodes if n.name == "georeference"), None):
        place = json.loads(exported)
        a, b, c, d, e, f = map(float, place["transform"])
        crs = place["crs"] and georeference.crs_text(place["crs"])
        return {"crs": crs, "transform": [a, b, c, d, e, f]}
    plane = tuple(dim for k, dim in enumerate(dims) if k != stored.band_axis)
    across, down = _axes_named(_X, plane), _axes_named(_Y, plane)
    if len(plane) != 2 or len(across) != 1 or len(down) != 1:
        return None
    mapping = squeezed(node.text("gridmapping"))
    holders = beside(node, [n for n in nodes if mapping and n.key == mapping])
    texts = [n.text("crswkt", "spatialref", "epsgcode") for n in holders]
    crs = next((georeference.crs_text(text) for text in texts if text), None)
    if crs is None and squeezed(plane[across[0]].split("/")[-1]).startswith("lon"):
        crs = "EPSG:4326"
    if crs is None:
        return None
    transform: list[float] = []
    for axis in (across[0], down[0]):
        key = squeezed(plane[axis].split("/")[-1])
        found = beside(node, [n for n in nodes if n.key == key and len(n.shape) == 1])
        if not found or found[0].unusable() or found[0].shape[0] < 2:
            return None
        centres = as_decimal(found[0].numbers())
        step = float(centres[-1] - centres[0]) / (len(centres) - 1)
        if not step or not np.allclose(np.diff(centres), step, rtol=0.02, atol=0):
            raise ValueError("The coordinates are unevenly spaced.")
        transform += [step * (axis == 1), step * (axis == 0), float(centres[0]) - step / 2]
    return {"crs": crs, "transform": [x + 0.0 for x in transform]}
