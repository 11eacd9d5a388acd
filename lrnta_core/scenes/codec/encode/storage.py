"""What a bound needs of the first pass: which numbers lie behind the values, and their range."""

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
from lrnta_core.scenes.codec.encode.original import Original
from lrnta_core.scenes.codec.kinds.bounded import values_of

_SAMPLED_ENTRIES = 1 << 16
_SAMPLED_BY_BAND = 16  # times as many


@dataclass(frozen=True)
class Storage:
    """``packing`` is the file's if it gives back the values to the bit, else their own type.

    The range and the ``sample`` are of the valid stored numbers. They leave out a huge ``fill``
    that nothing declares, which is then kept by corrections. ``spectra`` are some pixels' floats,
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


def scan_storage(data: Dataset, is_lossless: bool) -> Original[Storage]:
    shape = tuple(data.values.shape)
    count = _SAMPLED_ENTRIES // math.prod(Header(shape, choose_tile(shape, True), b"").grid)
    measure = partial(_storage_of, is_lossless, count, shape[-1])
    try:
        original = Original(data, partial(measure, data.packing), bounded=True)
    except _Misfit:
        original = Original(data, partial(measure, None), bounded=True)
    if original.statistics.lowest > original.statistics.highest:  # there is only the fill
        original.statistics = replace(original.statistics, lowest=0.0, highest=0.0)
    return original


def _storage_of(
    is_lossless: bool, count: int, bands: int, packing: Packing | None, block: Block, _: Summary
) -> Storage:
    values, valid = values_of(block), block.valid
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
    fill, is_float = None, numbers.dtype.kind == "f"
    if is_float and numbers.size and (fill := undeclared_fill(numbers, *_range(numbers))):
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
