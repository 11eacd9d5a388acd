"""HDF-EOS5, which names an array's axes and places its grid in one text, StructMetadata.0."""

import re
from dataclasses import replace
from typing import Any

from lrnta_core.io.conventions.cf_grid import checked
from lrnta_core.io.conventions.variable import Variable, as_text

STRUCTURE = "HDFEOS INFORMATION/StructMetadata.0"


def with_axes(variables: list[Variable]) -> list[Variable]:
    text = _structure(variables)

    def named_axes(array: Variable) -> Variable:
        own, field = _part(text, array), re.escape(array.name.rpartition("/")[2])
        listed = re.search(rf'FieldName="{field}".*?\bDimList=\((.*?)\)', own, re.DOTALL)
        dims = tuple(re.findall('"(.*?)"', listed[1])) if listed else ()
        if not dims and array.shape[-2:] == (*_numbers(own, "YDim"), *_numbers(own, "XDim")):
            dims = ("Band", "YDim", "XDim")[-len(array.shape) :]
        is_new = own and not array.dims and len(set(dims)) == len(array.shape)
        return replace(array, dims=dims) if is_new else array

    return list(map(named_axes, variables)) if text else variables


def place(array: Variable, variables: list[Variable]) -> dict[str, Any] | None:
    """The georeference of a grid's field. The corners are the outer ones."""
    own = _part(_structure(variables), array)
    corners = _numbers(own, "UpperLeftPointMtrs") + _numbers(own, "LowerRightMtrs")
    plane = [(dim, n) for dim, n in zip(array.dims, array.shape, strict=False) if dim[1:] == "Dim"]
    is_upright = not re.search(r"GridOrigin=\w+_(UR|LL|LR)", own)
    if len(corners) != 4 or [dim for dim, _ in plane] != ["YDim", "XDim"] or not is_upright:
        return None
    crs = _crs(own, as_text(array.group.get("epsg_code")))
    left, top, right, bottom = map(_degrees, corners) if "GCTP_GEO" in own else corners
    width, height = (right - left) / plane[1][1], (bottom - top) / plane[0][1]
    return checked({"crs": crs, "transform": [width, 0, left, 0, height, top]})


def _structure(variables: list[Variable]) -> str:
    return "".join(text for v in variables if v.name == STRUCTURE for text in v.strings())


def _part(text: str, array: Variable) -> str:
    """What the text says of the grid or the swath in which an array lies."""
    group = re.match("HDFEOS/(?:GRIDS|SWATHS)/(.*?)/", array.name)
    pattern = group and rf'(?:Grid|Swath)Name="{re.escape(group[1])}".*?END_GROUP=(GRID|SWATH)_'
    return found[0] if pattern and (found := re.search(pattern, text, re.DOTALL)) else ""


def _numbers(text: str, key: str) -> list[float]:
    found = re.search(rf"\b{key}=(.*)", text)
    return [float(n) for n in re.findall(r"-?[0-9]+\.?[0-9]*", found[1])] if found else []


def _crs(text: str, code: str) -> str | None:
    zone = _numbers(text, "ZoneCode")
    if code:
        return code
    if "GCTP_UTM" in text and zone and _numbers(text, "SphereCode") in ([], [12]):  # WGS 84
        return f"EPSG:{(32600 if zone[0] > 0 else 32700) + abs(zone[0]):.0f}"
    return "EPSG:4326" if "GCTP_GEO" in text else None


def _degrees(packed: float) -> float:
    """From degrees, minutes and seconds packed as DDDMMMSSS.SS."""
    degrees, rest = divmod(abs(packed), 1e6)
    return (degrees + rest // 1e3 / 60 + rest % 1e3 / 3600) * (-1 if packed < 0 else 1)
