"""Foresees whether a Tucker file can beat a wavelet file, far more cheaply than by coding both.

factor_coder.py first asks `Outlook`, which rules out pictures from a few fibres, and then `Costs`.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.scenes.codec.encode.first_pass import FirstPass
from lrnta_core.scenes.codec.encode.planning import (
    BIN_SIZES,
    Plan,
    expected_bits,
    expected_errors,
    histogram,
    sparsify,
)
from lrnta_core.scenes.codec.encode.statistics import Statistics
from lrnta_core.scenes.codec.kernels import wavelet
from lrnta_core.scenes.codec.kernels.trellis import PRICE

_MOST_FIBRES = 1024
# Factors are tried if the wavelet leaves this many times their error. In pictures the ratio is
# about 2. A matrix or a cube of few bands needs more, as its factors are as large as the data.
_LEAD, _LEAD_IF_FLAT = 3, 100
_LEAST_PICTURE_RANK = 0.25  # In a picture, over this share of the singular values exceed the noise.
_SMALL = 1 << 15  # A tensor of so few entries is quick to code in both ways.
_WITHIN_NOISE = 0.85  # A squared error under this share of the noise's needs the noise coded too.
_COMPARED_COMPONENTS = 16
_RESOLVED = 1e-7  # A Gram matrix resolves no singular value under this share of the largest.


def _middle_tile(first_pass: FirstPass[Statistics]) -> np.ndarray:
    return first_pass.reader.read(*first_pass.windows[len(first_pass.windows) // 2]).values


def noise_edge(noise: float, shape: tuple[int, ...]) -> float:
    """Return a little more than the largest singular value of white noise (Marchenko–Pastur)."""
    return 1.1 * noise * (math.sqrt(shape[0]) + math.sqrt(shape[1]))


def _singular_values(fibres: np.ndarray) -> np.ndarray:
    """Return the singular values, from the Gram matrix if that resolves those of the noise."""
    tall = fibres if len(fibres) >= fibres.shape[1] else fibres.T
    values = np.sqrt(np.abs(np.linalg.eigvalsh(tall.T @ tall)[::-1]))
    if values[7 * len(values) // 8] > _RESOLVED * values[0]:
        return values
    return np.linalg.svd(fibres, compute_uv=False)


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
        values = _singular_values(fibres)
        by_rank, by_wavelet = (
            each[-(-min(length, count) // 4) :].sum() / (each.sum() or 1)
            for each in (values**2, np.sort((rows**2).sum((0, 1)))[::-1])
        )
        # In white noise, an eighth of the singular values lie below about this multiple of it.
        eighth = math.sqrt(max(fibres.shape)) - 0.75 * math.sqrt(min(fibres.shape))
        noise = values[7 * len(values) // 8] / eighth
        is_signal = values > noise_edge(noise, fibres.shape)
        by_noise = np.sum(values[~is_signal] ** 2) / (values @ values or 1)
        return cls(by_rank, by_wavelet, noise, by_noise, is_signal.mean())


@dataclass(frozen=True)
class Outlook:
    """A guess from the middle tile at whether factors for the rows and columns are worth trying."""

    axes: list[_Axis]
    is_small: bool
    is_flat: bool

    @classmethod
    def of(cls, first_pass: FirstPass[Statistics]) -> Self:
        values = _middle_tile(first_pass)
        cube, unit = values.reshape(*values.shape[:2], -1), 2.0**-first_pass.statistics.exponent
        axes = run_on_threads(_Axis.of, [(cube, mode, unit) for mode in range(2)], 2)
        return cls(list(axes), first_pass.entries <= _SMALL, cube.shape[2] < 8)

    @property
    def noise(self) -> float:
        """The deviation of the white noise."""
        return min(axis.noise for axis in self.axes)

    def is_within_noise(self, error: float) -> bool:
        """Whether a file of this relative error must surely code some of the noise."""
        return error**2 < _WITHIN_NOISE * min(axis.by_noise for axis in self.axes)

    def is_promising(self, error: float, is_for_size: bool) -> bool:
        """Whether factors may reach this error with fewer bits than the wavelet.

        If a quarter of the rank leaves far less than a quarter of the wavelet's coefficients do,
        they may win at any error. Every size must then try them, or a larger file
        could be worse than a smaller one. Otherwise a quarter of the rank must reach the error,
        and the data must not look like a picture, whose singular values fall without an end.
        """
        by_rank, by_wavelet, *_, signal = np.transpose(self.axes)
        lead = _LEAD_IF_FLAT if self.is_flat else _LEAD
        if is_for_size and by_wavelet.prod() > lead**2 * by_rank.prod():
            return True
        has_lead = by_wavelet.prod() > _LEAD**2 * by_rank.prod()
        is_picture = not (self.is_small or has_lead) and signal.min() > _LEAST_PICTURE_RANK
        return bool(by_rank.max() <= error**2 and not is_picture)


class Costs:
    """Estimates each kind of file's cost: its squared error plus the price of its bits.

    Both kinds have the same spectral components, so they are compared on the planes of the leading
    ones, in the middle tile. One takes each plane's wavelet, and the other the planes' shared SVD.
    """

    def __init__(self, first_pass: FirstPass[Statistics], plan: Plan) -> None:
        values = np.maximum(_middle_tile(first_pass), 0) * 2.0**-first_pass.statistics.exponent
        leading = (x if x is None else x[:_COMPARED_COMPONENTS] for x in plan.bases.vectors)
        planes = replace(plan.bases, vectors=tuple(leading)).project(values)
        self._energy_left = max(float(np.vdot(values, values) - np.vdot(planes, planes)), 0)
        self._factors = list(run_on_threads(_factor, [(planes, 1), (planes, 2)], 2))
        self._core = self._factors[0].T @ planes @ self._factors[1]
        sparsify(planes)
        self._of_wavelet = histogram(planes)

    def may_factors_win(self, step: float, noise: float) -> bool:
        """Whether Tucker may cost less at this step, without the columns that ``noise`` gives."""
        core, bits, ranks = self._core, 0.0, []
        if step < _RESOLVED * np.linalg.norm(core[0, 0, 0]):
            return True
        for axis, factor in enumerate(self._factors):
            length = len(factor)
            energies = np.einsum("kij,kij->" + "ij"[axis], core, core)
            is_signal = energies > noise_edge(noise, (length, core.size // length)) ** 2
            energies += self._energy_left / length
            ranks.append(rank := max(1, np.sum(is_signal & (energies > length * step**2))))
            bits += _factor_bits(factor[:, :rank] * np.sqrt(energies[:rank]), step)
        kept = core[:, : ranks[0], : ranks[1]]
        dropped = (np.vdot(core, core) - np.vdot(kept, kept)) / step**2
        ratios = BIN_SIZES / step
        costs = expected_errors(ratios) + PRICE * expected_bits(ratios)
        of_factors = histogram(kept) @ costs + dropped + PRICE * bits
        # The estimate flatters factors by a few percent, so it needs no margin.
        return bool(of_factors < self._of_wavelet @ costs)


def _factor(planes: np.ndarray, axis: int) -> np.ndarray:
    """Return the planes' singular vectors along an axis, as columns, the strongest first."""
    fibres = np.moveaxis(planes, axis, -1).reshape(-1, planes.shape[axis])
    return np.linalg.eigh(fibres.T @ fibres)[1][:, ::-1].copy()


def _factor_bits(columns: np.ndarray, step: float) -> float:
    """Estimate the bits of weighted columns. They are coded with the wavelet if that is shorter."""
    smooth = np.array(columns.T[:, None], order="C")
    wavelet.transform(smooth, wavelet.max_levels(1, len(columns)))
    bits = expected_bits(BIN_SIZES / step)
    return float(min(histogram(each) @ bits for each in (columns, smooth)))
