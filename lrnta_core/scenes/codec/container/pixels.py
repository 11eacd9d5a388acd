"""Stores a tile's rare pixels. Each has a spectrum that is added to the low-rank part.

encode/rarity.py chooses the pixels.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from lrnta_core.method.data.lazy import Window
from lrnta_core.scenes.codec.container.bases import decode_array, encode_array
from lrnta_core.scenes.codec.container.binary import (
    OCTAVE,
    Cursor,
    damaged_file,
    signed,
    step_of,
    unsigned,
)


@dataclass(frozen=True)
class Pixels:
    """The rare pixels of a tile of this ``shape``. ``places`` are their flat indices, ascending."""

    shape: tuple[int, ...]
    places: np.ndarray
    spectra: np.ndarray

    @classmethod
    def encode(
        cls, shape: tuple[int, ...], places: np.ndarray, spectra: np.ndarray, steps: np.ndarray
    ) -> tuple[bytes, Self]:
        """Return the bytes, and the pixels as they will be decoded."""
        codes = np.clip(np.rint(2 * np.log2(steps)), -128, 128).astype(int).tolist()
        steps = _steps(codes)
        packed, quantised = encode_array(spectra[:, None] / steps)
        gaps = np.diff(places, prepend=-1) - 1
        packed = unsigned(len(places), *gaps) + signed(*codes) + packed
        return packed, cls(shape, places, (quantised * steps)[:, 0])

    @classmethod
    def decode(cls, packed: bytes, shape: tuple[int, ...]) -> Self:
        cursor, pixels = Cursor(packed), math.prod(shape[:2])
        count = cursor.unsigned("the number of rare pixels", 1, pixels)
        gaps = [cursor.unsigned("a pixel's place", 0, pixels) for _ in range(count)]
        places = np.cumsum(gaps) + np.arange(count)
        if len(shape) != 3 or places[-1] >= pixels:
            raise damaged_file("a rare pixel is outside its tile")
        steps = _steps([cursor.signed("a quantiser step", -128, 128) for _ in range(count)])
        spectra = decode_array(cursor, (count, 1, shape[2])) * steps
        cursor.finish()
        return cls(shape, places, spectra[:, 0])

    def added_to(self, values: np.ndarray, part: Window) -> np.ndarray:
        """Return ``values``, which cover ``part`` of the tile, with the rare spectra added."""
        rows, cols = (np.arange(self.shape[axis])[part[axis]] for axis in range(2))
        wanted = rows[:, None] * self.shape[1] + cols
        nearest = np.searchsorted(self.places[:-1], wanted)
        is_rare = self.places[nearest] == wanted
        if is_rare.any():
            values = values.copy()
            values[is_rare] += self.spectra[nearest[is_rare], part[2]]
        return values


def _steps(codes: list[int]) -> np.ndarray:
    return np.array([step_of(code * OCTAVE // 2) for code in codes])[:, None, None]
