"""Errors band by band and pixel by pixel, which one figure for the whole cube would hide."""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrnta_core.method.data.blocks import Block
from lrnta_core.method.metrics.errors import spectral_angles
from lrnta_core.method.metrics.pairs import Pair

WORST_PIXELS = 8


@dataclass(frozen=True)
class WorstPixel:
    """A pixel with a large error. ``error`` is Y − X at its worst entry, which is ``index``."""

    index: tuple[int, ...]
    error: float


@dataclass(frozen=True)
class BandErrors:
    """The errors Y − X over the valid entries of X.

    ``bias``, ``rmse`` and ``worst`` have a value for each band, which is NaN if the band has no
    data. ``turned_negative`` counts the entries that are negative in Y but not in X. The maps are
    rows × columns, and hold each pixel's largest error and its spectral angle in degrees.
    """

    bias: np.ndarray
    rmse: np.ndarray
    worst: np.ndarray
    pixels: list[WorstPixel]
    turned_negative: int
    worst_map: np.ndarray
    angle_map: np.ndarray


def band_errors(data: Any, approximation: Any) -> BandErrors:
    """Measure the errors in one pass. The bands are the last axis."""
    pair = Pair(data, approximation)
    shape, windows = pair.reader.shape, pair.whole_spectra()
    count, total, norm, worst = np.zeros((4, shape[-1]))
    maps = np.empty((2, *shape[:2]), np.float32)
    pixels: list[WorstPixel] = []
    turned = 0
    for window, part in zip(windows, pair.map(_of_block, windows), strict=True):
        count = count + part.count
        total = total + part.total
        turned = turned + part.turned
        norm = np.hypot(norm, part.norm)
        worst = np.maximum(worst, part.worst)
        pixels = heapq.nlargest(WORST_PIXELS, pixels + part.pixels, lambda one: abs(one.error))
        with np.errstate(over="ignore"):
            maps[0][window], maps[1][window] = part.worst_map, part.angle_map
    worst[count == 0] = np.nan
    count[count == 0] = np.nan
    return BandErrors(total / count, norm / np.sqrt(count), worst, pixels, turned, *maps)


@dataclass(frozen=True)
class _Part:
    """One block's part of `BandErrors`."""

    count: Any
    total: np.ndarray
    norm: np.ndarray
    worst: np.ndarray
    pixels: list[WorstPixel]
    turned: int
    worst_map: np.ndarray
    angle_map: np.ndarray


def _of_block(block: Block, entries: np.ndarray) -> _Part:
    errors = entries - block.values
    (rows, cols), bands = errors.shape[:2], errors.shape[-1]
    sizes = np.abs(errors)
    worst = sizes.reshape(-1, bands).max(axis=0)
    unit = np.where(worst > 0, worst, 1)
    scaled = errors.reshape(-1, bands) / unit
    worst_map = sizes.reshape(rows, cols, -1).max(axis=2)
    pixels = []
    for flat in np.argsort(-worst_map, axis=None, kind="stable")[:WORST_PIXELS].tolist():
        row, col = divmod(flat, cols)
        rest = tuple(map(int, np.unravel_index(sizes[row, col].argmax(), errors.shape[2:])))
        if error := float(errors[row, col][rest]):
            pixels.append(
                WorstPixel((block.rows.start + row, block.cols.start + col, *rest), error)
            )
    angles = np.degrees(spectral_angles(block.values, -errors, float(np.abs(block.values).max())))
    if errors.ndim == 2:
        angles = angles[:, None]
    else:
        angles = np.fmax.reduce(angles.reshape(rows, cols, -1), 2)
    count: Any = len(scaled)
    if block.valid is not None:
        count = block.valid.reshape(-1, bands).sum(axis=0)
        worst_map[~block.valid.reshape(rows, cols, -1).any(axis=2)] = np.nan
    return _Part(
        count,
        scaled.sum(axis=0) * unit,
        np.sqrt(np.einsum("ij,ij->j", scaled, scaled)) * unit,
        worst,
        pixels,
        int(np.count_nonzero((entries < 0) & (block.values >= 0))),
        worst_map,
        angles,
    )
