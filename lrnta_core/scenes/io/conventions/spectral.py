"""Finds a variable's wavelengths, band widths and bad bands among a file's lists, for ``cf``."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.metadata import BAND_NAMES, FWHM
from lrnta_core.scenes.io.arrays.stored_array import AxisSource, StoredArray
from lrnta_core.scenes.io.arrays.variable import Variable, named, root_of
from lrnta_core.scenes.io.conventions.cf_grid import X, Y
from lrnta_core.scenes.io.conventions.wavelengths import (
    as_decimal,
    in_nanometres,
    nanometres_in,
    widths_in_nanometres,
)
from lrnta_core.scenes.io.files.names import squeezed

_WAVELENGTHS = (
    r"(?:(?:band|cent(?:er|re|ral))?wavelengths?(?:3d)?|wls?|wvls?|wv|wav|waves?|lambdas?"
    r"|bandcent(?:er|re)s?)(nm|um)?"
)
BANDS = rf"{_WAVELENGTHS}|.*bands|n?(band|channels?)|spectral|spectrum"
_STANDARD_NAMES = r"(sensor_band_central_)?radiation_(wavelength|wavenumber|frequency)"
_WIDTHS = r".*(fwhm|bandpass|bandwidth)s?(nm|um)?"
_FLAGS = "bbl|goodwavelengths"
LISTS = ("wavelength", "wavelengths", FWHM, *_FLAGS.split("|"))  # that an attribute may hold


def describe(
    stored: StoredArray, array: Variable, variables: list[Variable]
) -> tuple[StoredArray, list[Variable]]:
    """Add what the lists say, and the band axis that they imply. Also return the lists used."""
    shape = stored.store.shape
    variables = [*_listed_in_attributes(array, variables), *variables]
    lists = wavelength_lists(array, variables)[:20]
    used = []
    for line in lists:
        axes = [k for k in _axes_of(line, array, shape) if stored.band_axis in (k, None)]
        if axes:
            if stored.band_axis is None:
                source: AxisSource = "file" if len(axes) == 1 else "guess"
                stored = replace(stored, band_axis=axes[-1], axis_source=source)
            stored = stored.with_wavelengths(line.values(), _unit(line))
            if stored.wavelengths is not None:
                used.append(line)
            break
    else:
        if lists and len(shape) > 2:
            stored = stored.noting(f"The {lists[0].size} wavelengths fit no band axis.")

    def per_band(pattern: str) -> list[Variable]:
        found = named(pattern, array, variables)
        found = [line for line in found if stored.band_axis in _axes_of(line, array, shape)]
        return sorted(found, key=lambda line: not _shares_a_dim(line, array))[:1]

    for line in per_band(_WIDTHS):
        if not line.unusable() and np.isfinite(widths := as_decimal(line.values()).ravel()).all():
            fwhm = _widths_in_nm(widths, line, stored, used[0] if used else None)
            stored = stored.with_band_list(FWHM, fwhm)
            used.append(line)
    for line in per_band(_FLAGS):
        if not line.unusable():
            stored = stored.with_good_bands(line.values().ravel())
            used.append(line)
    for line in per_band("bandnames?"):
        stored = stored.with_band_list(BAND_NAMES, line.strings())
        used.append(line)
    return stored, used


def _widths_in_nm(
    widths: np.ndarray, line: Variable, stored: StoredArray, centres: Variable | None
) -> list[float]:
    """Convert the band widths read from ``line``. ``centres`` is the list of wavelengths."""
    size = nanometres_in(line.text("units"))
    if size == 1:
        return widths.tolist()
    # Widths in the wavelengths' unit follow them, since that unit's name may be wrong.
    if size and (centres is None or size != nanometres_in(_unit(centres))):
        return np.round(widths * size, 9).tolist()
    if stored.wavelengths is not None:
        assert centres is not None
        return widths_in_nanometres(widths, centres.values(), stored.wavelengths)
    return widths.tolist()


def _standard_quantity(line: Variable) -> str:
    """Return "wavelength", "wavenumber" or "frequency" by the CF standard name, or else ""."""
    found = re.fullmatch(_STANDARD_NAMES, line.text("standardname").strip())
    return found[2] if found and not re.fullmatch(_WIDTHS, line.key) else ""


def _unit(line: Variable) -> str:
    """Return a list's unit.

    If it has none, a wavenumber or a frequency takes CF's unit, and a length gives "".
    """
    in_name = re.fullmatch(_WAVELENGTHS, line.key)
    standard = {"wavenumber": "m-1", "frequency": "s-1"}.get(_standard_quantity(line), "")
    suffix = in_name[1] if in_name else ""  # as in wavelengths_nm
    return line.text("units", "unit") or suffix or standard


def _listed_in_attributes(array: Variable, variables: list[Variable]) -> list[Variable]:
    """The lists that the array or the file has as attributes, as if they lay beside the array."""
    found = []
    for owner in (array, root_of(variables)):
        for key in LISTS:
            with suppress(InputError):  # the attribute holds words, not numbers
                if (own := owner.numbers(key)) is not None and own.size > 1:
                    stem = key.removesuffix("s")
                    unit = owner.text(f"{stem}units", f"{stem}unit", f"{stem}sunits")
                    name = f"{array.name.rpartition('/')[0]}/@{key}".lstrip("/")
                    found.append(Variable.of_array(name, own, attributes={"units": unit}))
    return found


def wavelength_lists(array: Variable, variables: list[Variable]) -> list[Variable]:
    """List the variables that may hold the array's wavelengths, the likeliest first.

    A list along one of its named axes comes first, then one that CF marks, then the nearest.
    """
    vectors = [v for v in variables if not v.unusable() and 1 < v.size == max(v.shape)]
    found = [line for line in named(".*", array, vectors) if _holds_wavelengths(line, array)]

    def unlikeliness(line: Variable) -> tuple[bool, bool, bool]:
        quantity = _standard_quantity(line)
        return not _shares_a_dim(line, array), quantity != "wavelength", not quantity

    return sorted(found, key=unlikeliness)


def _shares_a_dim(line: Variable, array: Variable) -> bool:
    return len(line.dims) == 1 and line.dims[0] in array.dims


def _axes_of(line: Variable, array: Variable, shape: tuple[int, ...]) -> list[int]:
    """The axes along which a list could lie. A matrix has its bands second."""
    if not line.shape or line.size != max(line.shape):
        return []
    axes = [k for k in (range(len(shape)) if len(shape) > 2 else [1]) if shape[k] == line.size]
    if _shares_a_dim(line, array) and len(array.dims) == len(shape):
        return [k for k in axes if array.dims[k] == line.dims[0]]
    return axes


def _holds_wavelengths(line: Variable, array: Variable) -> bool:
    if re.fullmatch(_WAVELENGTHS, line.key):
        return True
    if _standard_quantity(line):  # unless it is along an axis that this array does not have
        is_beside = line.name.rpartition("/")[0] == array.name.rpartition("/")[0]
        return _shares_a_dim(line, array) or not (is_beside and line.dims and array.dims)
    is_bands = re.fullmatch(BANDS, line.key)
    is_along = _shares_a_dim(line, array)
    if re.fullmatch(f"{_WIDTHS}|{_FLAGS}", line.key) or not (is_bands or is_along):
        return False
    is_spectral = is_bands or "wave" in line.key
    is_scale = is_along and (line.key == squeezed(line.dims[0]) or bool(line.attribute("class")))
    if not is_spectral and (not is_scale or re.fullmatch(f"{X}|{Y}|z", squeezed(line.dims[0]))):
        return False
    names = [line.key, *map(line.text, ("standardname", "longname", "name"))]
    if "wavelength" in "".join(names).lower():
        return True
    if line.size > 100_000:
        return False
    if unit := line.text("units", "unit"):  # lengths, from the ultraviolet to the far infrared
        found, notes = in_nanometres(line.values(), unit)
        is_plain = is_spectral or not notes
        return found is not None and is_plain and found.min() >= 100 and found.max() <= 1e6
    # A list called "bands" may as well hold the bands' numbers.
    return bool(is_spectral and line.values().min() >= 350)
