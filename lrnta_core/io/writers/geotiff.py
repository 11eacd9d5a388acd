"""GeoTIFF, uncompressed and interleaved.

GDAL writes the tags, for one pixel in memory. It does not write the file itself, as it would hold
a twentieth of the machine's memory meanwhile, and rasterio does not report a failure at closing.
"""

import io
import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.data.metadata import BAND_NAMES
from lrnta_core.errors import InputError
from lrnta_core.io import gdal, georeference
from lrnta_core.io.writers.cube import Cube

# Descriptive text, GeoTIFF's keys, GDAL's metadata and no-data, and RPCs.
_GDAL_TAGS = (
    *(269, 270, 306, 315, 316, 33432),
    *(33550, 33922, 34264, 34735, 34736, 34737),
    *(42112, 42113, 50844),
)


def write(cube: Cube, path: Path) -> None:
    import tifffile

    bands = (*cube.shape, 1)[2]
    if bands > 65535:
        raise InputError(f"A GeoTIFF holds at most 65,535 bands, not {bands:,}. Export as ENVI.")
    with tifffile.TiffFile(io.BytesIO(_one_pixel(cube, bands))) as template:
        found = [tag for tag in template.pages.first.tags.values() if tag.code in _GDAL_TAGS]
        tags = [tag.astuple() for tag in found]
    row_bytes = math.prod(cube.shape[1:]) * cube.dtype.itemsize
    with tifffile.TiffWriter(path, bigtiff=cube.nbytes > 2**32 - 2**26, byteorder="<") as tiff:
        place = tiff.write(
            shape=cube.shape if bands > 1 else cube.shape[:2],
            dtype=cube.dtype,
            photometric="minisblack",
            planarconfig="contig" if bands > 1 else None,
            extrasamples=[0] * (bands - 1) or None,
            rowsperstrip=max(1, (1 << 18) // row_bytes),
            extratags=[tag for tag in tags if tag[0] != 270],
            description=next((tag.value.encode() for tag in found if tag.code == 270), None),
            metadata=None,
            software="lrnta",
            returnoffset=True,
        )
    assert place is not None
    cube.write_raw(path, place[0])


def _one_pixel(cube: Cube, bands: int) -> bytes:
    from rasterio.io import DatasetWriter, MemoryFile

    keywords = georeference.for_gdal(cube.data)
    keywords |= {"count": bands, "dtype": cube.dtype.name, "photometric": "minisblack"}
    keywords["endianness"] = "little"
    keywords["nodata"] = cube.no_data
    with gdal.environment(GDAL_PAM_ENABLED="NO"), MemoryFile() as file:
        with DatasetWriter(file.name, "w", "GTiff", 1, 1, **keywords) as raster:
            raster.update_tags(**_tags(cube.metadata.attributes | cube.metadata.fields))
            if cube.is_scaled:
                raster.scales = np.broadcast_to(cube.scale, bands).tolist()
                raster.offsets = np.broadcast_to(cube.offset, bands).tolist()
            if len(cube.shape) == 3:
                _describe_bands(cube, raster)
        with gdal.opened(file.name, ["GTiff"]) as raster:
            if "transform" in keywords and keywords["crs"] and not raster.crs:
                warnings.warn("A GeoTIFF cannot hold this CRS. NetCDF can.", stacklevel=4)
        return bytes(file.getbuffer())


def _describe_bands(cube: Cube, raster: Any) -> None:
    lists = cube.band_lists()
    names = list(map(str, lists.pop(BAND_NAMES, [])))
    if (wavelengths := cube.data.wavelengths) is not None:
        lists["wavelength"] = list(map(float, wavelengths))
        lists["wavelength_units"] = ["Nanometers"] * raster.count
        names = names or [f"{wavelength:g} nm" for wavelength in wavelengths]
    for band in range(raster.count):
        raster.update_tags(band + 1, **_tags({key: each[band] for key, each in lists.items()}))
    if names:
        raster.descriptions = names
    if unit := cube.metadata.attributes.get("units"):
        raster.units = [str(unit)] * raster.count


def _tags(fields: dict[str, Any]) -> dict[str, str]:
    """Keys that GDAL allows, and that are not the names of rasterio's own arguments."""
    return {
        re.sub(r"[\s=:]+|^(?=(bidx|ns)$)", "_", key): (
            f"{{{', '.join(map(str, value))}}}" if isinstance(value, list) else str(value)
        )
        for key, value in fields.items()
    }
