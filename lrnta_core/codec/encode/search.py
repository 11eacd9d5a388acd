"""Find the quantiser step that just meets a size or an error, by really encoding at each try."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lrnta_core.codec.container.binary import OCTAVE, step_of
from lrnta_core.codec.encode.encoded import Encoded
from lrnta_core.codec.encode.planning import SIZES

FINEST, COARSEST = -42 * OCTAVE, 24 * OCTAVE
_CODES = np.arange(FINEST, COARSEST + 1, OCTAVE // 8)
_MOST_TRIES = 24
# Factors that suit a step this near are kept, which saves a transform and makes the search smooth.
# A size depends on them more than an error does.
_HOLD = OCTAVE // 40

# Encodes with one step code for the core, and another for the factors.
Attempt = Callable[[int, int], Encoded]


@dataclass(frozen=True)
class Goal:
    """A limit on the size in bytes, or on the squared relative error.

    ``floor`` is the part that no step changes: the mask and metadata, or the negative values.
    The search ends within ``slack`` of the limit.
    """

    on_size: bool
    limit: float
    floor: float
    energy: float
    slack: float

    def measure(self, encoded: Encoded) -> float:
        return encoded.size if self.on_size else encoded.error**2

    def is_met(self, encoded: Encoded, slack: float = 1.0) -> bool:
        return self.limit * (1 - slack) <= self.measure(encoded) <= self.limit

    def is_near(self, encoded: Encoded) -> bool:
        return self.is_met(encoded, 0.029)

    def rank(self, encoded: Encoded) -> tuple[bool, bool, float]:
        """Smaller is better."""
        if not self.is_met(encoded):
            return True, True, self.measure(encoded)
        if self.on_size:
            return False, not self.is_near(encoded), encoded.error
        return False, False, encoded.size

    def forecast(self, counts: np.ndarray) -> "Forecast":
        """A rough curve of the measure above the floor, from the coefficients' histogram."""
        ratios = SIZES / np.array([step_of(code) for code in _CODES.tolist()])[:, None]
        if self.on_size:
            bits = 1.22 * (np.log2(1 + ratios) + 2) / (1 + (1.3 / ratios) ** 6)
            return Forecast(-np.log(bits @ counts / 8 + 1e-30))
        errors = np.minimum(ratios**2, 0.4) / ratios**2 @ (counts * SIZES**2)
        return Forecast(np.log(errors / (self.energy or 1.0) + 1e-300))

    def level(self, measure: float) -> float:
        """A measure on the forecast's scale, which rises with the step."""
        level = math.log(max(measure - self.floor, 1e-3 * (self.limit - self.floor), 1e-300))
        return -level if self.on_size else level

    @property
    def aim(self) -> float:
        return self.level(self.limit - min(self.limit * self.slack, self.limit - self.floor) / 2)


@dataclass(frozen=True)
class Forecast:
    levels: np.ndarray

    def level_at(self, code: int) -> float:
        return float(np.interp(code, _CODES, self.levels))

    def code_at(self, level: float) -> int:
        return round(np.interp(level, self.levels, _CODES))


def search(attempt: Attempt, goal: Goal, forecast: Forecast) -> Encoded:
    """The best file found, which misses the goal only if every step does."""
    held = FINEST - OCTAVE

    def with_held_factors(code: int) -> Encoded:
        nonlocal held
        held = held if abs(code - held) <= _HOLD * (1 if goal.on_size else 4) else code
        return attempt(code, held)

    best, ends = _narrow(with_held_factors, goal, forecast, forecast.code_at(goal.aim))
    # In a small file, one more column can be a jump over the whole 3 %. Fixed factors have none.
    for end in ends:
        if goal.is_near(best) or not goal.on_size:
            break
        other, _ = _narrow(lambda code, end=end: attempt(code, end), goal, forecast, end)  # type: ignore[misc]
        best = min(best, other, key=goal.rank)
    return best


def _narrow(
    attempt: Callable[[int], Encoded], goal: Goal, forecast: Forecast, code: int
) -> tuple[Encoded, list[int]]:
    """Take secant steps inside a bracket. Return the best file, and the bracket's two ends."""
    low, high = FINEST - 1, COARSEST + 1
    best, previous = None, None
    for tries in range(1, _MOST_TRIES + 1):
        encoded = attempt(code)
        best = encoded if best is None else min(best, encoded, key=goal.rank)
        # A small file's size jitters by more than the slack, so each try asks for less.
        if goal.is_met(best, min(goal.slack * max(1, tries - 1) ** 1.3, 0.029)):
            break
        level = goal.level(goal.measure(encoded))
        low, high = (code, high) if level < goal.aim else (low, code)
        if high - low <= 1:
            break
        guess = forecast.code_at(forecast.level_at(code) + goal.aim - level)
        if previous and (slope := (level - previous[1]) / (code - previous[0])) > 0:
            guess = round(code + min(max((goal.aim - level) / slope, -8 * OCTAVE), 8 * OCTAVE))
        previous = code, level
        if low >= FINEST and high <= COARSEST:
            code = guess if low < guess < high and (tries < 5 or tries % 2) else (low + high) // 2
        else:
            # With one side still open, the stride must grow until it closes.
            stride = max(abs(guess - code), 1 if tries < 4 else 4**tries // 16)
            code = min(code + stride, COARSEST) if code == low else max(code - stride, FINEST)
    assert best is not None
    return best, [high, low] if low >= FINEST and high <= COARSEST else []
