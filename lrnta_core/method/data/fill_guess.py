"""Finds fill values that nothing declares. Taken as measurements, they spoil every result.

A fill lies at one end of the data's range, and no measurement comes near it. `find_fill` works in
three steps. `_may_hold_fill` rules a fill out for most data, without reading it. Otherwise
``fill_survey.py`` reads the data for both ends of every band. Then `_Rules` judges those ends.

The rules are tried on the data as a whole, and then on every band at once, because a gain for each
band turns one fill into a different number in each.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import BlockReader
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_survey import (
    FEW_VALUES,
    MANY_ENTRIES,
    BandEnds,
    Survey,
    Ties,
    survey_ends,
)
from lrnta_core.method.data.fill_values import HUGE, Fill, as_stored

_DWARFS = 5000  # A spike is more than this many times the size of all other values.
_END_OF_FLOAT32 = 1e36  # From here on a number is a fill even if all others are 0.


def check_fill(
    data: Any, reader: BlockReader, lowest: float, highest: float, ties: Ties | None = None
) -> None:
    """Refuse data with an undeclared fill. The arguments are those of ``find_fill``."""
    refuse_fill(find_fill(data, reader, lowest, highest, ties))


def refuse_fill(fill: Fill | None) -> None:
    """Raise an InputError with advice, unless ``fill`` is None."""
    if fill is not None:
        raise InputError(fill_advice(fill))


def fill_advice(fill: Fill) -> str:
    """Tell the user what was found, and how to declare it as no-data or as a measurement."""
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
    data: Any, reader: BlockReader, lowest: float, highest: float, ties: Ties | None = None
) -> Fill | None:
    """Return what seems to mark no-data, in the form that ``no_data`` takes, or None.

    ``reader`` reads ``data``, and the range is that of its valid values. The data is read once
    more, unless the range and the ``ties`` rule out a fill.
    """
    if not isinstance(data, Dataset):
        data = Dataset(None)  # A bare array has no metadata, and no units to undo.
    if data.metadata.is_no_data_settled or not _may_hold_fill(data, lowest, highest, ties):
        return None
    return _Rules(survey_ends(data, reader)).fill()


def extremes_by_band(data: Dataset, reader: BlockReader, end: str) -> np.ndarray:
    """Return each band's "lowest" or "highest" stored number, or NaN for a constant band."""
    survey = survey_ends(data, reader)
    extremes = -survey.low.value if end == "lowest" else survey.high.value
    return np.where(survey.varies, extremes, np.nan)


def undeclared_fill(values: np.ndarray, lowest: float, highest: float) -> float | None:
    """Return the extreme of these values if it is so large that the others would lose all digits.

    Otherwise return None.
    """
    extreme = lowest if -lowest >= highest else highest
    if not HUGE <= abs(extreme) < np.inf:
        return None
    sizes = np.abs(values)
    rest = float(sizes[sizes < abs(extreme) * (1 - 1e-4)].max(initial=0))
    return extreme if rest < 1e-9 * abs(extreme) else None


def _may_hold_fill(data: Dataset, lowest: float, highest: float, ties: Ties | None) -> bool:
    """Whether the range and the ties leave room for a fill, so that a survey is needed.

    Each test is a looser form of the rules in `_Rules`. Change the two together.
    """
    if not np.isfinite([lowest, highest]).all():
        return False
    bottom, top = ties or Ties()
    ends = np.array([[lowest], [bottom.neighbour], [top.neighbour], [highest]])
    with np.errstate(all="ignore"):
        low, above, below, high = as_stored(data, ends, slice(None))
        is_dip = (low < 0) & (low < 2 * above)
        is_deep = (low <= -99) & (-low >= high / 10)
        is_plateau = (high > 1) & (high > 1.05 * below) & (top.entries >= MANY_ENTRIES)
        is_spike = (high >= 9999) & (high > _DWARFS * below)
    is_low_fill = is_dip & (is_deep | (bottom.entries >= MANY_ENTRIES))
    return bool(np.any(is_low_fill | is_plateau | is_spike))


class _Rules:
    """The rules that judge a survey. `fill` tries them in order.

    Each rule takes the ``low`` and the ``high`` end, of the whole data or of each band, and gives a
    boolean for each. The low end is negated, so ``low.value >= 99`` means -99 or lower.
    """

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.has_few_values = len(survey.different) <= FEW_VALUES

    def fill(self) -> Fill | None:
        """Return the fill that the first matching rule finds, or None."""
        low, high = self.survey.low.overall(), self.survey.high.overall()
        varies = self.survey.varies
        lows, highs = self.survey.low.of_bands(varies), self.survey.high.of_bands(varies)

        def in_every_band(rule: Callable[[BandEnds, BandEnds], Any]) -> bool:
            return varies.sum() > 1 and bool(np.all(rule(lows, highs)))

        with np.errstate(all="ignore"):
            if np.all(self._is_far_below_zero(low, high) | self._is_repeated_negative(low, high)):
                return -float(low.value[0])
            if in_every_band(self._is_far_below_zero) or in_every_band(self._is_repeated_negative):
                return _number_or_word(-lows.value, "lowest")
            if np.all(self._is_spike(low, high) | self._is_common_high_value(low, high)):
                return float(high.value[0])
            if in_every_band(partial(self._is_bright_spectrum, varies)):
                return _number_or_word(highs.value, "highest")
        return None

    def _is_far_below_zero(self, low: BandEnds, high: BandEnds) -> Any:
        """Whether the lowest value is -99 or lower, and far from the rest.

        It must be five times as low as any other, and at least a tenth of the size of the highest.
        Among few different values it must be 100 times their size instead, and -999 or lower if
        they are all 0.
        """
        if self.has_few_values:
            rest = _size_of_rest(high, low)
            return (low.value >= np.where(rest > 0, 99, 999)) & (low.value > 100 * rest)
        return (low.value >= 99) & (low.value > 5 * low.next) & (low.value >= high.value / 10)

    def _is_repeated_negative(self, low: BandEnds, high: BandEnds) -> Any:
        """Whether many entries share a sizeable negative value, twice as low as any other."""
        is_sizeable = (low.value > 0) & (low.value >= np.minimum(1, high.value / 10))
        # Among whole numbers, -1 is the neighbour of 0.
        has_gap = (low.value > 2 * low.next) & (low.value - low.next > int(self.survey.is_whole))
        return self._is_repeated(low) & is_sizeable & has_gap

    def _is_spike(self, low: BandEnds, high: BandEnds) -> Any:
        """Whether the highest value is a whole number of 9999 or more that dwarfs all others.

        Among whole numbers it must be 10⁹ or more, since a smaller one may be a hot pixel's count.
        """
        rest = _size_of_rest(low, high)
        is_large = high.value >= (1e9 if self.survey.is_whole else 9999)
        # Every float beyond 2⁵³ is whole, so there a lone number must also be a round one.
        is_chosen = np.where(
            high.value < 2**53, high.value % 1 == 0, (high.count > 1) | _is_round(high.value)
        )
        has_rest = (rest > 0) | (high.value >= _END_OF_FLOAT32)
        return is_large & is_chosen & (high.value > _DWARFS * rest) & has_rest

    def _is_common_high_value(self, low: BandEnds, high: BandEnds) -> Any:
        """Whether 1 % of the entries hold a value of 999 or more, three times the rest in size."""
        is_common = self._is_repeated(high) & (high.count >= self.survey.entries / 100)
        return is_common & (high.value >= 999) & (high.value > 3 * _size_of_rest(low, high))

    def _is_bright_spectrum(self, bands: np.ndarray, low: BandEnds, high: BandEnds) -> Any:
        """Whether many pixels share a spectrum above 1 that is three times the size of the rest.

        If a corner of the image has that spectrum, it is likely a border, and need only be twice
        the rest in most bands.
        """
        ratios = high.value / _size_of_rest(low, high)
        is_in_corner = any((corner[bands] == high.value).all() for corner in self.survey.corners)
        is_border = is_in_corner and np.median(ratios) > 2
        return self._is_repeated(high) & (high.value > 1) & ((ratios > 3) | is_border)

    def _is_repeated(self, end: BandEnds) -> Any:
        """Whether many entries hold the end's value. Among labels, that means nothing."""
        return (end.count >= MANY_ENTRIES) & (not self.has_few_values)


def _is_round(value: np.ndarray) -> np.ndarray:
    """Whether this is a power of ten or of two, as a type's limit is, or NetCDF's default fill."""
    # NetCDF's default fill, 9.97e36, is 15 times a power of two.
    exponents = np.log10(value), np.log2(value), np.log2(value / 15)
    return np.any([np.abs(exponent - np.rint(exponent)) < 5e-4 for exponent in exponents], axis=0)


def _size_of_rest(other_end: BandEnds, end: BandEnds) -> np.ndarray:
    """Return the largest magnitude apart from the value at ``end``.

    It is infinite if there is no other value.
    """
    return np.maximum(np.abs(end.next), other_end.value)


def _number_or_word(by_band: np.ndarray, word: Fill) -> Fill:
    """Return the fill as a number if it is the same in all bands, and otherwise as ``word``."""
    return float(by_band[0]) if (by_band == by_band[0]).all() else word
