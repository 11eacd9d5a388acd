"""Interprets what GDAL reports of a raster: no-data, masks, scale, wavelengths and place."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.method.data.lazy import LazyArray
from lrnta_core.method.data.metadata import BAND_NAMES, BBL, FWHM
from lrnta_core.method.data.palette import PALETTE_FIELD, palette_text
from lrnta_core.scenes.io.arrays.stored_array import StoredArray
from lrnta_core.scenes.io.arrays.stores import Arranged, InMemory, Sliced
from lrnta_core.scenes.io.conventions import georeference
from lrnta_core.scenes.io.files.gdal import GdalStore
from lrnta_core.scenes.io.files.limits import check_whole
from lrnta_core.scenes.io.files.names import squeezed

_MOST_CLASSES = 64  # An image that uses more entries of its palette is taken for a photograph.
_IN_NAME = r"([0-9]+(?:\.[0-9]+)?(?:e-[0-9]+)?) ?(nm|[uµμ]m|(?:nano|micro|(?<=e-0[5-7] ))met\w+)\b"
# Tags that are read into something else, or that describe the file and not the scene.
_NOT_CARRIED = (
    r"wavelengths?(units)?|fwhm|bbl|areaorpoint|nodatavalues|band[0-9]+|statistics.*|exif.*"
    r"|tifftag(software|.?resolution.*|m..samplevalue)|layertype|nbits|reflectancescalefactor"
)


def describe(stored: StoredArray, raster: Any) -> StoredArray:
    """Add all that GDAL reports. ``stored`` has the bands on its ``band_axis``, or on axis 0."""
    if raster.colorinterp[0].name == "palette" and raster.count == 1 and not raster.crs:
        return georeference.with_gdal_place(_in_colours(stored, raster), raster)
    stored, kept = _without_alpha(stored, raster)
    return describe_bands(_with_mask(stored, raster, kept), raster, kept)


def describe_bands(stored: StoredArray, raster: Any, kept: Sequence[int]) -> StoredArray:
    """Add all but the masks, for the ``kept`` bands. What GDAL does not report is unchanged."""

    def each(values: Sequence[Any]) -> list[Any]:
        return [values[k] for k in kept]

    # NODATA_VALUES is one colour, which GDAL makes a mask of. Its parts alone mark nothing.
    if any(x is not None for x in raster.nodatavals) and "NODATA_VALUES" not in raster.tags():
        fills = np.array([math.nan if fill is None else fill for fill in each(raster.nodatavals)])
        stored = stored.with_fills(fills)
    if set(each(raster.scales)) != {1} or any(each(raster.offsets)):
        scale, offset = np.array(each(raster.scales)), np.array(each(raster.offsets))
        stored = replace(stored, scale=scale, offset=offset)

    tags = [raster.tags(k + 1) | raster.tags(k + 1, ns="IMAGERY") for k in kept]
    whole = raster.tags()
    lists = {key: [own[key] for own in tags] for key in tags[0] if all(key in own for own in tags)}
    known = {squeezed(key): values for key, values in lists.items()}
    for key, text in (raster.tags(ns="ENVI") | whole).items():
        items = re.findall(r"[^\s,{}\[\]]+", text)
        if "unit" in key.lower():
            known.setdefault(squeezed(key), items * len(kept))
        elif len(items) == len(kept):
            known.setdefault(squeezed(key), items)
    bands = {key: each for key, each in lists.items() if _is_carried(key) and "_UM" not in key}
    if any(names := each(raster.descriptions)):
        bands[BAND_NAMES] = [name or "" for name in names]
    stored = stored.with_metadata(
        bands=bands | stored.metadata.bands,
        fields={key: text for key, text in whole.items() if _is_carried(key)}
        | stored.metadata.fields,
    )
    if len(units := set(each(raster.units))) == 1 and (unit := units.pop()):
        stored = stored.with_metadata(attributes=stored.metadata.attributes | {"units": unit})
    flags = [{squeezed(key): text for key, text in own.items()}.get(BBL) for own in tags]
    good = _numbers([flag or "1" for flag in flags] if any(flags) else known.get(BBL))
    if good is not None:
        stored = stored.with_good_bands(good)
    if stored.wavelengths is None:
        stored = find_wavelengths(stored, known)
    return georeference.with_gdal_place(stored, raster)


def _is_carried(key: str) -> bool:
    return not re.fullmatch(_NOT_CARRIED, squeezed(key))


def _numbers(texts: list[Any] | None) -> np.ndarray | None:
    try:
        return np.array([float(text.split()[0]) for text in texts]) if texts else None
    except (ValueError, IndexError):
        return None


def find_wavelengths(stored: StoredArray, known: dict[str, list[str]]) -> StoredArray:
    """Add the wavelengths from the ``known`` lists of tags, or else from the bands' names."""
    names = stored.metadata.bands.get(BAND_NAMES, [""])
    named = [match for name in names if (match := re.search(_IN_NAME, name, re.IGNORECASE))]
    unit = "".join(known.get("wavelengthunits", [])[:1])
    sources = [
        (known.get("wavelength"), unit, known.get(FWHM)),
        (known.get("centralwavelengthum"), "um", known.get("fwhmum")),
    ]
    if named and len(named) == len(names):
        sources.append(([match[1] for match in named], named[0][2], known.get(FWHM)))
    for texts, own_unit, widths in sources:
        if texts and (centres := _numbers(texts)) is not None:
            return stored.with_wavelengths(centres, own_unit or None, _numbers(widths))
        if texts:
            stored = stored.noting("The wavelengths are left out: some are not numbers.")
    return stored


def _without_alpha(stored: StoredArray, raster: Any) -> tuple[StoredArray, list[int]]:
    """Turn an alpha band into the mask. Return the array, and the raster's remaining bands."""
    axis, kept = stored.band_axis or 0, list(range(raster.count))
    alphas = [k for k, colour in enumerate(raster.colorinterp) if colour.name == "alpha"]
    if not alphas or raster.count == 1:
        return stored, kept
    alpha = Arranged(Sliced(stored.store, axis, alphas[-1:]), (1, 2, 0) if axis == 0 else (0, 1, 2))
    # TIFF and JPEG 2000 writers call any fourth band alpha, near infrared included.
    is_doubtful = raster.count in (2, 4) and raster.driver in ("GTiff", "JP2OpenJPEG")
    if is_doubtful and not _is_mostly_clear_or_opaque(alpha):
        note = "The last band is marked as alpha but holds shades, so it is kept."
        return stored.noting(note), kept
    kept.remove(alphas[-1])
    store = Sliced(stored.store, axis, kept)
    return replace(stored, store=store, mask=alpha, mask_is_alpha=True), kept


def _with_mask(stored: StoredArray, raster: Any, kept: list[int]) -> StoredArray:
    """Add GDAL's mask, unless it only repeats a no-data value or the alpha band."""
    flags = [{flag.name for flag in own} for own in raster.mask_flag_enums]
    if "per_dataset" in flags[0] and "alpha" not in flags[0]:
        kept = [0]
    elif all(flags):  # else each band has a mask of its own
        return stored
    stored = stored.leaving_out("alpha") if stored.mask_is_alpha else stored
    mask = Arranged(Sliced(GdalStore(raster, masks=True), 0, kept), (1, 2, 0))
    return replace(stored, mask=mask, mask_is_alpha=False)


def _is_mostly_clear_or_opaque(band: LazyArray) -> bool:
    alpha = band[tuple(slice(0, n, max(1, n // 256)) for n in band.shape)]
    opaque = alpha.max()
    return opaque in (1, 255, 65535) and bool(np.mean((alpha == 0) | (alpha == opaque)) > 0.8)


def _in_colours(stored: StoredArray, raster: Any) -> StoredArray:
    """Replace a picture's palette indices with their colours.

    This is not done to a map, which has a CRS, since its indices are the data.
    """
    check_whole("The picture", 3 * raster.width * raster.height)
    colours = np.zeros((1 << 16, 4), np.uint8)
    for index, colour in raster.colormap(1).items():
        colours[index] = colour
    is_grey = raster.driver == "BMP" and (colours[:, :3] == colours[:, :1]).all()
    indices = stored.store.whole().reshape(raster.shape)
    channels, alpha = colours[:, : 1 if is_grey else 3], colours[indices, 3:]
    stored = replace(stored, mask=InMemory(alpha), mask_is_alpha=bool((alpha != 255).any()))
    used = np.unique(indices)
    shown = used[colours[used, 3] != 0]
    if len(np.unique(channels[shown], axis=0)) < len(shown):
        if len(shown) <= _MOST_CLASSES:
            return stored.noting("Some classes share a colour, so the class numbers are read.")
    elif not is_grey or (channels[shown, 0] != shown).any():
        palette = {PALETTE_FIELD: palette_text(shown, channels[shown])}
        stored = stored.with_metadata(fields=stored.metadata.fields | palette)
    return replace(stored, store=InMemory(channels.T[:, indices]), band_axis=0)
