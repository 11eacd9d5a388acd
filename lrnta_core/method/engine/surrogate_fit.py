"""ADMM's objective for data that is a Tucker tensor, as a surrogate is.

X − Y then takes only small products. Y is rebuilt only to check its bounds, a strip for each task,
and a strip's multipliers stay with its task.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from lrnta_core.method.data.blocks import in_parallel, spans
from lrnta_core.method.data.workers import current_workers
from lrnta_core.method.engine.matrix import product
from lrnta_core.method.engine.misfit import factored_misfit
from lrnta_core.method.engine.multipliers import Multipliers, Penalty, Push, push
from lrnta_core.method.engine.negative import Negative, combine
from lrnta_core.method.engine.parts_space import Parts, PartsSpace, gradient_along, joined_gradients
from lrnta_core.method.engine.strips import over_strips, strip, strips_of
from lrnta_core.method.engine.tangent import Fit
from lrnta_core.method.tensors import LowRank, LowRankMatrix, Shape, Tucker

_TILE_ENTRIES = 2**18
_FEWEST_FIBRES = 64  # With fewer in a tile, rebuilding it would be slow.
_TILES_AT_ONCE = 8  # These share their sparse products, whose overhead is large.


class _Force(NamedTuple):
    """The gradient of the penalty's force F, and what lies outside the bounds, over some strips."""

    gradient: Parts
    negatives: list[Negative]
    excess: float

    def merged(self, other: "_Force") -> "_Force":
        return _Force(
            joined_gradients(self.gradient, other.gradient),
            self.negatives + other.negatives,
            math.hypot(self.excess, other.excess),
        )


class SurrogateFit:
    """Does for an X in factors what `LeastSquares` does for an X that is read in blocks."""

    def __init__(self, data: Tucker, dropped: float) -> None:
        self._data, self._dropped = data, dropped
        strips = strips_of(data.shape)
        self._tiles = [_tiles(strip(data, columns).shape) for columns in strips]
        self.places: list[Any] = list(zip(strips, map(len, self._tiles), strict=True))
        self._kept: list[Any] = [[None] * len(tiles) for tiles in self._tiles]

    def fetch_multipliers(self) -> list[Multipliers] | None:
        """Return every tile's multipliers, or None if they are on a cluster, and so stay there."""
        if current_workers().is_cluster and len(self._kept) > 1:
            return None
        return [each for in_strip in self._kept for each in in_strip]

    def set_multipliers(self, multipliers: list[Multipliers]) -> None:
        remaining = iter(multipliers)
        self._kept = [[next(remaining) for _ in tiles] for tiles in self._tiles]

    def measure(self, tensor: LowRank, penalty: Penalty) -> Fit:
        """Find the direction (X − Y + ρ F) / (1 + ρ) for the next step, and measure the tensor."""
        task = partial(_force_on_strip, tensor, penalty)
        force = over_strips(task, tensor.shape, _Force.merged, "Fitting", self._kept)
        terms = [force.gradient, gradient_along(self._data, tensor)]
        if penalty.shift:
            constant = Tucker.rank_one([np.ones(n) for n in tensor.shape]).scaled(-penalty.shift)
            terms.append(gradient_along(constant, tensor))
        gradient = [np.sum(parts, axis=0) for parts in zip(*terms, strict=True)]
        # Y itself lies along its last part, and turns no other.
        gradient[-1] -= list(tensor.parts().values())[-1]
        self._tensor = tensor
        self._gradient = [part / (1 + penalty.weight) for part in gradient]
        error = math.hypot(factored_misfit(self._data, tensor).error, self._dropped)
        return Fit(error, combine(force.negatives, math.prod(tensor.shape)), force.excess)

    def step(self, _: Callable[[LowRankMatrix], LowRank]) -> LowRank:
        space = PartsSpace(self._tensor)
        return space.retract(space.project(self._gradient))


def _tiles(shape: Shape) -> list[slice]:
    return spans(math.prod(shape[1:]), max(_FEWEST_FIBRES, _TILE_ENTRIES // shape[0]))


def _force_on_strip(
    tensor: LowRank, penalty: Penalty, columns: slice, multipliers: list[Multipliers]
) -> tuple[_Force, list[Multipliers]]:
    """Take ADMM's entrywise step on a strip. Return its force, and its next multipliers."""
    tensor = strip(tensor, columns)
    basis, weights = tensor.first_unfolding(product)
    basis = np.ascontiguousarray(basis)
    left = np.zeros(weights.shape, order="F")
    tiles = _tiles(tensor.shape)

    def on_tiles(run: slice) -> tuple[np.ndarray, list[Push]]:
        fibres = slice(tiles[run][0].start, tiles[run][-1].stop)
        part = weights.T[fibres]
        force, pushes = _pushed(basis, part, tiles[0].stop, multipliers[run], penalty)
        left.T[fibres] = force @ basis
        return force.T @ part, pushes

    right = np.zeros_like(basis)
    excess = 0.0
    negatives, kept = [], []
    runs = [(run,) for run in spans(len(tiles), _TILES_AT_ONCE)]
    for part, pushes in in_parallel(on_tiles, runs, "Fitting"):
        right += part
        excess = math.hypot(excess, *(found.excess for found in pushes))
        negatives += [found.negative for found in pushes]
        kept += [found.multipliers for found in pushes]
    return _Force(tensor.gradient(right, left), [combine(negatives, 1)], excess), kept


def _pushed(
    basis: np.ndarray, weights: np.ndarray, step: int, old: list[Multipliers], penalty: Penalty
) -> tuple[Any, list[Push]]:
    """Push the fibres ``weights @ basis.T``, ``step`` at a time. Return F with a row for each."""
    m = len(basis)
    tiles = spans(len(weights), step)
    buffer = np.empty((tiles[0].stop, m))
    pushes = [
        push(np.matmul(weights[tile], basis.T, out=buffer[: len(weights[tile])]), each, penalty)
        for tile, each in zip(tiles, old, strict=True)
    ]
    pairs = list(zip(tiles, pushes, strict=True))
    if any(isinstance(found.places, slice) for found in pushes):
        force = np.zeros((len(weights), m))
        for tile, found in pairs:
            force[tile].reshape(-1)[found.places] = found.values
        return force, pushes
    places = np.concatenate([found.places + tile.start * m for tile, found in pairs])
    values = np.concatenate([found.values for found in pushes], dtype=float)
    return scipy.sparse.coo_array((values, np.divmod(places, m)), (len(weights), m)), pushes
