"""Translation of a georeference to and from GeoTIFF tags and ENVI header fields.

GDAL does the translating, on a one-pixel image made here in memory. It never sees a user's file,
which could direct it to others.
"""

import copy
import io
import re
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.errors import InputError

Georeference = dict[str, Any]
Tag = tuple[int, int, int, Any, bool]  # as in tifffile's extratags

GEOTIFF_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)
ENVI_FIELDS = ("map info", "projection info", "coordinate system string")
UNREADABLE = "The georeference is left out: it cannot be read as a regular map grid."


def geotiff_tags_of(page: Any) -> list[Tag]:
    tags = (page.tags[code] for code in GEOTIFF_TAGS if code in page.tags)
    return [(t.code, int(t.dtype), t.count, _plain(t.value), True) for t in tags]


def from_geotiff(tags: list[Tag]) -> Georeference | None:
    return copy.deepcopy(_from_geotiff(tuple(tags)))


@lru_cache(maxsize=4)  # a set of band images has the same tags in every file
def _from_geotiff(tags: tuple[Tag, ...]) -> Georeference | None:
    import tifffile
    from rasterio.io import MemoryFile

    image = io.BytesIO()
    tifffile.imwrite(image, np.zeros((1, 1), np.uint8), extratags=tags, metadata=None)
    with _gdal(), MemoryFile(image.getvalue()) as file, file.open(driver="GTiff") as raster:
        return _of_raster(raster)


def from_envi(fields: dict[str, str]) -> Georeference | None:
    from rasterio.io import MemoryFile

    header = "ENVI\nsamples = 2\nlines = 2\nbands = 1\ndata type = 1\ninterleave = bsq\n"
    for key, value in fields.items():
        header += f"{key} = {{{' '.join(re.sub('[{}]', '', value).split())}}}\n"
    folder = uuid.uuid4().hex
    with (
        _gdal(),
        MemoryFile(header.encode(), dirname=folder, filename="image.hdr"),
        MemoryFile(bytes(4), dirname=folder, filename="image.img") as file,
        file.open(driver="ENVI") as raster,
    ):
        return _of_raster(raster)


def to_geotiff(place: Georeference) -> list[Tag]:
    import tifffile

    with _one_pixel(place, "GTiff") as path, tifffile.TiffFile(path) as tiff:
        return geotiff_tags_of(tiff.pages.first)


def to_envi(place: Georeference) -> dict[str, str]:
    with _one_pixel(place, "ENVI") as path:
        header = path.with_suffix(".hdr").read_text(errors="replace")
    found = dict(re.findall(r"^([a-z ]+?) *= *\{(.*?)\}", header, re.MULTILINE | re.DOTALL))
    fields = {key: found[key] for key in ENVI_FIELDS if key in found}
    again = from_envi(fields)
    a, b, _, d, e, _ = transform = place["transform"]
    tolerance = 1e-6 * max(map(abs, (a, b, d, e)))
    if not np.allclose((again or {}).get("transform", (1, 0, 0, 0, 1, 0)), transform, 0, tolerance):
        raise InputError("An ENVI header cannot hold this image's map grid. Export it as GeoTIFF.")
    return fields


def crs_text(text: str) -> str | None:
    """A CRS given as ``EPSG:code`` or WKT, in the form that a Dataset holds."""
    with _gdal():
        return _name(_crs(text))


def _crs(text: str) -> Any:
    from rasterio.crs import CRS

    # Not CRS.from_user_input, which would also open a path or an address.
    code = re.fullmatch(r"\s*EPSG:([0-9]+)\s*", text, re.IGNORECASE)
    return CRS.from_epsg(int(code[1])) if code else CRS.from_wkt(text)


def _name(crs: Any) -> str | None:
    if not crs or not (crs.is_projected or crs.is_geographic):
        return None
    # 70 means equal but for names, which an unknown datum would be to many.
    code = crs.to_epsg(confidence_threshold=90 if "unknown" in crs.to_wkt().lower() else 70)
    return f"EPSG:{code}" if code else crs.to_wkt()


def _of_raster(raster: Any) -> Georeference | None:
    transform = [float(x) + 0.0 for x in tuple(raster.transform)[:6]]
    if not np.isfinite(transform).all() or (raster.transform.is_identity and not raster.crs):
        return None
    return {"crs": _name(raster.crs), "transform": transform}


@contextmanager
def _one_pixel(place: Georeference, driver: str) -> Iterator[Path]:
    import rasterio

    with _gdal(), tempfile.TemporaryDirectory(prefix="lrnta-") as folder:
        try:
            crs = _crs(place["crs"]) if place.get("crs") else None
            transform = rasterio.Affine(*map(float, place["transform"]))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                'A georeference is {"crs": "EPSG:code", WKT or None, "transform": six numbers}.'
            ) from error
        path = Path(folder, "image.img")
        rasterio.open(path, "w", driver, 1, 1, 1, crs, transform, "uint8").close()
        yield path


@contextmanager
def _gdal() -> Iterator[None]:
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning

    with rasterio.Env(GDAL_PAM_ENABLED="NO"), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return tuple(value.ravel().tolist())
    # One character for each, so that the keys' offsets into the text stay nearly right.
    return value.encode("ascii", "replace").decode() if isinstance(value, str) else value
