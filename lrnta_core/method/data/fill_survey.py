"""Gathers the facts about both ends of the data's range, for the rules in ``fill_guess.py``.

There are two levels. `Ties` is cheap: ``summary.py`` notes it in the pass that it makes anyway, and
it rules out a fill for most data. `survey_ends` takes a pass of its own, and looks at every band.
"""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.method.data.blocks import Block, BlockReader
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_values import as_stored

MANY_ENTRIES = 8  # A number counts as repeated if this many entries hold it exactly.
FEW_VALUES = 32  # Data with no more different values than this is taken for labels.
_SAME = 1e-3  # Numbers this close, relative to their size, are one fill, as -9998 and -9999 are.


class Extreme(NamedTuple):
    """What a first pass notes about one end of the range, so that most data needs no second.

    ``entries`` is how many hold the extreme value. ``neighbour`` is the nearest other value in a
    band that holds it, and is infinitely far away if there is none.
    """

    entries: int
    neighbour: float

    @classmethod
    def of(cls, values: np.ndarray, valid: np.ndarray | None, value: float, sign: int) -> "Extreme":
        """Describe the extreme ``value``. ``sign`` is 1 for the highest, and -1 for the lowest."""
        is_extreme = values == value if valid is None else (values == value) & valid
        band = int(is_extreme.argmax()) % values.shape[-1]
        line = values[..., band]
        if valid is not None:
            line = line[np.broadcast_to(valid, values.shape)[..., band]]
        neighbour = _next_below(np.array(sign * value), sign * line.ravel().astype(float))
        return cls(int(np.count_nonzero(is_extreme)), sign * float(neighbour))


class Ties(NamedTuple):
    """Both ends of the range. The defaults stand for "unknown", and so rule out no fill."""

    low: Extreme = Extreme(MANY_ENTRIES, np.inf)
    high: Extreme = Extreme(MANY_ENTRIES, -np.inf)


@dataclass(frozen=True)
class BandEnds:
    """One end of each band: its highest value, how many entries hold that, and the next value.

    The low end is kept as the high end of the negated data, so that one code serves both. A value
    that does not exist is minus infinity.
    """

    value: np.ndarray
    count: np.ndarray
    next: np.ndarray

    @classmethod
    def of(cls, spectra: np.ndarray) -> "BandEnds":
        """Find the ends in an array of pixels × bands."""
        value = spectra.max(axis=0)
        return cls(value, (spectra == value).sum(axis=0), _next_below(value, spectra))

    @classmethod
    def merged(cls, values: Any, counts: Any, nexts: Any) -> "BandEnds":
        """Join several ends, whose fields are stacked along the first axis."""
        value = values.max(axis=0)
        count = np.where(values == value, counts, 0).sum(axis=0)
        return cls(value, count, _next_below(value, np.concatenate([values, nexts])))

    def of_bands(self, bands: Any) -> "BandEnds":
        return BandEnds(self.value[bands], self.count[bands], self.next[bands])

    def overall(self) -> "BandEnds":
        """Join all bands, as if the data had only one."""
        return BandEnds.merged(self.value[:, None], self.count[:, None], self.next[:, None])


def _next_below(top: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the highest value along the first axis that is clearly below ``top``."""
    with np.errstate(over="ignore"):
        limit = top - _SAME * np.abs(top)
    return values.max(axis=0, where=values < limit, initial=-np.inf)


class _BlockSurvey(NamedTuple):
    """What one block adds to the survey. Its numbers are in the file's stored units."""

    bands: slice
    low: BandEnds
    high: BandEnds
    entries: int
    different: list[float]
    is_whole: bool
    corners: list[np.ndarray]


def _survey_block(units: Dataset, shape: tuple[int, ...], block: Block) -> _BlockSurvey:
    bands = block.cols if len(shape) == 2 else slice(None)
    stored = as_stored(units, block.values, bands)
    valid = np.isfinite(stored) if block.valid is None else block.valid & np.isfinite(stored)
    low, high = (
        BandEnds.of(np.where(valid, signed, -np.inf).reshape(-1, stored.shape[-1]))
        for signed in (-stored, stored)
    )
    numbers = stored[valid]
    # A sample is usually enough to show that there are many different values.
    different = np.unique(numbers[:: 1 + numbers.size // 1000])
    if len(different) <= FEW_VALUES:
        different = np.unique(numbers)
    is_whole = bool((numbers == np.rint(numbers)).all())
    rows, columns = range(shape[0])[block.rows], range(shape[1])[block.cols]
    corners = [
        stored[row - rows.start, column - columns.start].copy()
        for row, column in product((0, shape[0] - 1), (0, shape[1] - 1))
        if len(shape) == 3 and row in rows and column in columns
    ]
    few = different[: FEW_VALUES + 1].tolist()
    return _BlockSurvey(bands, low, high, numbers.size, few, is_whole, corners)


class Survey:
    """Both ends of every band and a few facts about all values, gathered block by block."""

    def __init__(self, bands: int) -> None:
        self.low, self.high = (
            BandEnds(np.full(bands, -np.inf), np.zeros(bands, int), np.full(bands, -np.inf))
            for _ in range(2)
        )
        self.entries = 0  # Only valid entries are counted.
        self.different: set[float] = set()  # It is complete only up to FEW_VALUES values.
        self.is_whole = True  # Whether all values are whole numbers.
        self.corners: list[np.ndarray] = []  # The spectra at the image's four corners.

    def add(self, part: _BlockSurvey) -> None:
        bands = part.bands
        for end, new in ((self.low, part.low), (self.high, part.high)):
            old = end.of_bands(bands)
            both = BandEnds.merged(
                np.stack([old.value, new.value]),
                np.stack([old.count, new.count]),
                np.stack([old.next, new.next]),
            )
            end.value[bands], end.count[bands], end.next[bands] = both.value, both.count, both.next
        self.entries += part.entries
        self.different.update(part.different)
        self.is_whole &= part.is_whole
        self.corners += part.corners

    @property
    def varies(self) -> np.ndarray:
        """Which bands vary. One that is constant, or all no-data, is no evidence either way."""
        return -self.low.value < self.high.value


def survey_ends(data: Dataset, reader: BlockReader) -> Survey:
    """Read the data once, and survey it in the file's stored units."""
    units = Dataset(None, packing=data.packing, gain=data.gain, dark=data.dark)
    survey = Survey(reader.shape[-1])
    survey_block = partial(_survey_block, units, reader.shape)
    for part in reader.map(survey_block, reader.windows(), "Looking for no-data"):
        survey.add(part)
    return survey
