"""Interprets products that need more than the CF conventions: HDF-EOS, Tanager and NEON.

``scene`` calls ``assembled``, and ``cf`` calls ``describe``. PACE and EMIT need nothing here.
"""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import Computed
from lrnta_core.scenes.io.arrays.stored_array import StoredArray
from lrnta_core.scenes.io.arrays.stores import Arranged, Stacked
from lrnta_core.scenes.io.arrays.variable import Variable, named
from lrnta_core.scenes.io.conventions import georeference, hdf_eos

_NO_RADIANCE = np.iinfo(np.int32).min


def assembled(variables: list[Variable]) -> list[Variable]:
    """Rewrite a product's variables so that the CF conventions can read them."""
    return _with_neon_radiance(hdf_eos.with_axes(list(map(hdf_eos.with_cf_packing, variables))))


def describe(stored: StoredArray, array: Variable, variables: list[Variable]) -> StoredArray:
    """Add the place, the mask and the bad bands that a product records in its own way."""
    if array.name.startswith("HDFEOS/"):
        return _hdf_eos(stored, array, variables)
    if array.key.startswith(("reflectance", "radiance")):
        return _neon(stored, array, variables)
    return stored


def _hdf_eos(stored: StoredArray, array: Variable, variables: list[Variable]) -> StoredArray:
    """Add a grid's place, and mask the pixels that Tanager lists as outside its swath."""
    if place := hdf_eos.place(array, variables):
        parts = [part.name for part in hdf_eos.structure_parts(variables)]
        stored = replace(stored, georeference=place).carrying(*parts)
    elif "/GRIDS/" in array.name and stored.georeference is None:
        stored = stored.with_unreadable_grid()
    for flags in named("nodatapixels", array, variables)[:1]:
        if stored.band_axis == 0 and flags.shape == array.shape[1:] and not flags.unusable():
            seen = Computed(np.logical_not, "u1", flags.open())
            return replace(stored, mask=Arranged(Stacked([seen]), (1, 2, 0))).carrying(flags.name)
    return stored


def _neon(stored: StoredArray, array: Variable, variables: list[Variable]) -> StoredArray:
    """Mark NEON's water vapour windows as bad bands, and read its map info and EPSG code."""
    group = Variable.of_array(array.name, attributes={**array.group, **array.attributes})
    windows = [group.numbers(f"bandwindow{k}nanometers") for k in (1, 2)]
    if (waves := stored.wavelengths) is not None and stored.good_bands is None:
        bad = [(waves >= ends[0]) & (waves <= ends[-1]) for ends in windows if ends is not None]
        if np.any(bad):
            stored = stored.with_good_bands(~np.any(bad, axis=0))
    if stored.georeference is not None:
        return stored
    found = [v for key in ("mapinfo", "epsgcode") for v in named(key, array, variables)[:1]]
    texts = {v.key: "".join(v.strings()) for v in found}
    if "mapinfo" in texts and (place := georeference.from_envi({"map info": texts["mapinfo"]})):
        code = texts.get("epsgcode", "").strip()
        place = {**place, "crs": f"EPSG:{code}"} if code.isdigit() else place
        return replace(stored, georeference=place).carrying(*(v.name for v in found))
    return stored


def _with_neon_radiance(variables: list[Variable]) -> list[Variable]:
    """Join NEON's two radiance arrays, an integer part and a scaled decimal part, into one."""
    by_key = {array.key: array for array in variables if not array.unusable()}
    whole, part = by_key.get("radianceintegerpart"), by_key.get("radiancedecimalpart")
    if whole is None or part is None or whole.shape != part.shape:
        return variables
    divisor = Variable.of_array(part.name, attributes={**part.group, **part.attributes})
    scale = divisor.numbers("scalefactor", "scale")
    if scale is None or not scale[0] >= 1:
        raise InputError(f"{part.name!r} has no Scale_Factor, so the radiance cannot be known.")
    fills = [half.numbers("dataignorevalue") for half in (whole, part)]
    add = partial(_added, float(scale[0]), [np.nan if f is None else f[0] for f in fills])
    about = {k: v for k, v in whole.attributes.items() if k.lower() in ("units", "description")}
    radiance = replace(
        whole,
        name=re.sub("(?i)_?integer_?part$", "", whole.name),
        dtype=np.dtype("i4"),
        open=lambda: Computed(add, "i4", whole.open(), part.open()),
        attributes=about | {"scale_factor": 1 / float(scale[0]), "_FillValue": _NO_RADIANCE},
    )
    return [radiance, *(array for array in variables if array not in (whole, part))]


def _added(scale: float, fills: list[float], whole: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Add the two parts in units of the decimal part, so that the sum is still whole numbers."""
    is_missing = (whole == fills[0]) | (part == fills[1])
    total = np.where(is_missing, _NO_RADIANCE, np.rint(whole.astype(float) * scale + part))
    if not (np.abs(total[~is_missing]) < 2**31 - 1).all():
        raise InputError("The radiance's two parts add up to more than NEON's format can mean.")
    return total
