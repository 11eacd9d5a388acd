"""GeoTIFF, uncompressed and interleaved, with GDAL's tags for wavelengths and no-data."""

import math
from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.io import georeference
from lrnta_core.io.readers.gdal_metadata import METADATA_TAG, NO_DATA_TAG
from lrnta_core.io.writers.cube import Cube

_ASCII = 2


def write(cube: Cube, path: Path) -> None:
    import tifffile

    data, bands = cube.data, (*cube.shape, 1)[2]
    if bands > 65535:
        raise InputError(f"A GeoTIFF holds at most 65,535 bands, not {bands:,}. Export as ENVI.")
    tags = georeference.to_geotiff(data.georeference) if data.georeference else []
    if data.valid is not None:
        tags.append((NO_DATA_TAG, _ASCII, 0, "nan", True))
    if data.wavelengths is not None and len(cube.shape) == 3:
        items = "".join(_band_items(k, float(w)) for k, w in enumerate(data.wavelengths))
        tags.append((METADATA_TAG, _ASCII, 0, f"<GDALMetadata>\n{items}</GDALMetadata>", True))
    row_bytes = math.prod(cube.shape[1:]) * cube.dtype.itemsize
    with tifffile.TiffWriter(path, bigtiff=cube.nbytes > 2**32 - 2**26, byteorder="<") as tiff:
        place = tiff.write(
            shape=cube.shape if bands > 1 else cube.shape[:2],
            dtype=cube.dtype,
            photometric="minisblack",
            planarconfig="contig" if bands > 1 else None,
            extrasamples=[0] * (bands - 1) or None,
            rowsperstrip=max(1, (1 << 18) // row_bytes),
            extratags=tags,
            metadata=None,
            software="lrnta",
            returnoffset=True,
        )
    assert place is not None
    cube.write_raw(path, place[0])


def _band_items(band: int, wavelength: float) -> str:
    return (
        f'<Item name="wavelength" sample="{band}">{wavelength!r}</Item>\n'
        f'<Item name="wavelength_units" sample="{band}">Nanometers</Item>\n'
        f'<Item name="DESCRIPTION" sample="{band}" role="description">{wavelength:g} nm</Item>\n'
    )
