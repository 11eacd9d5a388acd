"""Reading a cube on disk twice, and no more: the solver then works on a surrogate of it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.method.data.blocks import Block, BlockReader
from lrnta_core.method.engine.compression import Sketches, as_tucker, fitted_core, projected
from lrnta_core.method.engine.matrix import ArrayMatrix
from lrnta_core.method.engine.misfit import misfit
from lrnta_core.method.engine.spectral import leading_vectors
from lrnta_core.method.solvers.completion import filled, first_guess
from lrnta_core.method.solvers.data import Data, clip, statistics
from lrnta_core.method.tensors import Shape, Tucker, frobenius

SMALL_ENTRIES = 1 << 22  # up to which the data is simply read in, as one block of it would be
# A sketch's singular vectors are good only well before its last.
_TIMES, _EXTRA = 3, 24


def widths_for(shape: Shape, mode_ranks: Shape) -> Shape:
    return tuple(min(n, _TIMES * rank + _EXTRA) for n, rank in zip(shape, mode_ranks, strict=True))


def read_in(source: BlockReader) -> Data:
    values, valid = np.empty(source.shape), np.ones(source.shape, bool)
    windows = source.windows()
    for window, part in zip(windows, source.map(_entries, windows), strict=True):
        values[window], valid[window] = part
    return Data.check(BlockReader(values, None if valid.all() else valid))


def surrogate(source: BlockReader, widths: Shape, clipped: bool) -> Data:
    """Of X, or of max(X, 0), with these multilinear ranks."""
    sketches, windows, parts = Sketches(source.shape, widths), source.windows(), []
    mask = _PackedMask(source.shape)
    results = source.map(partial(_first_read, sketches.of_block, clipped), windows, "Sketching")
    for window, (found, sketched, gaps) in zip(windows, results, strict=True):
        parts.append(found)
        sketches.add(window, sketched)
        mask.add(window, gaps)
    data, factors = Data.of(source, parts), sketches.factors()
    norm, source = data.moments.norm, data.source.then(clip) if clipped else data.source
    core = fitted_core(source, factors, mask, norm) if data.has_gaps else projected(source, factors)
    source = BlockReader(tensor := as_tucker(core, factors), mask if data.has_gaps else None)
    kept = misfit(source, tensor).size if data.has_gaps else frobenius(core)
    return replace(data, source=source, dropped=dropped_by(kept, norm))


def narrowed(data: Data, first_rank: int) -> Data:
    """With little more than this first rank, as the solver's arrays are in proportion to it."""
    width = math.ceil(1.5 * first_rank) + 4
    if (tensor := data.factors) is None or width >= min(len(tensor.core), tensor.core[0].size):
        return data
    unfolding = tensor.core.reshape(len(tensor.core), -1)
    basis = leading_vectors(ArrayMatrix(unfolding), width)
    core = (basis.T @ unfolding).reshape(width, *tensor.ranks[1:])
    tensor = Tucker(core, [tensor.factors[0] @ basis, *tensor.factors[1:]])
    dropped = dropped_by(frobenius(core), data.moments.norm)
    return replace(data, source=BlockReader(tensor), dropped=dropped)


def dropped_by(kept: float, norm: float) -> float:
    """The norm of what a projection leaves out, or 0 if that is lost in rounding."""
    share = 1 - (kept / (norm or 1)) ** 2
    return norm * math.sqrt(share) if share > 1e-14 else 0.0


class _PackedMask:
    """One bit an entry. Where nothing is missing, its pages are never touched."""

    def __init__(self, shape: Shape) -> None:
        self.shape, self._depth = shape, math.prod(shape[2:])
        self._gaps = np.zeros((*shape[:2], -(-self._depth // 8)), np.uint8)

    def add(self, window: tuple[slice, slice], gaps: np.ndarray | None) -> None:
        if gaps is not None:
            self._gaps[window] = gaps

    def __getitem__(self, window: tuple[slice, slice]) -> np.ndarray:
        gaps = np.unpackbits(self._gaps[window], axis=2, count=self._depth)
        return (gaps == 0).reshape(*gaps.shape[:2], *self.shape[2:])


def _entries(block: Block) -> tuple[np.ndarray, Any]:
    return block.values, True if block.valid is None else block.valid


def _first_read(sketch: Callable[[Block], Any], clipped: bool, block: Block) -> tuple[Any, ...]:
    found, gaps = statistics(block), None
    block = clip(block) if clipped else block
    if block.valid is not None:
        gaps = np.packbits(~block.valid.reshape(*block.values.shape[:2], -1), axis=2)
        if found[0].count:  # zeros in the gaps would take up ranks
            own = BlockReader(block.values, block.valid)
            whole = filled(own, first_guess(own)).read(slice(None), slice(None))
            block = replace(block, values=whole.values)
    return found, sketch(block), gaps
