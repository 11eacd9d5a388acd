"""The `Frontier`, which picks ranks for a size or an error, and tabulates the best ranks.

The estimates of estimates.py are quick, but a little high. This module checks them against real
truncations where that matters.
"""

import copy
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache
from itertools import pairwise, product
from operator import add, ge

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.engine.compression import ModeFactors
from lrnta_core.method.solvers.frontier.estimates import RankChoices, estimates, joined
from lrnta_core.method.tensors import LowRank, Shape
from lrnta_core.progress import report

_RESOLVED = 1e-6  # An error below this is taken from the estimate, which loses no digits.
_ROUNDING = 1e-30  # A smaller share of the squared norm is only rounding.
# The estimate is up to 7 % high at the lowest ranks, where checking it is cheap, and then smooth.
_FIRST_ROWS, _SIZE_STEP, _SMOOTH = 40, 1.6, 0.015
_MOST_CHECKS, _MOST_FITS = 150, 16
_MEASURED_STEP = 1.15  # A table of measured rows has one each time the size grows by this factor.
_NEAR_ROWS, _QUICK = 4, 1 << 16
# Where the decomposition was cut at some rank, only ranks up to this share of it are trusted.
_TRUSTED = 2 / 3
_MALLOWS = 2  # In Mallows' Cp, a degree of freedom costs this many times the noise's variance.


class Frontier:
    """Errors of the plain truncation against sizes, from one truncation at high ranks.

    Parameters
    ----------
    tensor, error
        That truncation, and its relative error.
    norm, shape
        Those of the data.
    factors
        If the tensor has another shape, the orthonormal factors that take it to the data's.
    fitted_error
        For data with gaps, the real error at given ranks. The tensor has guesses in the gaps.
    scale
        What the data was divided by before it was truncated.

    Attributes
    ----------
    spectra
        The singular values that go with each rank.
    top_ranks
        The highest that `leading` can give.
    """

    def __init__(
        self,
        tensor: LowRank,
        error: float,
        norm: float,
        shape: Shape,
        factors: ModeFactors | None = None,
        fitted_error: Callable[[Shape], float] | None = None,
        scale: float = 1.0,
    ) -> None:
        self._estimates = estimates(tensor, shape)
        self._floor = error
        self._norm = norm
        self._scale = scale
        self.shape = shape
        self._factors = factors
        self._format = type(tensor)
        self.spectra = self._estimates.spectra
        self.top_ranks = self._estimates.tensor.ranks
        ranks, sizes, losses = self._estimates.choices()
        losses = np.maximum(losses, max(_ROUNDING, 1e-6 * error**2))
        self._rows = RankChoices(ranks, sizes, self._relative(losses)).undominated()
        self.least_size = int(self._rows.sizes[0])
        self._squared_error = cache(self._estimates.squared_error)
        self._fitted_error = cache(fitted_error) if fitted_error else None
        self._is_measured = False

    def measured_by(self, error_of: Callable[[LowRank], float]) -> "Frontier":
        """Return a frontier of the same ranks, whose errors are ``error_of`` their truncations."""
        other = copy.copy(self)
        vars(other).update(
            _fitted_error=cache(lambda ranks: error_of(self.truncation(ranks))), _is_measured=True
        )
        return other

    def leading(self, ranks: Shape) -> LowRank:
        """Return nearly the truncation to these ranks. Its leading parts give all lower ranks."""
        return self._like_the_data(self._estimates.tensor.leading(ranks))

    def truncation(self, ranks: Shape) -> LowRank:
        """Return the truncation to these ranks. It is nearer than `leading`, and takes longer."""
        return self._like_the_data(self._estimates.truncation(ranks))

    def denoised(self, ranks: Shape) -> LowRank:
        """Return a truncation to these ranks in the order of modes that keeps the least noise."""
        return self._like_the_data(self._estimates.narrowest_first(ranks))

    def _like_the_data(self, tensor: LowRank) -> LowRank:
        factors = self._factors
        return tensor.scaled(self._scale).map_modes(
            lambda k, f: f if not factors or factors[k] is None else factors[k] @ f
        )

    def ranks_for(self, tolerance: float | str | None, compression: float | None) -> Shape:
        """Return the ranks for whichever is given, or the highest if none meets the tolerance.

        For the tolerance "noise" they are a first guess, which weighting.py improves.
        """
        if isinstance(tolerance, str):
            return self.ranks_at_penalty(_MALLOWS)
        if tolerance is not None:
            return self.smallest_within(tolerance) or self._ranks(-1)
        return self.best_within(
            Fraction(math.prod(self.shape)) // Fraction(float(compression or 1))
        )

    def ranks_at_penalty(self, penalty: float) -> Shape:
        """Return the ranks with the least squared residual plus ``penalty`` a degree of freedom."""
        ranks, sizes, errors = self._rows
        freedom = sizes - np.sum(ranks**2, axis=1)  # A change of basis at a rank changes nothing.
        return self._ranks(int(np.argmin((errors * self._norm) ** 2 + penalty * freedom)))

    def reaches(self, ranks: Shape, tolerance: float | None) -> bool:
        """Whether these ranks are final, so that a decomposition at higher ranks is not needed."""
        is_met = not self._floor or self._floor < (tolerance or math.inf) / 2
        return is_met and bool(self._is_trusted(np.array([ranks]))[0])

    def higher_than(self, ranks: Shape, share: float) -> Shape | None:
        """Return the smallest ranks whose error is ``share`` of that at ``ranks``.

        If there are none, return the highest ranks, or None if ``ranks`` are as large already.
        """
        higher = self.smallest_within(share * self.error_at(ranks)) or self._ranks(-1)
        return higher if self._size(higher) > self._size(ranks) else None

    def estimated_table(self) -> RankChoices:
        """Return the best ranks by rising size, with errors that are not checked."""
        trusted = np.logical_and.accumulate(self._is_trusted(self._rows.ranks))
        return self._rows.take(trusted | (self._rows.sizes == self.least_size))

    def table(self, refined: bool = True) -> RankChoices:
        """Return the best ranks by rising size. Some errors are checked, and correct the rest.

        ``refined`` also searches around doubtful rows, which is slow for a tensor of many modes.
        """
        ranks, sizes, errors = self.estimated_table()
        if self._is_measured:
            return self._measured_table(sizes)
        ratios = self._checked_ratios(sizes, errors)
        rows = sorted(ratios)
        corrections = np.interp(np.log(sizes), np.log(sizes[rows]), [ratios[row] for row in rows])
        found = [RankChoices(ranks, sizes, errors * corrections)]
        if refined and not self._fitted_error:
            found += self._overlooked_rows(sizes, ratios)
        return joined(found).undominated()

    def _measured_table(self, sizes: np.ndarray) -> RankChoices:
        """List only rows that are measured. The estimates say little of another kind of error."""
        steps = np.floor(np.log(sizes) / math.log(_MEASURED_STEP))
        rows = np.union1d(np.flatnonzero(np.diff(steps, prepend=0)), len(sizes) - 1)
        errors = np.empty(len(rows))
        for done, row in enumerate(rows):
            report("Checking the frontier", done, len(rows))
            errors[done] = self._error_of(row)
        return self._rows.take(rows)._replace(losses=errors).undominated()

    def _checked_ratios(self, sizes: np.ndarray, errors: np.ndarray) -> dict[int, float]:
        """Return the real error divided by the estimate, for some rows of the table.

        The first rows to be checked are evenly spread over the logarithm of the size. Then a row
        is checked halfway between any two whose ratios differ.
        """
        is_costly = self._fitted_error is not None
        size_step = _SIZE_STEP**2 if is_costly else _SIZE_STEP
        steps = np.floor(np.log(sizes) / math.log(size_step))
        waiting = [*np.flatnonzero(np.diff(steps, prepend=0)), len(sizes) - 1]
        if not is_costly:
            waiting += range(min(_FIRST_ROWS, len(sizes)))
        most = _MOST_FITS if is_costly else _MOST_CHECKS
        ratios: dict[int, float] = {}
        while waiting:
            for done, row in enumerate(waiting):
                report("Checking the frontier", done, len(waiting))
                ratios[row] = self._error_of(row) / errors[row]
            halfway = [
                (a + b) // 2
                for a, b in pairwise(sorted(ratios))
                if b > a + 1 and not math.isclose(ratios[a], ratios[b], rel_tol=_SMOOTH)
            ]
            waiting = halfway[: max(0, most - len(ratios))]
        return ratios

    def _overlooked_rows(self, sizes: np.ndarray, ratios: dict[int, float]) -> list[RankChoices]:
        """Search for better ranks where the estimate is off, or everywhere if that is quick."""
        is_quick = self._estimates.tensor.parameters <= _QUICK and len(self.shape) <= 4
        doubtful = [row for row in sorted(ratios) if is_quick or ratios[row] < 1 - _SMOOTH]
        found = []
        for done, row in enumerate(doubtful):
            report("Refining the frontier", done, len(doubtful))
            just_below_next = sizes[row + 1 : row + 2] - 1
            for size in sizes[row], *just_below_next:
                best = self.best_within(int(size))
                columns = [best], [self._size(best)], [self.error_at(best)]
                found.append(RankChoices(*map(np.array, columns)))
        return found

    def best_within(self, parameters: int) -> Shape:
        """Return the ranks with the least error that store at most so many numbers."""
        count = int(np.searchsorted(self._rows.sizes, min(parameters, 2**62), "right"))
        if not count:
            most = math.prod(self.shape) / self.least_size
            raise InputError(f"Even at rank 1 the compression is only {most:.6g}. Ask for less.")
        if self._rows.losses[count - 1] < _RESOLVED:
            return self._ranks(count - 1)
        best = min(map(self._ranks, range(count)[-_NEAR_ROWS:]), key=self._squared_error)
        while (near := min(self._near(best, parameters), key=self._squared_error)) != best:
            best = near
        return best

    def smallest_within(self, error: float) -> Shape | None:
        """Return the smallest ranks whose truncation has at most this error, or else None."""
        _, sizes, errors = self._rows
        low, high = -1, len(sizes)  # Row `low` is known to miss the error, and `high` to meet it.
        ratio = 1.0
        while high > low + 1 and (low < 0 or high == len(sizes) or sizes[high] > 1.01 * sizes[low]):
            guess = np.searchsorted(-errors * ratio, -error)
            row = int(np.clip(guess, low + 1, high - 1))
            found = self._error_of(row)
            low, high = (low, row) if found <= error else (row, high)
            ratio = found / errors[row]
        if high == len(sizes):
            return None
        ranks = self._ranks(high)
        while (size := int(0.98 * self._size(ranks))) >= sizes[0] and error > _RESOLVED:
            if self.error_at(smaller := self.best_within(size)) > error:
                break
            ranks = smaller
        return ranks

    def error_at(self, ranks: Shape) -> float:
        """Return the relative error of the plain truncation to these ranks."""
        if self._fitted_error:
            return self._fitted_error(ranks)
        return float(self._relative(self._squared_error(ranks)))

    def _error_of(self, row: int) -> float:
        estimate = self._rows.losses[row]
        is_exact = estimate < _RESOLVED and not self._fitted_error
        return estimate if is_exact else self.error_at(self._ranks(row))

    def _is_trusted(self, ranks: np.ndarray) -> np.ndarray:
        """For each row of ranks, say whether it lies well inside those of the decomposition."""
        tops = np.array(self.top_ranks)
        is_whole = [*map(ge, self.top_ranks, self._format.max_ranks(self.shape))]
        return (np.array(is_whole) | (ranks <= _TRUSTED * tops)).all(axis=1) | (
            self._floor < _RESOLVED
        )

    def _relative(self, loss: np.ndarray | float) -> np.ndarray:
        return np.sqrt(self._floor**2 + (1 - self._floor**2) * loss)

    def _ranks(self, row: int) -> Shape:
        return tuple(self._rows.ranks[row].tolist())

    def _size(self, ranks: Shape) -> int:
        return self._format.count_parameters(self.shape, ranks)

    def _near(self, ranks: Shape, parameters: int) -> Iterator[Shape]:
        """Yield these ranks, and their neighbours that store at most so many numbers.

        Each rank in turn is made as high as fits, after the ranks beside it have moved by up to 1.
        """
        yield ranks
        reach = 3 if len(ranks) <= 4 else 1
        for free in range(len(ranks)):
            steps = [(-1, 0, 1) if 0 < abs(k - free) <= reach else (0,) for k in range(len(ranks))]
            for step in product(*steps):
                trial = list(map(add, ranks, step))
                base, one = (self._size((*trial[:free], r, *trial[free + 1 :])) for r in (0, 1))
                # A size is linear in each rank.
                trial[free] = min(self.top_ranks[free], (parameters - base) // max(one - base, 1))
                if min(trial) >= 1 and all(map(ge, self.top_ranks, trial)):
                    yield self._format.check_ranks(self._estimates.tensor.shape, trial)
