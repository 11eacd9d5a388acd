"""Interprets the PRISMA satellite's products, from L1 to L2D, for ``cf.describe``.

A swath such as PRS_L1_HCO holds a VNIR and a SWIR cube, each as rows × bands × columns. One such as
PRS_L1_PCO holds the panchromatic image, and L2C has swaths for maps such as that of water vapour.
Scales and wavelengths are in the file's own attributes, under the name of the detector or the map.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.method.data.lazy import LazyArray, Window, as_range, as_slice, row_slabs
from lrnta_core.method.data.metadata import FWHM
from lrnta_core.scenes.io.arrays.stored_array import StoredArray
from lrnta_core.scenes.io.arrays.stores import Sliced
from lrnta_core.scenes.io.arrays.variable import Variable, root_of
from lrnta_core.scenes.io.conventions import cf_grid
from lrnta_core.scenes.io.conventions.wavelengths import as_decimal

_FIELD = r"(?P<swath>.*PRS_L(?:1|2[BCD])_(?P<kind>[A-Z]{3}))/Data Fields/.*"
_FULL_SCALE = 65535  # the stored number that stands for the top of a level 2 product's range


def holds(array: Variable) -> bool:
    """Whether an array is a data field of a PRISMA product."""
    return bool(re.fullmatch(_FIELD, array.name))


def describe(stored: StoredArray, array: Variable, variables: list[Variable]) -> StoredArray:
    """Add the bands, the scale and the place of the detector that recorded this array."""
    field = re.fullmatch(_FIELD, array.name)
    assert field is not None
    root, detector = root_of(variables), _detector(array, field["kind"])
    is_cube = len(array.shape) == 3 and detector in ("vnir", "swir")
    if is_cube:
        stored = _with_bands(stored, root, detector)
    if array.key.endswith(("cube", "map")):  # The other fields hold flags, which have no scale.
        stored = _with_scale(stored, root, detector)
        if is_cube:
            stored = replace(stored, mask=_Footprint(stored.store))
        elif detector == "pan":
            stored = stored.with_fills(0)
    if "_L2D_" in field["swath"] and (place := _map_grid(array, variables)):
        return replace(stored, georeference=place)
    # Level 1 has latitudes and longitudes for each detector, and level 2 has them for each swath.
    own = [
        other
        for other in variables
        if other.name.startswith(f"{field['swath']}/")
        and re.fullmatch(f"(lat|long)itude({detector})?", other.key)
    ]
    return cf_grid.with_cf_place(stored, replace(array, dims=()), own)


def _detector(array: Variable, kind: str) -> str:
    """Return the detector's name in the attributes: vnir, swir, pan, or a map such as wvm."""
    if array.key.startswith(("vnir", "swir")):
        return array.key[:4]
    return "pan" if kind in ("PCO", "PRC") else kind.lower()


def _number(root: Variable, key: str) -> float | None:
    found = root.numbers(key)
    return None if found is None else float(as_decimal(found)[0])


def _with_bands(stored: StoredArray, root: Variable, detector: str) -> StoredArray:
    """Add the wavelengths, and drop switched-off bands, whose wavelength or flag is 0."""
    stored, count = replace(stored, band_axis=1, axis_source="format"), stored.store.shape[1]

    def per_band(key: str) -> np.ndarray | None:
        found = root.numbers(key)
        return as_decimal(found) if found is not None and found.size == count else None

    centres, flags = per_band(f"listcw{detector}"), per_band(f"listcw{detector}flags")
    if centres is None or not (centres > 0).any():
        return stored.noting(f"The file lists no wavelengths for its {count} bands.")
    is_on = centres > 0
    if flags is not None and flags[is_on].any():
        is_on &= flags != 0
    if not is_on.all():
        note = f"{count - is_on.sum()} bands that are switched off are left out."
        store = Sliced(stored.store, 1, np.flatnonzero(is_on).tolist())
        stored = replace(stored, store=store).noting(note)
    if (widths := per_band(f"listfwhm{detector}")) is not None:
        stored = stored.with_band_list(FWHM, widths[is_on].tolist())
    return replace(stored, wavelengths=centres[is_on])


def _with_scale(stored: StoredArray, root: Variable, detector: str) -> StoredArray:
    """Add the scale. Level 2 gives the values' range. Level 1 is stored ÷ factor − offset."""
    low, high = (_number(root, f"l2scale{detector}{end}") for end in ("min", "max"))
    if low is not None and high is not None:
        return replace(stored, scale=(high - low) / _FULL_SCALE, offset=low)
    if divisor := _number(root, f"scalefactor{detector}"):
        offset = _number(root, f"offset{detector}") or 0.0
        return replace(stored, scale=1 / divisor, offset=-offset)
    return stored.noting("The file gives no scale for this array, so its values are as stored.")


def _map_grid(array: Variable, variables: list[Variable]) -> dict[str, Any] | None:
    """An L2D product's grid. Its corners are the centres of the hyperspectral corner pixels."""
    root = root_of(variables)
    left, top, right, bottom = (
        _number(root, f"product{corner}corner{direction}") or 0.0
        for corner in ("ul", "lr")
        for direction in ("easting", "northing")
    )
    rows, columns = array.shape[0], array.shape[-1]
    # If the panchromatic pixels divide the hyperspectral ones, both cover the same ground.
    finer = 1
    for cube in variables:
        if holds(cube) and len(cube.shape) == 3 and cube.size:
            ratio = rows // cube.shape[0]
            if (rows, columns) == (ratio * cube.shape[0], ratio * cube.shape[2]):
                finer = ratio
    code = _number(root, "epsgcode")
    if not code or left >= right or bottom >= top or min(rows, columns) <= finer:
        return None
    width, height = (right - left) / (columns / finer - 1), (top - bottom) / (rows / finer - 1)
    transform = [width / finer, 0, left - width / 2, 0, -height / finer, top + height / 2]
    return cf_grid.checked_georeference({"crs": f"EPSG:{code:.0f}", "transform": transform})


class _Footprint(LazyArray):
    """The mask of a PRISMA cube, as rows × columns × 1. A pixel is valid if any band is not 0.

    Outside the swath every band is 0. A 0 in only some bands is a measurement, the lowest possible.
    """

    def __init__(self, cube: LazyArray) -> None:
        super().__init__((cube.shape[0], cube.shape[2], 1), "u1")
        self.cube = cube

    def read(self, window: Window) -> np.ndarray:
        rows, bands = as_range(window[0]), slice(0, self.cube.shape[1], 1)
        slabs = row_slabs((len(rows), *self.cube.shape[1:]))
        parts = [self.cube.read((as_slice(rows[s]), bands, window[1])).any(1) for s in slabs]
        return np.concatenate(parts)[..., None].astype(self.dtype)
