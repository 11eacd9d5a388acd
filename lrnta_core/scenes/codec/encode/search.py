"""Finds the quantiser step that just meets a size or an error. Start reading at `search`.

A forecast gives the first guess. Every try then encodes the data, so the result is measured.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lrnta_core.scenes.codec.container.binary import OCTAVE, step_of
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.planning import BIN_SIZES

FINEST, COARSEST = -42 * OCTAVE, 24 * OCTAVE
_CODES = np.arange(FINEST, COARSEST + 1, OCTAVE // 8)
_MOST_TRIES = 40
# Factors that suit a step this near are kept, which saves a transform and makes the search smooth.
_REUSE_FOR_ERROR, _REUSE_FOR_SIZE = OCTAVE // 10, OCTAVE // 32
# If two files differ by this many bytes, the larger has the smaller error. Nearer ones may not.
_SURE_BYTES = 2000

# An attempt encodes the data, given a step code for the core and another for the factors.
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

    def rank(self, encoded: Encoded) -> tuple[bool, float]:
        """Return a sort key for files, by which the better file comes first."""
        if not self.is_met(encoded):
            return True, self.measure(encoded)
        return False, encoded.loss if self.on_size else encoded.size

    def forecast(self, counts: np.ndarray) -> "Forecast":
        """Estimate the measure above the floor at every step, from the coefficients' histogram."""
        ratios = BIN_SIZES / np.array([step_of(code) for code in _CODES.tolist()])[:, None]
        if self.on_size:
            bits = 1.22 * (np.log2(1 + ratios) + 2) / (1 + (1.3 / ratios) ** 6)
            return Forecast(-np.log(bits @ counts / 8 + 1e-30))
        errors = np.minimum(ratios**2, 0.4) / ratios**2 @ (counts * BIN_SIZES**2)
        return Forecast(np.log(errors / (self.energy or 1.0) + 1e-300))

    def level(self, measure: float) -> float:
        """Convert a measure to the forecast's logarithmic scale, which rises with the step."""
        level = math.log(max(measure - self.floor, 1e-3 * (self.limit - self.floor), 1e-300))
        return -level if self.on_size else level

    @property
    def aim(self) -> float:
        """The level that the search aims at, in the middle of the slack."""
        return self.level(self.limit - min(self.limit * self.slack, self.limit - self.floor) / 2)


@dataclass(frozen=True)
class Forecast:
    """The expected level (see `Goal.level`) at each of a fixed range of step codes."""

    levels: np.ndarray

    def level_at(self, code: int) -> float:
        return float(np.interp(code, _CODES, self.levels))

    def code_at(self, level: float) -> int:
        return round(np.interp(level, self.levels, _CODES))


@dataclass(frozen=True)
class _Try:
    code: int
    factors_code: int
    file: Encoded


def search(attempt: Attempt, goal: Goal, forecast: Forecast) -> Encoded:
    """Return the best file found. It misses the goal only if every step does."""
    if goal.on_size:
        return _meet_size(attempt, goal, forecast)
    return _meet_error(attempt, goal, forecast)


def _meet_error(attempt: Attempt, goal: Goal, forecast: Forecast) -> Encoded:
    reused, best = FINEST - OCTAVE, None

    def with_reused_factors(code: int) -> Encoded:
        nonlocal reused
        if abs(code - reused) > _REUSE_FOR_ERROR:
            reused = code
        return attempt(code, reused)

    for tries, (_, encoded) in enumerate(_narrow(with_reused_factors, goal, forecast, 1)):
        best = encoded if best is None else min(best, encoded, key=goal.rank)
        # A small file's error jitters by more than the slack, so each try asks for less.
        if goal.is_met(best, min(goal.slack * max(1, tries) ** 1.3, 0.029)):
            break
    assert best is not None
    return best


def _meet_size(attempt: Attempt, goal: Goal, forecast: Forecast) -> Encoded:
    """Find the best file within a size, in such a way that a larger size is never worse.

    Every size is met from one fixed ladder of files, each better than the one below it. Rungs that
    are far apart are in order anyway. A file between two of them is a rung only if its error lies
    between theirs. Which files are rungs never depends on the size that was asked for.
    """

    def bisect(
        fits: _Try, over: _Try, fine: int, coarse: int, fixed: int | None
    ) -> tuple[_Try, _Try]:
        while coarse - fine > 2 and fits.file.size < (1 - goal.slack) * over.file.size:
            code = (fine + coarse) // 2
            factors_code = _rounded(code) if fixed is None else fixed
            middle = _Try(code, factors_code, attempt(code, factors_code))
            if middle.file.loss >= fits.file.loss:
                coarse = middle.code
            elif middle.file.loss <= over.file.loss or middle.file.size >= over.file.size:
                fine = middle.code
            elif goal.is_met(middle.file):
                fits, coarse = middle, middle.code
            else:
                over, fine = middle, middle.code
        return fits, over

    apart = OCTAVE * max(math.log2(1 + _SURE_BYTES / max(goal.limit - goal.floor, 1)), goal.slack)
    rung = min(1 << int(math.log2(apart)), 2 * OCTAVE)
    ends: dict[bool, _Try] = {}
    for code, encoded in _narrow(lambda code: attempt(code, _rounded(code)), goal, forecast, rung):
        ends[goal.is_met(encoded)] = _Try(code, _rounded(code), encoded)
    if len(ends) < 2:
        return ends.popitem()[1].file
    fits, over = bisect(ends[True], ends[False], ends[False].code, ends[True].code, None)
    # In a small file, one more column can add over 3 %. Fixing the factors avoids such jumps.
    for reach in (OCTAVE // 4, OCTAVE):
        if fits.file.size >= 0.975 * over.file.size:
            break
        fits, over = bisect(fits, over, fits.code - reach, fits.code, fits.factors_code)
        fits, over = bisect(fits, over, over.code, over.code + reach, over.factors_code)
    return fits.file


def _rounded(code: int) -> int:
    return round(code / _REUSE_FOR_SIZE) * _REUSE_FOR_SIZE


def _narrow(
    attempt: Callable[[int], Encoded], goal: Goal, forecast: Forecast, rung: int
) -> Iterator[tuple[int, Encoded]]:
    """Take secant steps among the multiples of ``rung``, until two neighbours bracket the goal."""
    low, high = FINEST - rung, COARSEST + rung
    code, previous = forecast.code_at(goal.aim), None
    for tries in range(1, _MOST_TRIES + 1):
        code = min(max(round(code / rung) * rung, low + rung), high - rung)
        encoded = attempt(code)
        yield code, encoded
        level = goal.level(goal.measure(encoded))
        is_too_fine = not goal.is_met(encoded) if goal.on_size else level < goal.aim
        low, high = (code, high) if is_too_fine else (low, code)
        if high - low <= rung:
            return
        guess = forecast.code_at(forecast.level_at(code) + goal.aim - level)
        if previous and (slope := (level - previous[1]) / (code - previous[0])) > 0:
            guess = round(code + min(max((goal.aim - level) / slope, -8 * OCTAVE), 8 * OCTAVE))
        previous = code, level
        if low >= FINEST and high <= COARSEST:
            code = guess if low <= guess <= high and (tries < 5 or tries % 2) else (low + high) // 2
        else:
            # With one side still open, the stride must grow until it closes.
            stride = max(abs(guess - code), 1 if tries < 4 else 4**tries // 16)
            code = code + stride if code == low else code - stride
