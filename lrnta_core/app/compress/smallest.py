"""The search for the smallest file that keeps a measure."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from lrnta_core.app.compress.inspection import Measure, Point
from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.errors import InputError

_STRIDE = 3  # stops of the slider, which is about a doubling


@dataclass(frozen=True)
class Requirement:
    key: str
    measure: Measure
    limit: float

    @classmethod
    def of(cls, measures: Mapping[str, Measure], key: str, limit: Any) -> "Requirement":
        if key not in measures or not isinstance(limit, int | float) or not 0 <= limit < math.inf:
            raise InputError("Choose a measure, and give its limit as a number of 0 or more.")
        return cls(key, measures[key], limit)

    def is_met(self, point: Point) -> bool:
        value = point.measures[self.key]
        return value >= self.limit if self.measure.is_gain else value <= self.limit

    @property
    def words(self) -> str:
        return f"{self.measure.name} {'≥' if self.measure.is_gain else '≤'} {self.limit:.15g}"


@dataclass(frozen=True)
class Finding:
    requirement: Requirement
    point: Point
    tried: int

    @property
    def words(self) -> str:
        return f"Of {self.tried} files tried, this is the smallest with {self.requirement.words}."


def smallest(
    requirement: Requirement,
    ladders: Iterable[list[FileTarget]],
    make: Callable[[FileTarget, int], Point | None],
    known: Iterable[Point] = (),
) -> Finding:
    """Climb each ladder from its smallest file. ``make`` also gets the count of files so far.

    A larger file may keep less of a measure, so bisection could miss the small ones that keep it.
    """
    tried = {point.target: point for point in known}

    def best() -> Point | None:
        kept = filter(requirement.is_met, tried.values())
        return min(kept, key=lambda point: len(point.blob), default=None)

    def is_high_enough(target: FileTarget) -> bool:
        if (point := tried.get(target) or make(target, len(tried))) is None:
            return False
        tried[target] = point
        return (found := best()) is not None and len(point.blob) >= len(found.blob)

    for ladder in ladders:
        for start in range(0, len(ladder), _STRIDE):
            *skipped, top = ladder[start : start + _STRIDE]
            if is_high_enough(top):
                any(map(is_high_enough, skipped))
                break
    if (found := best()) is None:
        raise InputError(f"None of the {len(tried)} files tried has {requirement.words}.")
    return Finding(requirement, found, len(tried))
