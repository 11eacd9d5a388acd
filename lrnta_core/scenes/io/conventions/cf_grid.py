"""Finds where a CF variable lies on the map, from its grid mapping and its coordinates."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.method.data.named_axes import X, Y
from lrnta_core.scenes.io.arrays.stored_array import StoredArray
from lrnta_core.scenes.io.arrays.stores import flipped
from lrnta_core.scenes.io.arrays.variable import Variable, as_text, named, root_of
from lrnta_core.scenes.io.conventions import georeference
from lrnta_core.scenes.io.conventions.wavelengths import as_decimal
from lrnta_core.scenes.io.files.names import squeezed

# What a coordinate's axis, standard_name or units may say of it.
_IS_X = r"x|projectionx.*|(grid)?longitude|degrees?e(ast)?"
_IS_Y = r"y|projectiony.*|(grid)?latitude|degrees?n(orth)?"
_METRES_IN = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1e3,
    r"ft|f(oo|ee)t|internationalf(oo|ee)t": 0.3048,
    r"us(survey)?f(oo|ee)?t|ftus|f(oo|ee)tus": 1200 / 3937,
}
_CONTROL_POINTS = 9  # along each side of a swath


def axes_named(pattern: str, dims: tuple[str, ...]) -> list[int]:
    return [k for k, dim in enumerate(dims) if re.fullmatch(pattern, squeezed(dim))]


def horizontal_axes(array: Variable, variables: list[Variable]) -> tuple[list[int], list[int]]:
    """The axes that are named as x and as y, or whose coordinates are marked so."""
    lines = [_coordinate(array, k, variables) for k in range(len(array.dims))]

    def marked(pattern: str) -> list[int]:
        keys = ("axis", "standardname", "units")
        return [
            k
            for k, line in enumerate(lines)
            if line and any(re.fullmatch(pattern, squeezed(line.text(key))) for key in keys)
        ]

    return marked(_IS_X) or axes_named(X, array.dims), marked(_IS_Y) or axes_named(Y, array.dims)


def with_cf_place(
    stored: StoredArray, array: Variable, variables: list[Variable], north_up: bool = True
) -> StoredArray:
    """Add the map grid to ``stored`` or, if there is none, the control points of a swath.

    With ``north_up``, rows that run from south to north are reversed, as GDAL reverses them.
    """
    across, down = horizontal_axes(array, variables)
    plane = [k for k in range(stored.store.ndim) if k != stored.band_axis]
    if len(plane) == 2 and sorted(across + down) == plane and len(across) == 1:
        try:
            stored = _grid(stored, array, variables, across[0], down[0], north_up)
        except (KeyError, TypeError, ValueError, RuntimeError):  # the last is PROJ's
            stored = stored.with_unreadable_grid()
    if stored.georeference is None and len(plane) == 2:
        return _swath(stored, array, variables, tuple(stored.store.shape[k] for k in plane))
    return stored


def checked_georeference(place: Any) -> dict[str, Any]:
    """Return a georeference in its standard form. A malformed one raises an exception."""
    a, b, c, d, e, f = (float(term) + 0.0 for term in place["transform"])
    crs = place["crs"] and georeference.crs_name(georeference.parse_crs(place["crs"]))
    return {"crs": crs, "transform": [a, b, c, d, e, f]}


def _coordinate(array: Variable, axis: int, variables: list[Variable]) -> Variable | None:
    lines = named(re.escape(squeezed(array.dims[axis])), array, variables)
    fitting = (v for v in lines if v.shape == array.shape[axis : axis + 1] and not v.unusable())
    return next(fitting, None)


def _grid(
    stored: StoredArray, array: Variable, variables: list[Variable], x: int, y: int, north_up: bool
) -> StoredArray:
    """Add the map grid.

    Coordinates are preferred to GDAL's GeoTransform, as they stay right when a tool crops a file.
    """
    name = squeezed(re.split(r"[:\s]", array.text("gridmapping").strip())[0]) or "crs|spatialref"
    mapping = next(iter(named(name, array, variables)), Variable.of_array(""))
    lines = {axis: line for axis in (x, y) if (line := _coordinate(array, axis, variables))}
    unit = squeezed(lines[x].text("units")) if x in lines else ""
    metres = next((m for pattern, m in _METRES_IN.items() if re.fullmatch(pattern, unit)), None)
    crs = _crs(mapping, array, root_of(variables), metres or 1.0)
    is_longitude = re.fullmatch("degrees?e(ast)?", unit) or axes_named("lon.*", array.dims) == [x]
    if crs is None and is_longitude and not mapping.text("gridmappingname").startswith("rotated"):
        crs = "EPSG:4326"

    if len(lines) < 2 or min(array.shape[x], array.shape[y]) < 2:
        if north_up and y not in lines and root_of(variables).attribute("gdal"):
            stored = _flipped(stored, y)  # GDAL writes the last row first, even with no coordinates
        if (terms := mapping.numbers("geotransform")) is not None and y < x:
            place = checked_georeference({"crs": crs, "transform": terms[[1, 2, 0, 4, 5, 3]]})
            return replace(stored, georeference=place).carrying(mapping.name)
        return stored
    if crs is None and not lines[x].text("standardname").startswith("projection"):
        return stored
    factor = 1.0
    if crs and (parsed := georeference.parse_crs(crs)).is_projected:
        if unit.startswith("rad"):  # a geostationary satellite's scanning angles
            metres = float(mapping.attribute("perspectivepointheight"))
        factor = (metres or parsed.linear_units_factor[1]) / parsed.linear_units_factor[1]
        factor = 1.0 if abs(factor - 1) < 1e-5 else factor  # "feet" may be of either kind
    centres = {axis: as_decimal(line.values()) * factor for axis, line in lines.items()}
    if north_up and y < x and centres[y][0] < centres[y][-1]:
        centres[y] = centres[y][::-1]
        stored = _flipped(stored, y)
    transform: list[float] = []
    for axis, other in ((x, y), (y, x)):
        step = float(centres[axis][-1] - centres[axis][0]) / (len(centres[axis]) - 1)
        if not step or not np.allclose(np.diff(centres[axis]), step, rtol=0.02, atol=0):
            return stored.with_unreadable_grid()  # they are unevenly spaced
        transform += [step * (axis > other), step * (axis < other), centres[axis][0] - step / 2]
    stored = replace(
        stored, georeference=checked_georeference({"crs": crs, "transform": transform})
    )
    return stored.carrying(mapping.name, *(line.name for line in lines.values()))


def _flipped(stored: StoredArray, axis: int) -> StoredArray:
    coordinates = {
        name: {**line, "values": line["values"][::-1]} if line["axis"] == axis else line
        for name, line in stored.metadata.coordinates.items()
    }
    return replace(stored, store=flipped(stored.store, axis)).with_metadata(coordinates=coordinates)


def _crs(mapping: Variable, array: Variable, root: Variable, metres: float) -> str | None:
    """Find the CRS. ``metres`` is the size of the unit of the coordinates and false easting."""
    from_gdal = array.attribute("crs")  # in a Zarr store
    text = from_gdal.get("wkt") if isinstance(from_gdal, dict) else None
    text = text or mapping.text("crswkt", "spatialref", "epsgcode")
    if not text and mapping.text("gridmappingname"):
        import pyproj

        parameters = {
            key: as_text(value) if isinstance(value, str | bytes) else np.squeeze(value).tolist()
            for key, value in mapping.attributes.items()
        }
        for key in ("false_easting", "false_northing"):
            # An offset that would come to more than the Earth's girth is in metres already.
            if abs(offset := float(parameters.get(key, 0)) * metres) < 4e7:
                parameters[key] = offset
        text = pyproj.CRS.from_cf(parameters).to_wkt()
    for other in (array.text("crs"), root.text("crs", "epsgcode")):
        text = text or (other if re.fullmatch("(?i)EPSG:[0-9]+", other) else "")
    return georeference.crs_name(georeference.parse_crs(text)) if text else None


def _swath(
    stored: StoredArray, array: Variable, variables: list[Variable], shape: tuple
) -> StoredArray:
    """Add a sample of a swath's latitudes and longitudes as ground control points."""
    grids = [
        [v for v in named(pattern, array, variables) if v.shape == shape and not v.unusable()]
        for pattern in ("lon|longitude.*", "lat|latitude.*")
    ]
    if not all(grids):
        return stored
    rows, columns = (np.unique(np.linspace(0, n - 1, _CONTROL_POINTS).astype(int)) for n in shape)
    stores = [(found[0], found[0].open()) for found in grids]
    points = []
    for row in rows.tolist():
        window = (slice(row, row + 1, 1), slice(0, shape[1], 1))
        x, y = (as_decimal(v.unpacked(store.read(window)[0, columns])) for v, store in stores)
        points += [
            [row + 0.5, column + 0.5, east, north, 0.0]
            for column, east, north in zip(columns.tolist(), x.tolist(), y.tolist(), strict=True)
            if abs(east) <= 360 and abs(north) <= 90
        ]
    if len(points) < 3:
        return stored
    return stored.with_metadata(gcps={"crs": "EPSG:4326", "points": points}).noting(
        f"The scene is a swath. {len(points)} of its latitudes and longitudes are kept, as "
        "ground control points."
    )
