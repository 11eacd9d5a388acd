"""Reads a set of images as one cube, with one image for each band. Start with ``open_set``."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.scenes.io.arrays.stored_array import Contents, StoredArray, stacked
from lrnta_core.scenes.io.arrays.stores import Arranged, InMemory
from lrnta_core.scenes.io.files.failures import reading
from lrnta_core.scenes.io.files.limits import check_whole
from lrnta_core.scenes.io.files.names import natural_key
from lrnta_core.scenes.io.files.text import first_bytes
from lrnta_core.scenes.io.readers import raster, tiff
from lrnta_core.text import shape_text


def open_set(paths: list[Path]) -> Contents:
    """Stack the images in natural order, or by the wavelengths in their names."""
    paths = sorted(paths, key=lambda path: natural_key(path.stem))
    named = {path: re.search(r"([0-9]+(?:\.[0-9]+)?)[ _-]?nm", path.stem, re.I) for path in paths}
    wavelengths = {path: float(match[1]) for path, match in named.items() if match}
    if has_wavelengths := len(set(wavelengths.values())) == len(paths):
        paths.sort(key=wavelengths.__getitem__)

    bands: list[StoredArray] = []
    for path in paths:
        if (band := layer(path)) is None:
            raise InputError(f"{path.name} has several bands, but each image must hold one.")
        bands.append(band)
        if isinstance(band.store, InMemory):
            check_whole("The set of images", len(paths) * band.store.nbytes)
        if band.store.shape != bands[0].store.shape:
            raise InputError(
                f"The band images differ in size: {paths[0].name} is "
                f"{shape_text(bands[0].store.shape)} and {path.name} is "
                f"{shape_text(band.store.shape)}."
            )
        if not _same_place(band, bands[0]):
            raise InputError(
                f"{paths[0].name} and {path.name} lie at different places on the map, so they "
                "are not bands of one image. Open one file."
            )

    stored = stacked(bands)
    if has_wavelengths and stored.wavelengths is None:
        stored = replace(stored, wavelengths=np.array([wavelengths[path] for path in paths]))
    notes = [f"The bands are {len(paths)} images, {paths[0].name} to {paths[-1].name}."]
    if len({band.store.dtype.name for band in bands}) > 1:
        notes.append("The images differ in bit depth. Their values are not rescaled.")
    if gap := _gap(paths):
        notes.append(f"The numbering has a gap after {gap.name}: a band may be missing.")
    return Contents.only("Band images", stored.noting(*notes), *paths)


def layer(path: Path) -> StoredArray | None:
    """Open an image as rows × columns, or return None if it has several bands.

    A grey picture that was saved as RGB counts as one band.
    """
    with reading(path.name):
        reader = tiff if tiff.can_open(path, first_bytes(path)) else raster
        stored = reader.open(path).candidates[0].open()
        store, axis = stored.store, stored.band_axis
        if axis is None or store.shape[axis] not in (1, 3):
            return None
        if store.shape[axis] == 1 and not isinstance(store, InMemory):
            return replace(stored, store=Arranged(store, [k for k in range(3) if k != axis]))
        check_whole(path.name, store.nbytes)
        channels = np.moveaxis(store.whole(), axis, 0)
        is_colour = len(channels) > 1 and (channels != channels[0]).any()
        return None if is_colour else replace(stored, store=InMemory(channels[0].copy()))


def _same_place(one: StoredArray, other: StoredArray) -> bool:
    """Whether two images lie within half a pixel of each other, or one has no georeference."""
    if one.georeference is None or other.georeference is None:
        return True
    first, second = one.georeference["transform"], other.georeference["transform"]
    return np.allclose(first, second, rtol=0, atol=np.hypot(first[0], first[3]) / 2)


def _gap(paths: list[Path]) -> Path | None:
    """Return the file after which consecutive numbering skips a number, if there is one."""
    numbers = [re.findall(r"[0-9]+", path.stem)[-1:] for path in paths]
    if not all(numbers):
        return None
    steps = np.diff([float(number[0]) for number in numbers])
    if np.median(steps) == 1 and steps.max() > 1:
        return paths[int(np.argmax(steps > 1))]
    return None
