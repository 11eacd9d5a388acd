"""Converts a scene's place on the map between GDAL's objects and a Dataset's plain values."""

import re
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.scenes.io.arrays.stored_array import StoredArray
from lrnta_core.scenes.io.files import gdal

ENVI_FIELDS = ("map info", "projection info", "coordinate system string", "rpc info", "geo points")


def with_gdal_place(stored: StoredArray, raster: Any) -> StoredArray:
    """Add a GDAL raster's map grid, RPCs and ground control points to ``stored``."""
    points, points_crs = raster.gcps
    if not np.isfinite(tuple(raster.transform)).all():
        stored = stored.with_unreadable_grid()
    if points:
        rows = [[p.row, p.col, p.x, p.y, p.z or 0.0] for p in points]
        name = crs_name(points_crs) or ("EPSG:4326" if raster.driver == "ENVI" else None)
        stored = stored.with_metadata(gcps={"crs": name, "points": rows})
    try:
        stored = stored.with_metadata(rpcs=raster.rpcs and raster.rpcs.to_dict())
    except (KeyError, ValueError):
        stored = stored.noting("The RPCs are left out: they are incomplete.")
    return replace(stored, georeference=_grid(raster) or stored.georeference)


def _grid(raster: Any) -> dict[str, Any] | None:
    transform = [float(x) + 0.0 for x in tuple(raster.transform)[:6]]  # adding 0.0 removes -0.0
    crs = crs_name(raster.crs)
    is_map = crs and not raster.gcps[0] and not raster.tags(ns="RPC")
    is_placed = np.isfinite(transform).all() and (is_map or not raster.transform.is_identity)
    return {"crs": crs, "transform": transform} if is_placed else None


@contextmanager
def envi_stand_in(fields: dict[str, str], bands: int = 1, side_file: bytes = b"") -> Iterator[Any]:
    """Open a tiny ENVI image in memory with these fields, so that GDAL interprets them."""
    from rasterio.io import MemoryFile

    header = f"ENVI\nsamples = 2\nlines = 2\nbands = {bands}\ndata type = 1\ninterleave = bsq\n"
    for key, value in without_false_unit(fields).items():
        header += f"{key} = {{{' '.join(re.sub('[{}]', '', value).split())}}}\n"
    files = {"a.hdr": header.encode(), "a.img.aux.xml": side_file, "a.img": bytes(4 * bands)}
    folder = uuid.uuid4().hex
    with ExitStack() as stack:
        for name, contents in files.items():
            if contents:
                file = stack.enter_context(MemoryFile(contents, dirname=folder, filename=name))
        yield stack.enter_context(gdal.opened(file.name, ["ENVI"]))


def without_false_unit(fields: dict[str, str]) -> dict[str, str]:
    """Remove "units=Feet" from the map info, if the CRS is in US survey feet.

    ENVI writes "Feet" for both kinds of foot, and GDAL would let that overrule the CRS.
    """
    crs = fields.get("coordinate system string", "")
    if "map info" not in fields or not re.search("Foot_US|US.survey.foot", crs, re.IGNORECASE):
        return fields
    return {**fields, "map info": re.sub(r"(?i),\s*units\s*=\s*feet", "", fields["map info"])}


def from_envi(fields: dict[str, str]) -> dict[str, Any] | None:
    """Return the georeference that these ENVI header fields describe, if any."""
    with envi_stand_in(fields) as raster:
        return _grid(raster)


def parse_crs(text: str) -> Any:
    from rasterio.crs import CRS

    # Not CRS.from_user_input, which would also open a path or an address.
    code = re.fullmatch(r"\s*(?:EPSG:)?([0-9]+)(?:\.0)?\s*", text, re.IGNORECASE)
    with gdal.environment():
        return CRS.from_epsg(int(code[1])) if code else CRS.from_wkt(text)


def crs_name(crs: Any) -> str | None:
    """Name a CRS as ``EPSG:code`` if it has a code, or else by its WKT."""
    return _crs_name(crs.to_wkt()) if crs and (crs.is_projected or crs.is_geographic) else None


@lru_cache(maxsize=16)  # the search takes a while, and a set of band images repeats it
def _crs_name(wkt: str) -> str:
    crs = parse_crs(wkt)
    # A confidence of 70 ignores names, so an unknown datum would match many codes.
    is_vague = re.search("unknown|undefined", wkt, re.IGNORECASE)
    code = crs.to_epsg(confidence_threshold=90 if is_vague else 70)
    return f"EPSG:{code}" if code else wkt


def for_gdal(data: Dataset) -> dict[str, Any]:
    """The keywords with which rasterio writes a Dataset's place."""
    from rasterio import Affine
    from rasterio.control import GroundControlPoint
    from rasterio.crs import CRS
    from rasterio.rpc import RPC

    place, gcps, rpcs = data.georeference, data.metadata.gcps, data.metadata.rpcs
    keywords: dict[str, Any] = {"rpcs": rpcs and RPC(**rpcs)}
    try:
        if place:
            keywords["transform"] = Affine(*map(float, place["transform"]))
            keywords["crs"] = parse_crs(place["crs"]) if place.get("crs") else None
        elif gcps:
            keywords["gcps"] = [GroundControlPoint(*point) for point in gcps["points"]]
            keywords["crs"] = parse_crs(gcps["crs"]) if gcps["crs"] else CRS()
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            'A georeference is {"crs": "EPSG:code", WKT or None, "transform": six numbers}.'
        ) from error
    return keywords
