"""Files that store a factor for every axis.

For a picture, spatial factors cost more bits than they save. For a tensor that really is of low
rank they win by far, so a size or an error tries them too where the data looks like one.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from lrnta_core.method.data.blocks import Block
from lrnta_core.method.engine.matrix import Matrix
from lrnta_core.method.solvers.solver_input import SolverInput
from lrnta_core.method.solvers.truncation import EXACT, blocked_sthosvd, ranks_for_tolerance
from lrnta_core.method.tensors import Tucker
from lrnta_core.scenes.codec.container.binary import step_of
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.first_pass import FirstPass, rows_of_tile, squared_error
from lrnta_core.scenes.codec.encode.planning import histogram
from lrnta_core.scenes.codec.encode.search import Goal, search
from lrnta_core.scenes.codec.encode.statistics import Statistics
from lrnta_core.scenes.codec.kernels import wavelet
from lrnta_core.scenes.codec.kinds.factors import FactorModel, TuckerFactors, slice_norms

_MOST_ENTRIES = 1 << 24
_MOST_FIBRES = 1024
# Factors are tried if the wavelet leaves this many times their error. In pictures the ratio is
# about 2. A matrix or a cube of few bands needs more, as its factors are as large as the data.
_LEAD, _LEAD_IF_FLAT = 3, 100


def factor_file(
    first_pass: FirstPass[Statistics], model: bytes, factors: FactorModel, **flags: bool
) -> Encoded:
    """Make the file for these coded factors, and measure the error of what it decodes to."""
    measure = partial(_tile, factors, first_pass.statistics.exponent)
    tiles = first_pass.reader.map(measure, first_pass.windows, label="Measuring the error")
    encoded, errors = first_pass.assemble(
        tiles, kind=factors.kind, exponent=factors.exponent, model=model, **flags
    )
    encoded.error = first_pass.statistics.relative(sum(errors))
    return encoded


def _tile(factors: FactorModel, unit_exponent: int, block: Block) -> tuple[list[bytes], float]:
    def rebuild(rows: slice) -> np.ndarray:
        return factors.entries(rows_of_tile((block.rows, block.cols), rows, block.values.ndim))

    return [], squared_error(block, rebuild, factors.exponent, unit_exponent)


def try_all_factors(
    first_pass: FirstPass[Statistics], goal: Goal, rival: Encoded
) -> Encoded | None:
    """Return the best Tucker file for the goal, or None if it has no chance against ``rival``."""
    if (
        first_pass.entries > _MOST_ENTRIES
        or first_pass.header.masked
        or not first_pass.statistics.energy
    ):
        return None
    error = rival.error if goal.on_size else goal.limit**0.5
    if not _looks_low_rank(first_pass, error, goal.on_size):
        return None
    # Every size starts from the same factors, so that a larger one is never worse.
    tolerance = 1e-13 if goal.on_size else max(0.2 * error, 1e-13)
    data = SolverInput.check(first_pass.reader).clipped()
    ranks = ranks_for_tolerance(Matrix(data.reader), Tucker, first_pass.shape, tolerance)
    tensor = blocked_sthosvd(Matrix(data.reader), first_pass.shape, ranks, EXACT)
    whole = TuckerFactors.of(tensor.scaled(data.scale), first_pass.statistics.exponent)
    *factors, core = whole.arrays
    norms = [slice_norms(core, mode) for mode in range(core.ndim)]

    def attempt(code: int, factors_code: int) -> Encoded:
        step = step_of(factors_code)
        bases, refitted, _ = _pruned(whole, step).with_bases(step)
        return factor_file(first_pass, *refitted.encode(bases, code))

    counts = histogram(core) + sum(histogram(u * s) for u, s in zip(factors, norms, strict=True))
    return search(attempt, goal, goal.forecast(counts))


def _pruned(tucker: FactorModel, step: float) -> FactorModel:
    """Keep the columns that remove more error than their own bits are worth."""
    *factors, core = tucker.arrays
    # Cutting one mode weakens the columns of the others, hence a second round.
    for mode in [*range(core.ndim)] * 2:
        rank = max(1, np.sum(slice_norms(core, mode) ** 2 > len(factors[mode]) * step**2))
        core = core[(slice(None),) * mode + (slice(rank),)]
    kept = [factor[:, :rank] for factor, rank in zip(factors, core.shape, strict=True)]
    return replace(tucker, arrays=(*kept, core))


def _looks_low_rank(first_pass: FirstPass[Statistics], error: float, is_for_size: bool) -> bool:
    """Guess from the middle tile whether factors for the rows and columns are worth trying.

    They are if a quarter of the rank leaves less than ``error`` along both axes. If it leaves far
    less than a quarter of the wavelet's coefficients do, factors may win at any error. Every size
    must then try them, or a larger file could be worse than a smaller one.
    """
    values = first_pass.reader.read(*first_pass.windows[len(first_pass.windows) // 2]).values
    cube = values.reshape(*values.shape[:2], -1) * 2.0**-first_pass.statistics.exponent
    by_rank, by_wavelet = np.transpose([_shares_left(cube, mode) for mode in range(2)])
    lead = _LEAD if cube.shape[2] >= 8 else _LEAD_IF_FLAT
    may_always_win = by_wavelet.prod() > lead**2 * by_rank.prod()
    return bool(by_rank.max() <= error**2 or (is_for_size and may_always_win))


def _shares_left(cube: np.ndarray, mode: int) -> list[float]:
    """Return the share of energy that the best quarter of the SVD leaves, then the wavelet's."""
    length, across = cube.shape[mode], cube.shape[1 - mode]
    count = across * cube.shape[2]
    picked = np.random.default_rng(0).choice(count, min(count, _MOST_FIBRES), replace=False)
    fibres = np.moveaxis(cube, mode, 2)[picked % across, picked // across]
    rows = np.array(fibres[:, None], order="C")
    wavelet.transform(rows, wavelet.max_levels(1, length))
    both = np.linalg.svd(fibres, compute_uv=False) ** 2, np.sort((rows**2).sum((0, 1)))[::-1]
    return [each[-(-min(length, count) // 4) :].sum() / (each.sum() or 1) for each in both]
