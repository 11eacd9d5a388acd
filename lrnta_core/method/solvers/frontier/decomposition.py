"""The one truncation at high ranks from which a `Frontier` is computed.

`frontier_of` is the way in. Its ``level`` sets how high the ranks are. problem.py starts at level
0, and goes up only if the ranks that it needs are out of reach.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from lrnta_core.method.data.blocks import BlockReader
from lrnta_core.method.engine.compression import ModeFactors, compressed
from lrnta_core.method.engine.matrix import Matrix
from lrnta_core.method.solvers.completion import filled, plain_truncation
from lrnta_core.method.solvers.frontier.frontier import Frontier
from lrnta_core.method.solvers.solver_input import SolverInput
from lrnta_core.method.solvers.surrogate import dropped_by
from lrnta_core.method.solvers.truncation import EXACT, projection
from lrnta_core.method.tensors import LowRank, Shape

# These are the limits at level 0: on the numbers in the core, on the rank of a mode, and on the
# rank of a train's bond.
_CORE_ENTRIES, _WIDTH, _BOND = 20_000_000, 1024, 256
_FEWEST_BANDS = 32
_FILLING = 20  # The fit that fills the gaps has one parameter for this many valid entries.


def widths_at(shape: Shape, level: int) -> Shape:
    """Return the multilinear ranks to decompose at. Each level allows twice those of the last."""

    def under(top: int) -> list[int]:
        # A cube's spectra have far fewer dimensions than its rows and columns.
        tops = [top, top, _FEWEST_BANDS << level] if len(shape) == 3 else [top] * len(shape)
        return list(map(min, shape, tops, (math.prod(shape) // n for n in shape)))

    most, tops = _CORE_ENTRIES << 2 * level, range(_WIDTH << level, 0, -1)
    *widths, last = next(under(top) for top in tops if math.prod(under(top)) <= most or top == 1)
    room = min(shape[-1], math.prod(widths), most // math.prod(widths), _WIDTH << level)
    return (*widths, max(last, room))


def frontier_of(data: SolverInput, format: type[LowRank], level: int) -> Frontier:
    """Return the data's frontier. If the data is a surrogate, it must have this level's widths."""
    shape = data.reader.shape
    widths = widths_at(shape, level)
    if tensor := data.factors:
        return _frontier(tensor.core, tensor.factors, shape, data.moments.norm, format, level)
    if not data.has_gaps:
        return _frontier(*compressed(data.reader, widths), shape, data.moments.norm, format, level)

    def fit(ranks: Shape) -> LowRank:
        return plain_truncation(data, projection(format, shape, ranks, EXACT))

    def of_filled(reader: BlockReader, error: Callable[[Shape], float] | None) -> Frontier:
        norm = SolverInput.check(reader).moments.norm
        return _frontier(*compressed(reader, widths), shape, norm, format, level, error)

    rough = of_filled(data.whole(), None)
    filling = fit(rough.best_within(max(rough.least_size, data.summary.count // _FILLING)))
    return of_filled(filled(data.reader, filling), lambda r: data.misfit(fit(r)).relative_error)


def _frontier(
    core: np.ndarray,
    factors: ModeFactors,
    shape: Shape,
    norm: float,
    format: type[LowRank],
    level: int,
    fitted_error: Callable[[Shape], float] | None = None,
) -> Frontier:
    """Return the frontier of a Tucker tensor. Its factors are orthonormal, so its core will do."""
    limits = map(partial(min, max(_BOND << level, *core.shape)), format.max_ranks(core.shape))
    ranks = format.check_ranks(core.shape, list(limits))
    tensor = projection(format, core.shape, ranks, EXACT)(Matrix(BlockReader(core)))
    error = dropped_by(tensor.norm(), norm) / (norm or 1)
    return Frontier(tensor, error, shape, factors, fitted_error)
