"""Interprets an ENVI header's wavelengths, no-data, gains, names and place, for the readers."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.metadata import BAND_NAMES, FWHM
from lrnta_core.scenes.io.arrays.stored_array import StoredArray
from lrnta_core.scenes.io.conventions import gdal_bands, georeference
from lrnta_core.scenes.io.conventions.envi_header import EnviHeader
from lrnta_core.scenes.io.files.names import squeezed
from lrnta_core.scenes.io.files.text import first_bytes

# The fields that are read into something else. An export writes them anew, if they still apply.
INTERPRETED = (
    "samples|lines|bands|headeroffset|filetype|datatype|interleave|byteorder|filecompression"
    "|m..orframeoffsets|datafile|wavelengths?(units?)?|fwhm|bbl|badbandlist|dataignorevalue"
    "|data(gain|offset)values|reflectancescalefactor|(band|spectra)names|mapinfo|projectioninfo"
    "|coordinatesystemstring|rpcinfo|geopoints"
)
_IN_STORED_UNITS = "datareflectance(gain|offset)values|defaultstretch|zplotrange"
_PER_BAND = "datareflectance(gain|offset)values|solarirradiance"


def describe(stored: StoredArray, header: EnviHeader, side_file: Path | None = None) -> StoredArray:
    """Add what the header says. ``side_file`` is the .aux.xml with GDAL's additions to it."""
    bands = stored.store.shape[stored.band_axis or 0]
    stored = _gains(_spectrum(stored, header, bands), header, bands)
    if (fill := header.number("data ignore value")) is not None:
        stored = stored.with_fills(fill)
    is_scaled = np.any(stored.scale != 1) or np.any(stored.offset != 0)
    for name, text in header.fields.items():
        key, items = squeezed(name), listed(text)
        if key == "bandnames" and len(items) == bands:
            stored = stored.with_band_list(BAND_NAMES, items)
        elif re.fullmatch(INTERPRETED, key) or (is_scaled and re.fullmatch(_IN_STORED_UNITS, key)):
            continue
        # With few bands, a list of that length may as well be a colour or a list of classes.
        elif len(items) == bands and (bands > 8 or re.fullmatch(_PER_BAND, key)):
            stored = stored.with_band_list(name, items)
        else:
            stored = stored.with_metadata(fields=stored.metadata.fields | {name: text})

    place = {key: found for key in georeference.ENVI_FIELDS if (found := header.text(key))}
    if place or side_file:
        side = first_bytes(side_file, 1 << 26) if side_file else b""
        with georeference.envi_stand_in(place, bands, side) as raster:
            stored = gdal_bands.describe_bands(stored, raster, range(bands))
        if "map info" in place and stored.georeference is None:
            stored = stored.with_unreadable_grid()
    if stored.wavelengths is None and header.text("wavelength") is None:
        return gdal_bands.find_wavelengths(stored, {})
    return stored


def listed(text: str) -> list[str]:
    """Split a header's list into its items."""
    return [item.strip() for item in text.strip("{}").rstrip(", \n").split(",")]


def _spectrum(stored: StoredArray, header: EnviHeader, bands: int) -> StoredArray:
    widths = None
    with suppress(InputError):
        if (given := header.per_band(FWHM, bands)) is not None and np.isfinite(given).all():
            widths = given
            stored = stored.with_band_list(FWHM, given.tolist())
    if (centres := header.per_band("wavelength", bands)) is not None:
        unit = header.text("wavelength units") or ""
        stored = stored.with_wavelengths(centres, unit, widths)
        if stored.wavelengths is None and np.isfinite(centres).all():
            name = f"band centres {squeezed(unit)}".strip()
            stored = stored.with_band_list(name, centres.tolist())
    if (good := header.per_band("bbl", bands)) is not None:
        stored = stored.with_good_bands(good)
    if widths is None and header.text(FWHM) is not None:
        return stored.noting("The FWHM is left out: it is not one number for each band.")
    return stored


def _gains(stored: StoredArray, header: EnviHeader, bands: int) -> StoredArray:
    gains = header.per_band("data gain values", bands)
    offsets = header.per_band("data offset values", bands)
    divisor = header.number("reflectance scale factor")
    if offsets is not None:
        stored = replace(stored, offset=offsets)
    if gains is not None and (gains != 1).any():
        stored = replace(stored, scale=gains)
        if divisor is not None and divisor != 1 and not np.allclose(gains * divisor, 1):
            return stored.noting("The gains are applied, and the reflectance scale factor is not.")
    elif divisor == 0:
        return stored.noting("The reflectance scale factor is 0, and is not applied.")
    elif divisor is not None:
        return replace(stored, scale=1 / divisor, offset=stored.offset / divisor)
    return stored
