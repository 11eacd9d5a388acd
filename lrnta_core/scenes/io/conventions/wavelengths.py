"""Converts wavelengths to nanometres, from whatever unit a file uses."""

import re
from typing import Any

import numpy as np

from lrnta_core.scenes.io.files.names import squeezed

_NANOMETRES_IN = {
    r"nm|nanomet(er|re)s?": 1.0,
    r"[uμ]m|microns?|micromet(er|re)s?": 1e3,
    r"mm|millimet(er|re)s?": 1e6,
    r"cm|centimet(er|re)s?": 1e7,
    r"m|met(er|re)s?": 1e9,
    r"[aå]|[aå]ngstr[oö]ms?": 0.1,
    r"pm|picomet(er|re)s?": 1e-3,
}
_MISLABELLED = "The wavelengths are labelled {}, but by their size they are in {}."
_LIGHT = 299_792_458e9  # nanometres a second
# A wavelength in nanometres is this number over the wavenumber or the frequency.
_INVERSE = {
    r"wavenumbers?|cm1|(1|per)cm": 1e7,
    r"m1|(1|per)m": 1e9,
    r"[uμ]m1|(1|per)[uμ]m": 1e3,
    r"hz|hertz|s1|1s": _LIGHT,
    r"khz|kilohertz": _LIGHT / 1e3,
    r"mhz|megahertz": _LIGHT / 1e6,
    r"ghz|gigahertz": _LIGHT / 1e9,
    r"thz|terahertz": _LIGHT / 1e12,
}
# CF's units may begin with a factor, as in "1e-6 m" or "10^-9 m".
_FACTOR = (
    r"\s*(?:10(?:\^|\*\*)([-+]?[0-9]{1,2})|([0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]{1,2})?))"
    r"[ *]*(?=[^\W\deE])"
)


def as_decimal(numbers: Any) -> np.ndarray:
    """Convert to float64. A float32 becomes the short decimal that its author typed."""
    numbers = np.asarray(numbers)
    is_single = numbers.dtype.kind == "f" and numbers.dtype.itemsize < 8
    return (numbers.astype(str) if is_single else numbers).astype(np.float64)


def _split_unit(unit: str) -> tuple[float, str]:
    """The factor that a unit begins with, and the rest without case or punctuation."""
    if not (found := re.match(_FACTOR, unit)):
        return 1.0, squeezed(unit)
    return float(found[2] or f"1e{found[1]}"), squeezed(unit[found.end() :])


def nanometres_in(unit: str) -> float | None:
    """How many nanometres a unit has, or None if it is no length."""
    factor, key = _split_unit(unit)
    sizes = (size for pattern, size in _NANOMETRES_IN.items() if re.fullmatch(pattern, key))
    return next((factor * size for size in sizes), None)


def in_nanometres(numbers: Any, unit: str | None) -> tuple[np.ndarray | None, list[str]]:
    """Return the wavelengths in nm, or None if they cannot be wavelengths, and any notes."""
    multiple, key = _split_unit(unit or "")
    values = as_decimal(numbers).ravel() * multiple
    if not (np.isfinite(values) & (values > 0)).all():
        return None, ["The wavelengths are left out: some are not positive numbers."]
    for pattern, factor in _NANOMETRES_IN.items():
        if re.fullmatch(pattern, key):
            # Headers often have the one unit's name and the other's numbers.
            if factor == 1e3 and 200 <= values.min() < 1100 and values.max() < 2600:
                return values, [_MISLABELLED.format("µm", "nm")]
            if factor == 1 and 0.2 <= values.min() < 1.1 and values.max() < 2.6:
                return np.round(values * 1e3, 9), [_MISLABELLED.format("nm", "µm")]
            return values if factor == 1 else np.round(values * factor, 9), []
    for pattern, factor in _INVERSE.items():
        if re.fullmatch(pattern, key):
            return factor / values, []
    if key not in ("", "unknown", "none", "unspecified"):
        return None, [f"The wavelengths are left out: their unit, {unit!r}, is not a length."]
    if values.min() < 100 and (values == np.round(values)).all():
        return None, ["The wavelengths are left out: they have no unit and look like band numbers."]
    if values.max() >= 100:
        name = "nanometres"
    elif values.max() >= 1e-3:
        name = "micrometres"
    else:
        name = "metres"
    note = f"The wavelengths have no unit; by their size they are taken as {name}."
    return in_nanometres(values, name)[0], [note]


def widths_in_nanometres(widths: Any, centres: Any, wavelengths: np.ndarray) -> list[float]:
    """Convert FWHMs from the unit of ``centres``, which in nanometres are ``wavelengths``.

    A width keeps its ratio to its centre, exactly for lengths and closely for wavenumbers.
    """
    scaled = as_decimal(widths).ravel() * wavelengths / as_decimal(centres).ravel()
    return [float(f"{width:.12g}") for width in scaled]
