"""From the user's request to the file: check it, choose the encoder, and explain a failure."""

import math
import numbers
import warnings
from dataclasses import replace
from typing import Any

from lrnta_core.codec.container.metadata import pack_metadata
from lrnta_core.codec.encode.bounded_coder import encode_bounded
from lrnta_core.codec.encode.encoded import Encoded
from lrnta_core.codec.encode.factor_coder import try_all_factors
from lrnta_core.codec.encode.original import Original
from lrnta_core.codec.encode.search import Goal
from lrnta_core.codec.encode.strict_coder import encode_strict
from lrnta_core.codec.encode.wavelet_coder import WaveletCoder
from lrnta_core.data.dataset import Dataset
from lrnta_core.data.metadata import Metadata
from lrnta_core.data.threads import single_threaded_blas
from lrnta_core.errors import InputError

_LEAST_FOR_VALUES = 256  # bytes


@single_threaded_blas()
def encode(
    data: Any, bits_per_sample: Any, relative_error: Any, ranks: Any, format: str, max_error: Any
) -> Encoded:
    """See ``compress``."""
    if sum(x is not None for x in (max_error, bits_per_sample, relative_error, ranks)) != 1:
        raise InputError(
            "Give exactly one of max_error, bits_per_sample, relative_error and ranks."
        )
    if ranks is not None:
        return _noting_negatives(*encode_strict(data, ranks, format))
    if format != "tucker":
        raise InputError("A format goes with ranks. For any other target, leave it out.")
    if max_error is not None:
        return encode_bounded(data, max_error)
    if bits_per_sample is not None:
        bits = _checked(bits_per_sample, "The size in bits per sample", math.inf)
        original = Original(data, with_grams=True)
        _make_room(original, bits)
        goal = _size_goal(original, bits)
    else:
        error = _checked(relative_error, "The relative error", 1)
        original = Original(data, with_grams=True)
        goal = _error_goal(original, error)
    best = WaveletCoder(original).meet(goal)
    if (other := try_all_factors(original, goal, best)) is not None:
        best = min(best, other, key=goal.rank)
    if goal.is_met(best):
        return _noting_negatives(best, original)
    if goal.on_size:
        raise InputError(
            f"{goal.limit:,.0f} bytes is too small for this data: the smallest file takes "
            f"{best.size:,}{_fixed_part(original)}. Ask for at least "
            f"{_rounded_up(8 * best.size / original.entries)} bits per sample."
        )
    raise InputError(
        f"The relative error {relative_error:g} is finer than the file can hold. "
        f"Ask for at least {_rounded_up(best.error)}."
    )


def _noting_negatives(encoded: Encoded, original: Original) -> Encoded:
    if count := original.statistics.negatives:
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


def _make_room(original: Original, bits_per_sample: float) -> None:
    """Leave out names and header fields that would take most of a very small file."""
    if not isinstance(original.data, Dataset) or not original.data.metadata.as_json():
        return
    bare = pack_metadata(replace(original.data, metadata=Metadata()), original.header.shape[-1])
    size = len(original.header.metadata) - len(bare)
    goal = _size_goal(original, bits_per_sample)
    if goal.limit - goal.floor < _LEAST_FOR_VALUES:
        original.header = replace(original.header, metadata=bare)
        warnings.warn(
            f"Band names, header fields and the like take {size:,} bytes, and a file of "
            f"{goal.limit:,.0f} has no room for them. They are left out. To keep them, ask for "
            f"{_rounded_up(8 * (goal.floor + _LEAST_FOR_VALUES) / original.entries)}"
            " bits per sample.",
            stacklevel=2,
        )


def _size_goal(original: Original, bits_per_sample: float) -> Goal:
    limit = math.floor(min(bits_per_sample * original.entries / 8, 1e18))
    floor = len(original.header.pack()) + sum(map(len, original.statistics.masks))
    return Goal(
        True, limit, floor, original.statistics.energy, 0.005 if original.fits_in_memory else 0.025
    )


def _error_goal(original: Original, relative_error: float) -> Goal:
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


def _fixed_part(original: Original) -> str:
    mask, metadata = sum(map(len, original.statistics.masks)), len(original.header.metadata)
    parts = [f"{mask:,} for the no-data mask"] * (mask > 0)
    parts += [f"{metadata:,} for the metadata"] * (metadata > 0)
    return f", with {' and '.join(parts)}" if parts else ""


def _rounded_up(value: float) -> str:
    return f"{value * 1.006:.3g}"
