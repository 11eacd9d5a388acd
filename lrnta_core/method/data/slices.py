"""Reading slices for display without loading the whole tensor, and choosing the bands to show."""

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
# NDVI's wavelengths, each with how far off a band may be while it stays clear of the red edge.
NDVI_BANDS = {850.0: 70.0, 660.0: 35.0}
_SAMPLED_SIDE = 32
_NEIGHBOURS = 7  # The usual step in wavelength is the median of this many on either side.
_GAP_STEPS = 1.75  # A step of more than this many usual ones is a gap.

_usable: "weakref.WeakKeyDictionary[Dataset, np.ndarray]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Plane:
    """The slice along two `axes` (down, across) through the entry `at`.

    If `spans` has a start and a stop for each of the two axes, only that part is read.
    """

    axes: tuple[int, int]
    at: tuple[int, ...]
    spans: tuple[tuple[int, int], ...] = ()


def first_look(data: Dataset) -> list[int]:
    """Return the entry to show first: the centre, and for an image an early band that has data."""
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
    """Return the bands nearest to red, green and blue, or else three that are spread evenly."""
    count = data.values.shape[-1]
    if data.wavelengths is not None:
        bands = [_usable_near(data, nm, data.wavelengths) for nm in TRUE_COLOUR]
        if len(set(bands)) == 3:
            return bands
    if count in (3, 4):
        return [0, 1, 2]
    return [_usable_near(data, k * count // 4) for k in (3, 2, 1)]


def index_bands(data: Dataset) -> dict[str, Any] | None:
    """Return the two bands that a band ratio starts with, which are NDVI's if the data has them."""
    count = data.values.shape[-1]
    if not data.is_image or count < 2:
        return None
    if data.wavelengths is not None:
        bands = [_usable_near(data, nm, data.wavelengths) for nm in NDVI_BANDS]
        if all(abs(data.wavelengths[bands] - list(NDVI_BANDS)) <= list(NDVI_BANDS.values())):
            return {"name": "NDVI", "bands": bands}
    return {"name": None, "bands": [_usable_near(data, k * count // 4) for k in (3, 1)]}


def spectral_gaps(numbers: Sequence[int], wavelengths: np.ndarray | None) -> list[int]:
    """Return the bands that a curve should not join to the band before.

    A curve breaks where bands were dropped, where the wavelength jumps, and where it turns back
    because two spectrometers overlap.
    """
    is_gap = np.diff(numbers) != 1
    if wavelengths is not None and len(numbers) > 1:
        steps = np.diff(np.asarray(wavelengths, float))
        around = sliding_window_view(np.pad(steps, _NEIGHBOURS, "symmetric"), 2 * _NEIGHBOURS + 1)
        usual = np.median(around, axis=1)
        is_gap |= (steps * usual < 0) | (abs(steps) > _GAP_STEPS * abs(usual))
    return (np.flatnonzero(is_gap) + 1).tolist()


def _usable_near(data: Dataset, wanted: float, places: np.ndarray | None = None) -> int:
    """Return the usable band nearest to `wanted`, by its index or else by its entry in `places`."""
    if data not in _usable:
        _usable[data] = _usable_bands(data)
    bands = _usable[data]
    positions = bands if places is None else places[bands]
    return int(bands[np.argmin(abs(positions - wanted))])


def _usable_bands(data: Dataset) -> np.ndarray:
    """Return the bands that are not flagged as bad, and not mostly empty where others have data."""

    def sampled(size: int) -> slice:
        if is_lazy(data.values):  # One patch is read: scattered pixels would read the whole file.
            return slice(max(0, (size - _SAMPLED_SIDE) // 2), (size + _SAMPLED_SIDE) // 2)
        return slice(None, None, -(-size // _SAMPLED_SIDE))

    shape = tuple(data.values.shape)
    values = read_at(data, (*map(sampled, shape[:2]), slice(None)))
    counts = 1 + np.count_nonzero(abs(values) > 0, axis=(0, 1))
    counts *= np.not_equal(data.metadata.fitting(shape).bands.get(BBL, 1), 0)
    return np.flatnonzero(2 * counts >= counts.max())


def read_at(x: Any, index: tuple[int | slice, ...]) -> np.ndarray:
    """Read part of a Dataset, an array or a low-rank tensor as float64, with NaN at no-data."""
    if not isinstance(x, Dataset):
        return np.array(x[index], dtype=float)
    values, valid = read(x, index)
    values = np.array(values, dtype=float)
    return values if valid is None else np.where(valid, values, np.nan)
