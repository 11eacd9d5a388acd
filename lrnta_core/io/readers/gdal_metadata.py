"""GDAL's account of a TIFF's bands, from the file's tags and from an .aux.xml beside it."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.io.limits import reading
from lrnta_core.io.stored import Stored
from lrnta_core.io.text import read_text, siblings, squeezed
from lrnta_core.io.wavelengths import in_nanometres

METADATA_TAG, NO_DATA_TAG = 42112, 42113
_IN_DESCRIPTION = r"([0-9]+(?:\.[0-9]+)?) ?(nm|nanomet\w+|[uµμ]m|micromet\w+)\b"

Items = dict[int | None, dict[str, str]]  # by band from 0, or None for the whole file


def describe(stored: Stored, path: Path, page: Any) -> None:
    """Add no-data, scale, offset, bad bands and wavelengths."""
    items = _items(path, page)
    if (fill := items[None].get("nodatavalue", "").strip()) != "":
        stored.fills.append(float(fill.replace(",", ".")))
    if stored.band_axis is None:
        return
    count = stored.store.shape[stored.band_axis]
    bands = [items[k] for k in range(count)]

    def per_band(key: str, default: float) -> np.ndarray | None:
        if not any(band.get(key) for band in bands):
            return None
        return np.array([float(band.get(key) or default) for band in bands])

    if (fills := per_band("nodatavalue", np.nan)) is not None:
        stored.fills.append(fills[0] if (fills == fills[0]).all() else fills)
    if (scale := per_band("role:scale", 1)) is not None:
        stored.scale = scale
    if (offset := per_band("role:offset", 0)) is not None:
        stored.offset = offset
    if (good := per_band("bbl", 1)) is not None:
        stored.good_bands = good != 0

    whole = items[None]
    unit = bands[0].get("wavelengthunits") or whole.get("wavelengthunits")
    described = [re.search(_IN_DESCRIPTION, b.get("role:description", ""), re.I) for b in bands]
    for texts, own_unit in (
        ([band.get("wavelength") for band in bands], unit),
        (re.findall(r"[^\s,{}\[\]]+", whole.get("wavelength", "")), unit),
        ([band.get("centralwavelengthum") for band in bands], "um"),
        ([match and match[1] for match in described], described[0] and described[0][2]),
    ):
        if len(texts) == count and all(texts):
            try:
                numbers = [float(str(text).split()[0]) for text in texts]
            except ValueError:
                stored.notes.append("The wavelengths are left out: some are not numbers.")
                continue
            stored.wavelengths = in_nanometres(numbers, own_unit, stored.notes)
            return


def _items(path: Path, page: Any) -> Items:
    items: Items = defaultdict(dict)
    if NO_DATA_TAG in page.tags:
        items[None]["nodatavalue"] = str(page.tags[NO_DATA_TAG].value)
    if METADATA_TAG in page.tags:
        for item in _parsed(path.name, page.tags[METADATA_TAG].value).iter("Item"):
            band = int(item.attrib["sample"]) if "sample" in item.attrib else None
            role = item.get("role")
            items[band][f"role:{role}" if role else squeezed(item.get("name", ""))] = (
                item.text or ""
            )
    for sidecar in siblings(path, f"{path.name}.aux.xml")[:1]:
        root = _parsed(sidecar.name, read_text(sidecar))
        for holder in (root, *root.findall("PAMRasterBand")):
            own = items[None if holder is root else int(holder.attrib["band"]) - 1]
            for item in holder.findall("Metadata/MDI"):
                own[squeezed(item.get("key", ""))] = item.text or ""
            for tag in ("NoDataValue", "Scale", "Offset", "Description"):
                if text := holder.findtext(tag):
                    own["nodatavalue" if tag == "NoDataValue" else f"role:{tag.lower()}"] = text
    return items


def _parsed(name: str, text: str) -> ElementTree.Element:
    if "<!DOCTYPE" in text:
        raise InputError(f"The metadata in {name} declares XML entities, which is unsafe.")
    with reading(f"The metadata in {name}"):
        return ElementTree.fromstring(text)
