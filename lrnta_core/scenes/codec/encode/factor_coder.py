"""Files that store a factor for every axis.

For a picture, spatial factors cost more bits than they save. For a tensor that really is of low
rank they win by far, so a size or an error tries them too where the data looks like one.
"""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from lrnta_core.method.data.blocks import Block
from lrnta_core.method.engine.matrix import Matrix
from lrnta_core.method.engine.spectral import singular_values
from lrnta_core.method.solvers.solver_input import SolverInput
from lrnta_core.method.solvers.truncation import EXACT, blocked_sthosvd
from lrnta_core.method.tensors import LowRankMatrix, Order
from lrnta_core.method.tensors.tucker import mode_product
from lrnta_core.scenes.codec.container.binary import step_of
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.first_pass import FirstPass, rows_of_tile, squared_error
from lrnta_core.scenes.codec.encode.outlook import Costs, Outlook, noise_edge
from lrnta_core.scenes.codec.encode.planning import Plan, histogram
from lrnta_core.scenes.codec.encode.search import SURE_BYTES, Goal, search
from lrnta_core.scenes.codec.encode.statistics import Statistics
from lrnta_core.scenes.codec.encode.trial import COARSE
from lrnta_core.scenes.codec.kinds.factors import FactorModel, TuckerFactors, slice_norms

_MOST_ENTRIES = 1 << 24
_ROUNDING = 1e-14
_UNRESOLVED = 1e-12  # A difference of two energies cannot show a smaller share than this.
_MARGIN = 1.1  # Clipping at 0 may lower a squared error by this factor.
_STEP_OF_NOISE = 2  # Noise begins to be coded at a step of this many deviations.


def factor_file(
    first_pass: FirstPass[Statistics],
    model: bytes,
    factors: FactorModel,
    is_exact: bool = True,
    **flags: bool,
) -> Encoded:
    """Make the file for these coded factors, and measure the error of what it decodes to.

    ``is_exact`` sums in the decoder's order. A Tucker tensor of a large error can do without.
    """
    # Otherwise each run of rows would copy the core.
    factors = replace(factors, arrays=tuple(map(np.ascontiguousarray, factors.arrays)))
    measure = partial(_tile, factors, is_exact, first_pass.statistics.exponent)
    tiles = first_pass.reader.map(measure, first_pass.windows, label="Measuring the error")
    encoded, errors = first_pass.assemble(
        tiles, kind=factors.kind, exponent=factors.exponent, model=model, **flags
    )
    encoded.error = first_pass.statistics.relative(sum(errors))
    return encoded


def _tile(
    factors: FactorModel, is_exact: bool, unit_exponent: int, block: Block
) -> tuple[list[bytes], float]:
    def rebuild(rows: slice) -> np.ndarray:
        window = rows_of_tile((block.rows, block.cols), rows, block.values.ndim)
        if is_exact:
            return factors.entries(window)
        values = factors.arrays[-1]  # The rows go first, since only a few of them are wanted.
        for mode, part in enumerate(window):
            values = mode_product(values, factors.arrays[mode][part], mode)
        return values

    return [], squared_error(block, rebuild, factors.exponent, unit_exponent)


class FactorCoder:
    """Tries Tucker files against the wavelet coder's, where they have a chance."""

    def __init__(self, first_pass: FirstPass[Statistics]) -> None:
        self._first_pass = first_pass
        self._outlook: Outlook | None = None

    def improve(self, rival: Encoded, goal: Goal, plan: Plan) -> Encoded:
        """Return the better of ``rival``, which was coded by ``plan``, and the best Tucker file."""
        first_pass = self._first_pass
        if (
            first_pass.entries > _MOST_ENTRIES
            or first_pass.header.masked
            or not first_pass.statistics.energy
        ):
            return rival
        outlook = self._outlook = self._outlook or Outlook.of(first_pass)
        error = _error_to_beat(rival, goal)
        if not outlook.is_promising(error, goal.on_size):
            return rival
        if outlook.is_small:
            return self._tried(_hosvd(first_pass, 0), rival, goal)
        costs = Costs(first_pass, plan)
        step = step_of(goal.forecast(plan.histograms[0]).code_at(goal.aim))
        # Without the columns of the noise, the core is small and quick to code.
        if not outlook.is_within_noise(error):
            if not costs.may_factors_win(step, outlook.noise):
                return rival
            tucker = _hosvd(first_pass, outlook.noise)
            left_out = self._left_out(tucker)
            if left_out <= _MARGIN * error**2 + _UNRESOLVED:
                rival = self._tried(tucker, rival, goal)
            if _MARGIN * left_out < _error_to_beat(rival, goal) ** 2 + _UNRESOLVED:
                return rival
        # To code the noise too takes every column, and a core as large as the data.
        if costs.may_factors_win(min(step, _STEP_OF_NOISE * outlook.noise) or step, 0):
            return self._tried(_hosvd(first_pass, 0), rival, goal)
        return rival

    def _left_out(self, tucker: FactorModel) -> float:
        """Return the share of the energy that no core can give back in these factors."""
        statistics, core = self._first_pass.statistics, tucker.arrays[-1]
        return float(1 - (np.vdot(core, core) + statistics.negative_energy) / statistics.energy)

    def _tried(self, whole: FactorModel, rival: Encoded, goal: Goal) -> Encoded:
        """Search for the best file in these factors, and return it if it beats ``rival``."""
        *factors, core = whole.arrays
        norms = [slice_norms(core, mode) for mode in range(core.ndim)]
        size, error = goal.limit if goal.on_size else rival.size, _error_to_beat(rival, goal)

        @lru_cache(2)
        def quantised(code: int) -> tuple[bytes, FactorModel, np.ndarray]:
            return _pruned(whole, step_of(code)).with_bases(step_of(code))

        def attempt(code: float, factors_code: int) -> Encoded:
            bases, refitted, _ = quantised(factors_code)
            file = factor_file(
                self._first_pass, *refitted.encode(bases, round(code)), code < COARSE
            )
            # A smaller file would have a still larger error, and a better one be larger still.
            if goal.is_met(rival) and file.size >= size + SURE_BYTES and file.error >= error:
                raise _Beaten
            return file

        weighted = (factor * norm for factor, norm in zip(factors, norms, strict=True))
        counts = histogram(core) + sum(map(histogram, weighted))
        try:
            return min(rival, search(attempt, goal, goal.forecast(counts)), key=goal.rank)
        except _Beaten:
            return rival


def _error_to_beat(rival: Encoded, goal: Goal) -> float:
    return rival.error if goal.on_size else math.sqrt(goal.limit)


class _Beaten(Exception):
    """A try has shown that no Tucker file can be better than the rival."""


def _pruned(tucker: FactorModel, step: float) -> FactorModel:
    """Keep the columns that remove more error than their own bits are worth."""
    *factors, core = tucker.arrays
    # Cutting one mode weakens the columns of the others, hence a second round.
    for mode in [*range(core.ndim)] * 2:
        rank = max(1, np.sum(slice_norms(core, mode) ** 2 > len(factors[mode]) * step**2))
        core = core[(slice(None),) * mode + (slice(rank),)]
    kept = [factor[:, :rank] for factor, rank in zip(factors, core.shape, strict=True)]
    return replace(tucker, arrays=(*kept, core))


def _hosvd(first_pass: FirstPass[Statistics], noise: float) -> FactorModel:
    """Return the HOSVD without the columns that white noise of this deviation alone would give.

    Every size starts from the same factors, so that a larger one is never worse.
    """
    data, exponent = SolverInput.check(first_pass.reader).clipped(), first_pass.statistics.exponent
    noise *= 2.0**exponent / data.scale

    def truncate(unfolding: Matrix | LowRankMatrix, _: int, order: Order) -> LowRankMatrix:
        assert isinstance(unfolding, Matrix)
        values = singular_values(unfolding)
        floor = max(noise_edge(noise, unfolding.shape), _ROUNDING * values[0])
        return EXACT(unfolding, max(1, int(np.count_nonzero(values > floor))), order)

    tensor = blocked_sthosvd(Matrix(data.reader), first_pass.shape, first_pass.shape, truncate)
    return TuckerFactors.of(tensor.scaled(data.scale), exponent)
