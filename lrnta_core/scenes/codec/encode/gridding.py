"""Turns a user's bound into a `Grid` of counts for bounded_coder.py. Start at `choose_grid`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.packing import Packing
from lrnta_core.method.data.summary import Summary
from lrnta_core.scenes.codec.bounds import Bound
from lrnta_core.scenes.codec.container.grid import MOST_COUNTS, Grid
from lrnta_core.scenes.codec.encode.storage import Storage

# Real numbers get 31 counts to twice the bound. Rounding to a count and missing it by 15 then add
# up to the bound exactly, so the finer grid costs nothing and lets a cell centre on its prediction.
_REAL_TOLERANCE = 15
# Under a wide bound, the preview need not come as near as the noise.
_SHARE_OF_BOUND = 0.4
_EPSILON = float(np.finfo(float).eps)


def checked_bounds(bound: Bound, bands: int) -> np.ndarray:
    """Return the bound's numbers, after checking that there is one, or one for each band."""
    if bound.numbers.shape not in ((1,), (bands,)):
        raise InputError(
            f"The bound has {bound.numbers.size:,} numbers, and the data has {bands:,} bands."
        )
    return _compact(bound.numbers)


def bounds_in_counts(counts: np.ndarray, storage: Storage, data: Dataset) -> np.ndarray:
    """Convert a bound that is given in stored counts to the values' units."""
    if storage.is_whole:
        # A scaled bound gets a small margin, or rounding could exceed a whole number of counts.
        counts = np.floor(counts) + 1e-4 * storage.packing.is_scaled * (counts >= 1)
        bounds = counts * np.abs(storage.packing.scale)
        return _compact(np.array([float(f"{bound:.10g}") for bound in bounds]))
    if data.packing is None or "int" not in data.packing.dtype:
        raise InputError(
            "This data is not stored as whole counts. Give the bound in its own units, or as a "
            "multiple of the noise, such as 0.5noise."
        )
    return _compact(counts * np.abs(data.packing.scale) / data.gain)


def check_range(bounds: np.ndarray, summary: Summary, data: Dataset) -> None:
    """Refuse a bound as wide as the data's range, since it was probably meant in other units."""
    low, high, bound = summary.minimum, summary.maximum, float(bounds.max())
    if not 0 < high - low <= bound:
        return
    count = float(np.median(np.abs(data.packing.scale))) if data.packing else 1.0
    count /= data.gain
    advice = "A bound is in the values' own units: give a smaller one, or noise."
    if count not in (0, 1):
        advice = (
            f"It is {bound / count:,.10g} counts, as one count is {count:.6g} here. For "
            f"{bound:g} counts, give {bound * count:.6g}."
        )
    raise InputError(
        f"A bound of {bound:g} would keep nothing of values that run from {low:.6g} to "
        f"{high:.6g}. {advice}"
    )


def bounds_within(noise: np.ndarray, storage: Storage) -> np.ndarray:
    """Round noise levels down to bounds: to whole counts if the data has them, else two digits."""
    if storage.is_whole and storage.peak <= MOST_COUNTS:
        unit = np.abs(storage.packing.scale)
        counts = np.floor(noise / unit)
        # A scaled bound gets a margin, or rounding could exceed a whole number of counts.
        noise = np.where(counts > 0, counts + 0.25 * storage.packing.is_scaled, 0) * unit
        return _compact(np.array([float(f"{bound:.6g}") for bound in noise]))
    return _compact(np.array([float(f"{0.97 * bound:.2g}") for bound in noise]))


def choose_grid(storage: Storage, bounds: np.ndarray, noise: np.ndarray, masked: bool) -> Grid:
    """Choose the step and the tolerance for each band, so that the bounds hold.

    ``bounds`` and ``noise`` are in the values' units. Integers are their own counts. Floats that
    lie on a lattice use that lattice, and other floats get a step that suits the bound.
    """
    packing, peak = storage.packing, storage.peak
    origins = np.zeros(1)
    if bounds.any():  # Only a lossless file keeps the stored numbers that mark no-data.
        packing = replace(packing, no_data=_no_data(storage, masked)).without_masks()
    is_by_band = False
    with np.errstate(over="ignore", under="ignore"):
        unit = np.abs(packing.scale)
        room, noise = np.minimum(bounds / unit, 1e308), np.minimum(noise / unit, 1e308)
        # Rounding in the scale and the offset can add this much to an error.
        slack = 4 * _EPSILON * (peak + np.abs(packing.offset) / unit) * packing.is_scaled
        if storage.is_whole and peak <= MOST_COUNTS:
            steps, tolerances = np.ones(1), np.floor(np.clip(room - slack, 0, 2 * MOST_COUNTS))
            if packing.is_scaled and _wastes_the_bound(tolerances, room):
                return choose_grid(_as_reals(storage), bounds, noise * unit, masked)
        elif (lattice := _lattice(storage)) and np.all(2 * room < lattice[0]):
            steps, tolerances, origins = np.array(lattice[:1]), np.zeros(1), np.array(lattice[1:])
        else:
            steps, tolerances = _real_grid(storage, room, slack, noise)
            lattices = _lattices_by_band(storage)
            is_by_band = bool(np.mean(lattices[0] > 0) > 0.5)
            if is_by_band:
                steps, origins = np.where(lattices[0], lattices[0], steps), lattices[1]
        scales = np.hypot(noise, _SHARE_OF_BOUND * np.minimum(room, peak))
        scales = np.clip(np.maximum(scales, steps / 2), max(peak * 2.0**-32, 5e-324), 1e308)
    is_exact_in_float = peak <= 2.0**53 or storage.dtype.kind == "f"
    lowest, highest = _inside_type(storage)
    return Grid(
        packing,
        np.dtype(float) if bounds.any() and is_exact_in_float else storage.dtype,
        bounds,
        _compact(steps),
        _compact(tolerances),
        _compact(np.rint(2 * np.log2(scales))),
        _compact(origins),
        lowest,
        highest,
        3 if is_by_band or packing.has_masks else 2,
    )


def _wastes_the_bound(tolerances: np.ndarray, room: np.ndarray) -> bool:
    """Whether whole counts would use too little of the bound.

    For example, a bound of exactly two scaled counts allows only one, because of rounding.
    """
    return bool(np.mean(np.log(np.maximum(room, 0.5) / (tolerances + 0.5))) > 0.1)


def _as_reals(storage: Storage) -> Storage:
    """Describe scaled integers as the float64 values that they stand for."""
    packing = storage.packing
    ends = np.multiply.outer([storage.lowest, storage.highest], packing.scale) + packing.offset
    real = replace(storage, packing=Packing("float64"), is_whole=False, sample=np.empty(0))
    return replace(real, lowest=float(ends.min()), highest=float(ends.max()))


def _real_grid(
    storage: Storage, room: np.ndarray, slack: Any, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the steps and tolerances for real numbers. ``room`` is the bound in stored units."""
    dtype, peak = np.dtype(storage.packing.dtype), storage.peak
    spacing = peak * float(np.finfo(dtype).eps) if dtype.kind == "f" else max(1, peak * _EPSILON)
    finest = max(peak / MOST_COUNTS * 2, 5e-324)
    # The few values that a wider margin would save are cheaper to correct.
    usable = np.minimum(room - np.minimum(2 * spacing + slack, room / 16), max(peak, finest))
    tolerances = np.clip(np.floor(usable / finest - 0.5), 0, _REAL_TOLERANCE)
    mantissas, exponents = np.frexp(usable / (tolerances + 0.5) * (1 - 1e-9))
    steps = np.ldexp(np.floor(mantissas * 1024) / 1024, exponents)
    # With no room, a grid finer than the noise gains nothing over the corrections' plain bits.
    is_roomy = (steps >= finest) & (steps < math.inf) & (room > spacing / 16)
    coarse = np.exp2(np.floor(np.log2(np.maximum(noise / 2, 2 * finest))))
    return np.where(is_roomy, steps, coarse), np.where(is_roomy, tolerances, 0)


def _lattice(storage: Storage) -> tuple[float, float] | None:
    """Find the step and one point of floats that were integers, such as counts over 10,000."""
    distinct = np.unique(storage.sample)
    if not 2 < len(distinct) < len(storage.sample) / 2 or storage.peak > 1e300:
        return None
    gaps = np.diff(distinct)
    middle = np.sort(gaps)[len(gaps) // 4]
    step = float(gaps[np.abs(gaps / middle - 1) < 0.2].mean())
    is_regular = np.mean(np.abs(gaps / step - np.rint(gaps / step)) < 0.1) > 0.9
    fits = is_regular and gaps.min() > step / 2 and 2 * storage.peak < step * MOST_COUNTS
    return (step, float(distinct[len(distinct) // 2])) if fits else None


def _lattices_by_band(storage: Storage) -> np.ndarray:
    """Find the step and origin of each band of scaled integers. Both are 0 for any other band."""
    spectra = np.concatenate(storage.spectra or [np.empty((0, 1))])
    lattices = np.zeros((2, spectra.shape[1]))
    if spectra.shape[1] == 1 or storage.peak > 1e300:
        return lattices
    for band, sample in enumerate(spectra.T):
        distinct = np.unique(sample[np.abs(sample) <= storage.peak]).astype(float)
        if len(distinct) < 8:
            continue
        gaps = np.diff(distinct)
        step = gaps.min()
        spacing = float(np.finfo(sample.dtype).eps) * np.abs(distinct).max()
        if step <= max(8 * spacing, 2 * storage.peak / MOST_COUNTS):
            continue
        # Short gaps refine the step first, so that the steps in long gaps are counted right.
        for most in (4, 64, math.inf):
            multiples = np.rint(gaps / step)
            is_short = multiples <= most
            step = gaps[is_short].sum() / multiples[is_short].sum()
        places = (distinct - distinct[0]) / step
        if np.abs(places - np.rint(places)).max() < 0.1:
            nearest = distinct[np.abs(distinct).argmin()]
            lattices[:, band] = step, nearest - np.rint(nearest / step) * step
    return lattices


def _inside_type(storage: Storage) -> tuple[float, float]:
    """Return the range of the numbers, as floats that their type can hold.

    The largest 64-bit integer would otherwise round up to a float that is out of range.
    """
    if not storage.packing.dtype.endswith("int64"):
        return storage.lowest, storage.highest
    top = math.nextafter(float(np.iinfo(storage.packing.dtype).max), 0)
    return min(storage.lowest, top), min(storage.highest, top)


def _no_data(storage: Storage, masked: bool) -> float | None:
    """Return the source's no-data value, or an unused integer that an export can take for one."""
    packing = storage.packing
    if packing.no_data is not None or "int" not in packing.dtype or not masked:
        return packing.no_data
    limits = np.iinfo(packing.dtype)
    ends = (max(limits.min, -(2**53)), min(limits.max, 2**53))
    return next((float(end) for end in ends if not storage.lowest <= end <= storage.highest), None)


def _compact(numbers: np.ndarray) -> np.ndarray:
    numbers = np.ravel(numbers)
    return numbers[:1] if np.all(numbers == numbers[0]) else numbers
