"""From the user's request to the file: check it, choose the encoder, and explain a failure."""

import math
import numbers
import warnings
from dataclasses import replace
from typing import Any

from lrnta_core.codec.encoded import Encoded
from lrnta_core.codec.factor_coder import try_all_factors
from lrnta_core.codec.job import Job
from lrnta_core.codec.metadata import pack_metadata
from lrnta_core.codec.search import Goal
from lrnta_core.codec.strict_coder import encode_strict
from lrnta_core.codec.wavelet_coder import WaveletCoder
from lrnta_core.data.dataset import Dataset
from lrnta_core.data.metadata import Metadata
from lrnta_core.errors import InputError
from lrnta_core.sources.threads import single_threaded_blas

_LEAST_FOR_VALUES = 256  # bytes


@single_threaded_blas()
def encode(
    data: Any, bits_per_sample: Any, relative_error: Any, ranks: Any, format: str
) -> Encoded:
    """See ``compress``."""
    if sum(target is not None for target in (bits_per_sample, relative_error, ranks)) != 1:
        raise InputError("Give exactly one of bits_per_sample, relative_error and ranks.")
    if ranks is not None:
        return encode_strict(data, ranks, format)
    if format != "tucker":
        raise InputError("A format goes with ranks. For a size or an error, leave it out.")
    if bits_per_sample is not None:
        bits = _checked(bits_per_sample, "The size in bits per sample", math.inf)
        job = Job(data, with_grams=True)
        _make_room(job, bits)
        goal = _size_goal(job, bits)
    else:
        error = _checked(relative_error, "The relative error", 1)
        job = Job(data, with_grams=True)
        goal = _error_goal(job, error)
    best = WaveletCoder(job).meet(goal)
    if (other := try_all_factors(job, goal, best)) is not None:
        best = min(best, other, key=goal.rank)
    if goal.is_met(best):
        return best
    if goal.on_size:
        raise InputError(
            f"{goal.limit:,.0f} bytes is too small for this data: the smallest file takes "
            f"{best.size:,}{_fixed_part(job)}. Ask for at least "
            f"{_rounded_up(8 * best.size / job.entries)} bits per sample."
        )
    raise InputError(
        f"The relative error {relative_error:g} is finer than the file can hold. "
        f"Ask for at least {_rounded_up(best.error)}."
    )


def _checked(value: Any, what: str, limit: float) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < limit
    ):
        below = f" and below {limit}" if math.isfinite(limit) else ""
        raise InputError(f"{what} must be a finite number above 0{below}, not {value!r}.")
    return float(value)


def _make_room(job: Job, bits_per_sample: float) -> None:
    """Leave out names and header fields that would take most of a very small file."""
    if not isinstance(job.data, Dataset) or not job.data.metadata.as_json():
        return
    bare = pack_metadata(replace(job.data, metadata=Metadata()), job.header.shape[-1])
    size = len(job.header.metadata) - len(bare)
    goal = _size_goal(job, bits_per_sample)
    if goal.limit - goal.floor < _LEAST_FOR_VALUES:
        job.header = replace(job.header, metadata=bare)
        warnings.warn(
            f"Band names, header fields and the like take {size:,} bytes, and a file of "
            f"{goal.limit:,.0f} has no room for them. They are left out. To keep them, ask for "
            f"{_rounded_up(8 * (goal.floor + _LEAST_FOR_VALUES) / job.entries)} bits per sample.",
            stacklevel=2,
        )


def _size_goal(job: Job, bits_per_sample: float) -> Goal:
    limit = math.floor(min(bits_per_sample * job.entries / 8, 1e18))
    floor = len(job.header.pack()) + sum(map(len, job.survey.masks))
    return Goal(True, limit, floor, job.survey.energy, 0.005 if job.fits_in_memory else 0.025)


def _error_goal(job: Job, relative_error: float) -> Goal:
    floor = job.survey.relative(job.survey.negative_energy)
    if floor >= relative_error:
        raise InputError(
            "Decoded values are never negative, and the data's negative values alone make a "
            f"relative error of {floor:.3g}. Ask for more than that, or add an offset to the data."
        )
    # Another way to sum the same squares may differ in the last digits.
    limit = (relative_error * (1 - 1e-10)) ** 2
    slack = (0.006 if job.fits_in_memory else 0.02) * (1 - (floor / relative_error) ** 2)
    return Goal(False, limit, floor**2, job.survey.energy, slack)


def _fixed_part(job: Job) -> str:
    mask, metadata = sum(map(len, job.survey.masks)), len(job.header.metadata)
    parts = [f"{mask:,} for the no-data mask"] * (mask > 0)
    parts += [f"{metadata:,} for the metadata"] * (metadata > 0)
    return f", with {' and '.join(parts)}" if parts else ""


def _rounded_up(value: float) -> str:
    return f"{value * 1.006:.3g}"
