"""The encoder's entry point. `encode` checks the request, runs a coder, and explains failures."""

import math
import numbers
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.named_axes import ranks_in_order, scene_order
from lrnta_core.method.data.threads import single_threaded_blas
from lrnta_core.method.inputs import as_dataset, as_scene
from lrnta_core.scenes.codec.encode.bounded_coder import encode_bounded
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.factor_coder import FactorCoder
from lrnta_core.scenes.codec.encode.first_pass import FirstPass
from lrnta_core.scenes.codec.encode.search import Goal
from lrnta_core.scenes.codec.encode.statistics import Statistics, scan
from lrnta_core.scenes.codec.encode.strict_coder import encode_strict
from lrnta_core.scenes.codec.encode.wavelet_coder import Priorities, WaveletCoder
from lrnta_core.scenes.codec.encode.weighting import scale_codes

# If clipping at 0 causes a larger relative error than this, the data is signed, not just noisy.
_MOST_CLIPPED = 0.25


@single_threaded_blas()
def encode(
    data: Any,
    bits_per_sample: Any = None,
    relative_error: Any = None,
    ranks: Any = None,
    format: str = "tucker",
    max_error: Any = None,
    weights: Any = None,
    rare_pixels: bool = True,
) -> Encoded:
    """Do the work of `lr.compress`, which documents the arguments, and return an `Encoded`."""
    if sum(x is not None for x in (max_error, bits_per_sample, relative_error, ranks)) != 1:
        raise InputError(
            "Give exactly one of max_error, bits_per_sample, relative_error and ranks."
        )
    if weights is not None and bits_per_sample is None and relative_error is None:
        raise InputError("Weights go with a size or a relative error, not with a bound or ranks.")
    if ranks is not None:
        data, ranks = _with_ranks_in_scene_order(as_dataset(data), ranks, format)
        return _noting_negatives(*encode_strict(data, ranks, format), stacklevel=5)
    data = as_scene(data)
    if format != "tucker":
        raise InputError("A format goes with ranks. For any other target, leave it out.")
    if max_error is not None:
        return encode_bounded(data, max_error)
    return LossyEncoder(data).encode(bits_per_sample, relative_error, weights, rare_pixels)


class LossyEncoder:
    """Encodes one dataset to sizes and errors, and keeps the work that its files have in common.

    A file does not depend on which were made before it. The data must not change meanwhile.
    """

    def __init__(self, data: Dataset) -> None:
        self._data = as_scene(data)
        # These are no cached properties, for Python 3.11 gives all instances of one a single lock.
        self._scanned: FirstPass[Statistics] | None = None
        self._factor_coder: FactorCoder | None = None
        self._latest: tuple[Priorities, WaveletCoder] | None = None

    @single_threaded_blas()
    def encode(
        self,
        bits_per_sample: Any = None,
        relative_error: Any = None,
        weights: Any = None,
        rare_pixels: bool = True,
    ) -> Encoded:
        """Return the file of a size or else of an error. `lr.compress` documents the arguments."""
        if bits_per_sample is not None:
            bits = _checked(bits_per_sample, "The size in bits per sample", math.inf)
            priorities = Priorities(scale_codes(self._first_pass, weights), rare_pixels)
            return _noting_negatives(
                self._of_size(bits, priorities), self._first_pass, stacklevel=7
            )
        error = _checked(relative_error, "The relative error", 1)
        goal = _error_goal(self._first_pass, error)
        best = self._best(goal, Priorities(scale_codes(self._first_pass, weights), rare_pixels))
        if not goal.is_met(best):
            raise InputError(
                f"The relative error {relative_error:g} is finer than the file can hold. "
                f"Ask for at least {_rounded_up(best.error)}."
            )
        return _noting_negatives(best, self._first_pass, stacklevel=7)

    @property
    def _first_pass(self) -> FirstPass[Statistics]:
        self._scanned = self._scanned or scan(self._data)
        return self._scanned

    def _best(self, goal: Goal, priorities: Priorities) -> Encoded:
        """Return the wavelet coder's file, or a Tucker file if that meets the goal better."""
        if self._latest is None or not self._latest[0].is_like(priorities):
            self._latest = priorities, WaveletCoder(self._first_pass, priorities)
        coder = self._latest[1]
        best = coder.meet(goal)
        if priorities.scale_codes is not None:
            return best
        self._factor_coder = self._factor_coder or FactorCoder(self._first_pass)
        return self._factor_coder.improve(best, goal, coder.plan)

    def _of_size(self, bits_per_sample: float, priorities: Priorities) -> Encoded:
        """Return the best file of this size. Refuse one with room only for masks and metadata."""
        first_pass = self._first_pass
        clipped = first_pass.statistics.relative(first_pass.statistics.negative_energy)
        if clipped > _MOST_CLIPPED:
            raise InputError(
                "A file of a given size holds no negative values, and this data's alone would "
                f"make a relative error of {clipped:.3g}. A bound on every sample (max_error) "
                "keeps them."
            )
        asked = goal = _size_goal(first_pass, bits_per_sample)
        best = self._best(goal, priorities)
        # Raise the limit until a file fits and holds more than zeros, to name that size below.
        while not goal.is_met(best) or best.error > 1 - 1e-9:
            more = goal.limit + max(4, (goal.limit - goal.floor) // 8)
            goal = replace(goal, limit=more if goal.is_met(best) else best.size)
            best = self._best(goal, priorities)
        if goal is not asked:
            raise InputError(
                f"{asked.limit:,.0f} bytes is too small for this data: the smallest file takes "
                f"{best.size:,}{_fixed_part(first_pass)}. Ask for at least "
                f"{_rounded_up(8 * goal.limit / first_pass.entries)} bits per sample."
            )
        return best


def _with_ranks_in_scene_order(data: Dataset, ranks: Any, format: str) -> tuple[Dataset, Any]:
    """Put the data's axes in the order rows, columns, bands, and Tucker ranks in the same order.

    A train's ranks lie between the axes, so its data keeps the order that it has.
    """
    if format != "tucker":
        if isinstance(ranks, dict):
            raise InputError("A train's ranks lie between the axes, so give them as a tuple.")
        return data, ranks
    if isinstance(ranks, dict):
        ranks = ranks_in_order(ranks, data)
    order = scene_order(data)
    if hasattr(ranks, "__getitem__") and np.shape(np.array(ranks, object)) == (len(order),):
        ranks = [ranks[k] for k in order]
    return as_scene(data), ranks


def _noting_negatives(
    encoded: Encoded, first_pass: FirstPass[Statistics], stacklevel: int
) -> Encoded:
    """Return the file, after a warning if the data has negative values that it cannot hold."""
    if count := first_pass.summary.negative:
        warnings.warn(
            f"{count:,} of the values are negative, and this file cannot hold a value below 0. "
            "A bound on every sample (max_error) keeps them.",
            stacklevel=stacklevel,
        )
    return encoded


def _checked(value: Any, what: str, limit: float) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < limit
    ):
        below = f" and below {limit}" if math.isfinite(limit) else ""
        raise InputError(f"{what} must be a finite number above 0{below}, not {value!r}.")
    return float(value)


def _size_goal(first_pass: FirstPass[Statistics], bits_per_sample: float) -> Goal:
    limit = math.floor(min(bits_per_sample * first_pass.entries / 8, 1e18))
    floor = len(first_pass.header.pack()) + sum(map(len, first_pass.masks))
    slack = 0.01 if first_pass.fits_in_memory else 0.025
    return Goal(True, limit, floor, first_pass.statistics.energy, slack)


def _error_goal(first_pass: FirstPass[Statistics], relative_error: float) -> Goal:
    floor = first_pass.statistics.relative(first_pass.statistics.negative_energy)
    if floor >= relative_error:
        raise InputError(
            "Decoded values are never negative, and the data's negative values alone make a "
            f"relative error of {floor:.3g}. Ask for more than that, or for a bound on every "
            "sample (max_error), which keeps them."
        )
    # Another way to sum the same squares may differ in the last digits.
    limit = (relative_error * (1 - 1e-10)) ** 2
    slack = (0.006 if first_pass.fits_in_memory else 0.02) * (1 - (floor / relative_error) ** 2)
    return Goal(False, limit, floor**2, first_pass.statistics.energy, slack)


def _fixed_part(first_pass: FirstPass[Statistics]) -> str:
    """Say how many bytes the mask and the metadata take, as a clause for an error message."""
    parts = []
    if mask := sum(map(len, first_pass.masks)):
        parts.append(f"{mask:,} for the no-data mask")
    if metadata := len(first_pass.header.metadata):
        parts.append(f"{metadata:,} for the place, the wavelengths and other metadata")
    return f", with {' and '.join(parts)}" if parts else ""


def _rounded_up(value: float) -> str:
    return f"{value * 1.006:.3g}"
