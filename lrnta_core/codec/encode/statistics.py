"""The encoder's first pass: the data's scale, its mask, and the Gram matrix of each later axis."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrnta_core.codec.container.layout import TileWindow
from lrnta_core.codec.container.streams import encode_mask
from lrnta_core.codec.encode.filling import fill_roughly
from lrnta_core.errors import InputError

# A longer axis gets no basis: its eigenvectors would take minutes.
LONGEST_BASIS = 4096

NOT_FINITE = (
    "The data holds NaN or infinity. To treat them as no-data, pass "
    "lr.Dataset(values, valid=np.isfinite(values))."
)
ALL_NO_DATA = "Every entry is no-data, so there is nothing to compress."

Grams = list[np.ndarray | None]


@dataclass(frozen=True)
class Statistics:
    """Energies and Gram matrices are of the values over ``2**exponent``.

    ``live`` marks the bands that are valid somewhere, and ``holed`` lists the tiles with no-data
    in such a band. ``scattered`` is whether some pixel has only a part of them.
    """

    exponent: int
    energy: float
    negative_energy: float
    grams: Grams
    masks: list[bytes]
    live: np.ndarray
    holed: list[int]
    scattered: bool
    positives: int
    negatives: int
    extremes: tuple[float, float]

    def relative(self, squared_error: float) -> float:
        return math.sqrt(squared_error / self.energy) if self.energy else 0.0


def grams_of(values: np.ndarray) -> Grams:
    grams: Grams = []
    for mode, length in enumerate(values.shape[2:], 2):
        if 1 < length <= LONGEST_BASIS:
            fibres = np.moveaxis(values, mode, -1).reshape(-1, length)
            grams.append(fibres.T @ fibres)
        else:
            grams.append(None)
    return grams


def add_grams(total: Grams, more: Grams) -> Grams:
    if not total:
        return more
    return [None if a is None else a + b for a, b in zip(total, more, strict=True)]


def gather_statistics(source: Any, windows: list[TileWindow], with_grams: bool) -> Statistics:
    exponent, energies, grams = -1022, np.zeros(2), Grams()
    masks, complete, live, scattered = [], [], np.zeros(source.shape[2:], bool), False
    positives, negatives, lowest, highest = 0, 0, math.inf, -math.inf
    survey_tile = _survey_with_grams if with_grams else _survey_tile
    for tile in source.map(survey_tile, windows, label="Reading the data"):
        largest = max(exponent, tile.exponent)
        old, new = 4.0 ** (exponent - largest), 4.0 ** (tile.exponent - largest)
        energies = energies * old + tile.energies * new
        grams = add_grams(_times(grams, old), _times(tile.grams, new))
        exponent = largest
        masks.append(tile.mask)
        live |= tile.live
        complete.append(tile.complete)
        scattered |= tile.scattered
        positives += tile.positives
        negatives += tile.negatives
        lowest, highest = min(lowest, tile.extremes[0]), max(highest, tile.extremes[1])
    if not live.any():
        raise InputError(ALL_NO_DATA)
    holed = [index for index, count in enumerate(complete) if count < live.sum()]
    return Statistics(
        exponent,
        energies[0],
        energies[1],
        grams,
        masks,
        live,
        holed,
        scattered,
        positives,
        negatives,
        (lowest, highest),
    )


def _times(grams: Grams, factor: float) -> Grams:
    return [None if gram is None else gram * factor for gram in grams]


@dataclass(frozen=True)
class _TileStatistics:
    exponent: int
    energies: np.ndarray
    grams: Grams
    mask: bytes
    live: Any
    complete: int
    scattered: bool
    positives: int
    negatives: int
    extremes: tuple[float, float]


def _survey_with_grams(block: Any) -> _TileStatistics:
    return _survey_tile(block, with_grams=True)


def _survey_tile(block: Any, with_grams: bool = False) -> _TileStatistics:
    lowest, highest = float(block.values.min()), float(block.values.max())
    peak = max(highest, -lowest)
    if not math.isfinite(peak):
        raise InputError(NOT_FINITE)
    # Each tile has its own scale until all are known, so that no square overflows.
    exponent = min(max(math.frexp(peak)[1], -1022), 1023) if peak else -1022
    values = np.multiply(block.values, 2.0**-exponent, order="C")
    energies = np.array([np.vdot(values, values), 0.0])
    negatives = np.empty(0)
    if lowest < 0:
        negatives = values[values < 0]
        energies[1] = negatives @ negatives
        np.maximum(values, 0, out=values)
    positives = int(np.count_nonzero(values > 0))
    live, complete, scattered = True, values[0, 0].size, False
    if mask := encode_mask(block.valid):
        counts = block.valid.sum(axis=(0, 1))
        live, complete = counts > 0, int(np.sum(counts == values.shape[0] * values.shape[1]))
        pixels = block.valid.reshape(*values.shape[:2], -1).any(axis=2).sum()
        scattered = bool(np.any(live & (counts < pixels)))
        if with_grams:
            fill_roughly(values, block.valid)
    grams = grams_of(values) if with_grams else []
    return _TileStatistics(
        exponent,
        energies,
        grams,
        mask,
        live,
        complete,
        scattered,
        positives,
        negatives.size,
        (lowest, highest),
    )
