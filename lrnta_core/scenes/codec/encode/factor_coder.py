"""Files that store a factor for every axis.

For a picture, spatial factors cost more bits than they save. For a tensor that really is of low
rank they win by far, so a size or an error tries them too where the data looks like one.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from lrnta_core.method.data.blocks import Block
from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.method.engine.matrix import Matrix
from lrnta_core.method.engine.spectral import singular_values
from lrnta_core.method.solvers.solver_input import SolverInput
from lrnta_core.method.solvers.truncation import EXACT, blocked_sthosvd
from lrnta_core.method.tensors import LowRank, LowRankMatrix, Order
from lrnta_core.scenes.codec.container.binary import step_of
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.first_pass import FirstPass, rows_of_tile, squared_error
from lrnta_core.scenes.codec.encode.planning import histogram
from lrnta_core.scenes.codec.encode.search import SURE_BYTES, Goal, search
from lrnta_core.scenes.codec.encode.statistics import Statistics
from lrnta_core.scenes.codec.kernels import wavelet
from lrnta_core.scenes.codec.kinds.factors import FactorModel, TuckerFactors, slice_norms

_MOST_ENTRIES = 1 << 24
_MOST_FIBRES = 1024
# Factors are tried if the wavelet leaves this many times their error. In pictures the ratio is
# about 2. A matrix or a cube of few bands needs more, as its factors are as large as the data.
_LEAD, _LEAD_IF_FLAT = 3, 100
_LEAST_PICTURE_RANK = 0.25  # In a picture, over this share of the singular values exceed the noise.
_SMALL = 1 << 15
_LARGEST_CORE = 1 / 4  # This is a share of the cube's entries.
_ROUNDING = 1e-14
_WITHIN_NOISE = 0.85  # A squared error under this share of the noise's needs the noise coded too.
_CLIPPING_GAIN = 1.1  # Clipping at 0 may lower a squared error by this factor.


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
    outlook = _Outlook.of(first_pass)
    if not outlook.is_promising(error, goal.on_size):
        return None
    # Every size starts from the same factors, so that a larger one is never worse.
    if (tensor := _above_the_noise(first_pass, outlook.noise)) is None:
        return None
    whole = TuckerFactors.of(tensor, first_pass.statistics.exponent)
    *factors, core = whole.arrays
    statistics = first_pass.statistics
    left_out = 1 - (np.vdot(core, core) + statistics.negative_energy) / statistics.energy
    if left_out > _CLIPPING_GAIN * error**2 + 1e-12:
        return None
    norms = [slice_norms(core, mode) for mode in range(core.ndim)]

    size = goal.limit if goal.on_size else rival.size

    def attempt(code: float, factors_code: int) -> Encoded:
        step = step_of(factors_code)
        bases, refitted, _ = _pruned(whole, step).with_bases(step)
        file = factor_file(first_pass, *refitted.encode(bases, round(code)))
        # A smaller file would have a still larger error, and a better one would be larger still.
        if goal.is_met(rival) and file.size >= size + SURE_BYTES and file.error >= error:
            raise _Beaten
        return file

    counts = histogram(core) + sum(histogram(u * s) for u, s in zip(factors, norms, strict=True))
    try:
        return search(attempt, goal, goal.forecast(counts))
    except _Beaten:
        return None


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


def _above_the_noise(first_pass: FirstPass[Statistics], noise: float) -> LowRank | None:
    """Return the HOSVD without the columns that this noise alone would give.

    Return None if its core is still too large. Factors cannot shorten noise, and a core as large as
    the cube takes far longer to code than the cube does.
    """
    data = SolverInput.check(first_pass.reader).clipped()
    noise *= 2.0**first_pass.statistics.exponent / data.scale

    def truncate(unfolding: Matrix | LowRankMatrix, _: int, order: Order) -> LowRankMatrix:
        assert isinstance(unfolding, Matrix)
        values = singular_values(unfolding)
        floor = max(_noise_edge(noise, unfolding.shape), _ROUNDING * values[0])
        return EXACT(unfolding, max(1, int(np.count_nonzero(values > floor))), order)

    tensor = blocked_sthosvd(Matrix(data.reader), first_pass.shape, first_pass.shape, truncate)
    if math.prod(tensor.ranks) > max(_SMALL, _LARGEST_CORE * first_pass.entries):
        return None
    return tensor.scaled(data.scale)


def _noise_edge(noise: float, shape: tuple[int, ...]) -> float:
    """Return a little more than the largest singular value of white noise (Marchenko–Pastur)."""
    return 1.1 * noise * (math.sqrt(shape[0]) + math.sqrt(shape[1]))


class _Axis(NamedTuple):
    """What a sample of the fibres along the rows or the columns shows.

    ``by_rank`` and ``by_wavelet`` are the shares of the energy that the best quarter of the SVD and
    of the wavelet's coefficients leave. ``noise`` is the deviation of the white noise, ``by_noise``
    its share of the energy, and ``signal`` the share of the singular values that stand above it.
    """

    by_rank: float
    by_wavelet: float
    noise: float
    by_noise: float
    signal: float

    @classmethod
    def of(cls, cube: np.ndarray, mode: int, unit: float) -> Self:
        length, across = cube.shape[mode], cube.shape[1 - mode]
        count = across * cube.shape[2]
        picked = np.random.default_rng(0).choice(count, min(count, _MOST_FIBRES), replace=False)
        fibres = np.moveaxis(cube, mode, 2)[picked % across, picked // across] * unit
        rows = np.array(fibres[:, None], order="C")
        wavelet.transform(rows, wavelet.max_levels(1, length))
        values = np.linalg.svd(fibres, compute_uv=False)
        by_rank, by_wavelet = (
            each[-(-min(length, count) // 4) :].sum() / (each.sum() or 1)
            for each in (values**2, np.sort((rows**2).sum((0, 1)))[::-1])
        )
        # In white noise, an eighth of the singular values lie below about this multiple of it.
        eighth = math.sqrt(max(fibres.shape)) - 0.75 * math.sqrt(min(fibres.shape))
        noise = values[7 * len(values) // 8] / eighth
        is_signal = values > _noise_edge(noise, fibres.shape)
        by_noise = np.sum(values[~is_signal] ** 2) / (values @ values or 1)
        return cls(by_rank, by_wavelet, noise, by_noise, is_signal.mean())


@dataclass(frozen=True)
class _Outlook:
    """A guess from the middle tile at whether factors for the rows and columns are worth trying."""

    axes: list[_Axis]
    is_small: bool
    is_flat: bool

    @classmethod
    def of(cls, first_pass: FirstPass[Statistics]) -> Self:
        values = first_pass.reader.read(*first_pass.windows[len(first_pass.windows) // 2]).values
        cube, unit = values.reshape(*values.shape[:2], -1), 2.0**-first_pass.statistics.exponent
        axes = run_on_threads(_Axis.of, [(cube, mode, unit) for mode in range(2)], 2)
        return cls(list(axes), first_pass.entries <= _SMALL, cube.shape[2] < 8)

    @property
    def noise(self) -> float:
        """The noise below which columns are dropped. A small tensor is quick to code whole."""
        return 0.0 if self.is_small else min(axis.noise for axis in self.axes)

    def is_promising(self, error: float, is_for_size: bool) -> bool:
        """Whether factors may reach this error with fewer bits than the wavelet.

        If a quarter of the rank leaves far less than a quarter of the wavelet's coefficients do,
        they may win at any error above the noise. Every size must then try them, or a larger file
        could be worse than a smaller one. Otherwise a quarter of the rank must reach the error,
        and the data must not look like a picture, whose singular values fall without an end.
        """
        by_rank, by_wavelet, _, by_noise, signal = np.transpose(self.axes)
        if not self.is_small and error**2 < _WITHIN_NOISE * by_noise.min():
            return False
        lead = _LEAD_IF_FLAT if self.is_flat else _LEAD
        if is_for_size and by_wavelet.prod() > lead**2 * by_rank.prod():
            return True
        has_lead = by_wavelet.prod() > _LEAD**2 * by_rank.prod()
        is_picture = not (self.is_small or has_lead) and signal.min() > _LEAST_PICTURE_RANK
        return bool(by_rank.max() <= error**2 and not is_picture)
