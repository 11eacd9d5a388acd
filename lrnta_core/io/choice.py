"""Which array of a file is the data, and which of its axes holds the bands."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.io.limits import listing
from lrnta_core.io.names import folded
from lrnta_core.io.stored import UNNAMED, Candidate, Contents, Stored
from lrnta_core.shapes import shape_text


def choose_variable(
    file: str, contents: Contents, variable: str | None, guess: bool
) -> tuple[Candidate, bool]:
    """The candidate to read, and whether it is only a guess."""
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
    file: str, stored: Stored, band_axis: int | None, guess: bool
) -> tuple[Stored, int, bool]:
    """The band axis, whether it is only a guess, and what the file says that still applies."""
    shape = stored.store.shape
    own = len(shape) - 1 if stored.band_axis is None else stored.band_axis
    if band_axis is None:
        if guess and stored.band_axis is None and looks_bands_first(shape):
            own = 0
        return stored, own, stored.axis_source == "guess" and len(shape) == 3
    shown, settled = stored.matrix_axis or (shape, own)
    is_integer = isinstance(band_axis, int | np.integer) and not isinstance(band_axis, bool)
    if not is_integer or not -len(shown) <= band_axis < len(shown):
        raise InputError(
            f"band_axis must be from 0 to {len(shown) - 1}, not {band_axis!r}: "
            f"{file} is stored as {shape_text(shown)}."
        )
    axis = int(band_axis) % len(shown)
    if axis == settled:
        return stored, own, False
    if stored.axis_source == "format":
        raise InputError(
            f"{file} is stored as {shape_text(shown)} and says that its bands are on axis "
            f"{settled}. Leave out band_axis."
        )
    if stored.band_axis is None:
        return stored, axis, False
    if stored.mask or any(np.ndim(x) for x in (stored.scale, stored.offset, *stored.fills)):
        raise InputError(
            f"{file} has a mask or scales for bands on axis {own}. Leave out band_axis."
        )
    stored = replace(stored, georeference=None)
    stored.metadata = replace(stored.metadata, rpcs=None, gcps=None)
    if shape[axis] != shape[own]:
        if stored.wavelengths is not None:
            stored.notes.append(f"The wavelengths are left out: they do not fit axis {axis}.")
        stored = replace(stored, wavelengths=None, good_bands=None)
    return stored, axis, False


def looks_bands_first(shape: Sequence[int]) -> bool:
    """Whether a cube is a stack of square images, or of three or four larger ones."""
    if len(shape) != 3:
        return False
    return shape[0] != shape[1] == shape[2] or shape[0] <= 4 < 32 <= min(shape[1:])


def _named(wanted: str, names: list[str]) -> str | None:
    """The one name that is meant: exactly, or but for case and separators, or by its last part."""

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
