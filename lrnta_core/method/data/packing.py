"""Records how a file stored its values, so that the same numbers can be written again.

Readers attach a `Packing` to the Dataset. Exports and the codec use it to convert between physical
values and stored numbers.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True)
class Packing:
    """The stored form of a Dataset's values: ``physical = stored * scale + offset``.

    The Dataset's own values are already physical.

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
        The stored numbers, if they may not be recoverable from the values, or None. It may be lazy.
    exact_at
        The entries at which an export must write the stored numbers exactly: the "valid" ones, as
        for a .lrnta file with a bound, or "all".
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
        """Whether anything besides ``no_data`` marks no-data."""
        return bool(self.missing) or self.valid_range != (None, None) or self.alpha is not None

    def without_masks(self) -> "Packing":
        return replace(self, missing=(), valid_range=(None, None), alpha=None)

    def is_reversible(self, dtype: Any) -> bool:
        """Whether ``pack`` recovers every stored number from a value of this type."""
        own = np.dtype(self.dtype)
        if not self.is_scaled and own == dtype:
            return True
        # Beside a much larger offset, float64 has too few digits left for the stored number.
        has_digits = np.all(np.abs(self.offset) < 2.0**40 * np.abs(self.scale))
        return own.kind != "f" and own.itemsize <= 4 and bool(has_digits)

    def keeping(self, stored: np.ndarray, values: np.ndarray) -> "Packing":
        """Return a packing that holds the stored numbers, unless the values give them back."""
        is_spare = self.is_reversible(values.dtype) or np.array_equal(
            bits_of(self.pack(values, slice(None))), bits_of(stored)
        )
        return replace(self, numbers=None if is_spare else stored)

    def stored(self, values: np.ndarray, rows: slice, cols: slice) -> np.ndarray:
        """Return the stored numbers of a block of values.

        If the values may have changed since they were read, check the result with ``misfits``.
        """
        if self.numbers is not None:
            kept = self.numbers[rows, cols]
            if kept.shape == values.shape:
                return kept
        return self.pack(values, bands_of(values.shape, cols))

    def unpack(self, stored: np.ndarray, bands: slice, dtype: Any = float) -> np.ndarray:
        """Convert stored numbers to physical values. ``bands`` says which bands they are."""
        with np.errstate(over="ignore", invalid="ignore"):  # No-data may hold anything.
            if not self.is_scaled:
                return stored.astype(dtype, copy=False)
            values = np.multiply(stored, of_bands(self.scale, bands), dtype=float)
            values += of_bands(self.offset, bands)
            return values

    def pack(self, values: np.ndarray, bands: slice) -> np.ndarray:
        """Convert values to the nearest stored numbers. The type's range is not checked."""
        with np.errstate(all="ignore"):
            if self.is_scaled:
                values = (values - of_bands(self.offset, bands)) / of_bands(self.scale, bands)
                if np.dtype(self.dtype).kind != "f":
                    values = np.rint(values, out=values)
            return values.astype(self.dtype, copy=False)

    def misfits(self, stored: np.ndarray, values: np.ndarray, bands: slice) -> np.ndarray:
        """Return where the stored numbers do not unpack to these values, bit for bit."""
        again = self.unpack(stored, bands, values.dtype)
        return bits_of(again) != bits_of(values)


def range_tests(stored: np.ndarray, valid_range: tuple[Any, Any]) -> list[np.ndarray]:
    """Return a mask for each end that ``valid_range`` has, true where that end is respected."""
    ends = zip(valid_range, (np.greater_equal, np.less_equal), strict=True)
    return [compare(stored, end) for end, compare in ends if end is not None]


def bands_of(shape: tuple[int, ...], cols: slice) -> slice:
    """Return the bands that a block covers: all of them, or a matrix block's own columns."""
    return cols if len(shape) == 2 else slice(None)


def of_bands(numbers: Any, bands: slice) -> Any:
    """Select some bands of a per-band sequence. A single number serves all bands."""
    return np.asarray(numbers)[bands] if np.size(numbers) > 1 else numbers


def floats_would_round(values: np.ndarray, valid: np.ndarray | None) -> bool:
    """Whether any valid entry is a 64-bit integer that is too large for float64 to hold."""
    if not values.dtype.name.endswith("int64"):
        return False
    is_long = (values > 2**53) | (values < -(2**53))
    return bool(np.any(is_long if valid is None else is_long & valid))


def distances(a: np.ndarray, b: np.ndarray, bounds: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return ``|a − b|``, and a mask of where that exceeds the bounds."""
    if a.dtype == b.dtype and a.dtype.name.endswith("int64"):  # Floats would round these.
        whole = (np.maximum(a, b) - np.minimum(a, b)).view(np.uint64)
        return whole * 1.0, whole > np.minimum(bounds, 2.0**63).astype(np.uint64)
    with np.errstate(over="ignore", invalid="ignore"):  # No-data may hold anything.
        apart = np.abs(np.subtract(a, b, dtype=float))
    return apart, ~(apart <= bounds)


def bits_of(array: np.ndarray) -> np.ndarray:
    """View an array as integers, so that comparing it also tells NaNs and signed zeros apart."""
    return array.view(f"i{array.itemsize}")
