"""One pass over a Dataset for its range, its no-data and its negative values."""

import math
from dataclasses import dataclass

import numpy as np

from lrnta_core.data.dataset import Dataset
from lrnta_core.data.fill_values import ROUND_FILLS, fill_advice, undeclared_fill
from lrnta_core.data.lazy import is_lazy, read, row_slabs
from lrnta_core.progress import report

FINDINGS = _NO_DATA, _NEGATIVE, _FILL = ("No-data:", "Negative values:", "The data holds")


@dataclass(frozen=True)
class Survey:
    """Counts of entries, and the range of the valid ones (NaN if there are none).

    ``fill`` is a huge value that seems to mark no-data, though it is valid.
    """

    entries: int
    invalid: int
    negative: int
    minimum: float
    maximum: float
    fill: float | None = None

    def notes(self) -> tuple[str, ...]:
        notes = []
        if self.invalid:
            notes.append(f"{_NO_DATA} {self._share(self.invalid)}, left out of fits and metrics.")
        if self.negative:
            notes.append(
                f"{_NEGATIVE} {self._share(self.negative)}, down to {self.minimum:.6g}. They are "
                "kept as measured, and count in the error of a nonnegative approximation."
            )
        if self.fill is not None or self.minimum in ROUND_FILLS:
            notes.append(fill_advice(self.fill or self.minimum))
        return tuple(notes)

    def _share(self, count: int) -> str:
        return f"{count:,} of {self.entries:,} entries ({100 * count / self.entries:.3g} %)"


def survey(data: Dataset) -> Survey:
    """Read all of a Dataset, a slab at a time. NaN and infinity count as no-data."""
    shape = tuple(data.values.shape)
    invalid = negative = 0
    low = high = math.nan
    fill = None
    for rows in row_slabs(shape):
        values, valid = read(data, rows)
        if values.dtype.kind == "f":
            valid = np.isfinite(values) if valid is None else valid & np.isfinite(values)
        if valid is not None and not valid.all():
            values = values[valid]
            invalid += valid.size - values.size
        if values.size:
            least, most = float(values.min()), float(values.max())
            low, high = np.fmin(low, least), np.fmax(high, most)
            fill = fill or undeclared_fill(values, least, most)
            negative += int(np.count_nonzero(values < 0)) if least < 0 else 0
        if is_lazy(data.values):
            report("Scanning", rows.stop, shape[0])
    return Survey(math.prod(shape), invalid, negative, float(low), float(high), fill)
