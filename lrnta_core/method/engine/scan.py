"""Finds a low-rank tensor's negative entries, by rebuilding it in cache-sized tiles.

A fibre is a column of the first unfolding Y = basis @ weights. Here fibres are laid out as rows,
because the rebuild is then fastest, and the entries found come sorted for a CSR matrix.

`negative_part` only measures the negative entries. A `Scanner` also lists them.
"""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from lrnta_core.method.data.blocks import in_parallel, spans
from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.method.engine.matrix import product
from lrnta_core.method.engine.negative import Negative, combine, measure
from lrnta_core.method.engine.strips import over_strips, strip
from lrnta_core.method.tensors import LowRank, LowRankMatrix

_TILE_ENTRIES = 2**17
_TASK_ENTRIES = 2**21
_DRIFT_ENTRIES = 2**15
# Past this share of a task's entries, listing them costs more than rebuilding them again.
_DENSE_SHARE = 0.12
# Below this size SciPy's overhead outweighs the zeros of a dense array.
_SMALL_PATCH = 2**14
# Short fibres have cheap dense products, so in a small scan a larger patch of them is dense too.
_SHORT_FIBRE, _SMALL_PATCH_OF_SHORT_FIBRES = 160, 2**17


@dataclass(frozen=True)
class Patch:
    """Some fibres, and their entries below the threshold: a row each, zero elsewhere.

    ``values`` is None where there were too many to keep.
    """

    fibres: np.ndarray
    values: "scipy.sparse.csr_array | np.ndarray | None"


@dataclass(frozen=True)
class Scan:
    """What a scan found: the matrix, its entries below the threshold, and its negative part."""

    factored: LowRankMatrix
    patches: list[Patch]
    negative: Negative


class Scanner:
    """Scans one iterate after another, skipping the fibres that are proven to be clear.

    For each fibre it keeps a lower bound on the lowest entry, and lowers it by a bound on how far
    any entry of that fibre has moved since. Only fibres whose bound has run out are rebuilt.

    Parameters
    ----------
    threshold
        Entries below it are listed.
    keep_all
        List them as CSR matrices, however many or few they are.
    """

    def __init__(self, threshold: float = 0.0, keep_all: bool = False) -> None:
        self.threshold, self._keep_all = threshold, keep_all
        self._last: tuple[LowRankMatrix, np.ndarray] | None = None
        self._worth_bounding = False
        self._pause = 0

    def scan(self, factored: LowRankMatrix) -> Scan:
        m, n = len(factored.basis), factored.weights.shape[1]
        fibres, bounds = self._suspects(factored)
        weights = factored.weights.T if len(fibres) == n else factored.weights.T[fibres]
        tasks = task_spans(m, len(fibres))
        options = (self.threshold, self._keep_all, bounds is not None)
        calls = [(factored.basis, weights[task], *options) for task in tasks]
        patches, negatives = [], []
        results = in_parallel(_scan_task, calls, "Scanning")
        for task, (patch, negative, lowest) in zip(tasks, results, strict=True):
            if bounds is not None:
                bounds[fibres[task]] = lowest
            if patch is not None:
                patches.append(replace(patch, fibres=fibres[task][patch.fibres]))
                negatives.append(negative)
        self._last = None if bounds is None else (factored, bounds)
        # Bounding a fibre costs about as much as rebuilding two of its entries for each rank.
        clear = 1 - sum(len(patch.fibres) for patch in patches) / n
        self._worth_bounding = clear * m > 2 * len(factored.weights) + 0.3 * m
        return Scan(factored, patches, combine(negatives, m * n))

    def _suspects(self, factored: LowRankMatrix) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the fibres to rebuild, and each fibre's lower bound if bounds are being kept."""
        n = factored.weights.shape[1]
        if self._last is None or self._last[0].weights.shape != factored.weights.shape:
            self._pause -= 1
            starts_bounds = self._worth_bounding and self._pause < 0
            return np.arange(n), np.empty(n) if starts_bounds else None
        last, bounds = self._last
        bounds = bounds - _drift(last, factored)  # A copy of this scanner may share the array.
        fibres = np.flatnonzero(bounds <= self.threshold)
        if len(fibres) > 0.7 * n:
            # The bounds spare too few fibres, so do without them for a few scans.
            self._pause = 3
            return np.arange(n), None
        return fibres, bounds


def negative_part(tensor: LowRank) -> Negative:
    """Count and measure a tensor's negative entries."""
    parts = over_strips(partial(_measure_strip, tensor), tensor.shape, operator.add, "Scanning")
    return combine(parts, math.prod(tensor.shape))


def tiles(basis: np.ndarray, weights: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Rebuild the fibres ``weights @ basis.T`` a tile at a time, each into the same buffer."""
    step = max(8, _TILE_ENTRIES // len(basis))
    buffer = np.empty((min(step, len(weights)), len(basis)))
    for span in spans(len(weights), step):
        yield span, np.matmul(weights[span], basis.T, out=buffer[: span.stop - span.start])


def task_spans(m: int, fibres: int) -> list[slice]:
    """Cut ``fibres`` fibres of length ``m`` into runs, one for each task."""
    entries = min(_TASK_ENTRIES, max(2 * _TILE_ENTRIES, m * fibres // 4))
    return spans(fibres, max(1, entries // m))


def _drift(old: LowRankMatrix, new: LowRankMatrix) -> np.ndarray:
    """Bound the change of any entry of each fibre, rounding included.

    For any T, new − old = U'(W' − T W) − (U − U' T) W. With T = U'ᵀ U both terms are small.
    """
    turn = new.basis.T @ old.basis
    reach = np.abs(new.basis).max(axis=0)
    rounding = 1e-15 * len(turn) * (reach @ np.abs(turn) + np.abs(old.basis).max(axis=0))
    leak = np.abs(old.basis - new.basis @ turn).max(axis=0) + rounding
    drift = np.empty(new.weights.shape[1])

    def task(fibres: slice) -> None:
        for span in spans(fibres.stop - fibres.start, max(1, _DRIFT_ENTRIES // len(turn))):
            before, after = old.weights[:, fibres][:, span], new.weights[:, fibres][:, span]
            change = np.matmul(turn, before, out=np.empty_like(after))
            change -= after
            moved = reach @ np.abs(change, out=change)
            drift[fibres][span] = moved + leak @ np.abs(before, out=change)

    calls = [(fibres,) for fibres in spans(len(drift), max(1, 8 * _DRIFT_ENTRIES // len(turn)))]
    list(run_on_threads(task, calls, len(calls)))
    return drift


def _measure_strip(tensor: LowRank, columns: slice) -> list[Negative]:
    basis, weights = strip(tensor, columns).first_unfolding(product)
    calls = [(basis, weights.T[task]) for task in task_spans(len(basis), weights.shape[1])]
    return [combine(in_parallel(_measure_task, calls, "Scanning"), 1)]


def _measure_task(basis: np.ndarray, weights: np.ndarray) -> Negative:
    return combine((measure(tile) for _, tile in tiles(basis, weights) if tile.min() < 0), 1)


def _scan_task(
    basis: np.ndarray, weights: np.ndarray, threshold: float, keep_all: bool, with_lowest: bool
) -> tuple[Patch | None, Negative, np.ndarray | None]:
    """Scan some fibres. Return their patch, their negative part, and each one's lowest entry."""
    m = len(basis)
    room = np.inf if keep_all else max(_SMALL_PATCH, _DENSE_SHARE * m * len(weights))
    lowest = np.empty(len(weights)) if with_lowest else None
    places, values, negatives = [], [], []
    for span, tile in tiles(basis, weights):
        if lowest is not None and tile.min(axis=1, out=lowest[span]).min() >= threshold:
            continue
        if room < 0:
            negatives.append(measure(tile))
            continue
        found = np.flatnonzero(tile < threshold)
        if len(found):
            values.append(tile.take(found))
            places.append(found + span.start * m)
            room -= len(found)
    if not values:
        return None, Negative(), lowest
    listed = np.concatenate(values)
    negative = combine([measure(listed), *negatives], 1)
    if room < 0:
        return Patch(np.arange(len(weights)), None), negative, lowest
    index_type = np.int32 if m * len(weights) < 2**31 else np.int64
    most_dense = 0 if keep_all else _SMALL_PATCH
    if not keep_all and m <= _SHORT_FIBRE and m * len(weights) <= _TASK_ENTRIES // 2:
        most_dense = _SMALL_PATCH_OF_SHORT_FIBRES
    return _patch(np.concatenate(places, dtype=index_type), listed, m, most_dense), negative, lowest


def _patch(places: np.ndarray, values: np.ndarray, m: int, most_dense: int) -> Patch:
    """Build a patch from the sorted flat indices of entries, and their values."""
    fibre = places // m
    position = places - fibre * m
    edges = np.flatnonzero(np.concatenate([[True], fibre[1:] != fibre[:-1], [True]]))
    fibres = fibre[edges[:-1]]
    if len(fibres) * m > most_dense:
        pointers = edges.astype(position.dtype)
        return Patch(
            fibres, scipy.sparse.csr_array((values, position, pointers), shape=(len(fibres), m))
        )
    dense = np.zeros((len(fibres), m))
    dense[np.searchsorted(fibres, fibre), position] = values
    return Patch(fibres, dense)
