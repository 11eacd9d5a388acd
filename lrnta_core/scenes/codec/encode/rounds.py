"""Meets a size or an error on a large cube while coding most of its tiles only once.

Every tile stores its own step. The tiles are coded in rounds, each of half of those that are left,
and each round's step makes up for what the earlier rounds missed. Only the last few tiles are coded
again, until the file meets the goal.
"""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from tempfile import TemporaryFile

import numpy as np

from lrnta_core.scenes.codec.container.binary import step_of
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.search import Forecast, Goal, narrow
from lrnta_core.scenes.codec.encode.trial import CodedTile, measure_of

_LAST_SHARE = 1 / 12  # The last round has at least this share of the expected size or error.
_MOST_LAST_TRIES = 5
# Unequal steps waste bits. With this deviation, in octaves, they waste about 0.3 % of the file.
_MOST_SPREAD = 0.09


@dataclass(frozen=True)
class Rounds:
    """How to code one cube's tiles and join them.

    ``encode`` takes tiles, a step code and a label for the progress. ``shares`` are the tiles'
    expected shares of the size or the error, and ``header_bytes`` is the size of the bases.
    """

    encode: Callable[[Sequence[int], float, str], Iterable[CodedTile]]
    assemble: Callable[[Iterable[CodedTile]], Encoded]
    shares: np.ndarray
    header_bytes: int

    def meet(self, goal: Goal, forecast: Forecast) -> tuple[Encoded | None, Forecast]:
        """Return the file, or None if the tiles differ too much for this to work.

        The forecast that is returned with it has learnt from the tiles that were coded.
        """
        *early, last = self._plan()
        codes = np.empty(len(self.shares))
        sign = -1 if goal.on_size else 1  # The level falls as a size grows.
        left = math.exp(sign * goal.aim) - (self.header_bytes if goal.on_size else -goal.floor)
        code, spent, expected = forecast.code_at(goal.aim), 0.0, 0.0

        def expect(tiles: list[int], code: float) -> float:
            return self.shares[tiles].sum() * math.exp(sign * forecast.level_at(code))

        with _Spool() as spool:
            for number, tiles in enumerate(early, 1):
                codes[tiles] = code
                label = f"Encoding, round {number} of {len(early) + 1}"
                for tile, coded in zip(tiles, self.encode(tiles, code, label), strict=True):
                    spool.put(tile, coded)
                    spent += measure_of(coded, goal)
                expected += expect(tiles, code)
                if not spent:
                    return None, forecast
                learnt = Forecast(forecast.levels + sign * math.log(spent / expected))
                share_left = sum(self.shares[later].sum() for later in (*early[number:], last))
                if spent >= left:
                    return None, learnt
                code = learnt.code_at(sign * math.log((left - spent) / share_left))

            def attempt(code: float) -> Encoded:
                codes[last] = code
                label = f"Encoding, round {len(early) + 1} of {len(early) + 1}"
                for tile, coded in zip(last, self.encode(last, code, label), strict=True):
                    spool.put(tile, coded)
                return self.assemble(spool.in_order())

            # The last round's step moves only its own share of the file.
            rise = share_left * (learnt.levels - learnt.level_at(code))
            tries = narrow(attempt, goal, replace(learnt, levels=goal.aim + rise), 1 / 8)
            for _, encoded in islice(tries, _MOST_LAST_TRIES):
                if self._spread(codes) > _MOST_SPREAD:
                    break
                if goal.is_met(encoded, goal.slack):
                    return encoded, learnt
        return None, learnt

    def _plan(self) -> list[list[int]]:
        """Return the tiles of each round. They are drawn at random, so each round is a sample."""
        tiles = np.random.default_rng(0).permutation(len(self.shares)).tolist()
        rounds: list[list[int]] = []
        while not rounds or (len(tiles) > 3 and self._last_half(tiles) >= _LAST_SHARE):
            rounds.append(sorted(tiles[: len(tiles) // 2]))
            tiles = tiles[len(tiles) // 2 :]
        return [*rounds, sorted(tiles)]

    def _last_half(self, tiles: list[int]) -> float:
        return float(self.shares[tiles[len(tiles) // 2 :]].sum())

    def _spread(self, codes: np.ndarray) -> float:
        octaves = np.log2([step_of(code) for code in codes.tolist()])
        return math.sqrt(self.shares @ (octaves - self.shares @ octaves) ** 2)


class _Spool:
    """Keeps coded tiles in a temporary file, since together they may not fit in memory."""

    def __init__(self) -> None:
        self._file = TemporaryFile()  # noqa: SIM115
        self._places: dict[int, int] = {}

    def __enter__(self) -> "_Spool":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def put(self, tile: int, coded: CodedTile) -> None:
        self._places[tile] = self._file.seek(0, 2)
        pickle.dump(coded, self._file)

    def in_order(self) -> Iterator[CodedTile]:
        for tile in sorted(self._places):
            self._file.seek(self._places[tile])
            yield pickle.load(self._file)
