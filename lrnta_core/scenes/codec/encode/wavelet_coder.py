"""The encoder for a size or an error: stored bases on the later axes, wavelets on the first two."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.method.data.blocks import Block
from lrnta_core.method.data.packing import bands_of
from lrnta_core.scenes.codec.container.bases import Bases
from lrnta_core.scenes.codec.container.binary import OCTAVE, step_of
from lrnta_core.scenes.codec.container.layout import TileWindow
from lrnta_core.scenes.codec.encode.calibration import (
    ComponentSample,
    Estimate,
    calibrated,
    sampled_components,
)
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.filling import Filler, fill_roughly
from lrnta_core.scenes.codec.encode.first_pass import FirstPass
from lrnta_core.scenes.codec.encode.planning import Plan, eigenbases, profile_tile, sparsify
from lrnta_core.scenes.codec.encode.rarity import Rarity
from lrnta_core.scenes.codec.encode.rounds import Rounds
from lrnta_core.scenes.codec.encode.search import Forecast, Goal, meet_in_order, search
from lrnta_core.scenes.codec.encode.statistics import NO_BASIS, Statistics, grams_of
from lrnta_core.scenes.codec.encode.trial import CodedTile, Transformed, Trial, measure_of
from lrnta_core.scenes.codec.kinds.wavelet import WaveletModel, pack_additions, scales_of

_SAMPLED_TILES = 24
_TINY = 1 << 14
_LEAST_IN_ROUNDS = 6
_LEAST_SAMPLED_BANDS = 32
# The patches that correct the forecast are this many times smaller than the cube, or smaller still.
_PATCHES_IN_CUBE = 16
_PATCH_ENTRIES = 1 << 18
_PATCHES_IN_TILE = 16
_LEAST_PATCH_SIDE = 24
_SAMPLING = "Coding a sample"


@dataclass(frozen=True)
class Priorities:
    """What the bits are spent on, beside a small mean error."""

    scale_codes: np.ndarray | None
    rare_pixels: bool

    def is_like(self, other: "Priorities") -> bool:
        codes: Any = self.scale_codes, other.scale_codes
        return self.rare_pixels == other.rare_pixels and np.array_equal(*codes)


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


def _quarters(window: TileWindow) -> list[TileWindow]:
    """Cut a window in four. Along an odd length the halves overlap, so that none is empty."""
    down, across = (
        (
            slice(part.start, (part.start + part.stop + 1) // 2),
            slice((part.start + part.stop) // 2, part.stop),
        )
        for part in window
    )
    return list(itertools.product(down, across))


class _Transform(NamedTuple):
    """The coded bases for one step, a trial at that step, and the tiles' coefficients."""

    plan: Plan
    model: bytes
    trial: Trial
    tiles: list[Transformed]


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
        self._patch_loader = self._loader
        self._grams = first_pass.statistics.grams.copy()
        if self._scales is not None and len(self._grams) and self._grams[-1].size:
            self._grams[-1] = self._grams[-1] / np.outer(self._scales, self._scales)
        # Filling is slow, so a cube that fits in memory keeps its fillings between passes.
        self._fillings: dict[int, np.ndarray | None] = {}
        self._tiles = range(len(first_pass.windows))
        self._sample = first_pass.sample(_SAMPLED_TILES)
        self._share = first_pass.share([first_pass.windows[tile] for tile in self._sample])
        self._passes = passes or itertools.count(1)
        self._kept: _Transform | None = None
        self._first_plan: Plan | None = None

    @property
    def plan(self) -> Plan:
        """The plan for the data as it was first read. It serves every goal."""
        self._first_plan = self._first_plan or self._plan(self._grams)
        return self._first_plan

    def meet(self, goal: Goal) -> Encoded:
        """Search for the best file that meets the goal. Earlier calls do not change the file."""
        self._passes = itertools.count(1)
        first_pass = self._first_pass
        # Sparse counts and scattered no-data make sizes jump, which only the ladder keeps in order.
        if first_pass.fits_in_memory and (self._is_sparse or first_pass.is_scattered):
            return self._meet(goal)
        return meet_in_order(self._meet, goal, first_pass.entries, first_pass.fits_in_memory)

    @property
    def _is_sparse(self) -> bool:
        first_pass = self._first_pass
        live_entries = first_pass.entries * first_pass.live.mean()
        return bool(4 * first_pass.statistics.positives < live_entries)

    def _meet(self, goal: Goal) -> Encoded:
        first_pass, statistics, plan = self._first_pass, self._first_pass.statistics, self.plan
        best = self._with_holes(plan, goal) if first_pass.has_holes else self.search(plan, goal)
        # A basis smears sparse counts, and in a tiny tensor it may cost more than it saves.
        if (self._is_sparse or first_pass.entries < _TINY) and any(
            gram.size for gram in statistics.grams
        ):
            plain = self._plan([NO_BASIS] * len(statistics.grams))
            best = min(best, self.search(plain, goal), key=goal.rank)
        return best

    def _with_holes(self, plan: Plan, goal: Goal) -> Encoded:
        """Fill no-data to suit the step that is expected, and search."""
        code = self._forecast(plan.histograms[0], goal).code_at(goal.aim)
        if not goal.needs_ladder:
            coder, plan = self._filled(plan, code)
            return coder.search(plan, goal)
        # On the ladder, the filling depends only on the step, so a step always gives one file.
        filled = lru_cache(2)(partial(self._filled, plan))

        def attempt(code: float, bases_code: int) -> Encoded:
            coder, refilled = filled(round(bases_code / OCTAVE) * OCTAVE)
            return coder.attempt(refilled, code, bases_code)

        return search(attempt, goal, self._calibrated(plan, goal))

    def search(self, plan: Plan, goal: Goal) -> Encoded:
        """Find the step for one plan, with no-data filled as it is now."""
        forecast = self._calibrated(plan, goal)
        is_large = not self._first_pass.fits_in_memory and len(self._tiles) >= _LEAST_IN_ROUNDS
        if is_large and not goal.needs_ladder:
            rounds = self._rounds(plan, goal, forecast)
            if found := rounds.meet():
                return found
            forecast = rounds.forecast
        return search(partial(self.attempt, plan), goal, forecast)

    def _forecast(self, counts: np.ndarray, goal: Goal) -> Forecast:
        if self._scales is not None:  # The scales enlarge each coded error in the data.
            goal = replace(goal, energy=goal.energy / np.mean(self._scales**2))
        return goal.forecast(counts)

    def _calibrated(self, plan: Plan, goal: Goal) -> Forecast:
        """Return the plan's forecast, corrected on a sample if that is likely to save a try."""
        forecast = self._forecast(plan.histograms[0], goal)
        if not self._first_pass.fits_in_memory:
            estimate = self._by_patches(plan, goal)
        elif goal.on_size:
            estimate = self._by_components(plan, goal) or self._by_patches(plan, goal)
        else:
            estimate = None  # A histogram foretells an error nearly as well as a sample does.
        return calibrated(estimate, goal, forecast) if estimate else forecast

    def _by_components(self, plan: Plan, goal: Goal) -> Estimate | None:
        """Estimate a size from some of the components. Return None if there are too few."""
        rows = plan.bases.vectors[0] if len(plan.bases.vectors) == 1 else None
        if rows is None or len(rows) < _LEAST_SAMPLED_BANDS:
            return None
        bases = replace(plan.bases, vectors=(rows[np.concatenate(sampled_components(len(rows)))],))
        tiles = self._map(partial(self._loader.transform, bases, None), self._tiles, _SAMPLING)
        return ComponentSample(plan, list(tiles), goal.floor).size

    def _by_patches(self, plan: Plan, goal: Goal) -> Estimate | None:
        """Estimate the goal's measure from a few patches. Return None if the image is too small."""
        first_pass = self._first_pass
        entries = min(first_pass.entries // _PATCHES_IN_CUBE, len(self._sample) * _PATCH_ENTRIES)
        windows = [first_pass.windows[tile] for tile in self._sample]
        patches = first_pass.patches(windows, entries, _LEAST_PATCH_SIDE)
        if first_pass.share(patches) > 2 / _PATCHES_IN_CUBE:
            return None
        profile = partial(self._patch_loader.profile, plan.bases, filling=None)
        counts = sum(each[0] for each in first_pass.reader.map(profile, patches, _SAMPLING))
        of_cube, of_patches = goal.forecast(plan.histograms[0]), goal.forecast(np.asarray(counts))
        quantised = cache(plan.quantise)

        def estimate(code: int, bases_code: int) -> float:
            model, bases = quantised(step_of(bases_code))
            measure = sum(self._measures(patches, bases, code, goal))
            # The histograms tell how much more the cube takes than the patches do.
            rise = of_cube.level_at(code) - of_patches.level_at(code)
            if goal.on_size:
                return goal.floor + len(model) + measure * math.exp(min(-rise, 100))
            return measure * math.exp(min(rise, 100))

        return estimate

    def _measures(
        self, patches: list[TileWindow], bases: Bases, code: float, goal: Goal
    ) -> list[float]:
        """Code patches, and return the size or the squared error of each."""
        trial = Trial(bases, code, self._first_pass.statistics.exponent, self._scales, None)
        encode = partial(self._patch_loader.encode, trial, filling=None)
        coded = self._first_pass.reader.map(encode, patches, _SAMPLING)
        return [measure_of(each, goal) for each in coded]

    def _rounds(self, plan: Plan, goal: Goal, forecast: Forecast) -> Rounds:
        """Prepare to code in rounds. Patches of each tile show what share that tile will take."""
        first_pass, code = self._first_pass, round(forecast.code_at(goal.aim))
        model, bases = plan.quantise(step_of(code))
        entries = first_pass.entries // _PATCHES_IN_TILE
        quarters = [part for window in first_pass.windows for part in _quarters(window)]
        patches = first_pass.patches(quarters, entries, _LEAST_PATCH_SIDE // 2)
        densities = np.array(self._measures(patches, bases, code, goal), float)
        densities /= [first_pass.share([patch]) for patch in patches]
        # Tiles differ less than their patches do, and a patch can be blank in a tile that is not.
        densities = densities.reshape(-1, 4).mean(axis=1) + (0.3 * densities.mean() or 1)
        shares = densities * [first_pass.share([window]) for window in first_pass.windows]
        trial = self._trial(plan, bases, code)

        def encode(tiles: Sequence[int], code: float, label: str) -> Iterator[CodedTile]:
            return self._map(partial(self._loader.encode, replace(trial, code=code)), tiles, label)

        assemble = partial(self._assembled, model)
        return Rounds(encode, assemble, goal, forecast, shares / shares.sum(), len(model))

    def _filled(self, plan: Plan, code: float) -> tuple["WaveletCoder", Plan]:
        """Return a new coder whose no-data is filled to suit this step, and its plan."""
        coder = WaveletCoder(self._first_pass, self._priorities, self._passes)
        for _ in range(3 if self._first_pass.is_scattered else 1):
            plan = coder._refill(plan, step_of(code))
        return coder, plan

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
        filler = Filler(plan.choose(step), step, int(self._first_pass.live.sum()))
        filling = replace(self._loader, filler=filler)
        first_pass, grams = self._first_pass, np.zeros(())
        tiles = self._tiles if first_pass.fits_in_memory else self._sample
        refilled = self._map(filling.refill, tiles, "Filling no-data")
        for tile, (filled, more) in zip(tiles, refilled, strict=True):
            grams = grams + more
            if first_pass.fits_in_memory:
                self._fillings[tile] = filled
        self._patch_loader = filling
        if not first_pass.fits_in_memory:
            self._loader = filling
            grams = grams / self._share if first_pass.is_scattered else self._grams
        return self._plan(grams)

    def _trial(self, plan: Plan, bases: Bases, code: float) -> Trial:
        rarity = Rarity.of(plan) if self._priorities.rare_pixels else None
        return Trial(bases, code, self._first_pass.statistics.exponent, self._scales, rarity)

    def _transformed(self, plan: Plan, code: int) -> "_Transform":
        """Return the bases for a step, and the tiles' coefficients in them.

        The last result is kept for the next try. A cube that is not in memory gets no coefficients.
        """
        kept, first_pass = self._kept, self._first_pass
        if kept is not None and kept.plan is plan and kept.trial.code == code:
            return kept
        # The anomalies do not depend on the step, so they are found once.
        known = [tile.anomalies for tile in kept.tiles] if kept and kept.plan is plan else []
        self._kept = kept = None
        model, bases = plan.quantise(step_of(code))
        trial, tiles = self._trial(plan, bases, code), []
        if first_pass.fits_in_memory and first_pass.reader.in_memory:
            transform = partial(self._loader.transform, bases, None if known else trial.rarity)
            tiles = list(self._map(transform, self._tiles, "Transforming"))
        for number, anomalies in enumerate(known):
            tiles[number] = tiles[number]._replace(anomalies=anomalies)
        self._kept = _Transform(plan, model, trial, tiles)
        return self._kept

    def attempt(self, plan: Plan, code: float, bases_code: int) -> Encoded:
        """Encode every tile at one step, in the bases that suit the step ``bases_code``."""
        first_pass, label = self._first_pass, f"Encoding, try {next(self._passes)}"
        _, model, trial, transformed = self._transformed(plan, bases_code)
        trial = replace(trial, code=code)
        if transformed:
            tiles = first_pass.reader.map(trial.code_tile, first_pass.windows, label, transformed)
        else:
            tiles = self._map(partial(self._loader.encode, trial), self._tiles, label)
        return self._assembled(model, tiles)

    def _assembled(self, model: bytes, tiles: Iterable[CodedTile]) -> Encoded:
        first_pass = self._first_pass
        encoded, outcomes = first_pass.assemble(tiles, kind=WaveletModel.kind, model=model)
        errors, rare = zip(*outcomes, strict=True)
        if additions := pack_additions(self._priorities.scale_codes, rare):
            encoded.header = replace(encoded.header, model=model + additions, version=3)
        encoded.error, encoded.weighted_error = map(
            first_pass.statistics.relative, np.sum(errors, 0)
        )
        return encoded
