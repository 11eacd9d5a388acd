"""Interprets HDF-EOS5's packing attributes and its StructMetadata text, for ``sensors``."""

import re
from dataclasses import replace
from typing import Any

from lrnta_core.scenes.io.arrays.variable import Variable, as_text
from lrnta_core.scenes.io.conventions.cf_grid import checked_georeference
from lrnta_core.scenes.io.files.names import natural_key

_STRUCTURE = r"HDFEOS INFORMATION/StructMetadata\.[0-9]+"


def with_cf_packing(array: Variable) -> Variable:
    """Give ScaleFactor and Offset their CF names, since a value is stored × scale + offset.

    Tools that convert these files to NetCDF keep the pair of names, and drop the HDFEOS group.
    """
    attributes = dict(array.attributes)
    if not array.name.startswith("HDFEOS/") and not {"ScaleFactor", "Offset"} <= set(attributes):
        return array
    names = {"ScaleFactor": "scale_factor", "Offset": "add_offset", "offset": "add_offset"}
    for own, standard in names.items():
        if own in attributes:
            attributes.setdefault(standard, attributes.pop(own))
    return replace(array, attributes=attributes)


def with_axes(variables: list[Variable]) -> list[Variable]:
    """Name the axes of each variable as the StructMetadata text does."""
    text = _structure(variables)

    def named_axes(array: Variable) -> Variable:
        own, field = _part(text, array), re.escape(array.name.rpartition("/")[2])
        listed = re.search(rf'FieldName="{field}".*?\bDimList=\(?([^)=]*)', own, re.DOTALL)
        dims = tuple(re.findall('"(.*?)"', listed[1])) if listed else ()
        if not dims and array.shape[-2:] == (*_numbers(own, "YDim"), *_numbers(own, "XDim")):
            dims = ("Band", "YDim", "XDim")[-len(array.shape) :]
        is_new = own and not array.dims and len(set(dims)) == len(array.shape)
        return replace(array, dims=dims) if is_new else array

    return list(map(named_axes, variables)) if text else variables


def place(array: Variable, variables: list[Variable]) -> dict[str, Any] | None:
    """Return the georeference of a grid's field. The file gives the grid's outer corners."""
    own = _part(_structure(variables), array)
    corners = _numbers(own, "UpperLeftPointMtrs") + _numbers(own, "LowerRightMtrs")
    plane = [dim for dim in array.dims if dim in ("XDim", "YDim")]
    if len(corners) != 4 or len(plane) != 2:
        return None
    left, top, right, bottom = map(_degrees, corners) if "GCTP_GEO" in own else corners
    # GridOrigin names the corner at which the array begins: upper or lower, and left or right.
    if re.search(r"GridOrigin=\S+_L[LR]", own):
        top, bottom = bottom, top
    if re.search(r"GridOrigin=\S+_[UL]R", own):
        left, right = right, left
    width = (right - left) / array.shape[array.dims.index("XDim")]
    height = (bottom - top) / array.shape[array.dims.index("YDim")]
    if plane[0] == "YDim":
        transform = [width, 0, left, 0, height, top]
    else:
        transform = [0, width, left, height, 0, top]
    crs = _crs(own, as_text(array.group.get("epsg_code")))
    return checked_georeference({"crs": crs, "transform": transform})


def structure_parts(variables: list[Variable]) -> list[Variable]:
    """List the parts of StructMetadata in order. Each holds up to 32,000 characters."""
    parts = [array for array in variables if re.fullmatch(_STRUCTURE, array.name)]
    return sorted(parts, key=lambda part: natural_key(part.name))


def _structure(variables: list[Variable]) -> str:
    text = "".join(text for part in structure_parts(variables) for text in part.strings())
    return re.sub(r" ?= ?", "=", text)


def _part(text: str, array: Variable) -> str:
    """What the text says of the grid, the swath or the zonal average in which an array lies."""
    if not (group := re.match("HDFEOS/(GRID|SWATH|ZA)S/(.*?)/", array.name)):
        return ""
    pattern = rf'{group[1].title()}Name="{re.escape(group[2])}".*?END_GROUP={group[1]}_'
    return found[0] if (found := re.search(pattern, text, re.DOTALL)) else ""


def _numbers(text: str, key: str) -> list[float]:
    found = re.search(rf"\b{key}=(.*)", text)
    return [float(n) for n in re.findall(r"-?[0-9]+\.?[0-9]*", found[1])] if found else []


def _crs(text: str, code: str) -> str | None:
    zone = _numbers(text, "ZoneCode")
    if code:
        return code
    if "GCTP_UTM" in text and zone and _numbers(text, "SphereCode") in ([], [12]):  # WGS 84
        return f"EPSG:{(32600 if zone[0] > 0 else 32700) + abs(zone[0]):.0f}"
    if "GCTP_SNSOID" in text and len(terms := _numbers(text, "ProjParams")) >= 8 and terms[0] > 0:
        import pyproj

        origin = {"lon_0": _degrees(terms[4]), "x_0": terms[6], "y_0": terms[7]}
        return pyproj.CRS.from_dict({"proj": "sinu", "R": terms[0], **origin}).to_wkt()
    return "EPSG:4326" if "GCTP_GEO" in text else None


def _degrees(packed: float) -> float:
    """Convert an angle that is packed as DDDMMMSSS.SS to degrees."""
    degrees, rest = divmod(abs(packed), 1e6)
    return (degrees + rest // 1e3 / 60 + rest % 1e3 / 3600) * (-1 if packed < 0 else 1)
