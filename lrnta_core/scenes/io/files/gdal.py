"""Opens rasters with GDAL, through rasterio, and keeps GDAL inside the file's own folder.

Many of GDAL's formats and side files can name other files and URLs. So a user's file is always
opened with ``opened_safely``. ``GdalStore`` then reads it lazily.
"""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import SLAB_ENTRIES, LazyArray, Window, as_range, window_shape
from lrnta_core.scenes.io.files.archive import is_unpacked
from lrnta_core.scenes.io.files.limits import check_chunk
from lrnta_core.scenes.io.files.names import folded
from lrnta_core.scenes.io.files.text import first_bytes

# The drivers that may open an upload. Their companion files are found by name, not through links.
_SELF_CONTAINED = """
    GTiff PNG JPEG JP2OpenJPEG GIF BMP WEBP PNM SGI TGA HFA EHdr GenBin NITF GPKG AAIGrid VRT GRIB
    GRASSASCIIGrid GSAG GSBG GS7BG RST SAGA RRASTER LAN PCRaster SRTMHGT DTED USGSDEM BT KRO VICAR
    FIT ISCE ROI_PAC RMF HF2
"""
# These drivers are never used: web services, catalogues, and formats that have their own reader.
_NEVER = """
    WCS WMS WMTS HTTP EEDA EEDAI DAAS PLMOSAIC STACIT STACTA OGCAPI NGW GTI GDALG KMLSUPEROVERLAY
    MEM DERIVED PDF XYZ ENVI netCDF HDF5 HDF5Image Zarr
"""
# The tags and attributes that a VRT may have. They allow stacks and mosaics of plain files, but no
# warping, raw bands or pixel functions.
_PLAIN_VRT = """
    VRTDataset rasterXSize rasterYSize SRS dataAxisToSRSAxisMapping coordinateEpoch GeoTransform
    Metadata MDI key domain VRTRasterBand dataType band blockXSize blockYSize Description UnitType
    NoDataValue HideNoDataValue ColorInterp Offset Scale SimpleSource ComplexSource resampling
    SourceFilename relativeToVRT shared SourceBand SourceProperties RasterXSize RasterYSize DataType
    BlockXSize BlockYSize SrcRect DstRect xOff yOff xSize ySize NODATA UseMaskBand ScaleOffset
    ScaleRatio MaskBand OverviewList GCPList Projection GCP Id Info Pixel Line X Y Z ColorTable
    Entry c1 c2 c3 c4
"""
# GDAL opens a VRT's source or a side file with any driver that accepts it. So such a file must
# begin with one of these signatures, which only a harmless driver accepts.
_LEAVES = {
    rb"II[*+]\0|MM\0[*+]": "GTiff",
    rb"EHFA_HEADER_TAG\0": "HFA",
    rb"\x89PNG\r\n\x1a\n\0": "PNG",
    rb"\0{3}\x0cjP ": "JP2OpenJPEG",
    rb"\xff\xd8\xff.\0": "JPEG",
}
_SIDE_RASTERS = (".ovr", ".msk", ".aux", ".rrd")


@contextmanager
def environment(**options: Any) -> Iterator[None]:
    """Enter a GDAL environment in which no URL may be opened."""
    import rasterio

    # The filter is permanent and limited to our modules, since threads share warning filters.
    category = rasterio.errors.NotGeoreferencedWarning
    warnings.filterwarnings("ignore", category=category, module=r"lrnta_core\.")
    with rasterio.Env(CPL_VSIL_CURL_ALLOWED_FILENAME="none", **options):
        yield


@contextmanager
def opened(name: str, drivers: Sequence[str]) -> Iterator[Any]:
    """Open a raster that has no side files, or whose side files have been checked already."""
    from rasterio.io import DatasetReader

    with environment(), DatasetReader(name, driver=list(drivers), sharing=False) as raster:
        if raster.tags(ns="OVERVIEWS"):
            raise _elsewhere(os.path.basename(name), "overviews")
        yield raster


@contextmanager
def opened_safely(path: Path, drivers: Sequence[str] = ()) -> Iterator[Any]:
    """Open a user's file, unless it or a side file leads out of its folder."""
    stem = folded(path.stem)
    neighbours = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
    for name in neighbours:
        if name.lower().endswith(_SIDE_RASTERS) and folded(name).startswith(f"{stem}."):
            with opened(str(path.parent / name), _leaf_driver(path, path.parent / name)):
                pass
    if not drivers and b"<vrtdataset" in first_bytes(path).lower():
        _check_vrt(path)
    drivers = drivers or (_SELF_CONTAINED.split() if is_unpacked(path) else _installed())
    with opened(str(path), drivers) as raster:
        for file in raster.files:
            if not Path(os.path.abspath(file)).is_relative_to(os.path.abspath(path.parent)):
                raise _elsewhere(path.name, repr(file))
        yield raster


@cache
def _installed() -> list[str]:
    import rasterio

    with rasterio.Env() as env:
        return [driver for driver in env.drivers() if driver not in _NEVER.split()]


def _check_vrt(path: Path) -> None:
    """Refuse a VRT unless it only stacks or mosaics plain images from its own folder."""
    text = first_bytes(path, 1 << 26)
    if b"<!" in text:  # comments, entities and CDATA, which two parsers may take differently
        raise _elsewhere(path.name, "XML declarations or comments")
    for element in ElementTree.fromstring(text).iter():
        if unknown := {element.tag, *element.attrib} - set(_PLAIN_VRT.split()):
            raise _elsewhere(path.name, f"a source through {min(unknown)}")
        if element.tag == "SourceFilename":
            name = element.text or ""
            source = path.parent / name
            is_inside = ".." not in source.parts and source.is_relative_to(path.parent)
            is_anchored = os.path.isabs(name) or element.get("relativeToVRT") == "1"
            if re.search(r'^\s|[:"<\\]', name) or len(element) or not (is_inside and is_anchored):
                raise _elsewhere(path.name, repr(name))
            if not source.is_file():
                raise InputError(f"{path.name} needs {name}. Put it beside it, or upload both.")
            with opened_safely(source, _leaf_driver(path, source)):
                pass


def _leaf_driver(path: Path, other: Path) -> list[str]:
    """Return the driver of a side file or VRT source, which must be a plain image."""
    head = first_bytes(other) if other.is_file() else b""
    drivers = [driver for magic, driver in _LEAVES.items() if re.match(magic, head, re.DOTALL)]
    if not drivers:
        raise InputError(
            f"{other.name} goes with {path.name}, but is not a TIFF, ERDAS, PNG or JPEG file, and "
            "could name other files, which are never followed. Move it away, or convert it."
        )
    return drivers


def _elsewhere(name: str, what: str) -> InputError:
    return InputError(
        f"{name} refers to {what}, and links to other folders or addresses are never followed. "
        "Make one file of it with gdal_translate."
    )


class GdalStore(LazyArray):
    """A GDAL raster, or its masks, as a lazy array of bands × rows × columns."""

    def __init__(self, raster: Any, masks: bool = False) -> None:
        dtype = "u1" if masks else np.result_type(*set(raster.dtypes))
        together = raster.count if raster.profile.get("interleave") == "pixel" else 1
        super().__init__((raster.count, *raster.shape), dtype, (together, *raster.block_shapes[0]))
        self.name, self.driver, self.masks = raster.name, raster.driver, masks
        check_chunk(Path(raster.name).name, self.grain, self.dtype)
        self.one_type = len(set(raster.dtypes)) == 1

    def read(self, window: Window) -> np.ndarray:
        # GDAL keeps the blocks that it has decoded until the file closes, so it is closed often.
        out = np.empty(window_shape(window), self.dtype)
        bands, rows, columns = map(as_range, window)
        together, block = self.grain[:2]
        width = max(columns[-1] - columns[0], self.grain[2])
        if together == 1:
            together = max(1, SLAB_ENTRIES // (block * width))
        height = block * max(1, SLAB_ENTRIES // (block * width * min(together, self.shape[0])))
        run = 1 if rows.step > block else height  # rows that are far apart are read one by one
        for first in range(0, len(bands), together):
            indexes = [band + 1 for band in bands[first : first + together]]
            done = 0
            while done < len(rows):
                end = (rows[done] // height + 1) * height
                with opened(self.name, [self.driver]) as raster:
                    while done < len(rows) and rows[done] < end:
                        some = range(rows[done], min(end, rows[done] + run, rows.stop), rows.step)
                        part = (some[0], some[-1] + 1), (columns[0], columns[-1] + 1)
                        values = self._read(raster, indexes, part)[:, :: rows.step, :: columns.step]
                        out[first : first + together, done : done + len(some)] = values
                        done += len(some)
        return out

    def _read(self, raster: Any, indexes: list[int], part: Any) -> np.ndarray:
        read = raster.read_masks if self.masks else raster.read
        if self.one_type:
            return read(indexes, window=part)
        return np.stack([read(index, window=part) for index in indexes])
