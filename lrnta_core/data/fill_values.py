"""Fill values that nothing declares. Taken as measurements, they spoil whatever is computed.

A fill is a number that somebody chose, at an end of the data's range, with a gap between it and
the rest. Saturation and the tail of signed data or of noise have neighbours, and are no fills.
"""

import math
import re
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from lrnta_core.data.blocks import Block, Source
from lrnta_core.data.dataset import Dataset
from lrnta_core.data.lazy import LazyMaskedArray, Part, Window, read
from lrnta_core.data.packing import Packing, of_bands
from lrnta_core.errors import InputError

# Six leading digits, so that -9999 is known as -0.9999 too: nines, the ends of the integer and
# float types, and the fills of MODIS, NetCDF and Surfer.
_USUAL = r"9{4,}|9{3,}8|3276[78]|6553[45]|214748|429497|922337|340282|179769|28672|996921|170141"
_HUGE = 1e19  # climate models fill with 1e20
_DWARFS = 100  # times the largest of the rest
_BORDER = 0.05  # of the entries: more than glint saturates with no value on the way there


def given_no_data(no_data: Any) -> tuple[list[float], bool]:
    """The numbers that a user gave as ``no_data``, and whether NaN was one of them."""
    given = list(no_data) if isinstance(no_data, list | tuple) else [no_data]
    if not all(isinstance(number, Real) and not isinstance(number, bool) for number in given):
        raise InputError(f"no_data must be a number or a list of numbers, not {no_data!r}.")
    numbers = [number for number in given if not math.isnan(number)]
    return numbers, len(numbers) < len(given)


class Masked(LazyMaskedArray):
    """The data with these stored numbers, NaN and infinity as no-data too."""

    def __init__(self, data: Dataset, numbers: list[float]) -> None:
        self.data, self.numbers = data, numbers
        super().__init__(data.values.shape, data.values.dtype)

    def read_masked(self, window: Window) -> Part:
        values, valid = read(self.data, window)
        valid = np.isfinite(values) if valid is None else valid & np.isfinite(values)
        stored = _as_stored(self.data, values, window[-1])
        if self.data.packing and self.data.packing.dtype == "float32":
            stored = stored.astype(np.float32)  # in which -9999.9 is another number
        for number in self.numbers:
            valid &= differs(stored, number)
        return values, valid


def differs(stored: np.ndarray, fill: Any) -> np.ndarray:
    """Where stored numbers are not this no-data value, or their band's."""
    if stored.dtype.kind != "f":
        whole = np.ndim(fill) == 0 and float(fill).is_integer()
        return stored != (int(fill) if whole else fill)
    with np.errstate(over="ignore", invalid="ignore"):
        if np.ndim(fill) == 0 and _HUGE < abs(float(fill)) < math.inf:
            # Headers print the type's extreme to a few digits, as in -3.40282e+38.
            return ~(np.abs(stored / np.float64(fill) - 1) < 2e-5)
        return stored != np.asarray(fill).astype(stored.dtype)


def check_fill(data: Any, source: Source, lowest: float, highest: float) -> None:
    """Refuse data with an undeclared fill. The arguments are those of ``find_fill``."""
    refuse_fill(find_fill(data, source, lowest, highest))


def refuse_fill(fill: float | None) -> None:
    if fill is not None:
        raise InputError(fill_advice(fill))


def fill_advice(fill: float) -> str:
    text = f"{fill:.6g}" if abs(fill) >= _HUGE else repr(fill).removesuffix(".0")
    return (
        f"The data holds {text}, which looks like a no-data value, but nothing declares it as "
        f"one. Open the file with no_data={text} (--no-data={text}, or No-data value in the app). "
        f"For an array, use lr.prepare.mask(X, no_data={text}). If it is a measurement, give NaN "
        "in its place: then no number is taken for no-data."
    )


def find_fill(data: Any, source: Source, lowest: float, highest: float) -> float | None:
    """The stored number that seems to mark no-data, or None.

    ``source`` reads ``data``, and the range is of its valid values. It is read again only if an end
    of the range is suspect, and only until that end is found to have a neighbour.
    """
    data = data if isinstance(data, Dataset) else Dataset(None)
    if data.metadata.is_no_data_settled:
        return None
    for extreme in (lowest, highest):
        for mark in np.unique(_as_stored(data, np.array([extreme]), slice(None))).tolist():
            if _is_suspect(mark) and _stands_apart(data, source, mark):
                return mark
    return None


def undeclared_fill(values: np.ndarray, lowest: float, highest: float) -> float | None:
    """A fill among these numbers that is so large that it would leave the rest no digits."""
    mark = lowest if -lowest >= highest else highest
    if abs(mark) < _HUGE or not _is_suspect(mark):
        return None
    sizes = np.abs(values)
    rest = float(sizes[sizes < abs(mark) * (1 - 1e-4)].max(initial=0))
    return mark if rest < 1e-9 * abs(mark) and (rest or _is_usual(mark)) else None


def _digits(number: float) -> str:
    return f"{abs(number):.5e}".partition("e")[0].replace(".", "").rstrip("0")


def _is_usual(mark: float) -> bool:
    is_round = mark <= -99 and re.fullmatch(r"1|([1-9])\1{3,}|9+", _digits(mark))
    return bool(is_round or re.fullmatch(_USUAL, _digits(mark)))


def _is_suspect(mark: float) -> bool:
    if not math.isfinite(mark):
        return False
    if abs(mark) >= _HUGE:
        return _is_usual(mark) or len(_digits(mark)) <= 4
    return _is_usual(mark) or mark in (255, 999) or (mark <= -99 and mark.is_integer())


def _stands_apart(data: Dataset, source: Source, mark: float) -> bool:
    known = Dataset(None, packing=data.packing, gain=data.gain, dark=data.dark)
    entries, marked, rest = 0, 0, 0.0
    for size, count, largest, has_neighbour in source.map(
        partial(_beside, known, mark), source.windows(), "Looking for no-data"
    ):
        if has_neighbour:
            return False
        entries, marked, rest = entries + size, marked + count, max(rest, largest)
    is_usual = _is_usual(mark)
    if not marked or (is_usual and (mark < 0 or mark >= _HUGE) and not rest):
        return bool(marked) and abs(mark) >= 99 and _digits(mark) != "1"
    if abs(mark) >= _HUGE:  # data in small units is this large, but not this far apart
        return 0 < rest < 1e-9 * abs(mark)
    is_border = marked >= max(8, _BORDER * entries) and (mark < 0 or mark >= 9999)
    return rest > 0 and ((is_usual and mark < 0) or is_border or abs(mark) > _DWARFS * rest)


def _beside(data: Dataset, mark: float, block: Block) -> tuple[int, int, float, bool]:
    """The valid entries, those at ``mark``, the largest other, and whether one comes near it."""
    numbers = _as_stored(data, block.values, block.cols if block.values.ndim == 2 else slice(None))
    numbers = numbers.ravel() if block.valid is None else numbers[block.valid]
    rest = numbers[(numbers != mark) & np.isfinite(numbers)]
    # A product may have a second fill, as -9998 beside -9999, or the same with the other sign.
    for sign in (-1, 1):
        ends = np.unique(rest[sign * rest > abs(mark) / 2])
        if len(ends) <= 2 and all(map(_is_usual, ends.tolist())):
            rest = rest[~np.isin(rest, ends)]
    has_neighbour = bool((np.sign(mark) * rest > abs(mark) / 2).any())
    largest = float(np.abs(rest).max(initial=0))
    return numbers.size, int(np.count_nonzero(numbers == mark)), largest, has_neighbour


def _as_stored(data: Dataset, values: np.ndarray, bands: slice) -> np.ndarray:
    """The file's own numbers, in which ``no_data`` is given."""
    packing = data.packing or Packing("float64")
    if not packing.is_scaled and data.gain == 1 and data.dark is None:
        return values
    with np.errstate(all="ignore"):
        values = values * data.gain + of_bands(0 if data.dark is None else data.dark, bands)
        values = (values - of_bands(packing.offset, bands)) / of_bands(packing.scale, bands)
        whole = np.rint(values)
        return np.where(np.abs(values - whole) < 1e-9 * np.abs(whole), whole, values)
