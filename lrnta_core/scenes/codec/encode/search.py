"""Finds the quantiser step that just meets a size or an error. Start reading at `search`.

A forecast gives the first guess. Every try then encodes the data, so the result is measured.

Between two files of nearly one size, which is better is luck. So that a larger size is never worse,
a large size is rounded down to one of a fixed list (`Goal.rounded`), and any file just under that
will do. A smaller size cannot spare the bytes, and is met from a fixed ladder of steps, which takes
more tries. A round number of bits per sample needs no rounding, so it is spared the ladder too.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import islice, pairwise
from typing import Self, TypeVar

import numpy as np

from lrnta_core.scenes.codec.container.binary import OCTAVE, step_of
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.planning import BIN_SIZES, expected_bits, expected_errors
from lrnta_core.scenes.codec.kinds.wavelet import WaveletModel

FINEST, COARSEST = -42 * OCTAVE, 24 * OCTAVE
_CODES = np.arange(FINEST, COARSEST + 1, OCTAVE // 8)
_STEPS = np.array([step_of(code) for code in _CODES.tolist()])
_MOST_TRIES = 40
# Factors that suit a step this near are kept, which saves a transform and makes the search smooth.
_REUSE, _REUSE_ON_LADDER = OCTAVE // 10, OCTAVE // 32
# If two files differ by this many bytes, the larger has the smaller error. Nearer ones may not.
SURE_BYTES = 800
# A file may fall short of a rounded size by this share, and by the bytes that sizes jitter by.
_ROUNDED_SLACK, _JITTER_BYTES = 0.0015, 400
_MOST_ROUNDED_TRIES = 8
# The ladder may leave this share of a size unused, if using it would gain no more than this.
_MOST_SPARE, _NEGLIGIBLE_DECIBELS = 0.025, 0.025
_ROUND_DIGITS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
# From this many bytes up, rounding and the slack together waste at most 0.5 % of a size.
_LEAST_ROUNDED = 1_200_000
# A cube that is read again for every try may waste 1 %. Its rate is then under 0.3 bits, where
# that costs about 0.05 dB at most.
_LEAST_ROUNDED_ON_DISK = 260_000
_LEAST_ROUND_RATE = 115_000  # From this many bytes up, the slack alone wastes at most 0.5 %.

# An attempt encodes the data, given a step code for the core and another for the factors.
Attempt = Callable[[float, int], Encoded]
T = TypeVar("T", Encoded, float)


@dataclass(frozen=True)
class Goal:
    """A limit on the size in bytes, or on the squared relative error.

    ``floor`` is the part that no step changes: the mask and metadata, or the negative values.
    The search ends within ``slack`` of the limit. ``is_rounded`` marks a result of `rounded`.
    """

    on_size: bool
    limit: float
    floor: float
    energy: float
    slack: float
    is_rounded: bool = False

    def rounded(self, entries: int, fits_in_memory: bool) -> Self:
        """Round a large size down to one of a fixed list. Return any other goal as it is."""
        if not self.on_size:
            return self
        least = _LEAST_ROUNDED if fits_in_memory else _LEAST_ROUNDED_ON_DISK
        below, above = _listed_sizes(self.limit, entries)
        if above - self.floor < least:
            return self
        # The ladder ends at a listed size, which keeps the two kinds of search in order.
        if below - self.floor < least:
            return replace(self, limit=below)
        return self.just_under(below)

    def just_under(self, size: int) -> Self:
        """Return a goal that any file just under this size meets."""
        slack = _ROUNDED_SLACK + _JITTER_BYTES / size
        return replace(self, limit=size, slack=slack, is_rounded=True)

    @property
    def needs_ladder(self) -> bool:
        return self.on_size and not self.is_rounded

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
        if self.on_size:
            return Forecast(-np.log(_bytes_by_step() @ counts + 1e-30))
        return Forecast(np.log(_errors_by_step() @ counts / (self.energy or 1.0) + 1e-300))

    def level(self, measure: float) -> float:
        """Convert a measure to the forecast's logarithmic scale, which rises with the step."""
        level = math.log(max(measure - self.floor, 1e-3 * (self.limit - self.floor), 1e-300))
        return -level if self.on_size else level

    @property
    def aim(self) -> float:
        """The level that the search aims at, in the middle of the slack."""
        return self.level(self.limit - min(self.limit * self.slack, self.limit - self.floor) / 2)


def meet_in_order(
    meet: Callable[[Goal], Encoded], goal: Goal, entries: int, fits_in_memory: bool
) -> Encoded:
    """Meet a goal in the quickest way that keeps a larger size from giving a worse file."""
    goal = goal.rounded(entries, fits_in_memory)
    if not goal.needs_ladder:
        return meet(goal)
    nearest = min(_round_sizes(goal.limit, entries), key=lambda size: abs(size - goal.limit))
    if nearest - goal.floor < _LEAST_ROUND_RATE:
        return meet(goal)
    at_round_rate = goal.just_under(nearest)
    if goal.limit == nearest:
        return meet(at_round_rate)
    # The round rate's file is not on the ladder, so a rung that is near it must be checked.
    file = meet(goal)
    if goal.limit > nearest:
        is_sure = file.size >= nearest + SURE_BYTES
        return file if is_sure else min(file, meet(at_round_rate), key=goal.rank)
    if file.size + SURE_BYTES <= nearest * (1 - at_round_rate.slack):
        return file
    if goal.is_met(larger := meet(at_round_rate)):
        return larger
    while goal.is_met(file) and file.loss < larger.loss:
        goal = replace(goal, limit=file.size - 1)
        file = meet(goal)
    return file


def _round_sizes(size: float, entries: int) -> list[int]:
    """Return the sizes of the round numbers of bits per sample, to well beyond either side."""
    power = math.floor(math.log10(8 * max(size, 1) / entries))
    rates = [float(f"{digits}e{power + k}") for k in (-1, 0, 1, 2) for digits in _ROUND_DIGITS]
    return [math.floor(rate * entries / 8) for rate in rates]


def _listed_sizes(size: float, entries: int) -> tuple[int, int]:
    """Return the last size in the list that is at most ``size``, and the next one.

    The list holds the round numbers of bits per sample, since those are what people ask for. It
    fills the gaps evenly, with sizes that differ by the slack, the jitter and SURE_BYTES.
    """
    low, high = next(pair for pair in pairwise(_round_sizes(size, entries)) if pair[1] > size)
    parts = max(1, int((high - low) / (_ROUNDED_SLACK * high + _JITTER_BYTES + SURE_BYTES)))
    listed = [low + (high - low) * part // parts for part in range(parts + 1)]
    return next(pair for pair in pairwise(listed) if pair[1] > size)


@cache
def _ratios() -> np.ndarray:
    """Return the size of each bin of a histogram (columns) in units of each step (rows)."""
    return BIN_SIZES / _STEPS[:, None]


@cache
def _bytes_by_step() -> np.ndarray:
    return expected_bits(_ratios()) / 8


@cache
def _errors_by_step() -> np.ndarray:
    return expected_errors(_ratios()) * _STEPS[:, None] ** 2


@dataclass(frozen=True)
class Forecast:
    """The expected level (see `Goal.level`) at each of a fixed range of step codes."""

    levels: np.ndarray

    def through(self, code: float, level: float, slope: float) -> "Forecast":
        """Return one that passes through this code and level, and rises by ``slope`` an octave.

        Far from that code, it is at least as steep as this one.
        """
        octaves = np.log2(_STEPS / step_of(code))
        own = np.abs(self.levels - self.level_at(code)) * (np.abs(octaves) > 1 / 4)
        return Forecast(level + np.sign(octaves) * np.maximum(slope * np.abs(octaves), own))

    def level_at(self, code: float) -> float:
        return float(np.interp(code, _CODES, self.levels))

    def code_at(self, level: float) -> float:
        return float(np.interp(level, self.levels, _CODES))

    def moved(self, code: float, rise: float) -> float:
        """Return the code at which the level is higher by ``rise`` than at ``code``."""
        return self.code_at(self.level_at(code) + rise)


@dataclass(frozen=True)
class _Try:
    code: int
    factors_code: int
    file: Encoded


def search(attempt: Attempt, goal: Goal, forecast: Forecast) -> Encoded:
    """Return the best file found. It misses the goal only if every step does."""
    if not goal.on_size:
        return _meet_error(attempt, goal, forecast)
    if goal.is_rounded and (found := _meet_rounded_size(attempt, goal, forecast)):
        return found
    return _meet_size(attempt, goal, forecast)


def _reusing_factors(attempt: Attempt) -> Callable[[float], Encoded]:
    """Return a function of the core's code alone, which keeps the factors while they suit it."""
    reused = FINEST - OCTAVE

    def with_reused_factors(code: float) -> Encoded:
        nonlocal reused
        if abs(code - reused) > _REUSE:
            reused = round(code)
        return attempt(code, reused)

    return with_reused_factors


def _meet_error(attempt: Attempt, goal: Goal, forecast: Forecast) -> Encoded:
    best = None
    for tries, (_, encoded) in enumerate(narrow(_reusing_factors(attempt), goal, forecast, 1)):
        best = encoded if best is None else min(best, encoded, key=goal.rank)
        # A small file's error jitters by more than the slack, so each try asks for less.
        if goal.is_met(best, min(goal.slack * max(1, tries) ** 1.3, 0.029)):
            break
    assert best is not None
    return best


def _meet_rounded_size(attempt: Attempt, goal: Goal, forecast: Forecast) -> Encoded | None:
    """Return a file within the slack of the size, or None if the sizes seem to jump over that."""
    tries = islice(narrow(_reusing_factors(attempt), goal, forecast, 1 / 8), _MOST_ROUNDED_TRIES)
    return next((encoded for _, encoded in tries if goal.is_met(encoded, goal.slack)), None)


def _meet_size(attempt: Attempt, goal: Goal, forecast: Forecast) -> Encoded:
    """Find the best file within a size, in such a way that a larger size is never worse.

    Every size is met from one fixed ladder of files, each better than the one below it. Rungs that
    are far apart are in order anyway. A file between two of them is a rung only if its error lies
    between theirs. Which files are rungs never depends on the size that was asked for, which only
    decides where to stop.
    """
    attempt = lru_cache(_MOST_TRIES)(attempt)  # The bisections come back to earlier tries.

    def bisect(
        fits: _Try, over: _Try, fine: int, coarse: int, fixed: int | None
    ) -> tuple[_Try, _Try]:
        while coarse - fine > 2 and not _is_near_enough(fits.file, over.file, goal):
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

    apart = OCTAVE * max(math.log2(1 + SURE_BYTES / max(goal.limit - goal.floor, 1)), goal.slack)
    rung = min(1 << int(math.log2(apart)), 2 * OCTAVE)
    ends: dict[bool, _Try] = {}
    for code, encoded in narrow(lambda code: attempt(code, _rounded(code)), goal, forecast, rung):
        ends[goal.is_met(encoded)] = _Try(int(code), _rounded(code), encoded)
    if len(ends) < 2:
        return ends.popitem()[1].file
    fits, over = bisect(ends[True], ends[False], ends[False].code, ends[True].code, None)
    # In a small file, one more column can add over 3 %. Fixing the factors avoids such jumps.
    for reach in (OCTAVE // 4, OCTAVE):
        if fits.file.size >= (1 - _MOST_SPARE) * over.file.size:
            break
        fits, over = bisect(fits, over, fits.code - reach, fits.code, fits.factors_code)
        fits, over = bisect(fits, over, over.code, over.code + reach, over.factors_code)
    return fits.file


def _is_near_enough(fits: Encoded, over: Encoded, goal: Goal) -> bool:
    """Whether too little is to be gained between a file that fits the size and one that does not.

    A larger size never stops sooner between the same two files, which keeps the results in order.
    """
    if fits.size >= (1 - goal.slack) * over.size:
        return True
    if fits.header.kind != WaveletModel.kind:  # The errors of factors jump too much to interpolate.
        return False
    spare = goal.limit - fits.size
    decibels = 20 * math.log10((fits.loss + 1e-300) / (over.loss + 1e-300))
    gain = decibels * spare / (over.size - fits.size)
    return spare <= _MOST_SPARE * goal.limit and gain <= _NEGLIGIBLE_DECIBELS


def _rounded(code: float) -> int:
    return round(code / _REUSE_ON_LADDER) * _REUSE_ON_LADDER


def narrow(
    attempt: Callable[[float], T], goal: Goal, forecast: Forecast, rung: float
) -> Iterator[tuple[float, T]]:
    """Take secant steps among the multiples of ``rung``, until two neighbours bracket the goal.

    ``attempt`` gives a file, or an estimate of its measure.
    """
    low, high = FINEST - rung, COARSEST + rung
    code, previous, last_miss = forecast.code_at(goal.aim), None, math.inf
    slope = 0.0
    for tries in range(1, _MOST_TRIES + 1):
        code = min(max(round(code / rung) * rung, low + rung), high - rung)
        outcome = attempt(code)
        yield code, outcome
        measure = goal.measure(outcome) if isinstance(outcome, Encoded) else outcome
        level = goal.level(measure)
        is_too_fine = measure > goal.limit if goal.on_size else level < goal.aim
        low, high = (code, high) if is_too_fine else (low, code)
        if high - low <= rung:
            return
        move = foreseen = forecast.moved(code, goal.aim - level) - code
        # Between two tries that are very near, the jitter would swamp the slope.
        if previous and abs(level - previous[1]) > 2 * goal.slack:
            slope = (level - previous[1]) / (code - previous[0])
        if slope > 0:
            move = (goal.aim - level) / slope
        is_converging = abs(goal.aim - level) < last_miss / 2
        previous, last_miss = (code, level), abs(goal.aim - level)
        if low >= FINEST and high <= COARSEST:
            is_trusted = low <= code + move <= high and (tries < 5 or is_converging)
            code = code + move if is_trusted else (low + high) / 2
        else:
            # A flat stretch can end in a steep one, as where noise begins to be coded. So a secant
            # may not reach much further than the forecast. The stride grows until the side closes.
            stride = min(abs(move), 2 * abs(foreseen) + rung, 8 * OCTAVE)
            stride = max(stride, rung if tries < 4 else 4**tries // 32)
            code = code + stride if code == low else code - stride
