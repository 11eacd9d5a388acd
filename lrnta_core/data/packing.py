"""How a file stores its values."""

from dataclasses import dataclass, field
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
    exact_at
        Where a .lrnta file with a bound has kept the stored numbers, so that an export can write
        them: at the "valid" entries, or at "all".
    """

    dtype: str
    scale: float | tuple[float, ...] = 1.0
    offset: float | tuple[float, ...] = 0.0
    no_data: float | None = field(default=None, compare=False)
    exact_at: Literal["valid", "all"] | None = field(default=None, compare=False, repr=False)

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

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


def of_bands(numbers: Any, bands: slice) -> Any:
    """One number for all bands, or those of some bands."""
    return np.asarray(numbers)[bands] if np.size(numbers) > 1 else numbers


def bits_of(array: np.ndarray) -> np.ndarray:
    return array.view(f"i{array.itemsize}")
