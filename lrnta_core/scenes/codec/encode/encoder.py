"""From the user's request to the file: check it, choose the encoder, and explain a failure."""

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
from lrnta_core.scenes.codec.encode.factor_coder import try_all_factors
from lrnta_core.scenes.codec.encode.original import Original
from lrnta_core.scenes.codec.encode.search import Goal
from lrnta_core.scenes.codec.encode.statistics import Statistics, scan
from lrnta_core.scenes.codec.encode.strict_coder import encode_strict
from lrnta_core.scenes.codec.encode.wavelet_coder import Priorities, WaveletCoder
from lrnta_core.scenes.codec.encode.weighting import scale_codes

_MOST_CLIPPED = 0.25  # as a relative error: more is signed data, and not noise about zero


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
    """See ``compress``."""
    if sum(x is not None for x in (max_error, bits_per_sample, relative_error, ranks)) != 1:
        raise InputError(
            "Give exactly one of max_error, bits_per_sample, relative_error and ranks."
        )
    if weights is not None and bits_per_sample is None and relative_error is None:
        raise InputError("Weights go with a size or a relative error, not with a bound or ranks.")
    if ranks is not None:
        data, ranks = _with_ranks_in_scene_order(as_dataset(data), ranks, format)
        return _noting_negatives(*encode_strict(data, ranks, format))
    data = as_scene(data)
    if format != "tucker":
        raise InputError("A format goes with ranks. For any other target, leave it out.")
    if max_error is not None:
        return encode_bounded(data, max_error)
    if bits_per_sample is not None:
        bits = _checked(bits_per_sample, "The size in bits per sample", math.inf)
        original = scan(data)
        priorities = Priorities(scale_codes(original, weights), rare_pixels)
        return _noting_negatives(_of_size(original, bits, priorities), original)
    error = _checked(relative_error, "The relative error", 1)
    original = scan(data)
    goal = _error_goal(original, error)
    priorities = Priorities(scale_codes(original, weights), rare_pixels)
    if not goal.is_met(best := _best(original, goal, priorities)):
        raise InputError(
            f"The relative error {relative_error:g} is finer than the file can hold. "
            f"Ask for at least {_rounded_up(best.error)}."
        )
    return _noting_negatives(best, original)


def _with_ranks_in_scene_order(data: Dataset, ranks: Any, format: str) -> tuple[Dataset, Any]:
    """Tucker ranks move with their axes. A train's lie between the axes, which must then stay."""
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


def _best(original: Original[Statistics], goal: Goal, priorities: Priorities) -> Encoded:
    best = WaveletCoder(original, priorities).meet(goal)
    other = try_all_factors(original, goal, best) if priorities.scale_codes is None else None
    return best if other is None else min(best, other, key=goal.rank)


def _of_size(
    original: Original[Statistics], bits_per_sample: float, priorities: Priorities
) -> Encoded:
    """Refuses a size with no room for the mask, all the metadata, and more than zeros."""
    clipped = original.statistics.relative(original.statistics.negative_energy)
    if clipped > _MOST_CLIPPED:
        raise InputError(
            "A file of a given size holds no negative values, and this data's alone would make a "
            f"relative error of {clipped:.3g}. A bound on every sample (max_error) keeps them."
        )
    asked = goal = _size_goal(original, bits_per_sample)
    while not goal.is_met(best := _best(original, goal, priorities)) or best.error > 1 - 1e-9:
        more = goal.limit + max(4, (goal.limit - goal.floor) // 8)
        goal = replace(goal, limit=more if goal.is_met(best) else best.size)
    if goal is not asked:
        raise InputError(
            f"{asked.limit:,.0f} bytes is too small for this data: the smallest file takes "
            f"{best.size:,}{_fixed_part(original)}. Ask for at least "
            f"{_rounded_up(8 * goal.limit / original.entries)} bits per sample."
        )
    return best


def _noting_negatives(encoded: Encoded, original: Original[Statistics]) -> Encoded:
    if count := original.summary.negative:
        warnings.warn(
            f"{count:,} of the values are negative, and this file cannot hold a value below 0. "
            "A bound on every sample (max_error) keeps them.",
            stacklevel=5,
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


def _size_goal(original: Original[Statistics], bits_per_sample: float) -> Goal:
    limit = math.floor(min(bits_per_sample * original.entries / 8, 1e18))
    floor = len(original.header.pack()) + sum(map(len, original.masks))
    return Goal(
        True, limit, floor, original.statistics.energy, 0.01 if original.fits_in_memory else 0.025
    )


def _error_goal(original: Original[Statistics], relative_error: float) -> Goal:
    floor = original.statistics.relative(original.statistics.negative_energy)
    if floor >= relative_error:
        raise InputError(
            "Decoded values are never negative, and the data's negative values alone make a "
            f"relative error of {floor:.3g}. Ask for more than that, or for a bound on every "
            "sample (max_error), which keeps them."
        )
    # Another way to sum the same squares may differ in the last digits.
    limit = (relative_error * (1 - 1e-10)) ** 2
    slack = (0.006 if original.fits_in_memory else 0.02) * (1 - (floor / relative_error) ** 2)
    return Goal(False, limit, floor**2, original.statistics.energy, slack)


def _fixed_part(original: Original[Statistics]) -> str:
    mask, metadata = sum(map(len, original.masks)), len(original.header.metadata)
    parts = [f"{mask:,} for the no-data mask"] * (mask > 0)
    parts += [f"{metadata:,} for the place, the wavelengths and other metadata"] * (metadata > 0)
    return f", with {' and '.join(parts)}" if parts else ""


def _rounded_up(value: float) -> str:
    return f"{value * 1.006:.3g}"
