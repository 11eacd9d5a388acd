"""Masks the numbers that a user or a file declares as no-data.

`given_no_data` checks the argument of `lr.load` and `lr.prepare.mask`, and `Masked` applies it.
"""

import math
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import LazyMaskedArray, ValuesAndMask, Window, read
from lrnta_core.method.data.packing import Packing, of_bands

# A fill value is a stored number, or a word for each band's lowest or highest value.
Fill = float | Literal["lowest", "highest"]

ENDS = ("lowest", "highest")
HUGE = 1e19  # Climate models fill with 1e20.


class GivenNoData(NamedTuple):
    """A user's ``no_data``, sorted into numbers and the words "lowest" and "highest".

    ``is_settled`` is true if it included NaN, which says that every other number is a measurement.
    """

    numbers: list[float]
    ends: list[str]
    is_settled: bool


def given_no_data(no_data: Any) -> GivenNoData:
    """Check a ``no_data`` argument, which is one value or a list of them."""
    given = list(no_data) if isinstance(no_data, list | tuple) else [no_data]
    ends = [item for item in given if isinstance(item, str) and item in ENDS]
    numbers: list[Any] = [x for x in given if isinstance(x, Real) and not isinstance(x, bool)]
    if len(ends) + len(numbers) < len(given):
        raise InputError(
            f'no_data must be a number or a list of numbers, or "lowest" or "highest", not '
            f"{no_data!r}."
        )
    is_settled = any(map(math.isnan, numbers))
    return GivenNoData([number for number in numbers if not math.isnan(number)], ends, is_settled)


def parse_fill(text: str) -> Fill:
    """Read one value of ``no_data`` as a user types it. Raises ValueError for any other text."""
    if text in ENDS:
        return "lowest" if text == "lowest" else "highest"
    number = float(text)
    return math.nan if math.isnan(number) else number  # Tuples compare NaN by identity.


class Masked(LazyMaskedArray):
    """A view of a Dataset that also masks NaN, infinity and the given stored numbers.

    Each of ``numbers`` is one number, or an array with one for each band.
    """

    def __init__(self, data: Dataset, numbers: list[Any]) -> None:
        self.data, self.numbers = data, numbers
        super().__init__(data.values.shape, data.values.dtype)

    def read_masked(self, window: Window) -> ValuesAndMask:
        values, valid = read(self.data, window)
        valid = np.isfinite(values) if valid is None else valid & np.isfinite(values)
        stored = as_stored(self.data, values, window[-1])
        if self.data.packing and self.data.packing.dtype == "float32":
            stored = stored.astype(np.float32)  # In float32, a fill such as -9999.9 is rounded.
        for number in self.numbers:
            valid &= differs(stored, number[window[-1]] if np.ndim(number) else number)
        return values, valid


def differs(stored: np.ndarray, fill: Any) -> np.ndarray:
    """Return where the stored numbers differ from ``fill``, which may be one for each band."""
    if stored.dtype.kind != "f":
        whole = np.ndim(fill) == 0 and float(fill).is_integer()
        return stored != (int(fill) if whole else fill)
    with np.errstate(over="ignore", invalid="ignore"):
        if np.ndim(fill) == 0 and HUGE < abs(float(fill)) < math.inf:
            # Headers print the type's extreme to a few digits, as in -3.40282e+38.
            return ~(np.abs(stored / np.float64(fill) - 1) < 2e-5)
        return stored != np.asarray(fill).astype(stored.dtype)


def as_stored(data: Dataset, values: np.ndarray, bands: slice) -> np.ndarray:
    """Convert values back to the file's own numbers, in which ``no_data`` is given."""
    packing = data.packing or Packing("float64")
    if not packing.is_scaled and data.gain == 1 and data.dark is None:
        return values
    with np.errstate(all="ignore"):
        values = values * data.gain + of_bands(0 if data.dark is None else data.dark, bands)
        values = (values - of_bands(packing.offset, bands)) / of_bands(packing.scale, bands)
        whole = np.rint(values)
        return np.where(np.abs(values - whole) < 1e-9 * np.abs(whole), whole, values)
