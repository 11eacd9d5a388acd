"""Gives an approximation's gaps values that can be relied on, for ``to_dataset(fill_gaps=True)``.

A gap in some of a pixel's bands is predicted well by the tensor itself. But a fit says nothing
about a row, column or band that has no data at all, and little about a pixel that has none. Those
are interpolated from the tensor's neighbouring entries. Every weight is nonnegative and the weights
add up to 1, so the tensor's bounds still hold.
"""

from functools import partial
from typing import Any

import numpy as np

from lrnta_core.method.data.blocks import spans
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import LazyArray, Window, as_range, row_slabs
from lrnta_core.method.data.named_axes import axis_names, scene_order
from lrnta_core.method.tensors import LowRank

_ROWS_AT_A_TIME = 8  # Scattered pixels are formed in strips of this many rows.


class Filled(LazyArray):
    """The entries of a Dataset whose values are in factors, with its gaps filled."""

    def __init__(self, data: Dataset) -> None:
        super().__init__(data.shape, float)
        self.valid = data.valid
        is_image = data.is_image and not data.band_axis_doubt
        self.band_axis = scene_order(data)[-1] if is_image else None
        live_slices, live_pixels = _survey(self.valid, self.shape, self.band_axis)
        interpolate = partial(_with_dead_slices_interpolated, data, live_slices)
        self.tensor: LowRank = data.values.map_modes(interpolate)
        self.neighbours = None if live_pixels is None else _Neighbours(live_pixels)

    def read(self, window: Window) -> np.ndarray:
        values = self.tensor.window(*window).to_dense()
        if self.neighbours is not None:
            self._interpolate_dead_pixels(values, window)
        # The paper's methods may leave negative entries, and nothing negative is made up.
        parts = zip(window, self.valid.shape, strict=True)
        is_gap = ~self.valid[tuple(part if size > 1 else slice(None) for part, size in parts)]
        return np.maximum(values, 0, out=values, where=is_gap)

    def _interpolate_dead_pixels(self, values: np.ndarray, window: Window) -> None:
        """Give each pixel that has no data a mean of the nearest pixels in its row and column.

        Each has the weight 1 / distance. Across a dead line, that is linear interpolation.
        """
        assert self.neighbours is not None and self.band_axis is not None
        rows, columns = (part for axis, part in enumerate(window) if axis != self.band_axis)
        down, across = np.nonzero(~self.neighbours.live[rows, columns])
        row, column = np.array(as_range(rows))[down], np.array(as_range(columns))[across]
        image = np.moveaxis(values, self.band_axis, -1)
        sums, total = np.zeros((len(row), image.shape[-1])), np.zeros(len(row))
        for found, near_row, near_column in self.neighbours.nearest(row, column):
            weight = 1 / (abs(near_row - row[found]) + abs(near_column - column[found]))
            spectra = self._spectra(near_row, near_column, window[self.band_axis])
            sums[found] += weight[:, None] * spectra
            total[found] += weight
        # Where a dead row crosses a dead column, the interpolated slices give the value.
        known = total > 0
        image[down[known], across[known]] = sums[known] / total[known, None]

    def _spectra(self, row: np.ndarray, column: np.ndarray, bands: slice) -> np.ndarray:
        """Return the tensor's spectra at these pixels, one in each row."""
        assert self.band_axis is not None
        spectra = np.empty((len(row), len(as_range(bands))))
        if not len(row):
            return spectra
        (rows, down), (columns, across) = (np.unique(x, return_inverse=True) for x in (row, column))
        index: list[Any] = [rows, columns]
        index.insert(self.band_axis, bands)
        part = self.tensor.window(*index)
        for strip in spans(len(rows), _ROWS_AT_A_TIME):
            inside = (down >= strip.start) & (down < strip.stop)
            wanted, places = np.unique(across[inside], return_inverse=True)
            index = [strip, wanted]
            index.insert(self.band_axis, slice(None))
            image = np.moveaxis(part.window(*index).to_dense(), self.band_axis, -1)
            spectra[inside] = image[down[inside] - strip.start, places]
        return spectra


class _Neighbours:
    """Finds the nearest pixels with data to the left and right of a pixel, and above and below."""

    def __init__(self, live: np.ndarray) -> None:
        self.live = live
        self.along_rows, self.along_columns = _beside_gaps(live), _beside_gaps(live.T)

    def nearest(self, row: np.ndarray, column: np.ndarray) -> list[tuple[np.ndarray, ...]]:
        """For each direction, return which pixels have a neighbour, and its row and column."""
        height, width = self.live.shape
        neighbours: list[tuple[np.ndarray, ...]] = []
        for found, near in _either_side(self.along_rows, row, column, width):
            neighbours.append((found, row[found], near))
        for found, near in _either_side(self.along_columns, column, row, height):
            neighbours.append((found, near, column[found]))
        return neighbours


def _beside_gaps(live: np.ndarray) -> np.ndarray:
    """Return the flat indices of the live pixels that have a dead one next to them in their row."""
    is_beside = np.zeros(live.shape, bool)
    is_beside[:, 1:] |= ~live[:, :-1]
    is_beside[:, :-1] |= ~live[:, 1:]
    return np.flatnonzero(is_beside & live)


def _either_side(
    candidates: np.ndarray, line: np.ndarray, place: np.ndarray, length: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Find the candidate before each pixel in its line, and the one after.

    For each side, return which pixels have one, and its place in the line.
    """
    padded = np.concatenate([[-1], candidates, [np.iinfo(np.intp).max]])
    after = np.searchsorted(padded, line * length + place)
    sides = (np.divmod(padded[index], length) for index in (after - 1, after))
    return [(its_line == line, its_place[its_line == line]) for its_line, its_place in sides]


def _survey(
    valid: Any, shape: tuple[int, ...], band_axis: int | None
) -> tuple[list[np.ndarray], np.ndarray | None]:
    """Read the mask once. Return which slices of each axis have data, and which pixels.

    The pixels are None if there is no band axis, or if every pixel has data.
    """
    axes = range(len(shape))
    slices = [np.zeros(size, bool) for size in valid.shape]
    pixels = np.zeros([1 if axis == band_axis else valid.shape[axis] for axis in axes][:3], bool)
    for rows in row_slabs(valid.shape):
        slab = valid[rows]
        for axis in axes:
            others = tuple(other for other in axes if other != axis)
            slices[axis][rows if axis == 0 else slice(None)] |= slab.any(others)
        if band_axis is not None:
            pixels[slice(None) if band_axis == 0 else rows] |= slab.any(band_axis, keepdims=True)
    live_slices = [np.broadcast_to(live, size) for live, size in zip(slices, shape, strict=True)]
    if band_axis is None or pixels.all():
        return live_slices, None
    plane = [size for axis, size in enumerate(shape) if axis != band_axis]
    return live_slices, np.broadcast_to(pixels.squeeze(band_axis), plane)


def _with_dead_slices_interpolated(
    data: Dataset, live_slices: list[np.ndarray], axis: int, factor: np.ndarray
) -> np.ndarray:
    """Interpolate a factor's rows at the slices with no data. At an end, repeat the nearest."""
    is_live = live_slices[axis]
    if is_live.all() or not is_live.any():
        return factor
    positions = _positions(data, axis)
    live = np.flatnonzero(is_live)
    live = live[np.argsort(positions[live], kind="stable")]
    place = np.interp(positions[~is_live], positions[live], np.arange(len(live)))
    before, after = live[np.floor(place).astype(int)], live[np.ceil(place).astype(int)]
    share = (place % 1)[:, None]
    rows = factor.copy()
    rows[~is_live] = (1 - share) * factor[before] + share * factor[after]
    return rows


def _positions(data: Dataset, axis: int) -> np.ndarray:
    """Return where an axis's slices lie: at their wavelengths or coordinates, or evenly spaced."""
    candidates = [data.wavelengths] if axis == len(data.shape) - 1 else []
    names = ["wavelength", *axis_names(data)[axis : axis + 1]]
    lines = (data.metadata.coordinates.get(name) for name in names)
    candidates += [line["values"] for line in lines if line and line["axis"] == axis]
    for positions in map(np.asarray, candidates):
        if positions.dtype.kind in "iuf" and np.isfinite(positions).all() and np.ptp(positions):
            return positions.astype(float)
    return np.arange(data.shape[axis], dtype=float)
