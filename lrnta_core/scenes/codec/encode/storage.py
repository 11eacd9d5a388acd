"""The first pass for a bound. `scan_storage` finds the stored numbers' type and range."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import Block
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_guess import undeclared_fill
from lrnta_core.method.data.packing import Packing, bands_of
from lrnta_core.method.data.summary import Summary
from lrnta_core.scenes.codec.container.grid import TYPES
from lrnta_core.scenes.codec.container.layout import Header
from lrnta_core.scenes.codec.container.tiling import choose_tile
from lrnta_core.scenes.codec.encode.first_pass import FirstPass
from lrnta_core.scenes.codec.kinds.bounded import native_values

_SAMPLED_ENTRIES = 1 << 16
_SAMPLED_BY_BAND = 16  # The sample of whole spectra has this many times more entries.


@dataclass(frozen=True)
class Storage:
    """How the data's values are stored, in one tile or in several.

    ``packing`` is the source's if that gives back the values exactly, and otherwise the values' own
    type. The range and the ``sample`` cover the valid stored numbers. They leave out a huge
    undeclared ``fill``, which corrections then keep. ``spectra`` holds the floats of some pixels,
    with NaN at no-data.
    """

    packing: Packing
    dtype: np.dtype
    lowest: float
    highest: float
    is_whole: bool
    fill: float | None
    sample: np.ndarray
    spectra: list[np.ndarray]

    @property
    def peak(self) -> float:
        return max(self.highest, -self.lowest)

    def __add__(self, other: "Storage") -> "Storage":
        return replace(
            self,
            lowest=min(self.lowest, other.lowest),
            highest=max(self.highest, other.highest),
            is_whole=self.is_whole and other.is_whole,
            fill=self.fill or other.fill,
            sample=np.concatenate([self.sample, other.sample]),
            spectra=self.spectra + other.spectra,
        )


class _Misfit(Exception):
    """The packing does not give back the values."""


def scan_storage(data: Dataset, is_lossless: bool) -> FirstPass[Storage]:
    shape = tuple(data.values.shape)
    count = _SAMPLED_ENTRIES // math.prod(Header(shape, choose_tile(shape, True), b"").grid)
    measure = partial(_storage_of, is_lossless, count, shape[-1])
    try:
        first_pass = FirstPass(data, partial(measure, data.packing), bounded=True)
    except _Misfit:
        first_pass = FirstPass(data, partial(measure, None), bounded=True)
    if first_pass.statistics.lowest > first_pass.statistics.highest:  # The data is all fill.
        first_pass.statistics = replace(first_pass.statistics, lowest=0.0, highest=0.0)
    return first_pass


def _storage_of(
    is_lossless: bool, count: int, bands: int, packing: Packing | None, block: Block, _: Summary
) -> Storage:
    values, valid = native_values(block), block.valid
    if values.dtype.name not in TYPES:
        raise InputError(f"A file with a bound cannot hold {values.dtype}. Convert it to float64.")
    stored = values
    if packing is not None:
        if packing.dtype not in TYPES or (packing.is_scaled and values.dtype != float):
            raise _Misfit
        stored = packing.stored(values, block.rows, block.cols)
        misfits = packing.misfits(stored, values, bands_of(values.shape, block.cols))
        if (misfits if is_lossless or valid is None else misfits & valid).any():
            raise _Misfit
    numbers = stored.ravel() if valid is None else stored[valid]
    is_float = numbers.dtype.kind == "f"
    fill = undeclared_fill(numbers, *_range(numbers)) if is_float and numbers.size else None
    if fill:
        numbers = numbers[np.abs(numbers) < abs(fill) / 2]
    has_spectra = is_lossless and is_float and stored.shape[-1] == bands
    return Storage(
        packing or Packing(values.dtype.name),
        values.dtype,
        *_range(numbers),
        not is_float or np.array_equal(numbers, np.rint(numbers)),
        fill,
        numbers[:: numbers.size // max(count, 16) | 1].astype(float),
        [_some_spectra(stored, valid, count * _SAMPLED_BY_BAND)] if has_spectra else [],
    )


def _range(numbers: np.ndarray) -> tuple[float, float]:
    return (float(numbers.min()), float(numbers.max())) if numbers.size else (math.inf, -math.inf)


def _some_spectra(stored: np.ndarray, valid: np.ndarray | None, entries: int) -> np.ndarray:
    bands, step = stored.shape[-1], stored.size // max(entries, 1) | 1
    kept = True if valid is None else valid.reshape(-1, bands)[::step]
    return np.where(kept, stored.reshape(-1, bands)[::step], np.nan)
