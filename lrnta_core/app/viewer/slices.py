"""Slices of data and of approximations to look at, read without loading the whole."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy, read
from lrnta_core.method.data.metadata import BBL

LONGEST_SIDE = 512
TRUE_COLOUR = (640.0, 550.0, 460.0)  # nanometres
NDVI_BANDS = {850.0: 70.0, 660.0: 35.0}  # and how far off each may be, short of the red edge
_SAMPLED_SIDE = 32
_NEIGHBOURS = 7  # steps in wavelength on either side, which say what a usual one is there

_usable: "weakref.WeakKeyDictionary[Dataset, np.ndarray]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Plane:
    """The slice along two `axes` (down, across) through the entry `at`.

    `spans` has a start and a stop along each of the two, for only a part of it.
    """

    axes: tuple[int, int]
    at: tuple[int, ...]
    spans: tuple[tuple[int, int], ...] = ()


def first_look(data: Dataset) -> list[int]:
    """The entry to show first."""
    at = [size // 2 for size in data.values.shape]
    if data.is_image:
        # Mid-spectrum bands are often noise from water vapour.
        at[2] = _usable_near(data, data.values.shape[2] // 7)
    return at


def read_plane(x: Any, plane: Plane, longest: int = LONGEST_SIDE) -> np.ndarray:
    """Read a slice of a Dataset, an array or a low-rank tensor, thinned to `longest` a side."""
    shape = (x.values if isinstance(x, Dataset) else x).shape
    spans = dict(zip(plane.axes, plane.spans or [(0, shape[k]) for k in plane.axes], strict=True))
    stride = -(-max(stop - start for start, stop in spans.values()) // longest)
    index = tuple(
        slice(*spans[axis], stride) if axis in spans else at for axis, at in enumerate(plane.at)
    )
    values = read_at(x, index)
    return values.T if plane.axes[0] > plane.axes[1] else values


def default_rgb(data: Dataset) -> list[int]:
    """The bands nearest to red, green and blue if the data has them, or three spread evenly."""
    count = data.values.shape[-1]
    if data.wavelengths is not None:
        bands = [_usable_near(data, nm, data.wavelengths) for nm in TRUE_COLOUR]
        if len(set(bands)) == 3:
            return bands
    return [0, 1, 2] if count in (3, 4) else [_usable_near(data, k * count // 4) for k in (3, 2, 1)]


def index_bands(data: Dataset) -> dict[str, Any] | None:
    """Two bands to start a band ratio with: NDVI's if the data has them."""
    if not data.is_image or (count := data.values.shape[2]) < 2:
        return None
    if data.wavelengths is not None:
        bands = [_usable_near(data, nm, data.wavelengths) for nm in NDVI_BANDS]
        if all(abs(data.wavelengths[bands] - list(NDVI_BANDS)) <= list(NDVI_BANDS.values())):
            return {"name": "NDVI", "bands": bands}
    return {"name": None, "bands": [_usable_near(data, k * count // 4) for k in (3, 1)]}


def spectral_gaps(numbers: Sequence[int], wavelengths: np.ndarray | None) -> list[int]:
    """The bands that a curve does not join to the one before.

    There bands were dropped, or the wavelength jumps, or turns back as two spectrometers overlap.
    """
    is_gap = np.diff(numbers) != 1
    if wavelengths is not None and len(numbers) > 1:
        steps = np.diff(np.asarray(wavelengths, float))
        around = sliding_window_view(np.pad(steps, _NEIGHBOURS, "symmetric"), 2 * _NEIGHBOURS + 1)
        usual = np.median(around, axis=1)
        is_gap |= (steps * usual < 0) | (abs(steps) > 1.75 * abs(usual))
    return (np.flatnonzero(is_gap) + 1).tolist()


def _usable_near(data: Dataset, wanted: float, places: np.ndarray | None = None) -> int:
    """Of an image's bands that have something to show, the nearest by number or by `places`."""
    if data not in _usable:
        _usable[data] = _usable_bands(data)
    bands = _usable[data]
    return int(bands[np.argmin(abs((bands if places is None else places[bands]) - wanted))])


def _usable_bands(data: Dataset) -> np.ndarray:
    """Not flagged as bad, and not mostly no-data or zero where other bands have values."""

    def sampled(size: int) -> slice:
        if is_lazy(data.values):  # one patch, as pixels from all over would read the whole file
            return slice(max(0, (size - _SAMPLED_SIDE) // 2), (size + _SAMPLED_SIDE) // 2)
        return slice(None, None, -(-size // _SAMPLED_SIDE))

    shape = tuple(data.values.shape)
    values = read_at(data, (*map(sampled, shape[:2]), slice(None)))
    counts = 1 + np.count_nonzero(abs(values) > 0, axis=(0, 1))
    counts *= np.not_equal(data.metadata.fitting(shape).bands.get(BBL, 1), 0)
    return np.flatnonzero(2 * counts >= counts.max())


def read_at(x: Any, index: tuple[int | slice, ...]) -> np.ndarray:
    """In float64, with NaN at no-data."""
    if not isinstance(x, Dataset):
        return np.array(x[index], dtype=float)
    values, valid = read(x, index)
    values = np.array(values, dtype=float)
    return values if valid is None else np.where(valid, values, np.nan)
