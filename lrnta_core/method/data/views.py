"""Derives one Dataset from another: a crop, a choice of bands, or a change of units.

The result is lazy if the original is. ``lr.prepare`` is the public face of these functions.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import (
    LazyMaskedArray,
    Mapped,
    ValuesAndMask,
    Window,
    as_range,
    as_slice,
    is_lazy,
    read,
    whole_window,
)
from lrnta_core.method.data.summary import summarise, with_findings


def preprocessed(data: Dataset, dark: np.ndarray | None = None, divisor: float = 1.0) -> Dataset:
    """Return ``max(values − dark, 0) / divisor``. Without dark levels, nothing is clipped."""
    return viewed(data, Mapped(data, partial(_preprocess, dark, divisor)))


def _preprocess(dark: Any, divisor: float, values: np.ndarray, bands: slice) -> np.ndarray:
    values = np.array(values, np.float64)
    if dark is not None:
        values -= dark[bands]
        np.maximum(values, 0, out=values)
    if divisor != 1:
        values /= divisor
    return values


def original_units(data: Dataset, values: np.ndarray, bands: slice) -> np.ndarray:
    """Undo the data's scaling and dark subtraction on a block of its values."""
    if data.gain == 1 and data.dark is None:
        return values
    values = np.multiply(values, data.gain, dtype=np.float64)
    values += 0 if data.dark is None else np.asarray(data.dark)[bands]
    return values


def in_original_units(data: Dataset) -> Dataset:
    """Return the Dataset with its scaling and dark subtraction undone, as an export has it."""
    if data.gain == 1 and data.dark is None:
        return data
    return replace(viewed(data, Mapped(data, partial(original_units, data))), gain=1.0, dark=None)


class _Subset(LazyMaskedArray):
    """A view of a window of a Dataset, optionally with only the listed bands."""

    def __init__(self, data: Dataset, window: Window, bands: np.ndarray | None) -> None:
        self.data = data
        self.bands = bands
        self.ranges = list(map(as_range, window))
        shape = tuple(map(len, self.ranges))
        super().__init__(shape if bands is None else (*shape[:-1], len(bands)), data.values.dtype)

    def read_masked(self, window: Window) -> ValuesAndMask:
        outer = [as_slice(axis[part]) for axis, part in zip(self.ranges, window, strict=True)]
        if self.bands is None:
            return read(self.data, tuple(outer))
        bands = self.bands[window[-1]]
        values, valid = read(self.data, (*outer[:-1], slice(bands.min(), bands.max() + 1)))
        bands = bands - bands.min()
        return values.take(bands, -1), None if valid is None else valid.take(bands, -1)


def viewed(data: Dataset, view: LazyMaskedArray) -> Dataset:
    """Return ``data`` with the view's values and mask.

    They are read now, unless ``data`` is lazy.
    """
    if is_lazy(data.values):
        lazy_values, lazy_valid = view.arrays(masked=data.valid is not None)
        result = replace(data, values=lazy_values, valid=lazy_valid)
    else:
        values, valid = view.read_masked(whole_window(view.shape))
        result = replace(data, values=values, valid=None if valid is None or valid.all() else valid)
    # The findings describe the old values. They are made anew if they had something to report
    # and the scan is cheap, and are dropped otherwise. No check depends on them.
    is_worth_a_scan = data.findings and data.findings.is_notable and not is_lazy(result.values)
    return with_findings(result, summarise(result) if is_worth_a_scan else None)


def subset(
    data: Dataset,
    rows: slice | None = None,
    columns: slice | None = None,
    bands: np.ndarray | None = None,
) -> Dataset:
    """Keep some rows, columns or bands, and adjust all that is known about the data to match."""
    shape = tuple(data.values.shape)
    whole = whole_window(shape)
    window = (rows or whole[0], columns or whole[1], *whole[2:])
    kept = window[-1] if bands is None else bands

    def per_band(numbers: Any) -> Any:
        return np.asarray(numbers)[kept] if np.ndim(numbers) else numbers

    packing, place = data.packing, data.georeference
    if packing is not None:
        scale, offset = (
            tuple(per_band(x).tolist()) if np.ndim(x) else x
            for x in (packing.scale, packing.offset)
        )
        packing = replace(
            packing,
            scale=scale,
            offset=offset,
            numbers=_part(packing.numbers, shape, window, bands),
            alpha=_part(packing.alpha, (*shape[:2], 1), (*window[:2], slice(0, 1, 1)), None),
        )
    if place is not None:
        place = {**place, "transform": _moved(place["transform"], window[0], window[1])}
    view = _Subset(data, window, bands)
    return replace(
        viewed(data, view),
        wavelengths=per_band(data.wavelengths),
        dark=per_band(data.dark),
        packing=packing,
        georeference=place,
        metadata=data.metadata.fitting(shape).subset(view.ranges, bands),
    )


def _part(array: Any, shape: tuple[int, ...], window: Window, bands: np.ndarray | None) -> Any:
    """Take the same subset of an array that goes with the values.

    Return None if it lacks the expected ``shape``.
    """
    if array is None or array.shape != shape:
        return None
    whole = Dataset(array)
    return viewed(whole, _Subset(whole, window, bands)).values


def _moved(transform: list[float], rows: slice, columns: slice) -> list[float]:
    """Return the transform under which each kept pixel's centre stays where it was on the map."""
    a, b, c, d, e, f = transform
    row, column = (part.start + (1 - part.step) / 2 for part in (rows, columns))
    across, down = columns.step, rows.step
    x, y = c + a * column + b * row, f + d * column + e * row
    return [a * across, b * down, x, d * across, e * down, y]
