"""Shrinks a large tensor to a Tucker tensor of generous ranks, in two passes over it.

The solvers then work on this copy in place of the data. It has nothing to do with the codec.

The first pass sketches each mode's unfolding, by adding its fibres into buckets with random signs
(Clarkson and Woodruff's CountSketch). The sketches' singular vectors are the factors, and the
second pass projects the data onto them. Each pass is a sum over regions, which suits a cluster.
"""

import copy
import math
import operator
from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np
import scipy

from lrnta_core.method.data.blocks import Block, BlockReader, BlockWindow, extent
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
    """The CountSketch of each mode, summed over the blocks of a region.

    Apply ``of_block`` to each block, and pass the results to `add`. Then merge the regions'
    sketches, and call `factors`. A mode whose width is its full length is not sketched.
    """

    def __init__(self, shape: Shape, widths: Shape, region: BlockWindow) -> None:
        self._widths = widths
        counts = [_bucket_count(n, width) for n, width in zip(shape, widths, strict=True)]
        self._ranges = [*region, *(slice(0, n) for n in shape[2:])]
        # A region has only its own columns of a sketch. They are kept by mode and first column.
        self.sums = {
            (k, span.start): np.zeros((count, span.stop - span.start))
            for k, (count, span) in enumerate(zip(counts, self._ranges, strict=True))
        }
        self.of_block = partial(_sketched, shape, counts)

    def __sizeof__(self) -> int:
        """Tell Dask the size, by which it decides what to move between workers."""
        return sum(total.nbytes for total in self.sums.values())

    def add(self, window: BlockWindow, parts: list[np.ndarray]) -> None:
        for k, (span, part) in enumerate(zip(self._ranges, parts, strict=True)):
            start = window[k].start - span.start if k < 2 else 0
            self.sums[k, span.start][:, start : start + part.shape[1]] += part

    def merged(self, other: "Sketches") -> "Sketches":
        both = copy.copy(self)
        shared = self.sums.keys() & other.sums.keys()
        both.sums = self.sums | other.sums
        both.sums.update({key: self.sums[key] + other.sums[key] for key in shared})
        return both

    def factors(self) -> ModeFactors:
        factors = []
        for k, width in enumerate(self._widths):
            total = np.hstack([self.sums[key] for key in sorted(self.sums) if key[0] == k])
            # A sum that overflows is of data that the caller will refuse.
            is_usable = len(total) and math.isfinite(norm := frobenius(total))
            factors.append(
                leading_vectors(ArrayMatrix(total.T / (norm or 1)), width) if is_usable else None
            )
        return factors


def compressed(reader: BlockReader, widths: Shape) -> tuple[np.ndarray, ModeFactors]:
    """Return a core of shape ``widths`` and its factors, for data that has no gaps."""
    factors: ModeFactors = [None] * len(widths)
    if widths != reader.shape:
        sketch = partial(_sketch_region, reader.shape, widths)
        factors = reader.reduce(sketch, Sketches.merged, "Sketching", Sketches.factors)
    return projected(reader, factors), factors


def projected(reader: BlockReader, factors: ModeFactors) -> np.ndarray:
    """Compute X ×₁ U₁ᵀ … ×_d U_dᵀ in one pass, with zeros at no-data."""
    shape = [n if f is None else f.shape[1] for n, f in zip(reader.shape, factors, strict=True)]
    project = partial(_project_region, factors, shape)
    return reader.reduce(project, operator.add, "Compressing", result_entries=math.prod(shape))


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


def _bucket_count(length: int, width: int) -> int:
    return 0 if width >= length else max(2 * width, min(_BUCKETS, _MOST_SKETCHED // length))


def _sketch_region(
    shape: Shape, widths: Shape, reader: BlockReader, windows: list[BlockWindow]
) -> Sketches:
    sketches = Sketches(shape, widths, extent(windows))
    parts = reader.map(sketches.of_block, windows, "Sketching")
    for window, part in zip(windows, parts, strict=True):
        sketches.add(window, part)
    return sketches


def _sketched(shape: Shape, counts: list[int], block: Block) -> list[np.ndarray]:
    indices = [np.arange(n) for n in block.values.shape]
    indices[0] += block.rows.start
    indices[1] += block.cols.start
    parts = []
    for k, (n, count) in enumerate(zip(block.values.shape, counts, strict=True)):
        if not count:
            parts.append(np.zeros((0, n)))
            continue
        # A fibre is known by its first entry's place in the whole tensor. So it gets the same
        # bucket and sign in every block that it runs through, however the tensor is cut.
        first_entries = np.ix_(*indices[:k], np.zeros(1, int), *indices[k + 1 :])
        places = np.ravel_multi_index(first_entries, shape).ravel()
        # The lowest bit of a draw is the fibre's sign, and the other bits are its bucket.
        draws = _draws(places * len(shape) + k, 2 * count)
        entries = 1.0 - 2 * (draws & 1), draws >> 1, np.arange(len(draws) + 1)
        buckets = scipy.sparse.csc_array(entries, shape=(count, len(draws)))
        parts.append(buckets @ np.moveaxis(block.values, k, -1).reshape(len(draws), n))
    return parts


def _draws(numbers: np.ndarray, count: int) -> np.ndarray:
    """Hash each number to one below ``count``, by SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (numbers + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, multiplier in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(multiplier)
    return (bits >> np.uint64(32)).astype(np.int64) * count >> 32


def _project_region(
    factors: ModeFactors, shape: list[int], reader: BlockReader, windows: list[BlockWindow]
) -> np.ndarray:
    """Return a region's share of the core, which has this shape."""
    first, second, *others = factors
    core = np.zeros(shape)
    columns = extent(windows)[1]
    target = core[:, columns] if second is None else core
    # A block applies the second factor only if that makes it smaller.
    is_narrow = second is not None and shape[1] <= windows[0][1].stop - columns.start
    own = ([second[cols] if is_narrow else None, *others] for _, cols in windows)  # type: ignore[index]
    parts = zip(windows, reader.map(_project, windows, "Compressing", own), strict=True)
    for rows, in_strip in groupby(parts, key=lambda each: each[0][0]):
        blocks = (part for _, part in in_strip)
        strip = sum(blocks) if is_narrow else np.concatenate(list(blocks), axis=1)
        assert isinstance(strip, np.ndarray)
        if second is not None and not is_narrow:
            strip = mode_product(strip, second[columns].T, 1)
        if first is None:
            target[rows] = strip
        else:
            target += product(first[rows].T, strip.reshape(len(strip), -1)).reshape(target.shape)
    return core


def _project(block: Block, factors: ModeFactors) -> np.ndarray:
    values = block.values
    for k, factor in reversed(list(enumerate(factors, 1))):
        if factor is not None:
            values = mode_product(values, factor.T, k)
    return values
