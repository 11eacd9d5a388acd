"""The one decomposition from which a frontier is read."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from lrnta_core.method.data.blocks import BlockReader
from lrnta_core.method.engine.compression import Factors, compressed
from lrnta_core.method.engine.matrix import Matrix
from lrnta_core.method.solvers.completion import filled, plain_truncation
from lrnta_core.method.solvers.data import Data
from lrnta_core.method.solvers.frontier.frontier import Frontier
from lrnta_core.method.solvers.surrogate import dropped_by
from lrnta_core.method.solvers.truncation import EXACT, projection
from lrnta_core.method.tensors import LowRank, Shape

# At level 0: the numbers in a core, the longest mode that is decomposed whole, and a bond's rank.
_CORE_ENTRIES, _WIDTH, _BOND = 20_000_000, 1024, 256
_FEWEST_BANDS = 32
_FILLING = 20  # valid entries for each number of the fit that fills the gaps


def widths_at(shape: Shape, level: int) -> Shape:
    """The multilinear ranks to decompose at. Each level allows twice those of the last."""

    def under(top: int) -> list[int]:
        # A cube's spectra have far fewer dimensions than its rows and columns.
        tops = [top, top, _FEWEST_BANDS << level] if len(shape) == 3 else [top] * len(shape)
        return list(map(min, shape, tops, (math.prod(shape) // n for n in shape)))

    most, tops = _CORE_ENTRIES << 2 * level, range(_WIDTH << level, 0, -1)
    *widths, last = next(under(top) for top in tops if math.prod(under(top)) <= most or top == 1)
    room = min(shape[-1], math.prod(widths), most // math.prod(widths), _WIDTH << level)
    return (*widths, max(last, room))


def frontier_of(data: Data, format: type[LowRank], level: int) -> Frontier:
    """A surrogate must have the widths of this level."""
    shape = data.source.shape
    widths = widths_at(shape, level)
    if tensor := data.factors:
        return _frontier(tensor.core, tensor.factors, shape, data.moments.norm, format, level)
    if not data.has_gaps:
        return _frontier(*compressed(data.source, widths), shape, data.moments.norm, format, level)

    def fit(ranks: Shape) -> LowRank:
        return plain_truncation(data, projection(format, shape, ranks, EXACT))

    def of_filled(source: BlockReader, error: Callable[[Shape], float] | None) -> Frontier:
        norm = Data.check(source).moments.norm
        return _frontier(*compressed(source, widths), shape, norm, format, level, error)

    rough = of_filled(data.whole(), None)
    filling = fit(rough.best_within(max(rough.least_size, data.summary.count // _FILLING)))
    return of_filled(filled(data.source, filling), lambda r: data.misfit(fit(r)).relative_error)


def _frontier(
    core: np.ndarray,
    factors: Factors,
    shape: Shape,
    norm: float,
    format: type[LowRank],
    level: int,
    fitted_error: Callable[[Shape], float] | None = None,
) -> Frontier:
    """The factors are orthonormal, so truncating the core is truncating the tensor."""
    limits = map(partial(min, max(_BOND << level, *core.shape)), format.max_ranks(core.shape))
    ranks = format.check_ranks(core.shape, list(limits))
    tensor = projection(format, core.shape, ranks, EXACT)(Matrix(BlockReader(core)))
    error = dropped_by(tensor.norm(), norm) / (norm or 1)
    return Frontier(tensor, error, shape, factors, fitted_error)
