"""Writes GeoTIFF, uncompressed and interleaved by pixel.

GDAL composes the tags, in a one-pixel file in memory, and tifffile copies them. GDAL does not write
the real file, because it would cache up to a twentieth of the machine's memory, and because
rasterio does not report a failure at closing.
"""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import LazyArray, Window, read
from lrnta_core.method.data.metadata import BAND_NAMES
from lrnta_core.scenes.io.conventions import georeference
from lrnta_core.scenes.io.files import gdal
from lrnta_core.scenes.io.writers.plan import ExportPlan

# Descriptive text, GeoTIFF's keys, GDAL's metadata and no-data, and RPCs.
_GDAL_TAGS = (
    *(269, 270, 306, 315, 316, 33432),
    *(33550, 33922, 34264, 34735, 34736, 34737),
    *(42112, 42113, 50844),
)
_DESCRIPTION_TAG = 270
_ASCII = 2  # the type of a tag that holds text
_IS_MASK = 4  # as a page's type, and as its photometric interpretation


def write(plan: ExportPlan, path: Path) -> None:
    import tifffile

    bands = _band_count(plan)
    if bands > 65535:
        raise InputError(f"A GeoTIFF holds at most 65,535 bands, not {bands:,}. Export as ENVI.")
    with tifffile.TiffFile(io.BytesIO(_one_pixel(plan, bands))) as template:
        found = [tag for tag in template.pages.first.tags.values() if tag.code in _GDAL_TAGS]
        tags = [_to_copy(tag) for tag in found if tag.code != _DESCRIPTION_TAG]
        descriptions = (tag.value.encode() for tag in found if tag.code == _DESCRIPTION_TAG)
        description = next(descriptions, None)
    pages = [plan]
    if plan.mask:
        pages.append(ExportPlan(Dataset(_Mask(plan)), compact=False))
    is_big = sum(page.nbytes for page in pages) > 2**32 - 2**26
    with tifffile.TiffWriter(path, bigtiff=is_big, byteorder="<") as tiff:
        offsets = [_add_page(tiff, plan, extratags=tags, description=description)]
        offsets += [_add_page(tiff, mask, subfiletype=1) for mask in pages[1:]]
    if plan.mask:  # tifffile cannot mark a page of several bands as a mask
        with tifffile.TiffFile(path, mode="r+") as written:
            for name in ("NewSubfileType", "PhotometricInterpretation"):
                written.pages.get(1).aspage().tags[name].overwrite(_IS_MASK)
    for page, offset in zip(pages, offsets, strict=True):
        page.write_raw(path, offset)


def _band_count(plan: ExportPlan) -> int:
    return plan.written_shape[2] if len(plan.shape) == 3 else 1


def _to_copy(tag: Any) -> tuple[Any, ...]:
    """Convert a tag for tifffile to write. Text loses its final null, as tifffile adds one."""
    code, kind, count, value, once = tag.astuple()
    if kind == _ASCII:
        return code, kind, 0, value.rstrip(b"\0"), once
    return code, kind, count, value, once


def _add_page(tiff: Any, plan: ExportPlan, **options: Any) -> int:
    """Write a page with room for its values, and return the offset of that room."""
    shape = plan.written_shape
    bands = _band_count(plan)
    extra: list[int | str] = [0] * (bands - 1)
    if plan.has_alpha:
        extra[-1] = "unassalpha"
    return tiff.write(
        shape=shape if bands > 1 else shape[:2],
        dtype=plan.dtype,
        photometric="minisblack",
        planarconfig="contig" if bands > 1 else None,
        extrasamples=extra or None,
        rowsperstrip=max(1, (1 << 18) // (plan.nbytes // shape[0])),
        metadata=None,
        software="lrnta",
        returnoffset=True,
        **options,
    )[0]


class _Mask(LazyArray):
    """GDAL's internal mask: 255 where valid, for each pixel or for each band of it."""

    def __init__(self, plan: ExportPlan) -> None:
        super().__init__(plan.shape[:2] if plan.mask == "pixels" else plan.written_shape, np.uint8)
        self.plan = plan

    def read(self, window: Window) -> np.ndarray:
        valid: Any = read(self.plan.data, window[:2])[1]
        if self.plan.mask == "pixels":
            valid = valid.any(axis=2)
        elif self.plan.has_alpha:
            valid = np.dstack([valid, valid.any(axis=2)])
        return valid[:, :, *window[2:]] * np.uint8(255)


def _one_pixel(plan: ExportPlan, bands: int) -> bytes:
    """Return a one-pixel GeoTIFF that has all the tags which the real file needs."""
    from rasterio.io import DatasetWriter, MemoryFile

    keywords = georeference.for_gdal(plan.data)
    keywords |= {"count": bands, "dtype": plan.dtype.name, "photometric": "minisblack"}
    keywords["endianness"] = "little"
    keywords["nodata"] = plan.no_data
    with gdal.environment(GDAL_PAM_ENABLED="NO"), MemoryFile() as file:
        with DatasetWriter(file.name, "w", "GTiff", 1, 1, **keywords) as raster:
            raster.update_tags(**_tags(plan.metadata.attributes | plan.metadata.fields))
            if plan.is_scaled:
                alpha = int(plan.has_alpha)
                own = bands - alpha
                raster.scales = np.broadcast_to(plan.scale, own).tolist() + [1.0] * alpha
                raster.offsets = np.broadcast_to(plan.offset, own).tolist() + [0.0] * alpha
            if len(plan.shape) == 3:
                _describe_bands(plan, raster)
        with gdal.opened(file.name, ["GTiff"]) as raster:
            if "transform" in keywords and keywords["crs"] and not raster.crs:
                raise InputError("A GeoTIFF cannot hold this CRS. Export as NetCDF (.nc).")
        return bytes(file.getbuffer())


def _describe_bands(plan: ExportPlan, raster: Any) -> None:
    lists = plan.band_lists()
    names = list(map(str, lists.pop(BAND_NAMES, [])))
    if (wavelengths := plan.data.wavelengths) is not None:
        lists["wavelength"] = list(map(float, wavelengths))
        lists["wavelength_units"] = ["Nanometers"] * raster.count
        names = names or [f"{wavelength:g} nm" for wavelength in wavelengths]
    for band in range(plan.shape[2]):
        raster.update_tags(band + 1, **_tags({key: each[band] for key, each in lists.items()}))
    if names:
        raster.descriptions = [*names, ""] if plan.has_alpha else names
    if unit := plan.metadata.attributes.get("units"):
        raster.units = [str(unit)] * raster.count


def _tags(fields: dict[str, Any]) -> dict[str, str]:
    """Convert fields to tags, with keys that GDAL allows and rasterio does not use itself."""
    return {
        re.sub(r"[\s=:]+|^(?=(bidx|ns)$)", "_", key): (
            f"{{{', '.join(map(str, value))}}}" if isinstance(value, list) else str(value)
        )
        for key, value in fields.items()
    }
