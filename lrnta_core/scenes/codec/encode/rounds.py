"""Meets a size or an error on a large cube while coding most of its tiles only once.

Every tile stores its own step. The tiles are coded in rounds, and each round's step makes up for
what the earlier rounds missed. Only the last round is coded again, until the file meets the goal.
"""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from lrnta_core.scenes.codec.container.binary import step_of
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.search import Forecast, Goal, narrow
from lrnta_core.scenes.codec.encode.trial import CodedTile, measure_of

# A round ends when these shares of the expected size or error are done.
_ENDS = (0.3, 0.6, 0.8)
_MOST_LAST_TRIES = 5
# Unequal steps waste bits. With this deviation, in octaves, they waste about 0.3 % of the file.
_MOST_SPREAD = 0.09

# This takes tiles, a step code and a label for the progress, and codes those tiles.
Encode = Callable[[Sequence[int], float, str], Iterable[CodedTile]]


class Rounds:
    """Codes one cube in rounds. ``forecast`` learns from the tiles that have been coded.

    ``assemble`` joins all the tiles into a file. ``shares`` are the tiles' expected shares of the
    size or the error, and ``model_bytes`` is the size of the bases.
    """

    def __init__(
        self,
        encode: Encode,
        assemble: Callable[[Iterable[CodedTile]], Encoded],
        goal: Goal,
        forecast: Forecast,
        shares: np.ndarray,
        model_bytes: int,
    ) -> None:
        self._encode, self._assemble, self._goal = encode, assemble, goal
        self.forecast, self._shares = forecast, shares
        self._sign = -1 if goal.on_size else 1  # The level falls as a size grows.
        # This is what all the tiles together should add to the size or the squared error.
        self._budget = math.exp(self._sign * goal.aim)
        self._budget += -model_bytes if goal.on_size else goal.floor
        self._codes, self._measures = np.zeros((2, len(shares)))
        self._places = np.zeros(len(shares), int)

    def meet(self) -> Encoded | None:
        """Return the file, or None if no nearly equal steps were found that meet the goal."""
        for _ in range(2):
            # The coded tiles go to a file, since together they may not fit in memory.
            with TemporaryFile() as spool:
                if found := self._run(spool):
                    return found
            if not self._measures.any():
                break
            # The patches have misled, but now each tile's own share is known.
            self._learn(np.arange(len(self._shares)))
            shares = self._measures / self._whole_at(self._codes)
            self._shares = shares / shares.sum()
        return None

    def _run(self, spool: IO[bytes]) -> Encoded | None:
        *early, last = self._plan()
        code, done = self.forecast.code_at(self._goal.aim), np.empty(0, int)
        labels = [f"Encoding, round {k + 1} of {len(early) + 1}" for k in range(len(early) + 1)]
        for tiles, label in zip(early, labels, strict=False):
            self._code(tiles, code, label, spool)
            done = np.append(done, tiles)
            self._learn(done)
            left = max(self._budget - self._measures[done].sum(), 0.01 * self._budget)
            share_left = max(1 - self._shares[done].sum(), 1e-6)
            code = self.forecast.code_at(self._sign * math.log(left / share_left))

        def attempt(code: float) -> Encoded:
            self._code(last, code, labels[-1], spool)
            return self._assemble(self._read(spool))

        # The last round's step moves only its own share of the file.
        rise = self._shares[last].sum() * (self.forecast.levels - self.forecast.level_at(code))
        tries = narrow(attempt, self._goal, Forecast(self._goal.aim + rise), 1 / 8)
        for _, encoded in islice(tries, _MOST_LAST_TRIES):
            if self._spread() > _MOST_SPREAD:
                break
            if self._goal.is_met(encoded, self._goal.slack):
                return encoded
        return None

    def _plan(self) -> list[np.ndarray]:
        """Return the tiles of each round. They are drawn at random, so each round is a sample."""
        tiles = np.random.default_rng(0).permutation(len(self._shares))
        ends = np.searchsorted(np.cumsum(self._shares[tiles]), _ENDS)
        return [np.sort(part) for part in np.split(tiles, ends) if part.size]

    def _code(self, tiles: np.ndarray, code: float, label: str, spool: IO[bytes]) -> None:
        for tile, coded in zip(tiles, self._encode(tiles.tolist(), code, label), strict=True):
            self._codes[tile], self._measures[tile] = code, measure_of(coded, self._goal)
            self._places[tile] = spool.seek(0, 2)
            pickle.dump(coded, spool)

    def _read(self, spool: IO[bytes]) -> Iterator[CodedTile]:
        for place in self._places.tolist():
            spool.seek(place)
            yield pickle.load(spool)

    def _learn(self, tiles: np.ndarray) -> None:
        """Shift the forecast so that it agrees with what these tiles took."""
        taken = self._measures[tiles].sum()
        expected = self._shares[tiles] @ self._whole_at(self._codes[tiles])
        if taken and expected:
            self.forecast = Forecast(self.forecast.levels + self._sign * math.log(taken / expected))

    def _whole_at(self, codes: np.ndarray) -> np.ndarray:
        """Return what the forecast expects of all the tiles, at each of these codes."""
        return np.exp([self._sign * self.forecast.level_at(code) for code in codes.tolist()])

    def _spread(self) -> float:
        octaves = np.log2([step_of(code) for code in self._codes.tolist()])
        return math.sqrt(self._shares @ (octaves - self._shares @ octaves) ** 2)
