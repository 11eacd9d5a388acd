"""Finds the data's range, and counts its no-data and negative values, in one pass.

`summarise` describes data to the user. `summarise_blocks` checks it before a computation.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import Block, BlockReader, blocks_of
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_guess import fill_advice, find_fill
from lrnta_core.method.data.fill_survey import Extreme, Ties
from lrnta_core.method.data.fill_values import Fill
from lrnta_core.method.data.lazy import is_lazy, read, row_slabs
from lrnta_core.progress import report


@dataclass(frozen=True)
class Summary:
    """Counts of entries, and the range of the valid ones, which is NaN if there are none.

    ``fill`` is a value that seems to mark no-data, though nothing masks it. Only `summarise` looks
    for one, and ``ties`` tells whether that search is needed.
    """

    entries: int
    invalid: int
    negative: int
    minimum: float
    maximum: float
    fill: Fill | None = None
    ties: Ties = field(default_factory=Ties)

    @property
    def count(self) -> int:
        """The number of valid entries."""
        return self.entries - self.invalid

    @property
    def peak(self) -> float:
        return max(self.maximum, -self.minimum)

    @property
    def is_notable(self) -> bool:
        """Whether there is no-data, a negative value or a likely fill to tell the user of."""
        return bool(self.invalid or self.negative) or self.fill is not None

    def notes(self) -> tuple[str, ...]:
        if self.fill is None:
            return self.count_notes()
        return (*self.count_notes(), fill_advice(self.fill))

    def count_notes(self) -> tuple[str, ...]:
        notes = []
        if self.invalid:
            notes.append(f"No-data: {self._share(self.invalid)}, left out of fits and metrics.")
        if self.negative:
            notes.append(
                f"Negative values: {self._share(self.negative)}, down to {self.minimum:.6g}. They "
                "are kept as measured, and count in the error of a nonnegative approximation."
            )
        return tuple(notes)

    def _share(self, count: int) -> str:
        return f"{count:,} of {self.entries:,} entries ({100 * count / self.entries:.3g} %)"


def summarise(data: Dataset) -> Summary:
    """Read all of a Dataset, a slab at a time. NaN and infinity count as no-data."""
    shape = tuple(data.values.shape)
    reader = blocks_of(data)
    parts = []
    for rows in row_slabs(shape):
        values, valid = read(data, rows)
        if values.dtype.kind == "f":
            valid = np.isfinite(values) if valid is None else valid & np.isfinite(values)
        parts.append(_of_values(values, valid))
        if is_lazy(data.values):
            report("Scanning", rows.stop, shape[0])
    found = _merged(parts)
    return replace(found, fill=find_fill(data, reader, found.minimum, found.maximum, found.ties))


def with_findings(data: Dataset, findings: Summary | None) -> Dataset:
    """Replace the data's findings, and the notes that came from them."""
    outdated = data.findings.notes() if data.findings else ()
    notes = tuple(note for note in data.notes if note not in outdated)
    return replace(data, findings=findings, notes=notes + (findings.notes() if findings else ()))


def summarise_block(block: Block) -> Summary:
    """Summarise a block for a computation, and refuse NaN or infinity among its valid entries."""
    found = _of_values(block.values, block.valid)
    if found.count and not (math.isfinite(found.minimum) and math.isfinite(found.maximum)):
        index = np.argwhere(~np.isfinite(block.values))[0]
        kind = "NaN" if np.isnan(block.values[tuple(index)]) else "infinity"
        index[:2] += block.rows.start, block.cols.start
        raise InputError(
            f"The data holds {kind} at index {tuple(index.tolist())}. Replace such entries, or mark"
            " them as no-data: lr.Dataset(X, valid=np.isfinite(X))."
        )
    return found


def summarise_blocks(reader: BlockReader) -> Summary:
    return usable(reader.map(summarise_block, reader.windows(), "Checking the data"))


def usable(parts: Iterable[Summary]) -> Summary:
    """Merge the blocks' summaries, and refuse data that has no valid entry."""
    found = _merged(list(parts))
    if found.count == 0:
        raise InputError("The data has no valid entries: its mask is False everywhere.")
    return found


def _of_values(values: np.ndarray, valid: np.ndarray | None) -> Summary:
    if valid is not None and valid.all():
        valid = None
    known = values if valid is None else values[valid]
    if not known.size:
        return Summary(values.size, values.size, 0, math.nan, math.nan)
    low, high = float(known.min()), float(known.max())
    negative = int(np.count_nonzero(known < 0)) if low < 0 else 0
    ties = Ties()
    if math.isfinite(low) and math.isfinite(high):
        ties = Ties(Extreme.of(values, valid, low, -1), Extreme.of(values, valid, high, 1))
    return Summary(values.size, values.size - known.size, negative, low, high, ties=ties)


def _joined(ends: list[Extreme], nearest: Callable[[Iterable[float]], float]) -> Extreme:
    return Extreme(sum(end.entries for end in ends), nearest(end.neighbour for end in ends))


def _merged(parts: list[Summary]) -> Summary:
    minimum = float(np.fmin.reduce([part.minimum for part in parts]))
    maximum = float(np.fmax.reduce([part.maximum for part in parts]))
    lows = [part.ties.low for part in parts if part.minimum == minimum]
    highs = [part.ties.high for part in parts if part.maximum == maximum]
    ties = Ties(_joined(lows, min), _joined(highs, max)) if lows else Ties()
    return Summary(
        sum(part.entries for part in parts),
        sum(part.invalid for part in parts),
        sum(part.negative for part in parts),
        minimum,
        maximum,
        ties=ties,
    )
