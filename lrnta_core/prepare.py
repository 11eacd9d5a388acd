"""Preprocessing: crop, move or choose bands, mark no-data, scale, subtract dark.

Each function takes an array or a Dataset and gives a new Dataset, which is lazy if its input is.
The bands are the last axis. No-data is left out of every statistic.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_axis import check_band_axis, stated_doubt
from lrnta_core.method.data.blocks import blocks_of
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_guess import extremes_by_band, refuse_fill
from lrnta_core.method.data.fill_values import Fill, Masked, given_no_data
from lrnta_core.method.data.lazy import as_slice, is_lazy, read
from lrnta_core.method.data.named_axes import transposed
from lrnta_core.method.data.summary import summarise
from lrnta_core.method.data.views import preprocessed, subset, viewed
from lrnta_core.method.inputs import as_dataset, as_scene

__all__ = ["crop", "mask", "move_bands", "preview", "scale", "select_bands", "subtract_dark"]

PREVIEW_ENTRIES = 1 << 23

Extent = slice | Sequence[int] | None


def crop(data: Any, rows: Extent = None, columns: Extent = None) -> Dataset:
    """Keep some rows and columns. The georeference follows.

    Parameters
    ----------
    rows, columns
        ``(start, stop)``, counted from 0 and without ``stop``; or a slice; or None for all.

    Examples
    --------
    >>> lr.prepare.crop(np.ones((20, 30, 8)), rows=(5, 15)).values.shape
    (10, 30, 8)
    """
    data = as_scene(data)
    if stated_doubt(data):  # A bare array is cropped along its first two axes, whatever they hold.
        check_band_axis(data, "A crop by rows and columns")
    shape = data.values.shape
    return subset(data, _span("rows", rows, shape[0]), _span("columns", columns, shape[1]))


def select_bands(data: Any, bands: slice | Iterable[int]) -> Dataset:
    """Keep the bands listed, counted from 0, in the order given.

    Examples
    --------
    >>> lr.prepare.select_bands(np.ones((20, 30, 8)), [0, 2, 7]).values.shape
    (20, 30, 3)
    """
    data = as_scene(data)
    check_band_axis(data, "A choice of bands")
    count = data.values.shape[-1]
    if isinstance(bands, slice):
        bands = range(count)[bands]
    chosen = np.array(list(bands) if isinstance(bands, Iterable) else [bands])
    if chosen.dtype == bool and chosen.shape == (count,):
        chosen = np.flatnonzero(chosen)
    if chosen.size == 0:
        raise InputError("No band is chosen. Choose at least one.")
    if chosen.dtype.kind not in "iu" or chosen.ndim != 1 or not np.isin(chosen, range(count)).all():
        raise InputError(f"Bands must be whole numbers from 0 to {count - 1}.")
    # The check has passed. Record that, since a guess from fewer bands would be less reliable.
    return replace(subset(data, bands=chosen.astype(np.intp)), is_band_axis_settled=True)


def mask(data: Any, no_data: Fill | Sequence[Fill]) -> Dataset:
    """Mark as no-data the entries that hold this number or these, and NaN and infinity.

    As in ``load``, the numbers are in the file's stored units. NaN, alone or among them, says that
    every other number is a measurement, even one that looks like a fill value. "lowest" or
    "highest" stands for that value of each band, as a fill is after a gain for each band.

    Examples
    --------
    >>> lr.prepare.mask(np.array([[1, -9999], [3, 4]]), no_data=-9999).valid.tolist()
    [[True, False], [True, True]]
    """
    numbers, ends, is_settled = given_no_data(no_data)
    data = as_scene(data) if ends else as_dataset(data)
    data = replace(data, metadata=replace(data.metadata, is_no_data_settled=is_settled))
    data = viewed(replace(data, valid=True), Masked(data, numbers))
    if ends:
        check_band_axis(data, f"Masking each band's {ends[0]} value")
        extremes = [extremes_by_band(data, blocks_of(data), end) for end in ends]
        data = viewed(replace(data, valid=True), Masked(data, extremes))
    return data


def move_bands(data: Any, band_axis: int) -> Dataset:
    """Say which axis of an array holds the bands, and put that axis last.

    Work by band is refused for an array whose bands seem not to be last. This settles where they
    are, also if they are last already.

    Examples
    --------
    >>> lr.prepare.move_bands(np.ones((8, 20, 30)), band_axis=0).values.shape
    (20, 30, 8)
    """
    data = as_dataset(data)
    order = len(data.values.shape)
    is_integer = isinstance(band_axis, int | np.integer) and not isinstance(band_axis, bool)
    if not is_integer or not -order <= band_axis < order:
        raise InputError(f"band_axis must be from 0 to {order - 1}, not {band_axis!r}.")
    if band_axis % order != order - 1:
        is_by_band = data.wavelengths is not None or data.dark is not None
        if is_by_band or data.georeference or data.origin:
            raise InputError(
                "This Dataset's file, wavelengths, dark levels or map refer to its present axes. "
                "Open the file with band_axis=, or move the bands of its .values."
            )
        axes = list(range(order))
        axes.append(axes.pop(band_axis))
        data = transposed(data, axes)
    notes = tuple(note for note in data.notes if note != data.band_axis_doubt)
    return replace(data, notes=notes, band_axis_doubt=None, is_band_axis_settled=True)


def scale(data: Any, by: float | None = None) -> Dataset:
    """Divide by a number: by default the largest valid magnitude, which takes one pass to find.

    Examples
    --------
    >>> lr.prepare.scale(np.full((20, 30), 4.0)).gain
    4.0
    """
    data = as_dataset(data)
    if by is None:
        found = summarise(data)
        refuse_fill(found.fill)
        by = found.peak
        if not by > 0:
            raise InputError("The data cannot be scaled: every entry is zero or no-data.")
    if not isinstance(by, Real) or not 0 < float(by) < math.inf:
        raise InputError(f"The data can be divided only by a positive number, not {by!r}.")
    return replace(preprocessed(data, divisor=float(by)), gain=data.gain * float(by))


def subtract_dark(data: Any, percentile: float = 5.0) -> Dataset:
    """Dark-object subtraction: take from each band a low percentile of it, and clip at 0.

    Export adds the levels back, but what was clipped stays lost. For lazy data the percentiles
    are those of its ``preview``.

    Examples
    --------
    >>> lr.prepare.subtract_dark(np.full((20, 30, 2), 4.0)).dark
    array([4., 4.])
    """
    data = as_scene(data)
    if not isinstance(percentile, Real) or not 0 <= float(percentile) < 100:
        raise InputError(f"The percentile must be at least 0 and below 100, not {percentile!r}.")
    check_band_axis(data, "Dark subtraction")
    refuse_fill(summarise(data).fill)  # Once clipped to 0, a fill could not be found.
    values, valid = read(preview(data) if is_lazy(data.values) else data)
    levels = np.full(values.shape[-1], np.nan)
    for k in range(len(levels)):
        band = values[..., k].astype(np.float64)
        band = band[np.isfinite(band) if valid is None else valid[..., k] & np.isfinite(band)]
        if band.size:
            levels[k] = np.percentile(band, percentile)
    # A band with no data takes its level from its neighbours, as its values do if it is filled.
    positions = np.arange(len(levels)) if data.wavelengths is None else np.asarray(data.wavelengths)
    known = np.flatnonzero(~np.isnan(levels))
    known = known[np.argsort(positions[known])]
    between = np.interp(positions, positions[known], levels[known]) if known.size else 0.0
    levels = np.where(np.isnan(levels), between, levels)
    dark = levels * data.gain + (0.0 if data.dark is None else data.dark)
    return replace(preprocessed(data, dark=levels), dark=dark)


def preview(data: Any, entries: int = PREVIEW_ENTRIES) -> Dataset:
    """Read every n-th row and column, with all bands, into memory. n is ``preview_step``.

    Examples
    --------
    >>> lr.prepare.preview(np.ones((20, 30, 2)), entries=300).values.shape
    (10, 15, 2)
    """
    data = as_dataset(data)
    step = preview_step(data.values.shape, entries)
    rows, columns = (as_slice(range(0, n, step)) for n in data.values.shape[:2])
    small = subset(data, rows, columns)
    if not is_lazy(small.values):
        return small
    values, valid = read(small)
    valid = None if valid is None or valid.all() else valid
    return replace(small, values=np.array(values, np.float64), valid=valid)


def preview_step(shape: Sequence[int], entries: int = PREVIEW_ENTRIES) -> int:
    """Return the least step over rows and columns that leaves at most ``entries``, or one pixel.

    Examples
    --------
    >>> lr.prepare.preview_step((20, 30, 2), entries=300)
    2
    """
    pixels = max(1, entries // math.prod(shape[2:]))
    step = max(1, math.isqrt(shape[0] * shape[1] // pixels))
    while -(-shape[0] // step) * -(-shape[1] // step) > pixels:
        step += 1
    return step


def _span(name: str, span: Extent, size: int) -> slice:
    try:
        if span is None or isinstance(span, slice):
            picked = range(size)[span or slice(None)]
        else:
            start, stop = span
            picked = range(start, stop) if start >= 0 and stop <= size else range(0)
    except (TypeError, ValueError):
        picked = range(0)
    if not picked or picked.step < 0:
        raise InputError(
            f"{name} must be (start, stop) with 0 ≤ start < stop ≤ {size}, not {span!r}."
        )
    return as_slice(picked)


def parse_bands(text: str, count: int) -> tuple[int, ...] | None:
    """Read a list such as "0-102, 108, 120-199", ends included. None stands for all bands.

    This is how the app and ``--bands`` read a choice for `select_bands`, out of ``count`` bands.

    Examples
    --------
    >>> lr.prepare.parse_bands("0-2, 5", 8)
    (0, 1, 2, 5)
    """
    chosen: set[int] = set()
    for part in re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", text.strip())):
        if not part:
            continue
        found = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        bands = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not bands or bands[-1] >= count:
            raise InputError(
                f"'{part[:30]}' is not a band or a range of bands. "
                f"Write numbers from 0 to {count - 1}, such as 0-{(count - 1) // 2}, {count - 1}."
            )
        chosen.update(bands)
    return tuple(sorted(chosen)) if 0 < len(chosen) < count else None
