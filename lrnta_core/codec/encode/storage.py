"""The first pass under a bound: which numbers lie behind the values, and what their range is."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from lrnta_core.codec.container.grid import TYPES
from lrnta_core.codec.container.layout import TileWindow
from lrnta_core.codec.container.streams import encode_mask
from lrnta_core.codec.encode.statistics import ALL_NO_DATA, NOT_FINITE
from lrnta_core.data.blocks import Block, Source
from lrnta_core.data.fill_values import undeclared_fill
from lrnta_core.data.packing import Packing, bands_of
from lrnta_core.errors import InputError

_SAMPLED_ENTRIES = 1 << 16
_SAMPLED_BY_BAND = 16  # times as many


@dataclass(frozen=True)
class Storage:
    """``packing`` is the file's if it gives back the values to the bit, else their own type.

    The range and the ``sample`` are of the valid stored numbers. They leave out a huge ``fill``
    that nothing declares, which is then kept by corrections. ``live`` marks the bands with data.
    ``spectra`` are some pixels' floats, with NaN at no-data. ``extremes`` are those of the values.
    """

    packing: Packing
    dtype: np.dtype
    lowest: float
    highest: float
    is_whole: bool
    fill: float | None
    sample: np.ndarray
    masks: list[bytes]
    live: np.ndarray
    spectra: list[np.ndarray]
    extremes: tuple[float, float]

    @property
    def peak(self) -> float:
        return max(self.highest, -self.lowest)


def values_of(block: Block) -> np.ndarray:
    return block.as_read.astype(block.as_read.dtype.newbyteorder("="), copy=False)


def survey_storage(
    source: Source, windows: list[TileWindow], packing: Packing | None, is_lossless: bool
) -> Storage:
    survey = partial(_survey_tile, packing, is_lossless, _SAMPLED_ENTRIES // len(windows))
    tiles = []
    for tile in source.map(survey, windows, label="Reading the data"):
        if tile is None:
            return survey_storage(source, windows, None, is_lossless)
        tiles.append(tile)
    if not (live := np.any([tile.live for tile in tiles], axis=0)).any():
        raise InputError(ALL_NO_DATA)
    lowest, highest = min(tile.lowest for tile in tiles), max(tile.highest for tile in tiles)
    return Storage(
        tiles[0].packing,
        tiles[0].dtype,
        *((lowest, highest) if lowest <= highest else (0.0, 0.0)),
        all(tile.is_whole for tile in tiles),
        next((tile.fill for tile in tiles if tile.fill), None),
        np.concatenate([tile.sample for tile in tiles]),
        [tile.masks[0] for tile in tiles],
        live,
        [some for tile in tiles for some in tile.spectra if some.shape[1] == source.shape[-1]],
        (min(tile.extremes[0] for tile in tiles), max(tile.extremes[1] for tile in tiles)),
    )


def _survey_tile(
    packing: Packing | None, is_lossless: bool, count: int, block: Block
) -> Storage | None:
    """None if the packing does not fit."""
    values, valid = values_of(block), block.valid
    if values.dtype.name not in TYPES:
        raise InputError(f"A file with a bound cannot hold {values.dtype}. Convert it to float64.")
    stored = values
    if packing is not None:
        if packing.dtype not in TYPES or (packing.is_scaled and values.dtype != float):
            return None
        stored = packing.stored(values, block.rows, block.cols)
        misfits = packing.misfits(stored, values, bands_of(values.shape, block.cols))
        if (misfits if is_lossless or valid is None else misfits & valid).any():
            return None
    numbers = stored.ravel() if valid is None else stored[valid]
    lowest, highest, fill = math.inf, -math.inf, None
    if numbers.size:
        lowest, highest = float(numbers.min()), float(numbers.max())
        if not math.isfinite(lowest) or not math.isfinite(highest):
            raise InputError(NOT_FINITE)
        if numbers.dtype.kind == "f" and (fill := undeclared_fill(numbers, lowest, highest)):
            numbers = numbers[np.abs(numbers) < abs(fill) / 2]
            lowest, highest = (
                (float(x(numbers)) for x in (np.min, np.max))
                if numbers.size
                else (math.inf, -math.inf)
            )
    has_spectra = is_lossless and stored.dtype.kind == "f"
    measured = block.values if valid is None else block.values[valid]
    return Storage(
        packing or Packing(values.dtype.name),
        values.dtype,
        lowest,
        highest,
        numbers.dtype.kind != "f" or np.array_equal(numbers, np.rint(numbers)),
        fill,
        numbers[:: numbers.size // max(count, 16) | 1].astype(float),
        [encode_mask(valid)],
        np.ones(values.shape[2:], bool) if valid is None else np.asarray(valid.any(axis=(0, 1))),
        [_some_spectra(stored, valid, count * _SAMPLED_BY_BAND)] if has_spectra else [],
        (float(measured.min(initial=math.inf)), float(measured.max(initial=-math.inf))),
    )


def _some_spectra(stored: np.ndarray, valid: np.ndarray | None, entries: int) -> np.ndarray:
    bands, step = stored.shape[-1], stored.size // max(entries, 1) | 1
    kept = True if valid is None else valid.reshape(-1, bands)[::step]
    return np.where(kept, stored.reshape(-1, bands)[::step], np.nan)
