"""Finds the scene among the named arrays of a MATLAB, HDF5, NetCDF, Zarr or .npz file.

The readers of those formats list their variables, and pass them to ``contents``.
"""

import math
import re
from dataclasses import replace
from functools import partial
from typing import Any

from lrnta_core.method.data.metadata import BAND_NAMES, FWHM
from lrnta_core.scenes.io.arrays.stored_array import Candidate, Contents, StoredArray, stacked
from lrnta_core.scenes.io.arrays.stores import Arranged, Folded
from lrnta_core.scenes.io.arrays.variable import Variable, named
from lrnta_core.scenes.io.conventions import cf, sensors, spectral
from lrnta_core.scenes.io.files.names import natural_key

# The names under which unmixing benchmarks give an image's rows and columns.
_SIZE_PAIRS = """
    nrow/ncol nrows/ncols nrows/ncolumns rows/cols rows/columns row/col row/column numrows/numcols
    h/w height/width lines/samples lines/cols lines/columns nlines/nsamples nlin/ncol nl/nc nl/ns
    nr/nc ny/nx n1/n2 m/n
"""
_SIZE_NAMES = [pair.split("/") for pair in _SIZE_PAIRS.split()]
_SIZES = "|".join([*_SIZE_PAIRS.replace("/", " ").split(), "l|n?bands?|n?pixels"])
_NOT_A_SCENE = (
    r"(a|s|xt)(gt|true|ref|est|[0-9])?|.*(abund|label|mask|quality|flag|uncert|groundtruth).*"
    r"|.*gt|qa|abu|rgb|preview|thumbnail|lat|lon|latitude|longitude|.*(bnds|bounds)"
)
_MASKS = r".*(mask|quality|flag|uncert|errmatrix).*|qa|qual.*|.*unc"


def contents(format: str, variables: list[Variable]) -> Contents:
    """List the arrays that could be the data, and mark those that are plainly something else."""
    variables = sensors.assembled(variables)
    skipped = {array.name: why for array in variables if (why := array.unusable())}
    arrays = [array for array in variables if sum(n > 1 for n in array.shape) >= 2]
    if not arrays:
        arrays = [n for n in variables if len(n.shape) >= 2 and n.size > 1]
    sizes = {array.name: _image_size(array, variables) for array in arrays}
    shapes = {array.name: _shape(array, sizes[array.name]) for array in arrays}
    likely = _likely(arrays, shapes, variables)
    candidates = [
        Candidate(n.name, shapes[n.name], partial(_open, n, sizes[n.name], variables), n in likely)
        for n in arrays
        if n.name not in skipped
    ]
    stacks = [_band_stack(bands, variables) for bands in _band_series(arrays)]
    stacks = [replace(s, likely=all(math.prod(s.shape) > v.size for v in likely)) for s in stacks]
    # If the scene is a stack or cannot be read, no other array may take its place by default.
    if any(stack.likely for stack in stacks) or any(array.name in skipped for array in likely):
        candidates = [replace(candidate, likely=False) for candidate in candidates]
    return Contents(format, stacks + candidates, skipped, variables=variables)


def _likely(
    arrays: list[Variable], shapes: dict[str, tuple[int, ...]], variables: list[Variable]
) -> list[Variable]:
    """Return the arrays that are not just the labels, abundances or mask of another array."""

    def order(array: Variable) -> int:
        return sum(n > 1 for n in shapes[array.name])

    def serves(array: Variable, scene: Variable) -> bool:
        """Whether ``array`` is there for ``scene``: its labels, abundances, endmembers or mask."""
        if array is scene or array.size > scene.size:
            return False
        if order(array) < 3 <= order(scene):
            return True
        if array.size == scene.size:
            return bool(re.fullmatch(_MASKS, array.key) and not re.fullmatch(_MASKS, scene.key))
        own, other = shapes[array.name], shapes[scene.name]
        shared = sum(n in other for n in own) >= 2
        if shared and re.fullmatch(_NOT_A_SCENE, array.key):
            return True
        is_folded = len(scene.shape) < len(other)
        if is_folded and len(own) == 3 and own[:2] == other[:2] and 4 * own[2] <= other[2]:
            return True
        # Abundances come with endmembers: a matrix of the scene's bands by their own number.
        if shared and len(own) == len(other) == 3 and own[:2] == other[:2]:
            return any(
                sorted(n.shape) == sorted((own[2], other[2])) != sorted(own[:2]) for n in arrays
            )
        return False

    largest = sorted(arrays, key=lambda array: array.size)[-50:]
    likely = [array for array in arrays if not any(serves(array, scene) for scene in largest)]
    if len(likely) > 1:
        cubes = [
            array
            for array in likely
            if any(line.size in array.shape for line in spectral.wavelength_lists(array, variables))
        ]
        if len(cubes) == 1 and cubes[0].size == max(array.size for array in likely):
            return cubes
    return likely


def _image_size(array: Variable, variables: list[Variable]) -> tuple[int, int] | None:
    """The rows and columns of the image whose pixels lie along one axis of this matrix."""
    if len(array.shape) != 2:
        return None
    scalars: dict[str, float] = {}
    for other in reversed(named(".*", array, [n for n in variables if n.size == 1])):
        if not other.unusable() and any(other.key in pair for pair in _SIZE_NAMES):
            scalars[other.key] = float(other.values().item())
    for names in _SIZE_NAMES:
        rows, columns = (scalars.get(name, 0.0) for name in names)
        whole = rows.is_integer() and columns.is_integer() and min(rows, columns) > 1
        if whole and rows * columns in array.shape:
            return int(rows), int(columns)
    # Failing that, a cube of abundance maps has the image's size.
    for maps in variables:
        if len(maps.shape) == 3 and re.fullmatch(_NOT_A_SCENE, maps.key):
            height, width = maps.shape[:2]
            if height * width in array.shape and maps.size < array.size:
                return height, width
    return None


def _pixel_axis(array: Variable, size: tuple[int, int]) -> int:
    return int(array.shape[1] == math.prod(size))


def _shape(array: Variable, size: tuple[int, int] | None) -> tuple[int, ...]:
    return array.shape if size is None else (*size, array.shape[1 - _pixel_axis(array, size)])


def _open(array: Variable, size: tuple[int, int] | None, variables: list[Variable]) -> StoredArray:
    if size is None:
        return cf.describe(StoredArray(array.open()), array, variables)
    pixels = _pixel_axis(array, size)
    image = Folded(Arranged(array.open(), (pixels, 1 - pixels)), *size)
    stored = StoredArray(image, 2, "format", matrix_axis=(array.shape, 1 - pixels)).noting(
        f"{array.name} is a matrix of spectra, folded column by column into a "
        f"{size[0]} × {size[1]} image."
    )
    stored = cf.describe(stored, array, variables)
    for other in variables:
        is_size = other.size == 1 and re.fullmatch(_SIZES, other.key) and not other.unusable()
        if is_size and other.values().item() in (*size, *array.shape):
            stored = stored.carrying(other.name)
    return stored


def _band_series(arrays: list[Variable]) -> list[list[Variable]]:
    """Group planes that are one band each, such as GDAL's Band1 or HYPSO's Lt_450."""
    series: dict[tuple[str, tuple[int, ...]], list[Variable]] = {}
    for array in sorted(arrays, key=lambda array: natural_key(array.name)):
        is_band = re.fullmatch("band[0-9]+", array.key) or _centre(array) is not None
        if is_band and len(array.shape) == 2 and not array.unusable():
            stem = re.sub(r"[0-9][0-9._]*(?=[^/]*$)", "", array.name)
            series.setdefault((stem, array.shape), []).append(array)
    return [bands for bands in series.values() if len(bands) > 1]


def _centre(band: Variable) -> Any:
    """The wavelength of a variable that is one band, or None."""
    keys = ("wavelength", "radiationwavelength")
    return band.numbers(*keys) if re.fullmatch("[0-9][-+.0-9e]*", band.text(*keys)) else None


def _band_stack(bands: list[Variable], variables: list[Variable]) -> Candidate:
    others = [array for array in variables if array not in bands]
    # Only the first band is shown the planes of latitudes, so that the swath is read once.
    small = [array for array in others if len(array.shape) < 2]

    def layer(band: Variable) -> StoredArray:
        stored = cf.describe(StoredArray(band.open()), band, others if band is bands[0] else small)
        stored = stored.with_band_list(BAND_NAMES, [band.name.rpartition("/")[2]])
        if (centre := _centre(band)) is None:
            return stored
        unit = band.text("wavelengthunits", "wavelengthunit", "radiationwavelengthunit")
        return stored.with_wavelengths(centre, unit, band.numbers(FWHM))

    name = f"{bands[0].name} to {bands[-1].name.rpartition('/')[2]}"
    shape = (len(bands), *bands[0].shape)
    return Candidate(
        name, shape, lambda: stacked(list(map(layer, bands))), first_band=bands[0].name
    )
