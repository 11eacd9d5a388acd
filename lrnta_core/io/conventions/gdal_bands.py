"""GDAL's account of a raster: no-data, masks, scale, wavelengths, names and place."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.data.lazy import LazyArray
from lrnta_core.data.metadata import BAND_NAMES, BBL, FWHM
from lrnta_core.io import georeference
from lrnta_core.io.gdal import GdalStore
from lrnta_core.io.limits import check_whole
from lrnta_core.io.names import squeezed
from lrnta_core.io.stored import Stored
from lrnta_core.io.stores import Arranged, InMemory, Sliced
from lrnta_core.io.wavelengths import in_nanometres, widths_in_nanometres

_IN_NAME = r"([0-9]+(?:\.[0-9]+)?(?:e-[0-9]+)?) ?(nm|[uµμ]m|(?:nano|micro|(?<=e-0[5-7] ))met\w+)\b"
# Tags that are read into something else, or that describe the file and not the scene.
_NOT_CARRIED = (
    r"wavelengths?(units)?|fwhm|bbl|areaorpoint|nodatavalues|band[0-9]+|statistics.*|exif.*"
    r"|tifftag(software|.?resolution.*|m..samplevalue)|layertype|nbits|reflectancescalefactor"
)


def describe(stored: Stored, raster: Any) -> None:
    """``stored`` holds the raster's bands on axis 0, or on its ``band_axis``."""
    kept = list(range(raster.count))
    if raster.colorinterp[0].name == "palette" and raster.count == 1 and not raster.crs:
        _apply_palette(stored, raster)
        georeference.locate(stored, raster)
        return
    _masks(stored, raster, kept)
    describe_bands(stored, raster, kept)


def describe_bands(stored: Stored, raster: Any, kept: Sequence[int]) -> None:
    """All but masks. What the raster does not say stays as it is in ``stored``."""

    def each(values: Sequence[Any]) -> list[Any]:
        return [values[k] for k in kept]

    # NODATA_VALUES is one colour, which GDAL makes a mask of. Its parts alone mark nothing.
    if any(x is not None for x in raster.nodatavals) and "NODATA_VALUES" not in raster.tags():
        fills = np.array([math.nan if fill is None else fill for fill in each(raster.nodatavals)])
        stored.fills.append(fills[0] if (fills == fills[0]).all() else fills)
    if set(each(raster.scales)) != {1} or any(each(raster.offsets)):
        stored.scale, stored.offset = np.array(each(raster.scales)), np.array(each(raster.offsets))

    tags = [raster.tags(k + 1) | raster.tags(k + 1, ns="IMAGERY") for k in kept]
    whole = raster.tags()
    lists = {key: [own[key] for own in tags] for key in tags[0] if all(key in own for own in tags)}
    known = {squeezed(key): values for key, values in lists.items()}
    for key, text in (raster.tags(ns="ENVI") | whole).items():
        if len(items := re.findall(r"[^\s,{}\[\]]+", text)) == len(kept) or "unit" in key.lower():
            known.setdefault(squeezed(key), items * len(kept) if "unit" in key.lower() else items)
    bands = {key: each for key, each in lists.items() if _is_carried(key) and "_UM" not in key}
    if any(names := each(raster.descriptions)):
        bands[BAND_NAMES] = [name or "" for name in names]
    stored.metadata = replace(
        stored.metadata,
        bands=bands | stored.metadata.bands,
        fields={key: text for key, text in whole.items() if _is_carried(key)}
        | stored.metadata.fields,
    )
    if len(units := set(each(raster.units))) == 1 and (unit := units.pop()):
        stored.metadata.attributes["units"] = unit
    flags = [{squeezed(key): text for key, text in own.items()}.get(BBL) for own in tags]
    good = _numbers([flag or "1" for flag in flags] if any(flags) else known.get(BBL))
    if good is not None:
        mark_bad_bands(stored, good)
    if stored.wavelengths is None:
        find_wavelengths(stored, known)
    georeference.locate(stored, raster)


def mark_bad_bands(stored: Stored, flags: np.ndarray) -> None:
    stored.good_bands = flags != 0
    stored.metadata.bands[BBL] = stored.good_bands.astype(int).tolist()


def _is_carried(key: str) -> bool:
    return not re.fullmatch(_NOT_CARRIED, squeezed(key))


def _numbers(texts: list[Any] | None) -> np.ndarray | None:
    try:
        return np.array([float(text.split()[0]) for text in texts]) if texts else None
    except (ValueError, IndexError):
        return None


def find_wavelengths(stored: Stored, known: dict[str, list[str]]) -> None:
    names = stored.metadata.bands.get(BAND_NAMES, [""])
    named = [match for name in names if (match := re.search(_IN_NAME, name, re.IGNORECASE))]
    unit = "".join(known.get("wavelengthunits", [])[:1])
    for texts, own_unit, widths in (
        (known.get("wavelength"), unit, known.get(FWHM)),
        (known.get("centralwavelengthum"), "um", known.get("fwhmum")),
        (
            len(named) == len(names) and [m[1] for m in named],
            named and named[0][2],
            known.get(FWHM),
        ),
    ):
        if not texts:
            continue
        if (centres := _numbers(texts)) is None:
            stored.notes.append("The wavelengths are left out: some are not numbers.")
            continue
        stored.wavelengths = in_nanometres(centres, own_unit or None, stored.notes)
        if stored.wavelengths is not None and (fwhm := _numbers(widths)) is not None:
            stored.metadata.bands[FWHM] = widths_in_nanometres(fwhm, centres, stored.wavelengths)
        return


def _masks(stored: Stored, raster: Any, kept: list[int]) -> None:
    """An alpha band, which leaves ``kept``; or else a mask that is more than a no-data value."""
    axis = stored.band_axis or 0
    to_image = (1, 2, 0) if axis == 0 else (0, 1, 2)
    alphas = [k for k, colour in enumerate(raster.colorinterp) if colour.name == "alpha"]
    if alphas and raster.count > 1:
        alpha = Arranged(Sliced(stored.store, axis, alphas[-1:]), to_image)
        # TIFF and JPEG 2000 writers call any fourth band alpha, near infrared included.
        is_doubtful = raster.count in (2, 4) and raster.driver in ("GTiff", "JP2OpenJPEG")
        if not is_doubtful or _is_mostly_clear_or_opaque(alpha):
            kept.remove(alphas[-1])
            stored.store, stored.mask = Sliced(stored.store, axis, kept), alpha
            stored.mask_is_alpha = True
        else:
            stored.notes.append("The last band is marked as alpha but holds shades, so it is kept.")
    flags = [{flag.name for flag in own} for own in raster.mask_flag_enums]
    if "per_dataset" in flags[0] and "alpha" not in flags[0]:
        kept = [0]
    elif all(flags):  # else each band has a mask of its own
        return
    stored.left_out += ["alpha"] * stored.mask_is_alpha
    stored.mask = Arranged(Sliced(GdalStore(raster, masks=True), 0, kept), (1, 2, 0))
    stored.mask_is_alpha = False


def _is_mostly_clear_or_opaque(band: LazyArray) -> bool:
    alpha = band[tuple(slice(0, n, max(1, n // 256)) for n in band.shape)]
    opaque = alpha.max()
    return opaque in (1, 255, 65535) and bool(np.mean((alpha == 0) | (alpha == opaque)) > 0.8)


def _apply_palette(stored: Stored, raster: Any) -> None:
    """A picture's colours. In a map, which has a CRS, the indices are the data."""
    check_whole("The picture", 3 * raster.width * raster.height)
    colours = np.zeros((1 << 16, 4), np.uint8)
    for index, colour in raster.colormap(1).items():
        colours[index] = colour
    is_grey = raster.driver == "BMP" and (colours[:, :3] == colours[:, :1]).all()
    indices = stored.store.whole().reshape(raster.shape)
    stored.store = InMemory(colours.T[: 1 if is_grey else 3, indices])
    stored.band_axis, stored.mask = 0, InMemory(colours[indices, 3:])
    stored.mask_is_alpha = bool((stored.mask.whole() != 255).any())
