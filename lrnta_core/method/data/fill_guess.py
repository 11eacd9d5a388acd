"""Finds fill values that nothing declares. Taken as measurements, they spoil every result.

A fill lies at one end of the data's range, and no measurement comes near it. Each rule below is
tried on the data as a whole, and then on every band at once, because a gain for each band turns
one fill into a different number in each.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import Block, BlockReader
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_values import HUGE, Fill, as_stored

_MANY = 8  # entries that hold exactly the same number
_CLASSES = 32  # Data with no more different values than this is taken for labels.
_SAME = 1e-3  # Numbers this close count as one fill, as -9998 and -9999 do.
_DWARFS = 5000
_END_OF_FLOAT32 = 1e36  # From here on a number is a fill even if all others are 0.


class Extreme(NamedTuple):
    """What a first pass notes about one end of the range, so that most data needs no second.

    ``entries`` is how many hold the extreme value. ``neighbour`` is the nearest other value in a
    band that holds it, and is infinitely far away if there is none.
    """

    entries: int
    neighbour: float

    @classmethod
    def of(cls, values: np.ndarray, valid: np.ndarray | None, value: float, sign: int) -> "Extreme":
        """``sign`` is 1 for the highest value, and -1 for the lowest."""
        is_extreme = values == value if valid is None else (values == value) & valid
        band = int(is_extreme.argmax()) % values.shape[-1]
        line = values[..., band]
        if valid is not None:
            line = line[np.broadcast_to(valid, values.shape)[..., band]]
        neighbour = _next_below(np.array(sign * value), sign * line.ravel().astype(float))
        return cls(int(np.count_nonzero(is_extreme)), sign * float(neighbour))


class Ties(NamedTuple):
    """Both ends of the range. The defaults rule out no fill."""

    low: Extreme = Extreme(_MANY, np.inf)
    high: Extreme = Extreme(_MANY, -np.inf)


def check_fill(
    data: Any, source: BlockReader, lowest: float, highest: float, ties: Ties | None = None
) -> None:
    """Refuse data with an undeclared fill. The arguments are those of ``find_fill``."""
    refuse_fill(find_fill(data, source, lowest, highest, ties))


def refuse_fill(fill: Fill | None) -> None:
    if fill is not None:
        raise InputError(fill_advice(fill))


def fill_advice(fill: Fill) -> str:
    if isinstance(fill, str):
        found = f"Some pixels hold the {fill} value of every band, far from all others"
        flag, argument = str(fill), f'"{fill}"'
    else:
        flag = argument = f"{fill:.6g}" if abs(fill) >= HUGE else repr(fill).removesuffix(".0")
        found = f"The data holds {flag}, far from all other values"
    return (
        f"{found}. That looks like a no-data value, but nothing declares it as one. Open the file "
        f"with no_data={argument} (--no-data={flag}, or No-data value in the app). For an array, "
        f"use lr.prepare.mask(X, no_data={argument}). If it is a measurement, give "
        "no_data=np.nan (--no-data=nan) instead: then no number is taken for no-data."
    )


def find_fill(
    data: Any, source: BlockReader, lowest: float, highest: float, ties: Ties | None = None
) -> Fill | None:
    """What seems to mark no-data, in the form that ``no_data`` takes, or None.

    ``source`` reads ``data``, and the range is that of its valid values. The data is read once
    more, unless the range and the ``ties`` rule out a fill.
    """
    data = data if isinstance(data, Dataset) else Dataset(None)
    if data.metadata.is_no_data_settled or not _may_hold_fill(data, lowest, highest, ties):
        return None
    return _surveyed(data, source).fill()


def extremes_by_band(data: Dataset, source: BlockReader, end: str) -> np.ndarray:
    """Each band's "lowest" or "highest" stored number, or NaN if the band holds no other."""
    survey = _surveyed(data, source)
    extremes = -survey.low.value if end == "lowest" else survey.high.value
    return np.where(survey.varies, extremes, np.nan)


def undeclared_fill(values: np.ndarray, lowest: float, highest: float) -> float | None:
    """A number among these that is so large that it would leave the others no digits."""
    extreme = lowest if -lowest >= highest else highest
    if not HUGE <= abs(extreme) < np.inf:
        return None
    sizes = np.abs(values)
    rest = float(sizes[sizes < abs(extreme) * (1 - 1e-4)].max(initial=0))
    return extreme if rest < 1e-9 * abs(extreme) else None


def _surveyed(data: Dataset, source: BlockReader) -> "_Survey":
    units = Dataset(None, packing=data.packing, gain=data.gain, dark=data.dark)
    survey, survey_block = _Survey(source.shape[-1]), partial(_survey_block, units, source.shape)
    for part in source.map(survey_block, source.windows(), "Looking for no-data"):
        survey.add(part)
    return survey


def _may_hold_fill(data: Dataset, lowest: float, highest: float, ties: Ties | None) -> bool:
    if not np.isfinite([lowest, highest]).all():
        return False
    bottom, top = ties or Ties()
    ends = np.array([[lowest], [bottom.neighbour], [top.neighbour], [highest]])
    with np.errstate(all="ignore"):
        low, above, below, high = as_stored(data, ends, slice(None))
        is_dip = (low < 0) & (low < 2 * above)
        is_deep = (low <= -99) & (-low >= high / 10)
        is_plateau = (high > 1) & (high > 1.05 * below) & (top.entries >= _MANY)
        is_spike = (high >= 9999) & (high > _DWARFS * below)
    return bool(np.any((is_dip & (is_deep | (bottom.entries >= _MANY))) | is_plateau | is_spike))


@dataclass(frozen=True)
class _End:
    """The top of each band: its highest value, how many entries hold that, and the next value.

    The bottom of a band is kept as the top of its negation. A missing value is minus infinity.
    """

    value: np.ndarray
    count: np.ndarray
    next: np.ndarray

    @classmethod
    def of(cls, spectra: np.ndarray) -> "_End":
        value = spectra.max(axis=0)
        return cls(value, (spectra == value).sum(axis=0), _next_below(value, spectra))

    @classmethod
    def merged(cls, values: Any, counts: Any, nexts: Any) -> "_End":
        """Join several along the first axis of their stacked fields."""
        value = values.max(axis=0)
        count = np.where(values == value, counts, 0).sum(axis=0)
        return cls(value, count, _next_below(value, np.concatenate([values, nexts])))

    def of_bands(self, bands: Any) -> "_End":
        return _End(self.value[bands], self.count[bands], self.next[bands])

    def overall(self) -> "_End":
        return _End.merged(self.value[:, None], self.count[:, None], self.next[:, None])


def _next_below(top: np.ndarray, values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        limit = top - _SAME * np.abs(top)
    return values.max(axis=0, where=values < limit, initial=-np.inf)


class _Part(NamedTuple):
    """What one block adds to the survey. Its numbers are in the file's stored units."""

    bands: slice
    low: _End
    high: _End
    entries: int
    different: list[float]
    is_whole: bool
    corners: list[np.ndarray]


def _survey_block(units: Dataset, shape: tuple[int, ...], block: Block) -> _Part:
    bands = block.cols if len(shape) == 2 else slice(None)
    stored = as_stored(units, block.values, bands)
    valid = np.isfinite(stored) if block.valid is None else block.valid & np.isfinite(stored)
    low, high = (
        _End.of(np.where(valid, signed, -np.inf).reshape(-1, stored.shape[-1]))
        for signed in (-stored, stored)
    )
    numbers = stored[valid]
    different = np.unique(numbers[:: 1 + numbers.size // 1000])
    if len(different) <= _CLASSES:
        different = np.unique(numbers)
    is_whole = bool((numbers == np.rint(numbers)).all())
    rows, columns = range(shape[0])[block.rows], range(shape[1])[block.cols]
    corners = [
        stored[row - rows.start, column - columns.start].copy()
        for row, column in product((0, shape[0] - 1), (0, shape[1] - 1))
        if len(shape) == 3 and row in rows and column in columns
    ]
    few = different[: _CLASSES + 1].tolist()
    return _Part(bands, low, high, numbers.size, few, is_whole, corners)


class _Survey:
    """Both ends of every band, gathered block by block, and the rules that judge them."""

    def __init__(self, bands: int) -> None:
        self.low, self.high = (
            _End(np.full(bands, -np.inf), np.zeros(bands, int), np.full(bands, -np.inf))
            for _ in range(2)
        )
        self.entries = 0
        self.different: set[float] = set()
        self.is_whole = True
        self.corners: list[np.ndarray] = []

    def add(self, part: _Part) -> None:
        bands = part.bands
        for end, new in ((self.low, part.low), (self.high, part.high)):
            old = end.of_bands(bands)
            both = _End.merged(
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
        """A band that is constant, or all no-data, says nothing for a fill or against one."""
        return -self.low.value < self.high.value

    def fill(self) -> Fill | None:
        low, high = self.low.overall(), self.high.overall()
        varies = self.varies
        lows, highs = self.low.of_bands(varies), self.high.of_bands(varies)

        def in_every_band(rule: Callable[[_End, _End], Any]) -> bool:
            return varies.sum() > 1 and bool(np.all(rule(lows, highs)))

        with np.errstate(all="ignore"):
            if np.all(self._is_far_below_zero(low, high) | self._is_repeated_negative(low, high)):
                return -float(low.value[0])
            if in_every_band(self._is_far_below_zero) or in_every_band(self._is_repeated_negative):
                return _named(-lows.value, "lowest")
            if np.all(self._is_spike(low, high) | self._is_common_high_value(low, high)):
                return float(high.value[0])
            if in_every_band(partial(self._is_bright_spectrum, varies)):
                return _named(highs.value, "highest")
        return None

    def _is_far_below_zero(self, low: _End, high: _End) -> Any:
        """The lowest value is -99 or lower, five times as low as any other, and at least a tenth
        of the size of the highest. Among few different values it must be 100 times their size."""
        if len(self.different) <= _CLASSES:
            rest = _size_of_rest(high, low)
            return (low.value >= np.where(rest > 0, 99, 999)) & (low.value > 100 * rest)
        return (low.value >= 99) & (low.value > 5 * low.next) & (low.value >= high.value / 10)

    def _is_repeated_negative(self, low: _End, high: _End) -> Any:
        """Many entries share a negative value that is not tiny, and twice as low as any other."""
        is_sizeable = (low.value > 0) & (low.value >= np.minimum(1, high.value / 10))
        # Among whole numbers, -1 is the neighbour of 0.
        has_gap = (low.value > 2 * low.next) & (low.value - low.next > int(self.is_whole))
        return self._is_repeated(low) & is_sizeable & has_gap

    def _is_spike(self, low: _End, high: _End) -> Any:
        """The highest value is 9999 or more, is whole, dwarfs all others, and is no hot count."""
        rest = _size_of_rest(low, high)
        is_large = high.value >= (1e9 if self.is_whole else 9999)
        # Every float beyond 2⁵³ is whole, so there a lone number must also be a round one.
        is_chosen = np.where(
            high.value < 2**53, high.value % 1 == 0, (high.count > 1) | _is_round(high.value)
        )
        has_rest = (rest > 0) | (high.value >= _END_OF_FLOAT32)
        return is_large & is_chosen & (high.value > _DWARFS * rest) & has_rest

    def _is_common_high_value(self, low: _End, high: _End) -> Any:
        """One entry in a hundred holds a value of 999 or more, three times the size of the rest."""
        is_common = self._is_repeated(high) & (high.count >= self.entries / 100)
        return is_common & (high.value >= 999) & (high.value > 3 * _size_of_rest(low, high))

    def _is_bright_spectrum(self, bands: np.ndarray, low: _End, high: _End) -> Any:
        """Many pixels share a spectrum above 1 that is three times the size of the rest. A border,
        which takes in a corner of the image, need only be twice the rest in most bands."""
        ratios = high.value / _size_of_rest(low, high)
        is_in_corner = any((corner[bands] == high.value).all() for corner in self.corners)
        is_border = is_in_corner and np.median(ratios) > 2
        return self._is_repeated(high) & (high.value > 1) & ((ratios > 3) | is_border)

    def _is_repeated(self, end: _End) -> Any:
        return (end.count >= _MANY) & (len(self.different) > _CLASSES)


def _is_round(value: np.ndarray) -> np.ndarray:
    """Whether this is a power of ten or of two, as a type's limit is, or NetCDF's default fill."""
    exponents = np.log10(value), np.log2(value), np.log2(value / 15)
    return np.any([np.abs(exponent - np.rint(exponent)) < 5e-4 for exponent in exponents], axis=0)


def _size_of_rest(other_end: _End, end: _End) -> np.ndarray:
    """The largest magnitude apart from the value at ``end``. It is infinite if there is none."""
    return np.maximum(np.abs(end.next), other_end.value)


def _named(by_band: np.ndarray, word: Fill) -> Fill:
    """The number, if it is the same in all bands."""
    return float(by_band[0]) if (by_band == by_band[0]).all() else word
