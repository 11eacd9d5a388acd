"""The encoder for a size or an error: stored bases on the later axes, wavelets on the first two."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.codec.container.binary import signed, step_of
from lrnta_core.codec.container.models import Bases
from lrnta_core.codec.container.streams import encode_planes
from lrnta_core.codec.encode.encoded import Encoded
from lrnta_core.codec.encode.filling import Filler, fill_roughly
from lrnta_core.codec.encode.original import Original, squared_error
from lrnta_core.codec.encode.planning import Plan, choose_levels, eigenbases, profile_tile
from lrnta_core.codec.encode.search import Goal, search
from lrnta_core.codec.encode.statistics import Grams, add_grams, grams_of

_SAMPLED_TILES = 24
_TINY = 1 << 14


@dataclass(frozen=True)
class _Preparation:
    """How a block becomes what is coded: scaled, clipped at 0, and filled at no-data."""

    exponent: int
    live: np.ndarray
    filler: Filler | None = None

    def values(self, block: Any, filling: np.ndarray | None) -> np.ndarray:
        values = np.multiply(block.values, 2.0**-self.exponent, order="C")
        np.maximum(values, 0, out=values)
        if block.valid is None or not (missing := self.live & ~block.valid).any():
            return values
        if filling is not None:
            values[missing] = filling
        elif block.valid.any():
            fill_roughly(values, block.valid)
            values *= self.live
        if self.filler is not None and block.valid.any():
            self.filler.refine(values, missing)
        return values

    def refill(self, block: Any, filling: np.ndarray | None) -> tuple[Any, Grams]:
        values = self.values(block, filling)
        return None if block.valid is None else values[self.live & ~block.valid], grams_of(values)

    def profile(self, bases: Bases, block: Any, filling: np.ndarray | None) -> list[np.ndarray]:
        return profile_tile(self.values(block, filling), bases)

    def encode(
        self, bases: Bases, code: int, block: Any, filling: np.ndarray | None
    ) -> tuple[bytes, float]:
        """A tile's block, and the squared error of what that decodes to."""
        planes = bases.project(self.values(block, filling))
        planes *= 1 / step_of(code)
        packed = signed(code) + encode_planes(planes, choose_levels(planes))
        planes *= step_of(code)
        error = squared_error(
            block, lambda rows: bases.expand(planes[:, rows]), self.exponent, self.exponent
        )
        return packed if planes.any() else b"", error


class WaveletCoder:
    """Plans the bases from the statistics, then encodes every tile for each step that is tried."""

    def __init__(self, original: Original) -> None:
        self._job = original
        self._preparation = _Preparation(original.statistics.exponent, original.statistics.live)
        # Filling is slow, so a cube that fits in memory keeps its fillings between passes.
        self._fillings: dict[int, np.ndarray | None] = {}
        self._tiles = range(len(original.windows))
        # A seeded draw, as a regular one could fall on a single column of tiles.
        self._sample = sorted(np.random.default_rng(0).permutation(self._tiles)[:_SAMPLED_TILES])
        self._passes = 0

    def meet(self, goal: Goal) -> Encoded:
        statistics = self._job.statistics
        plan = self._plan(statistics.grams)
        if statistics.holed:
            for _ in range(3 if statistics.scattered else 1):
                plan = self._refill(plan, goal)
        best = self._search(plan, goal)
        # A basis smears sparse counts, and in a tiny tensor it may cost more than it saves.
        is_sparse = 4 * statistics.positives < self._job.entries * statistics.live.mean()
        if (is_sparse or self._job.entries < _TINY) and any(
            g is not None for g in statistics.grams
        ):
            plain = self._plan([None] * len(statistics.grams))
            best = min(best, self._search(plain, goal), key=goal.rank)
        return best

    def _search(self, plan: Plan, goal: Goal) -> Encoded:
        return search(partial(self._attempt, plan), goal, goal.forecast(plan.histograms[0]))

    def _map(self, function: Any, tiles: Any, label: str) -> Any:
        windows = [self._job.windows[tile] for tile in tiles]
        fillings = [self._fillings.get(tile) for tile in tiles]
        return self._job.source.map(function, windows, label=label, extras=fillings)

    def _plan(self, grams: Grams) -> Plan:
        bases, energies = eigenbases(grams, self._job.statistics.live)
        profile = partial(self._preparation.profile, bases)
        profiles = self._map(profile, self._sample, "Measuring the components")
        histograms = [
            np.sum(each, axis=0) / self._sampled_share for each in zip(*profiles, strict=True)
        ]
        return Plan(bases, energies, histograms, self._job.entries)

    @property
    def _sampled_share(self) -> float:
        windows = [self._job.windows[tile] for tile in self._sample]
        pixels = sum((rows.stop - rows.start) * (cols.stop - cols.start) for rows, cols in windows)
        return pixels / math.prod(self._job.header.shape[:2])

    def _refill(self, plan: Plan, goal: Goal) -> Plan:
        """Fill no-data from the bases, then find the bases of the filled data."""
        step = step_of(goal.forecast(plan.histograms[0]).code_at(goal.aim))
        filling = replace(self._preparation, filler=Filler(plan.choose(step), step))
        keeps = self._job.fits_in_memory
        tiles, grams = self._tiles if keeps else self._sample, Grams()
        for tile, (filled, more) in zip(
            tiles, self._map(filling.refill, tiles, "Filling no-data"), strict=True
        ):
            grams = add_grams(grams, more)
            if keeps:
                self._fillings[tile] = filled
        if not keeps:
            self._preparation = filling
            grams = [None if gram is None else gram / self._sampled_share for gram in grams]
        return self._plan(
            grams if keeps or self._job.statistics.scattered else self._job.statistics.grams
        )

    def _attempt(self, plan: Plan, code: int, bases_code: int) -> Encoded:
        self._passes += 1
        model, bases = plan.quantise(step_of(bases_code))
        encoded = Encoded(replace(self._job.header, kind="wavelet", model=model))
        encode = partial(self._preparation.encode, bases, code)
        results = self._map(encode, self._tiles, f"Encoding, try {self._passes}")
        total = 0.0
        for mask, (packed, error) in zip(self._job.statistics.masks, results, strict=True):
            if encoded.header.masked:
                encoded.add(mask)
            encoded.add(packed)
            total += error
        encoded.error = self._job.statistics.relative(total)
        return encoded
