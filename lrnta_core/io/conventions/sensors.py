"""Products whose layout follows no convention. PACE's and EMIT's follow CF closely enough."""

import re
from dataclasses import replace

import numpy as np

from lrnta_core.data.metadata import FWHM
from lrnta_core.io import georeference
from lrnta_core.io.conventions.cf_grid import checked, locate
from lrnta_core.io.conventions.variable import Variable, named, root_of
from lrnta_core.io.stored import Stored
from lrnta_core.io.stores import Sliced
from lrnta_core.io.wavelengths import as_decimal


def describe(stored: Stored, array: Variable, variables: list[Variable]) -> None:
    if len(array.shape) == 3 and (detector := re.fullmatch("(vnir|swir)cube", array.key)):
        _prisma(stored, array, variables, detector[1])
    elif stored.georeference is None and array.key.startswith(("reflectance", "radiance")):
        _neon(stored, array, variables)


def _prisma(stored: Stored, array: Variable, variables: list[Variable], detector: str) -> None:
    """Bands on the middle axis. All else is in the file's own attributes."""
    root = root_of(variables)

    def number(key: str) -> float | None:
        found = root.numbers(key)
        return None if found is None else float(as_decimal(found)[0])

    centres = root.numbers(f"listcw{detector}")
    if centres is None or centres.size != array.shape[1] or not (centres > 0).any():
        return
    used = np.flatnonzero(centres > 0)
    if len(used) < centres.size:
        stored.store = Sliced(stored.store, 1, used.tolist())
        stored.notes.append(f"{centres.size - len(used)} bands that are switched off are left out.")
    stored.band_axis, stored.axis_source = 1, "format"
    stored.wavelengths = as_decimal(centres[used])
    if (widths := root.numbers(f"listfwhm{detector}")) is not None and widths.size == centres.size:
        stored.metadata.bands[FWHM] = as_decimal(widths[used]).tolist()
    low, high = number(f"l2scale{detector}min"), number(f"l2scale{detector}max")
    if low is not None and high is not None:
        stored.scale, stored.offset = (high - low) / 65535, low
    elif divisor := number(f"scalefactor{detector}"):
        stored.scale, stored.offset = 1 / divisor, -(number(f"offset{detector}") or 0.0)

    locate(stored, replace(array, dims=()), variables)
    corners = [
        number(f"product{c}corner{d}") for c in ("ul", "lr") for d in ("easting", "northing")
    ]
    left, top, right, bottom = (corner or 0.0 for corner in corners)  # of the pixels' centres
    if "L2D" in array.name and (code := number("epsgcode")) and left < right and bottom < top:
        width, height = (right - left) / (array.shape[2] - 1), (top - bottom) / (array.shape[0] - 1)
        transform = [width, 0, left - width / 2, 0, -height, top + height / 2]
        stored.georeference = checked({"crs": f"EPSG:{code:.0f}", "transform": transform})
        stored.metadata = replace(stored.metadata, gcps=None)
        stored.notes = [note for note in stored.notes if "swath" not in note]


def _neon(stored: Stored, array: Variable, variables: list[Variable]) -> None:
    """ENVI's map info, and the EPSG code, as arrays of text."""
    found = [v for key in ("mapinfo", "epsgcode") for v in named(key, array, variables)[:1]]
    texts = {v.key: "".join(v.strings()) for v in found}
    if "mapinfo" in texts and (place := georeference.from_envi({"map info": texts["mapinfo"]})):
        code = texts.get("epsgcode", "").strip()
        stored.georeference = {**place, "crs": f"EPSG:{code}" if code.isdigit() else place["crs"]}
        stored.carries(*(v.name for v in found))
