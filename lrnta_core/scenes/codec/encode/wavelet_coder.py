"""The encoder for a size or an error: stored bases on the later axes, wavelets on the first two."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from lrnta_core.method.data.blocks import Block
from lrnta_core.method.data.packing import bands_of
from lrnta_core.scenes.codec.container.bases import Bases
from lrnta_core.scenes.codec.container.binary import OCTAVE, step_of
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.filling import Filler, fill_roughly
from lrnta_core.scenes.codec.encode.first_pass import FirstPass
from lrnta_core.scenes.codec.encode.planning import Plan, eigenbases, profile_tile, sparsify
from lrnta_core.scenes.codec.encode.rarity import Rarity
from lrnta_core.scenes.codec.encode.search import Attempt, Goal, search
from lrnta_core.scenes.codec.encode.statistics import NO_BASIS, Statistics, grams_of
from lrnta_core.scenes.codec.encode.trial import CodedTile, Transformed, Trial
from lrnta_core.scenes.codec.kinds.wavelet import WaveletModel, pack_additions, scales_of

_SAMPLED_TILES = 24
_TINY = 1 << 14


@dataclass(frozen=True)
class Priorities:
    """What the bits are spent on, beside a small mean error."""

    scale_codes: np.ndarray | None
    rare_pixels: bool


@dataclass(frozen=True)
class _TileLoader:
    """How a block becomes what is coded: scaled, weighted, clipped at 0, and filled at no-data."""

    exponent: int
    live: np.ndarray
    has_negatives: bool
    scales: np.ndarray | None
    filler: Filler | None = None

    def values(self, block: Block, filling: np.ndarray | None) -> np.ndarray:
        values = np.multiply(block.values, 2.0**-self.exponent, order="C")
        if self.scales is not None:
            values /= self.scales[bands_of(values.shape, block.cols)]
        if self.has_negatives:
            np.maximum(values, 0, out=values)
        if block.valid is None:
            return values
        missing = self.live & ~block.valid
        if not missing.any():
            return values
        if filling is not None:
            values[missing] = filling
        elif block.valid.any():
            fill_roughly(values, block.valid)
            values *= self.live
        if self.filler is not None and block.valid.any():
            self.filler.refine(values, missing)
        return values

    def refill(self, block: Block, filling: np.ndarray | None) -> tuple[Any, np.ndarray]:
        values = self.values(block, filling)
        return None if block.valid is None else values[self.live & ~block.valid], grams_of(values)

    def profile(self, bases: Bases, block: Block, filling: np.ndarray | None) -> list[np.ndarray]:
        return profile_tile(self.values(block, filling), bases)

    def transform(
        self, bases: Bases, rarity: Rarity | None, block: Block, filling: np.ndarray | None
    ) -> Transformed:
        values = self.values(block, filling)
        planes = bases.project(values)
        anomalies = rarity.candidates(values, block.valid) if rarity else np.empty(0, int)
        return Transformed(planes, sparsify(planes), anomalies)

    def encode(self, trial: Trial, block: Block, filling: np.ndarray | None) -> CodedTile:
        return trial.code_tile(block, self.transform(trial.bases, trial.rarity, block, filling))


class WaveletCoder:
    """Plans the bases from the statistics, then encodes every tile for each step that is tried."""

    def __init__(
        self,
        first_pass: FirstPass[Statistics],
        priorities: Priorities,
        passes: Iterator[int] | None = None,
    ) -> None:
        self._first_pass, self._priorities = first_pass, priorities
        scale_codes = priorities.scale_codes
        self._scales = None if scale_codes is None else scales_of(scale_codes)
        self._loader = _TileLoader(
            first_pass.statistics.exponent,
            first_pass.live,
            first_pass.summary.negative > 0,
            self._scales,
        )
        self._grams = first_pass.statistics.grams.copy()
        if self._scales is not None and len(self._grams) and self._grams[-1].size:
            self._grams[-1] = self._grams[-1] / np.outer(self._scales, self._scales)
        # Filling is slow, so a cube that fits in memory keeps its fillings between passes.
        self._fillings: dict[int, np.ndarray | None] = {}
        self._tiles = range(len(first_pass.windows))
        self._sample = first_pass.sample(_SAMPLED_TILES)
        self._share = first_pass.share([first_pass.windows[tile] for tile in self._sample])
        self._passes = passes or itertools.count(1)
        self._kept: tuple[Plan, int, bytes, Bases, list[Transformed]] | None = None

    def meet(self, goal: Goal) -> Encoded:
        """Search for the best file that meets the goal."""
        first_pass, statistics = self._first_pass, self._first_pass.statistics
        if self._scales is not None:  # The scales enlarge each coded error in the data.
            goal = replace(goal, energy=goal.energy / np.mean(self._scales**2))
        plan = self._plan(self._grams)
        forecast = goal.forecast(plan.histograms[0])
        filled = lru_cache(2)(partial(self._filled, plan))

        def attempt(code: int, bases_code: int) -> Encoded:
            if not first_pass.has_holes:
                return self._attempt(plan, code, bases_code)
            # For a size, the filling depends only on the step, so a step always gives one file.
            if goal.on_size:
                return filled(round(bases_code / OCTAVE) * OCTAVE)(code, bases_code)
            return filled(forecast.code_at(goal.aim))(code, bases_code)

        best = search(attempt, goal, forecast)
        # A basis smears sparse counts, and in a tiny tensor it may cost more than it saves.
        is_sparse = 4 * statistics.positives < first_pass.entries * first_pass.live.mean()
        if (is_sparse or first_pass.entries < _TINY) and any(
            gram.size for gram in statistics.grams
        ):
            plain = self._plan([NO_BASIS] * len(statistics.grams))
            other = search(partial(self._attempt, plain), goal, goal.forecast(plain.histograms[0]))
            best = min(best, other, key=goal.rank)
        return best

    def _filled(self, plan: Plan, code: int) -> Attempt:
        """Return the attempt function of a new coder, whose no-data is filled to suit this step."""
        coder = WaveletCoder(self._first_pass, self._priorities, self._passes)
        for _ in range(3 if self._first_pass.is_scattered else 1):
            plan = coder._refill(plan, step_of(code))
        return partial(coder._attempt, plan)

    def _map(self, function: Any, tiles: Any, label: str) -> Any:
        windows = [self._first_pass.windows[tile] for tile in tiles]
        fillings = [self._fillings.get(tile) for tile in tiles]
        return self._first_pass.reader.map(function, windows, label=label, extras=fillings)

    def _plan(self, grams: Iterable[np.ndarray]) -> Plan:
        bases, energies = eigenbases(grams, self._first_pass.live)
        profile = partial(self._loader.profile, bases)
        profiles = self._map(profile, self._sample, "Measuring the components")
        histograms = [np.sum(each, axis=0) / self._share for each in zip(*profiles, strict=True)]
        return Plan(bases, energies, histograms, self._first_pass.entries)

    def _refill(self, plan: Plan, step: float) -> Plan:
        """Fill no-data from the bases, then find the bases of the filled data."""
        filling = replace(self._loader, filler=Filler(plan.choose(step), step))
        first_pass, grams = self._first_pass, np.zeros(())
        tiles = self._tiles if first_pass.fits_in_memory else self._sample
        refilled = self._map(filling.refill, tiles, "Filling no-data")
        for tile, (filled, more) in zip(tiles, refilled, strict=True):
            grams = grams + more
            if first_pass.fits_in_memory:
                self._fillings[tile] = filled
        if not first_pass.fits_in_memory:
            self._loader = filling
            grams = grams / self._share if first_pass.is_scattered else self._grams
        return self._plan(grams)

    def _transformed(
        self, plan: Plan, code: int, rarity: Rarity | None
    ) -> tuple[bytes, Bases, list[Transformed]]:
        """Return the coded and the decoded bases for a step, and the tiles' coefficients.

        The last result is kept for the next try. A cube that is not in memory gets no coefficients.
        """
        if self._kept is None or self._kept[0] is not plan or self._kept[1] != code:
            self._kept = None
            model, bases = plan.quantise(step_of(code))
            keeps = self._first_pass.fits_in_memory and self._first_pass.reader.in_memory
            transform = partial(self._loader.transform, bases, rarity)
            found = self._map(transform, self._tiles if keeps else [], "Transforming")
            self._kept = plan, code, model, bases, list(found)
        return self._kept[2:]

    def _attempt(self, plan: Plan, code: int, bases_code: int) -> Encoded:
        first_pass, label = self._first_pass, f"Encoding, try {next(self._passes)}"
        rarity = Rarity.of(plan) if self._priorities.rare_pixels else None
        model, bases, transformed = self._transformed(plan, bases_code, rarity)
        trial = Trial(bases, code, first_pass.statistics.exponent, self._scales, rarity)
        if transformed:
            tiles = first_pass.reader.map(trial.code_tile, first_pass.windows, label, transformed)
        else:
            tiles = self._map(partial(self._loader.encode, trial), self._tiles, label)
        encoded, outcomes = first_pass.assemble(tiles, kind=WaveletModel.kind, model=model)
        errors, rare = zip(*outcomes, strict=True)
        if additions := pack_additions(self._priorities.scale_codes, rare):
            encoded.header = replace(encoded.header, model=model + additions, version=3)
        encoded.error, encoded.weighted_error = map(
            first_pass.statistics.relative, np.sum(errors, 0)
        )
        return encoded
