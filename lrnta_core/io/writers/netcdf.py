"""NetCDF-4 by the CF conventions. xarray writes all but the values, which follow in blocks."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.data.metadata import BAND_NAMES, FWHM
from lrnta_core.data.survey import survey
from lrnta_core.io import georeference
from lrnta_core.io.conventions import cf, cf_grid
from lrnta_core.io.readers.netcdf import DEFAULT_FILLS
from lrnta_core.io.writers.cube import Cube
from lrnta_core.io.writers.hdf5_output import Hdf5Output

_UNITS = {0.3048: "ft", 0.30480061: "US_survey_foot", 1000: "km"}


def write(cube: Cube, path: Path) -> None:
    import h5netcdf

    frame, name, dims, attributes = frame_of(cube)
    # CF and GDAL want the bands first, if the names will tell a reader where they are.
    order = list(range(len(dims)))
    across, down = (cf_grid.axes_named(pattern, dims) for pattern in (cf_grid.X, cf_grid.Y))
    if len(dims) == 3 and ("crs" in frame or cf.band_axis(dims, across + down) == 2):
        order = [2, 0, 1]
    dtype = _stored_type(cube)
    fill = np.nan if cube.no_data is None and dtype.kind == "f" else cube.no_data
    if cube.is_scaled:
        attributes |= {"scale_factor": cube.scale, "add_offset": cube.offset}
    with Hdf5Output(path) as output:
        encoding = {key: {"_FillValue": None} for key in frame.variables}
        output.write(frame.reset_coords().to_netcdf(engine="h5netcdf", encoding=encoding))
        output.check()
        with h5netcdf.File(output, "a") as file:
            for dim, size in zip(dims, cube.shape, strict=True):
                if dim not in file.dimensions:
                    file.dimensions[dim] = size
            array = None
            for rows, columns, block in cube.blocks():
                if array is None:  # chunks that the blocks fill whole, so none is written twice
                    chunks = (*block.shape[:2], *(1 for _ in block.shape[2:]))
                    array = file.create_variable(
                        name,
                        [dims[k] for k in order],
                        dtype,
                        fillvalue=None if fill is None else dtype.type(fill),
                        chunks=tuple(chunks[k] for k in order) if len(dims) == 3 else None,
                    )
                    array.attrs.update(attributes)
                window = (rows, columns, *(slice(None) for _ in dims[2:]))
                array[tuple(window[k] for k in order)] = block.transpose(order)
                output.check()


def frame_of(cube: Cube) -> tuple[Any, str, tuple[str, ...], dict[str, Any]]:
    """An xarray Dataset with all but the values, and their name, axes and attributes."""
    frame, dims = _coordinates(cube)
    name = _name(cube.metadata.variable or "data")
    name = f"{name}_values" if name in {*frame.variables, *dims} else name
    attributes = _attributes(cube.metadata.attributes)
    if others := [key for key in frame.coords if key not in dims and key != "crs"]:
        attributes["coordinates"] = " ".join(others)
    if "crs" in frame.variables:
        attributes["grid_mapping"] = "crs"
    return frame, name, dims, attributes


def _coordinates(cube: Cube) -> tuple[Any, tuple[str, ...]]:
    import xarray

    data, metadata, order = cube.data, cube.metadata, len(cube.shape)
    last = "band" if data.wavelengths is None else "wavelength"
    dims = [f"dim_{k}" for k in range(order - 1)]
    dims.append(last if data.wavelengths is not None else f"dim_{order - 1}")
    if data.is_image or (order == 2 and data.georeference):
        dims = ["y", "x", last][:order]
    if len(set(metadata.axes)) == order:
        dims = list(map(_name, metadata.axes))
    lines = {
        _name(name): (dims[line["axis"]], line["values"], _attributes(line["attributes"]))
        for name, line in metadata.coordinates.items()
    }
    if data.wavelengths is not None:
        about = {"units": "nm", "standard_name": "radiation_wavelength"}
        lines["wavelength"] = (dims[-1], np.asarray(data.wavelengths, float), about)
    rest = {key: value for key in ("rpcs", "gcps") if (value := getattr(metadata, key))}
    for key, each in metadata.bands.items():
        name = "band_name" if key == BAND_NAMES else _name(key)
        lines.setdefault(name, (dims[-1], each, {"units": "nm"} if key == FWHM else {}))
    frame = xarray.Dataset(coords=lines, attrs=_attributes(metadata.fields))
    frame.attrs.setdefault("Conventions", "CF-1.8")
    if rest:
        frame.attrs["lrnta_metadata"] = json.dumps(rest)
    if data.georeference and order <= 3:
        _add_grid(frame, cube, dims)
    elif order <= 3 and dims[:2] == ["y", "x"] and not {"x", "y"} & set(lines):
        # Without coordinates that fall, GDAL would turn the picture upside down.
        frame.coords["y"] = ("y", -0.5 - np.arange(cube.shape[0]), {"axis": "Y"})
        frame.coords["x"] = ("x", 0.5 + np.arange(cube.shape[1]), {"axis": "X"})
    return frame, tuple(dims)


def _add_grid(frame: Any, cube: Cube, dims: list[str]) -> None:
    import pyproj

    keywords = georeference.for_gdal(cube.data)
    a, b, c, d, e, f = keywords["transform"][:6]
    crs = keywords["crs"] and pyproj.CRS.from_wkt(keywords["crs"].to_wkt(version="WKT2_2019"))
    mapping = crs.to_cf() if crs else {}
    mapping["GeoTransform"] = " ".join(map(repr, (c, a, b, f, d, e)))
    frame.coords["crs"] = ((), np.int32(0), _attributes(mapping))
    if (a or e) and (b or d):  # a turned grid has no coordinates along its axes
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
        centres = corner + step * (0.5 + np.arange(cube.shape[axis]))
        own = frame.coords.get(dims[axis]) if dims[axis] in frame.coords else None
        if (
            own is None
            or own.dtype.kind not in "iuf"
            or np.abs(own - centres).max() > abs(step) / 20
        ):
            frame.coords[dims[axis]] = (dims[axis], centres, about)
        else:
            frame[dims[axis]].attrs = about | own.attrs


def _stored_type(cube: Cube) -> np.dtype:
    """Whole numbers become floats if one of them could be taken for NetCDF's default fill."""
    fill = DEFAULT_FILLS.get(cube.dtype.str[1:])
    if cube.dtype.kind in "iu" and cube.no_data is None and fill:
        found = survey(cube.data)
        ends = (np.array([found.minimum, found.maximum]) - cube.offset) / cube.scale
        if ends.min() - 0.5 <= fill <= ends.max() + 0.5:
            return np.promote_types(cube.dtype, np.float32)
    return cube.dtype


def _name(text: str) -> str:
    return re.sub(r"[^\w.@+-]+|^(?=\W)", "_", text) or "unnamed"


def _attributes(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        _name(key): value.replace("\0", "") if isinstance(value, str) else value
        for key, value in fields.items()
    }
