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
from lrnta_core.method.solvers.frontier.estimates import RankChoices, orthonormal_norm
from lrnta_core.method.solvers.frontier.frontier import Frontier
from lrnta_core.method.solvers.solver_input import SolverInput
from lrnta_core.method.solvers.surrogate import dropped_by
from lrnta_core.method.solvers.truncation import EXACT, projection
from lrnta_core.method.tensors import LowRank, Shape

# These are the limits at level 0: on the numbers in the core, on the rank of a mode, and on the
# rank of a train's bond.
_CORE_ENTRIES, _WIDTH, _BOND = 20_000_000, 1024, 256
_FEWEST_BANDS = 32
# A rough table is made from a decomposition at these ranks, if that has at most this share of the
# full one's numbers.
_ROUGH_WIDTH, _ROUGH_BANDS, _ROUGH_SHARE = 192, 24, 1 / 3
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
    of_core = partial(_frontier, shape=shape, scale=data.scale, format=format, level=level)
    if tensor := data.factors:
        return of_core(tensor.core, tensor.factors, data.moments.norm)
    if not data.has_gaps:
        return of_core(*compressed(data.reader, widths), data.moments.norm)

    def fit(ranks: Shape) -> LowRank:
        return plain_truncation(data, projection(format, shape, ranks, EXACT))

    def of_filled(reader: BlockReader, error: Callable[[Shape], float] | None) -> Frontier:
        norm = SolverInput.check(reader).moments.norm
        return of_core(*compressed(reader, widths), norm, fitted_error=error)

    rough = of_filled(data.whole(), None)
    filling = fit(rough.best_within(max(rough.least_size, data.summary.count // _FILLING)))
    return of_filled(filled(data.reader, filling), lambda r: data.misfit(fit(r)).relative_error)


def rough_table(data: SolverInput, format: type[LowRank]) -> RankChoices | None:
    """Estimate the table of a cube from its leading bands, or return None if that is no quicker."""
    shape = data.reader.shape
    if len(shape) != 3:
        return None
    full = widths_at(shape, 0)
    widths = tuple(map(min, full, (_ROUGH_WIDTH, _ROUGH_WIDTH, _ROUGH_BANDS)))
    if math.prod(widths) > _ROUGH_SHARE * math.prod(full):
        return None
    reader = data.whole()
    norm = SolverInput.check(reader).moments.norm if data.has_gaps else data.moments.norm
    core, factors = compressed(reader, widths)
    return _frontier(core, factors, norm, shape, data.scale, format, 0).estimated_table()


def _frontier(
    core: np.ndarray,
    factors: ModeFactors,
    norm: float,
    shape: Shape,
    scale: float,
    format: type[LowRank],
    level: int,
    fitted_error: Callable[[Shape], float] | None = None,
) -> Frontier:
    """Return the frontier of a Tucker tensor. Its factors are orthonormal, so its core will do.

    The data that it stands for has this ``norm`` and ``shape``, and was divided by ``scale``.
    """
    limits = map(partial(min, max(_BOND << level, *core.shape)), format.max_ranks(core.shape))
    ranks = format.check_ranks(core.shape, list(limits))
    tensor = projection(format, core.shape, ranks, EXACT)(Matrix(BlockReader(core)))
    error = dropped_by(orthonormal_norm(tensor), norm) / (norm or 1)
    return Frontier(tensor, error, norm * scale, shape, factors, fitted_error, scale)
