"""Writes NetCDF-4 by the CF conventions.

xarray writes the frame, which is everything but the values. The values follow in blocks. The Zarr
writer and the xarray backend use the same frame.
"""

import json
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.metadata import BAND_NAMES, BBL, FWHM, unpacked_array
from lrnta_core.scenes.io.conventions import cf, cf_grid, georeference, spectral
from lrnta_core.scenes.io.conventions.labels import sensor_place_attribute
from lrnta_core.scenes.io.readers.netcdf import DEFAULT_FILLS
from lrnta_core.scenes.io.writers.hdf5_output import Hdf5Output
from lrnta_core.scenes.io.writers.plan import ExportPlan

_UNITS = {0.3048: "ft", 0.30480061: "US_survey_foot", 1000: "km"}
_PIXELS = {"long_name": "pixels from the top left corner"}  # with units, GDAL passes them over
_ABOUT_BANDS = {
    FWHM: {"long_name": "full width at half maximum", "units": "nm"},
    BBL: {"long_name": "bad band list: 0 is bad"},
}
_LONGEST_NAME = 200  # bytes. Past 256, the NetCDF library crashes.
_CF = "CF-1.11"  # older ones have no unsigned or 64-bit integers, or do not let them be packed
# HDF5 and NetCDF reserve these attributes for a file's layout, and a wrong one crashes a reader.
_RESERVED = r"_.*|CLASS|NAME|(DIMENSION|REFERENCE)_(LIST|LABELS|LABELLIST)"
# These attributes say how the source stored its values, or name variables that the export lacks.
_OF_STORAGE = (
    r"scale_factor|add_offset|missing_value|valid_(min|max|range)|coordinates|bounds"
    r"|ancillary_variables|cell_measures|formula_terms"
)


def write(plan: ExportPlan, path: Path) -> None:
    import h5netcdf

    dtype, fill = _type_and_fill(plan)
    frame, name, dims, order, attributes = layout(plan, dtype)
    with Hdf5Output(path) as output:
        encoding = {key: {"_FillValue": None} for key in frame.variables}
        output.write(frame.reset_coords().to_netcdf(engine="h5netcdf", encoding=encoding))
        output.check()
        with h5netcdf.File(output, "a") as file:
            for dim, size in zip(dims, plan.shape, strict=True):
                if dim not in file.dimensions:
                    file.dimensions[dim] = size
            chunks = tuple(plan.chunks(1)[k] for k in order) if len(dims) == 3 else None
            fill = None if fill is None else dtype.type(fill)
            axes = [dims[k] for k in order]
            array = file.create_variable(name, axes, dtype, fillvalue=fill, chunks=chunks)
            array.attrs.update(attributes)
            for rows, columns, block in plan.blocks():
                window = (rows, columns, *(slice(None) for _ in dims[2:]))
                array[tuple(window[k] for k in order)] = block.transpose(order)
                output.check()


def layout(
    plan: ExportPlan, dtype: np.dtype
) -> tuple[Any, str, tuple[str, ...], list[int], dict[str, Any]]:
    """Adapt ``frame_of`` to CF's rules for a file.

    Returns the frame, the array's name, its axes, the order to store them in, and its attributes.
    """
    frame, name, dims, attributes = frame_of(plan)
    frame, dims = _with_ordered_axes(frame, dims, name)
    attributes = {key: x for key, x in attributes.items() if not re.fullmatch(_OF_STORAGE, key)}
    if attributes.get("grid_mapping") not in list(frame.variables):
        attributes.pop("grid_mapping", None)
    if others := [key for key in frame.coords if key not in dims and key != "crs"]:
        attributes["coordinates"] = " ".join(others)
    if "crs" in frame.variables and not _is_placed_by_own_degrees(plan):
        # xarray then keeps the grid mapping with the cube, and does not take it for a second one.
        frame.attrs["coordinates"] = "crs"
    # CF and GDAL want the bands first, if the names will tell a reader where they are.
    order = list(range(len(dims)))
    across, down = (cf_grid.axes_named(pattern, dims) for pattern in (cf_grid.X, cf_grid.Y))
    if len(dims) == 3 and (plan.data.georeference or cf.band_axis(dims, across + down) == 2):
        order = [2, 0, 1]
    attributes |= _marks(plan, dtype)
    if not plan.metadata.variable:
        attributes.setdefault("long_name", _text(plan.data.name or name))
    if plan.is_scaled:
        attributes |= {"scale_factor": plan.scale, "add_offset": plan.offset}
    return frame, name, dims, order, attributes


def _is_placed_by_own_degrees(plan: ExportPlan) -> bool:
    """Whether the cube came with longitudes, which give its CRS with no further coordinate."""
    has_longitudes = cf_grid.axes_named("lon.*", tuple(plan.metadata.coordinates))
    return bool(has_longitudes) and (plan.data.georeference or {}).get("crs") == "EPSG:4326"


def _with_ordered_axes(
    frame: Any, dims: tuple[str, ...], taken: str
) -> tuple[Any, tuple[str, ...]]:
    """Rename each axis whose coordinate is not numbers that strictly rise or fall.

    CF demands that of a variable which has its axis's name. So labels, and the wavelengths of
    overlapping spectrometers, keep their names while their axes get new ones.
    """
    names: dict[str, str] = {}
    for dim in (dim for dim in dims if dim in frame.variables):
        line = frame.variables[dim].values
        is_ordered = (line[1:] > line[:-1]).all() or (line[1:] < line[:-1]).all()
        if line.dtype.kind not in "iuf" or not is_ordered or frame.variables[dim].dims != (dim,):
            tries = ["band", "bands"] if cf_grid.axes_named(spectral.BANDS, (dim,)) else []
            tries += [dim + "_index" * n for n in range(1, len(frame.variables) + len(dims) + 2)]
            names[dim] = next(
                new for new in tries if new not in {taken, *frame.variables, *dims, *names.values()}
            )
    frame = frame.drop_indexes(list(names), errors="ignore")
    frame = frame.rename_dims({old: new for old, new in names.items() if old in frame.dims})
    return frame, tuple(names.get(dim, dim) for dim in dims)


def frame_of(plan: ExportPlan) -> tuple[Any, str, tuple[str, ...], dict[str, Any]]:
    """Return an xarray Dataset without the values, and the values' name, axes and attributes."""
    frame, dims = _coordinates(plan)
    name = _name(plan.metadata.variable or "data")
    name = f"{name}_values" if name in {*frame.variables, *dims} else name
    attributes = _attributes(plan.metadata.attributes)
    attributes |= sensor_place_attribute(plan.metadata, frame, dims)
    if "crs" in frame.variables:
        attributes["grid_mapping"] = "crs"
    return frame, name, dims, attributes


def _coordinates(plan: ExportPlan) -> tuple[Any, tuple[str, ...]]:
    import xarray

    data, metadata, order = plan.data, plan.metadata, len(plan.shape)
    last = "band" if data.wavelengths is None else "wavelength"
    dims = [f"dim_{k}" for k in range(order - 1)]
    dims.append(last if data.wavelengths is not None else f"dim_{order - 1}")
    if data.is_image or (order == 2 and data.georeference):
        dims = ["y", "x", last][:order]
    if len(set(map(_name, metadata.axes))) == order:
        dims = list(map(_name, metadata.axes))
    lines: dict[str, Any] = {
        _name(name): (dims[line["axis"]], _plain(line["values"]), _attributes(line["attributes"]))
        for name, line in metadata.coordinates.items()
    }
    for name, grid in metadata.other_coordinates.items():
        own = [dims[k] for k in grid["axes"]]
        lines[_name(name)] = (own, unpacked_array(grid["values"]), _attributes(grid["attributes"]))
    if data.wavelengths is not None:
        about = {"units": "nm", "standard_name": "radiation_wavelength"}
        lines["wavelength"] = (dims[-1], np.asarray(data.wavelengths, float), about)
    rest = {key: value for key in ("rpcs", "gcps") if (value := getattr(metadata, key))}
    for key, each in metadata.bands.items():
        name = "band_name" if key == BAND_NAMES else _name(key)
        name = f"band_{name}" if name in (*dims[:-1], "crs") else name
        lines.setdefault(name, (dims[-1], _plain(each), _ABOUT_BANDS.get(key, {"long_name": name})))
    frame = xarray.Dataset(coords=lines, attrs=_attributes(metadata.fields))
    others = re.sub(r"\bCF-[0-9.]*", "", str(frame.attrs.get("Conventions", ""))).strip(", ")
    frame.attrs["Conventions"] = f"{_CF}, {others}" if others else _CF
    if rest:
        frame.attrs["lrnta_metadata"] = json.dumps(rest)
    if data.georeference and order <= 3:
        _add_grid(frame, plan, dims)
    elif order <= 3 and dims[:2] == ["y", "x"] and not {"x", "y"} & set(lines):
        # Without coordinates that fall, GDAL would turn the picture upside down.
        frame.coords["y"] = ("y", -0.5 - np.arange(plan.shape[0]), _PIXELS | {"axis": "Y"})
        frame.coords["x"] = ("x", 0.5 + np.arange(plan.shape[1]), _PIXELS | {"axis": "X"})
    return frame, tuple(dims)


def _add_grid(frame: Any, plan: ExportPlan, dims: list[str]) -> None:
    """Add the grid mapping, and the x and y coordinates, to the frame."""
    import pyproj

    keywords = georeference.for_gdal(plan.data)
    a, b, c, d, e, f = keywords["transform"][:6]
    crs = keywords["crs"] and pyproj.CRS.from_wkt(keywords["crs"].to_wkt(version="WKT2_2019"))
    mapping = crs.to_cf() if crs else {}
    mapping["GeoTransform"] = " ".join(map(repr, (c, a, b, f, d, e)))
    is_turned = (a or e) and (b or d)
    if crs or is_turned or 1 in plan.shape[:2]:  # else the coordinates say it all
        frame.coords["crs"] = ((), np.int32(0), _attributes(mapping))
    if is_turned:  # it has no coordinates along its axes
        return
    described = {about.get("axis"): about for about in crs.cs_to_cf()} if crs else {}
    for letter, axis, step, corner in (
        ("X", int(a != 0), a or b, c),
        ("Y", int(d != 0), d or e, f),
    ):
        about = {"axis": letter, "standard_name": f"projection_{letter.lower()}_coordinate"}
        about = described.get(letter, about)
        if crs and crs.is_projected and (metres := crs.axis_info[0].unit_conversion_factor) != 1:
            about["units"] = _UNITS.get(round(metres, 8), about["units"])
        centres = corner + step * (0.5 + np.arange(plan.shape[axis]))
        own = frame.coords.get(dims[axis]) if dims[axis] in frame.coords else None
        if (
            own is None
            or own.dtype.kind not in "iuf"
            or np.abs(own - centres).max() > abs(step) / 20
        ):
            frame.coords[dims[axis]] = (dims[axis], centres, about)
        else:
            frame[dims[axis]].attrs = about | own.attrs


def declared_fill(plan: ExportPlan) -> Any:
    fills = [plan.no_data, *plan.missing, np.nan if plan.dtype.kind == "f" else None]
    return next((fill for fill in fills if fill is not None), None)


def _type_and_fill(plan: ExportPlan) -> tuple[np.dtype, Any]:
    """Choose the stored type and the fill value to declare.

    Readers mask NetCDF's default fill. If the data holds that number, an unused number is declared
    instead, or failing that the type is widened.
    """
    dtype, default = plan.dtype, DEFAULT_FILLS.get(plan.dtype.str[1:])
    if (fill := declared_fill(plan)) is not None or default is None:
        return dtype, fill
    # The default is among the 65,536 numbers at one end of the type.
    first = np.iinfo(dtype).min if dtype.kind == "i" else np.iinfo(dtype).max - 0xFFFF
    is_used = np.zeros(1 << 16, bool)
    for *_, block in plan.blocks("Checking the data"):
        near = block[(block >= first) & (block <= first + 0xFFFF)]
        is_used[near.astype(np.uint16) ^ first % (1 << 16)] = True
    if not is_used[int(default) - first]:
        return dtype, None
    if (unused := np.flatnonzero(~is_used)).size:
        return dtype, first + int(unused[0 if dtype.kind == "i" else -1])
    if dtype.itemsize == 8:
        raise InputError("NetCDF would take one of these numbers for no-data. Export as .npy.")
    return np.dtype(f"<i{2 * dtype.itemsize}"), None


def _marks(plan: ExportPlan, dtype: np.dtype) -> dict[str, np.ndarray]:
    """Return the attributes for missing values and the valid range.

    CF wants them in the stored type, and does not allow valid_range beside valid_min or valid_max.
    """
    low, high = plan.valid_range
    marks = {"missing_value": plan.missing or None, "valid_min": low, "valid_max": high}
    if low is not None and high is not None:
        marks = {"missing_value": marks["missing_value"], "valid_range": (low, high)}
    return {name: np.array(mark, dtype) for name, mark in marks.items() if mark is not None}


def _name(text: str) -> str:
    """Turn any text into a name that NetCDF accepts."""
    name = re.sub(r"[^\w.@+-]+|^(?=\W)", "_", text) or "unnamed"
    if len(encoded := name.encode()) <= _LONGEST_NAME:
        return name
    return f"{encoded[:_LONGEST_NAME].decode(errors='ignore')}_{zlib.crc32(encoded):x}"


def _attributes(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        _name(key): _plain(value) if isinstance(value, list) else _plain([value])[0]
        for key, value in fields.items()
        if not re.fullmatch(_RESERVED, key)
    }


def _plain(items: list[Any]) -> list[Any]:
    """Return the items as numbers if NetCDF has a type for them all, or else as text."""
    is_flat = not any(isinstance(item, list | str) for item in items)
    if is_flat and (numbers := np.array(items)).dtype.kind in "biuf":
        return list(map(int, items)) if numbers.dtype.kind == "b" else items
    return list(map(_text, items))


def _text(item: Any) -> str:
    return str(item).replace("\0", "").encode(errors="replace").decode()
