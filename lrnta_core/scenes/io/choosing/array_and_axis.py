"""Chooses which array of a file is the data, and which axis holds its bands, for ``load``."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_guess import axis_by_shape, axis_by_values
from lrnta_core.method.data.fill_values import differs
from lrnta_core.method.data.lazy import Window
from lrnta_core.scenes.io.arrays.stored_array import UNNAMED, Candidate, Contents, StoredArray
from lrnta_core.scenes.io.files.limits import listing
from lrnta_core.scenes.io.files.names import folded
from lrnta_core.text import shape_text


def choose_variable(
    file: str, contents: Contents, variable: str | None, guess: bool
) -> tuple[Candidate, bool]:
    """Return the candidate to read, and whether that choice is only a guess."""
    candidates = contents.candidates
    if variable is not None:
        if found := _named(variable, [c.name for c in candidates]):
            return next(c for c in candidates if c.name == found), False
        if found := _named(variable, list(contents.skipped)):
            raise InputError(f"{found!r} in {file} cannot be used: {contents.skipped[found]}.")
        if [c.name for c in candidates] == [""]:
            if variable == UNNAMED:
                return candidates[0], False
            raise InputError(f"{file} holds one array, with no name. Leave out variable=.")
        raise InputError(f"{file} has no array {variable!r}. It has: {_described(candidates)}.")
    if not candidates:
        reasons = [f"{name!r}: {why}" for name, why in contents.skipped.items()]
        raise InputError(
            f"{file} holds no usable array of real numbers with two or more axes"
            + (f" ({listing(reasons, 5)})." if reasons else ".")
        )
    likely = [c for c in candidates if c.likely]
    if len(likely) != 1 and not guess:
        skipped = [f" {n!r} cannot be used: {why}." for n, why in contents.skipped.items()]
        raise InputError(
            f"{file} does not settle which array is the data. Choose one with variable= "
            f"(--variable): {_described(candidates)}.{''.join(skipped[:3])}"
        )
    return max(likely or candidates, key=lambda c: math.prod(c.shape)), len(likely) != 1


def choose_band_axis(
    file: str, stored: StoredArray, band_axis: int | None
) -> tuple[StoredArray, int]:
    """Return the array and its band axis, which is ``band_axis`` if the user gave one.

    If that overrules the file, whatever the file says that no longer applies is dropped.
    """
    shape, own = stored.store.shape, _own_axis(stored)
    if band_axis is None:
        return stored, own
    shown, settled = stored.matrix_axis or (shape, own)
    is_integer = isinstance(band_axis, int | np.integer) and not isinstance(band_axis, bool)
    if not is_integer or not -len(shown) <= band_axis < len(shown):
        raise InputError(
            f"band_axis must be from 0 to {len(shown) - 1}, not {band_axis!r}: "
            f"{file} is stored as {shape_text(shown)}."
        )
    axis = int(band_axis) % len(shown)
    if axis == settled:
        return stored, own
    if stored.axis_source == "format":
        raise InputError(
            f"{file} is stored as {shape_text(shown)} and says that its bands are on axis "
            f"{settled}. Leave out band_axis."
        )
    if stored.band_axis is None:
        return stored, axis
    if stored.mask or any(np.ndim(x) for x in (stored.scale, stored.offset, *stored.fills)):
        raise InputError(
            f"{file} has a mask or scales for bands on axis {own}. Leave out band_axis."
        )
    stored = replace(stored, georeference=None).with_metadata(rpcs=None, gcps=None)
    if shape[axis] != shape[own]:
        if stored.wavelengths is not None:
            stored = stored.noting(f"The wavelengths are left out: they do not fit axis {axis}.")
        stored = replace(stored, wavelengths=None, good_bands=None)
    return stored, axis


def is_band_axis_unnamed(stored: StoredArray) -> bool:
    return stored.axis_source == "guess" and stored.store.ndim == 3


def likely_band_axis(stored: StoredArray) -> int:
    """Guess the band axis from the cube's values or, if they do not tell, from its shape."""
    shape, own = stored.store.shape, _own_axis(stored)
    axis = axis_by_values(partial(_read_with_nan, stored), shape, own)
    if axis is None:
        axis = axis_by_shape(shape, own)
    return own if stored.wavelengths is not None and shape[axis] != shape[own] else axis


def _own_axis(stored: StoredArray) -> int:
    return stored.store.ndim - 1 if stored.band_axis is None else stored.band_axis


def _read_with_nan(stored: StoredArray, window: Window) -> np.ndarray:
    values = stored.store.read(window)
    valid = np.ones(values.shape, bool)
    for fill in stored.fills:
        valid &= differs(values, np.max(fill))
    with np.errstate(invalid="ignore"):  # Converting a signalling NaN would warn.
        return np.where(valid, values, np.nan).astype(float)


def _named(wanted: str, names: list[str]) -> str | None:
    """Find the one name that matches exactly, or but for case and separators, or by its end."""

    def plain(name: str) -> str:
        return "/" + folded(name).replace(".", "/").strip("/")

    wanted = str(wanted)
    for matches in (
        [name for name in names if name == wanted],
        [name for name in names if plain(name) == plain(wanted)],
        [name for name in names if plain(name).endswith(plain(wanted))],
    ):
        if len(matches) == 1:
            return matches[0]
    return None


def _described(candidates: list[Candidate]) -> str:
    ordered = sorted(candidates, key=lambda c: not c.likely)
    described = [
        f"{c.name!r} ({shape_text(c.shape)})" if c.shape else repr(c.name) for c in ordered
    ]
    return listing(described) or "none that can be used"
