"""How a file stores its values."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True)
class Packing:
    """``physical = stored * scale + offset``. A Dataset's values are already physical.

    Attributes
    ----------
    dtype
        NumPy's name for the stored type.
    scale, offset
        One number each, or one for each band.
    no_data
        The stored value that marks no-data, or None.
    missing, valid_range
        Further stored values that mark no-data, and the least and the greatest that do not.
    alpha
        The alpha band, rows × columns × 1, or None. It may be lazy.
    numbers
        The stored numbers, if the values may not give them back, else None. It may be lazy.
    exact_at
        Where the values stand for stored numbers that an export is to write: at the "valid"
        entries, as in a .lrnta file with a bound, or at "all".
    """

    dtype: str
    scale: float | tuple[float, ...] = 1.0
    offset: float | tuple[float, ...] = 0.0
    no_data: float | None = field(default=None, compare=False)
    missing: tuple[float, ...] = field(default=(), compare=False, repr=False)
    valid_range: tuple[Any, Any] = field(default=(None, None), compare=False, repr=False)
    alpha: Any = field(default=None, compare=False, repr=False)
    numbers: Any = field(default=None, compare=False, repr=False)
    exact_at: Literal["valid", "all"] | None = field(default=None, compare=False, repr=False)

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def has_masks(self) -> bool:
        """Whether more than one value marks no-data."""
        return bool(self.missing) or self.valid_range != (None, None) or self.alpha is not None

    def without_masks(self) -> "Packing":
        return replace(self, missing=(), valid_range=(None, None), alpha=None)

    def is_reversible(self, dtype: Any) -> bool:
        """Whether ``pack`` finds every stored number again from its value in this type."""
        own = np.dtype(self.dtype)
        if not self.is_scaled and own == dtype:
            return True
        has_digits = np.all(np.abs(self.offset) < 2.0**40 * np.abs(self.scale))
        return own.kind != "f" and own.itemsize <= 4 and bool(has_digits)

    def keeping(self, stored: np.ndarray, values: np.ndarray) -> "Packing":
        """With the stored numbers, unless these values give them back."""
        is_spare = self.is_reversible(values.dtype) or np.array_equal(
            bits_of(self.pack(values, slice(None))), bits_of(stored)
        )
        return replace(self, numbers=None if is_spare else stored)

    def stored(self, values: np.ndarray, rows: slice, cols: slice) -> np.ndarray:
        """The numbers behind a block of values. ``misfits`` tells if those have changed since."""
        if self.numbers is not None and (kept := self.numbers[rows, cols]).shape == values.shape:
            return kept
        return self.pack(values, bands_of(values.shape, cols))

    def unpack(self, stored: np.ndarray, bands: slice, dtype: Any = float) -> np.ndarray:
        """``bands`` is the part of the last axis that ``stored`` is of."""
        with np.errstate(over="ignore", invalid="ignore"):  # no-data may hold anything
            if not self.is_scaled:
                return stored.astype(dtype, copy=False)
            values = np.multiply(stored, of_bands(self.scale, bands), dtype=float)
            values += of_bands(self.offset, bands)
            return values

    def pack(self, values: np.ndarray, bands: slice) -> np.ndarray:
        """The nearest stored numbers, if the type has room for them."""
        with np.errstate(all="ignore"):
            if self.is_scaled:
                values = (values - of_bands(self.offset, bands)) / of_bands(self.scale, bands)
                values = values if np.dtype(self.dtype).kind == "f" else np.rint(values, out=values)
            return values.astype(self.dtype, copy=False)

    def misfits(self, stored: np.ndarray, values: np.ndarray, bands: slice) -> np.ndarray:
        """Where these stored numbers do not give back these values, to the bit."""
        again = self.unpack(stored, bands, values.dtype)
        return bits_of(again) != bits_of(values)


def within(stored: np.ndarray, valid_range: tuple[Any, Any]) -> list[np.ndarray]:
    """A test for each end that the range has."""
    ends = zip(valid_range, (np.greater_equal, np.less_equal), strict=True)
    return [compare(stored, end) for end, compare in ends if end is not None]


def bands_of(shape: tuple[int, ...], cols: slice) -> slice:
    """The part of the last axis that a block has. A matrix's bands are its columns."""
    return cols if len(shape) == 2 else slice(None)


def of_bands(numbers: Any, bands: slice) -> Any:
    """One number for all bands, or those of some bands."""
    return np.asarray(numbers)[bands] if np.size(numbers) > 1 else numbers


def floats_would_round(values: np.ndarray, valid: np.ndarray | None) -> bool:
    if not values.dtype.name.endswith("int64"):
        return False
    is_long = (values > 2**53) | (values < -(2**53))
    return bool(np.any(is_long if valid is None else is_long & valid))


def distances(a: np.ndarray, b: np.ndarray, bounds: Any) -> tuple[np.ndarray, np.ndarray]:
    """How far apart two blocks are, and where that is beyond the bounds."""
    if a.dtype == b.dtype and a.dtype.name.endswith("int64"):  # which floats would round
        whole = (np.maximum(a, b) - np.minimum(a, b)).view(np.uint64)
        return whole * 1.0, whole > np.minimum(bounds, 2.0**63).astype(np.uint64)
    with np.errstate(over="ignore", invalid="ignore"):  # no-data may hold anything
        apart = np.abs(np.subtract(a, b, dtype=float))
    return apart, ~(apart <= bounds)


def bits_of(array: np.ndarray) -> np.ndarray:
    return array.view(f"i{array.itemsize}")
