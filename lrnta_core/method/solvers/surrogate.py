"""A compressed stand-in for a large cube on disk, so that iterations need not read the file.

The surrogate is a Tucker tensor whose ranks are well above the run's. One read of the cube sketches
its factors, and a second finds its core. problem.py decides when one is made.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.method.data.blocks import Block, BlockReader, BlockWindow, extent
from lrnta_core.method.data.summary import Summary
from lrnta_core.method.engine.compression import Sketches, as_tucker, fitted_core, projected
from lrnta_core.method.engine.matrix import ArrayMatrix, Matrix
from lrnta_core.method.engine.misfit import misfit
from lrnta_core.method.engine.spectral import leading_vectors
from lrnta_core.method.solvers.completion import filled, first_guess
from lrnta_core.method.solvers.solver_input import Moments, SolverInput, clip, statistics
from lrnta_core.method.solvers.truncation import EXACT, projection
from lrnta_core.method.tensors import LowRank, Shape, Tucker, frobenius

# Data of up to this many entries is simply read in, since it is no larger than one block.
SMALL_ENTRIES = 1 << 22
# Only a sketch's leading singular vectors are accurate, so it is made much wider than the rank.
_TIMES, _EXTRA = 3, 24


def widths_for(shape: Shape, mode_ranks: Shape) -> Shape:
    """Return the ranks of a surrogate that is good enough for a fit at these ranks."""
    return tuple(min(n, _TIMES * rank + _EXTRA) for n, rank in zip(shape, mode_ranks, strict=True))


def read_in(reader: BlockReader) -> SolverInput:
    """Read all of the data into memory, and check it."""
    values, valid = np.empty(reader.shape), np.ones(reader.shape, bool)
    windows = reader.windows()
    for window, part in zip(windows, reader.map(_entries, windows), strict=True):
        values[window], valid[window] = part
    return SolverInput.check(BlockReader(values, None if valid.all() else valid))


def surrogate(reader: BlockReader, widths: Shape, clipped: bool) -> SolverInput:
    """Compress X, or max(X, 0) if ``clipped``, to a Tucker tensor of ranks ``widths``."""
    read = partial(_first_read, reader.shape, widths, clipped)
    parts, factors, gaps = reader.reduce(read, _FirstRead.merged, "Sketching", _FirstRead.finished)
    data = SolverInput.of(reader, parts)
    mask = _PackedMask(reader.shape, gaps) if gaps else None
    norm = data.moments.norm
    reader = data.reader.then(clip) if clipped else data.reader
    core = fitted_core(reader, factors, mask, norm) if data.has_gaps else projected(reader, factors)
    tensor = as_tucker(core, factors)
    reader = BlockReader(tensor, mask)
    kept = misfit(reader, tensor).size if data.has_gaps else frobenius(core)
    return replace(data, reader=reader, dropped=dropped_by(kept, norm))


def narrowed(data: SolverInput, first_rank: int) -> SolverInput:
    """Cut a surrogate's first rank to a little over the run's, which saves the solver memory."""
    width = math.ceil(1.5 * first_rank) + 4
    if (tensor := data.factors) is None or width >= min(len(tensor.core), tensor.core[0].size):
        return data
    unfolding = tensor.core.reshape(len(tensor.core), -1)
    basis = leading_vectors(ArrayMatrix(unfolding), width)
    core = (basis.T @ unfolding).reshape(width, *tensor.ranks[1:])
    tensor = Tucker(core, [tensor.factors[0] @ basis, *tensor.factors[1:]])
    dropped = dropped_by(frobenius(core), data.moments.norm)
    return replace(data, reader=BlockReader(tensor), dropped=dropped)


def truncated(tensor: Tucker, format: type[LowRank], ranks: Shape) -> LowRank | None:
    """Truncate a surrogate exactly, by truncating its core. Return None if that is too narrow."""
    core = tensor.core
    sizes = format.unfoldings(core.shape, ranks)
    if any(rank > min(size) for rank, size in zip(ranks, sizes, strict=True)):
        return None
    small = projection(format, core.shape, ranks, EXACT)(Matrix(BlockReader(core)))
    return small.map_modes(lambda k, factor: tensor.factors[k] @ factor)


def dropped_by(kept: float, norm: float) -> float:
    """Return the norm of what a projection leaves out, or 0 if that is lost in rounding."""
    share = 1 - (kept / (norm or 1)) ** 2
    return norm * math.sqrt(share) if share > 1e-14 else 0.0


class _PackedMask:
    """A mask of one bit for each entry. Blocks without gaps are not written, and take no memory."""

    def __init__(self, shape: Shape, gaps: list[tuple[BlockWindow, np.ndarray]]) -> None:
        """Take each block's gaps out of the list, so that none is in memory twice."""
        self.shape = shape
        self._depth = math.prod(shape[2:])
        self._gaps = np.zeros((*shape[:2], -(-self._depth // 8)), np.uint8)
        while gaps:
            window, bits = gaps.pop()
            self._gaps[window] = bits

    def __getitem__(self, window: tuple[slice, slice]) -> np.ndarray:
        gaps = np.unpackbits(self._gaps[window], axis=2, count=self._depth)
        return (gaps == 0).reshape(*gaps.shape[:2], *self.shape[2:])


def _entries(block: Block) -> tuple[np.ndarray, Any]:
    return block.values, True if block.valid is None else block.valid


class _FirstRead(NamedTuple):
    """What the first read finds in some blocks: their statistics, sketches and gaps."""

    parts: list[tuple[Summary, Moments]]
    sketches: Sketches
    gaps: list[tuple[BlockWindow, np.ndarray]]

    def merged(self, other: "_FirstRead") -> "_FirstRead":
        sketches = self.sketches.merged(other.sketches)
        return _FirstRead(self.parts + other.parts, sketches, self.gaps + other.gaps)

    def finished(self) -> tuple[Any, ...]:
        """Put the factors in the place of the sketches, which are far larger."""
        return self.parts, self.sketches.factors(), self.gaps


def _first_read(
    shape: Shape, widths: Shape, clipped: bool, reader: BlockReader, windows: list[BlockWindow]
) -> _FirstRead:
    found = _FirstRead([], Sketches(shape, widths, extent(windows)), [])
    results = reader.map(partial(_of_block, found.sketches.of_block, clipped), windows, "Sketching")
    for window, (part, sketched, gaps) in zip(windows, results, strict=True):
        found.parts.append(part)
        found.sketches.add(window, sketched)
        if gaps is not None:
            found.gaps.append((window, gaps))
    return found


def _of_block(sketch: Callable[[Block], Any], clipped: bool, block: Block) -> tuple[Any, ...]:
    """Return a block's statistics, its sketches, and its gaps as packed bits."""
    found = statistics(block)
    gaps = None
    block = clip(block) if clipped else block
    if block.valid is not None:
        gaps = np.packbits(~block.valid.reshape(*block.values.shape[:2], -1), axis=2)
        if found[0].count:  # Zeros in the gaps would use up ranks, so the gaps are filled.
            own = BlockReader(block.values, block.valid)
            whole = filled(own, first_guess(own)).read(slice(None), slice(None))
            block = replace(block, values=whole.values)
    return found, sketch(block), gaps
