"""What an ENVI header's fields mean: wavelengths, no-data, gains, names and place."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from lrnta_core.data.metadata import BAND_NAMES, FWHM
from lrnta_core.errors import InputError
from lrnta_core.io import georeference
from lrnta_core.io.conventions import gdal_bands
from lrnta_core.io.conventions.envi_header import EnviHeader
from lrnta_core.io.names import squeezed
from lrnta_core.io.stored import Stored
from lrnta_core.io.text import first_bytes
from lrnta_core.io.wavelengths import in_nanometres, widths_in_nanometres

# The fields that are read into something else. An export writes them anew, if they still apply.
INTERPRETED = (
    "samples|lines|bands|headeroffset|filetype|datatype|interleave|byteorder|filecompression"
    "|m..orframeoffsets|datafile|wavelengths?(units?)?|fwhm|bbl|badbandlist|dataignorevalue"
    "|data(gain|offset)values|reflectancescalefactor|(band|spectra)names|mapinfo|projectioninfo"
    "|coordinatesystemstring|rpcinfo|geopoints"
)
_IN_STORED_UNITS = "datareflectance(gain|offset)values|defaultstretch|zplotrange"
_PER_BAND = "datareflectance(gain|offset)values|solarirradiance"


def describe(stored: Stored, header: EnviHeader, side_file: Path | None = None) -> None:
    """``side_file`` is the .aux.xml in which GDAL keeps what it adds to a header."""
    bands = stored.store.shape[stored.band_axis or 0]
    _spectrum(stored, header, bands)
    if (fill := header.number("data ignore value")) is not None:
        stored.fills.append(fill)
    _gains(stored, header, bands)
    is_scaled = np.any(stored.scale != 1) or np.any(stored.offset != 0)
    for name, text in header.fields.items():
        key, items = squeezed(name), listed(text)
        if key == "bandnames" and len(items) == bands:
            stored.metadata.bands[BAND_NAMES] = items
        elif re.fullmatch(INTERPRETED, key) or (is_scaled and re.fullmatch(_IN_STORED_UNITS, key)):
            continue
        # With few bands, a list of that length may as well be a colour or a list of classes.
        elif len(items) == bands and (bands > 8 or re.fullmatch(_PER_BAND, key)):
            stored.metadata.bands[name] = items
        else:
            stored.metadata.fields[name] = text

    place = {key: found for key in georeference.ENVI_FIELDS if (found := header.text(key))}
    if place or side_file:
        side = first_bytes(side_file, 1 << 26) if side_file else b""
        with georeference.envi_stand_in(place, bands, side) as raster:
            gdal_bands.describe_bands(stored, raster, range(bands))
        if "map info" in place and stored.georeference is None:
            stored.notes.append(georeference.UNREADABLE)
    if stored.wavelengths is None and header.text("wavelength") is None:
        gdal_bands.find_wavelengths(stored, {})


def listed(text: str) -> list[str]:
    return [item.strip() for item in text.strip("{}").rstrip(", \n").split(",")]


def _spectrum(stored: Stored, header: EnviHeader, bands: int) -> None:
    if (centres := header.per_band("wavelength", bands)) is not None:
        stored.wavelengths = in_nanometres(centres, header.text("wavelength units"), stored.notes)
        if stored.wavelengths is None and np.isfinite(centres).all():
            unit = squeezed(header.text("wavelength units") or "")
            stored.metadata.bands[f"band centres {unit}".strip()] = centres.tolist()
    if (good := header.per_band("bbl", bands)) is not None:
        gdal_bands.mark_bad_bands(stored, good)
    if header.text(FWHM) is None:
        return
    with suppress(InputError):
        widths = header.per_band(FWHM, bands)
        if widths is not None and np.isfinite(widths).all():
            stored.metadata.bands[FWHM] = (
                widths.tolist()
                if stored.wavelengths is None
                else widths_in_nanometres(widths, centres, stored.wavelengths)
            )
            return
    stored.notes.append("The FWHM is left out: it is not one number for each band.")


def _gains(stored: Stored, header: EnviHeader, bands: int) -> None:
    gains = header.per_band("data gain values", bands)
    offsets = header.per_band("data offset values", bands)
    divisor = header.number("reflectance scale factor")
    if offsets is not None:
        stored.offset = offsets
    if gains is not None and (gains != 1).any():
        stored.scale = gains
        if divisor is not None and divisor != 1 and not np.allclose(gains * divisor, 1):
            stored.notes.append("The gains are applied, and the reflectance scale factor is not.")
    elif divisor == 0:
        stored.notes.append("The reflectance scale factor is 0, and is not applied.")
    elif divisor is not None:
        stored.scale, stored.offset = 1 / divisor, stored.offset / divisor
