"""The search for the smallest file that keeps a measure within a limit, such as SSIM ≥ 0.99."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from lrnta_core.app.compress.evaluation import MeasuredFile
from lrnta_core.app.compress.measures import Measure
from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.errors import InputError

_STRIDE = 3  # The search advances by so many stops of the slider, which is about a doubling.


@dataclass(frozen=True)
class Requirement:
    """A limit on one measure: a lower limit if higher is better, and otherwise an upper one."""

    key: str
    measure: Measure
    limit: float

    @classmethod
    def of(cls, measures: Mapping[str, Measure], key: str, limit: Any) -> "Requirement":
        if key not in measures:
            raise InputError("Choose a measure.")
        if not isinstance(limit, int | float) or not 0 <= limit < math.inf:
            raise InputError("Give the limit as a number of 0 or more.")
        return cls(key, measures[key], limit)

    def is_met(self, file: MeasuredFile) -> bool:
        value = file.measures[self.key]
        return value >= self.limit if self.measure.is_gain else value <= self.limit

    @property
    def words(self) -> str:
        return f"{self.measure.name} {'≥' if self.measure.is_gain else '≤'} {self.limit:.15g}"


@dataclass(frozen=True)
class Finding:
    """The smallest file that met a requirement, and the number of files that were tried."""

    requirement: Requirement
    file: MeasuredFile
    tried: int

    @property
    def words(self) -> str:
        return f"Of {self.tried} files tried, this is the smallest with {self.requirement.words}."


def smallest(
    requirement: Requirement,
    sequences: Iterable[list[FileTarget]],
    make: Callable[[FileTarget, int], MeasuredFile | None],
    known: Iterable[MeasuredFile] = (),
) -> Finding:
    """Return the smallest file that meets the requirement, among those that are tried.

    Each of ``sequences`` lists targets from the smallest file to the largest, and is tried in that
    order. Bisection could miss the answer, because a larger file may do worse on a measure.

    ``make(target, count)`` makes a file, or returns None if it cannot. ``count`` is the number of
    files tried so far. ``known`` are files that exist already.
    """
    tried = {file.target: file for file in known}

    def best() -> MeasuredFile | None:
        kept = filter(requirement.is_met, tried.values())
        return min(kept, key=lambda file: len(file.blob), default=None)

    def is_high_enough(target: FileTarget) -> bool:
        """Try a target. Return whether its file is as large as the best so far, or larger."""
        file = tried.get(target) or make(target, len(tried))
        if file is None:
            return False
        tried[target] = file
        found = best()
        return found is not None and len(file.blob) >= len(found.blob)

    for sequence in sequences:
        for start in range(0, len(sequence), _STRIDE):
            *skipped, top = sequence[start : start + _STRIDE]
            if is_high_enough(top):
                for target in skipped:
                    if is_high_enough(target):
                        break
                break
    if (found := best()) is None:
        raise InputError(
            f"None of the {len(tried)} files tried has {requirement.words}. Try a looser limit."
        )
    return Finding(requirement, found, len(tried))
