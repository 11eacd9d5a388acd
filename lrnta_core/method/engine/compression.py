"""Shrinks a large tensor to a Tucker tensor of generous ranks, in two passes over it.

The solvers then work on this copy in place of the data. It has nothing to do with the codec.

The first pass sketches each mode's unfolding, by adding its fibres into buckets with random signs
(Clarkson and Woodruff's CountSketch). The sketches' singular vectors are the factors, and the
second pass projects the data onto them. Each block yields only small sums, which suits a cluster.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np
import scipy

from lrnta_core.method.data.blocks import Block, BlockReader
from lrnta_core.method.engine.matrix import ArrayMatrix, product
from lrnta_core.method.engine.spectral import leading_vectors
from lrnta_core.method.tensors import Shape, Tucker, frobenius
from lrnta_core.method.tensors.tucker import mode_product

ModeFactors = Sequence[np.ndarray | None]  # A mode that is kept whole has None.

_BUCKETS = 2048
_MOST_SKETCHED = 1 << 23  # A long mode gets fewer buckets, to keep its sketch to this many entries.
# With gaps the core is a least-squares fit. It ends when a step gains less than this share.
_ENOUGH = 1e-3
_MOST_STEPS = 40


class Sketches:
    """The CountSketch of each mode, summed over blocks.

    Apply ``of_block`` to each block, pass the results to `add`, and then call `factors`. A mode
    whose width is its full length is not sketched.
    """

    def __init__(self, shape: Shape, widths: Shape) -> None:
        self._widths = widths
        counts = [
            0 if width >= n else max(2 * width, min(_BUCKETS, _MOST_SKETCHED // n))
            for n, width in zip(shape, widths, strict=True)
        ]
        self._sums = [np.zeros((count, n)) for n, count in zip(shape, counts, strict=True)]
        self.of_block = partial(_sketched, counts)

    def add(self, window: tuple[slice, slice], parts: list[np.ndarray]) -> None:
        for k, (total, part) in enumerate(zip(self._sums, parts, strict=True)):
            total[:, window[k] if k < 2 else slice(None)] += part

    def factors(self) -> ModeFactors:
        return [
            leading_vectors(ArrayMatrix(total.T / (frobenius(total) or 1)), width)
            if len(total)
            else None
            for total, width in zip(self._sums, self._widths, strict=True)
        ]


def compressed(reader: BlockReader, widths: Shape) -> tuple[np.ndarray, ModeFactors]:
    """Return a core of shape ``widths`` and its factors, for data that has no gaps."""
    sketches, windows = Sketches(reader.shape, widths), reader.windows()
    if widths != reader.shape:
        parts = reader.map(sketches.of_block, windows, "Sketching")
        for window, part in zip(windows, parts, strict=True):
            sketches.add(window, part)
    factors = sketches.factors()
    return projected(reader, factors), factors


def projected(reader: BlockReader, factors: ModeFactors) -> np.ndarray:
    """Compute X ×₁ U₁ᵀ … ×_d U_dᵀ in one pass, with zeros at no-data."""
    first, second, *others = factors
    shape = [n if f is None else f.shape[1] for n, f in zip(reader.shape, factors, strict=True)]
    windows, core = reader.windows(), np.zeros(shape)
    # A block applies the second factor only if that makes it smaller.
    is_narrow = second is not None and shape[1] <= windows[0][1].stop
    own = ([second[cols] if is_narrow else None, *others] for _, cols in windows)  # type: ignore[index]
    parts = zip(windows, reader.map(_project, windows, "Compressing", own), strict=True)
    for rows, in_strip in groupby(parts, key=lambda each: each[0][0]):
        blocks = (part for _, part in in_strip)
        strip = sum(blocks) if is_narrow else np.concatenate(list(blocks), axis=1)
        assert isinstance(strip, np.ndarray)
        if second is not None and not is_narrow:
            strip = mode_product(strip, second.T, 1)
        if first is None:
            core[rows] = strip
        else:
            core += product(first[rows].T, strip.reshape(len(strip), -1)).reshape(shape)
    return core


def fitted_core(
    reader: BlockReader, factors: ModeFactors, valid: object, norm: float
) -> np.ndarray:
    """Find the core that fits the valid entries best, by conjugate gradients. X is read once.

    The normal equations are Uᵀ (M ∘ U C) = Uᵀ (M ∘ X), whose left side needs only the mask M.
    """
    residual = projected(reader, factors)
    core = np.zeros_like(residual)
    direction = residual.copy()
    misfit = norm**2
    for _ in range(_MOST_STEPS):
        image = projected(BlockReader(as_tucker(direction, factors), valid), factors)
        square, curvature = np.vdot(residual, residual), np.vdot(direction, image)
        if not curvature > 0:
            break
        core += square / curvature * direction
        residual -= square / curvature * image
        gain = square**2 / curvature
        misfit -= gain
        if gain <= _ENOUGH * misfit + 1e-24 * norm**2:
            break
        direction = residual + np.vdot(residual, residual) / square * direction
    return core


def as_tucker(core: np.ndarray, factors: ModeFactors) -> Tucker:
    pairs = zip(core.shape, factors, strict=True)
    return Tucker(core, [np.eye(n) if factor is None else factor for n, factor in pairs])


def _sketched(counts: list[int], block: Block) -> list[np.ndarray]:
    parts = []
    for k, (n, count) in enumerate(zip(block.values.shape, counts, strict=True)):
        if not count:
            parts.append(np.zeros((0, n)))
            continue
        # The blocks that a fibre runs through must give it the same bucket and sign.
        row = 0 if k == 0 else block.rows.start
        column = 0 if k == 1 else block.cols.start
        rng = np.random.default_rng([k, row, column])
        fibres = math.prod(block.values.shape) // n
        # The lowest bit of a draw is the fibre's sign, and the other bits are its bucket.
        draws = rng.integers(2 * count, size=fibres)
        entries = 1.0 - 2 * (draws & 1), draws >> 1, np.arange(fibres + 1)
        buckets = scipy.sparse.csc_array(entries, shape=(count, fibres))
        parts.append(buckets @ np.moveaxis(block.values, k, -1).reshape(fibres, n))
    return parts


def _project(block: Block, factors: ModeFactors) -> np.ndarray:
    values = block.values
    for k, factor in reversed(list(enumerate(factors, 1))):
        if factor is not None:
            values = mode_product(values, factor.T, k)
    return values
