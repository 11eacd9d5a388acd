"""What a compressed file can be asked to meet, and real files with what they cost and keep."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrnta_core import prepare
from lrnta_core.codec import CompressedFile, compress, decompress
from lrnta_core.data.dataset import Dataset
from lrnta_core.data.lazy import is_lazy
from lrnta_core.data.summary import Summary
from lrnta_core.data.views import restored
from lrnta_core.errors import InputError
from lrnta_core.metrics import Quality, quality
from lrnta_core.runs.labels import ranks_label
from lrnta_core.runs.settings import feasible_ranks

# In the order computed, so that the most useful comes first.
RATES = (0.25, 0.05, 1.0, 0.1, 0.5, 0.02, 2.0)
ARGUMENTS = {
    "size": "bits_per_sample",
    "error": "relative_error",
    "bound": "max_error",
    "ranks": "ranks",
}
_LEADING_DIGITS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


@dataclass(frozen=True)
class FileTarget:
    """An ``aim`` of ARGUMENTS, and its value.

    Only ranks are of the data less its ``dark`` percentile, as in Explore. That clips, so a promise
    about the error must be on the data as it was given.
    """

    aim: str
    value: Any
    format: str = "tucker"
    dark: float | None = None

    @classmethod
    def of_number(cls, aim: str, value: Any) -> "FileTarget":
        is_number = isinstance(value, int | float) and math.isfinite(value)
        if aim not in ARGUMENTS or not (is_number or (aim, value) == ("bound", "noise")):
            raise InputError("Give a number.")
        return cls(aim, value)

    @property
    def keywords(self) -> dict[str, Any]:
        return {ARGUMENTS[self.aim]: self.value} | (
            {"format": self.format} if self.aim == "ranks" else {}
        )

    def compress(self, data: Dataset) -> bytes:
        data = restored(data) if self.aim == "bound" else data
        data = data if self.dark is None else prepare.subtract_dark(data, self.dark)
        return compress(data, **self.keywords)

    @property
    def label(self) -> str:
        if self.aim == "ranks":
            return f"Strict {ranks_label(self.value, self.format)}"
        if self.aim == "bound":
            return {0: "Lossless", "noise": "Within the noise"}.get(
                self.value
            ) or f"Every sample within {self.value:.15g}"
        return (
            f"{self.value:.15g} bits per sample"
            if self.aim == "size"
            else f"Error of at most {self.value:.15g}"
        )

    @property
    def slug(self) -> str:
        return re.sub(r"[^\w.]+", "_", self.label.lower().replace(", ", "x")).strip("_")

    @property
    def flags(self) -> list[str]:
        if self.aim == "ranks":
            dark = [] if self.dark is None else ["--subtract-dark", str(self.dark)]
            return ["--ranks", ",".join(map(str, self.value)), "--format", self.format, *dark]
        flag = f"--{ARGUMENTS[self.aim].replace('_', '-')}"
        return ["--lossless"] if self.value == 0 else [flag, str(self.value)]


@dataclass(frozen=True, eq=False)
class Point:
    """Only the bytes are kept: decoded, a handful of points would outweigh the data."""

    target: FileTarget
    blob: bytes
    bits_per_sample: float
    quality: Quality

    @classmethod
    def make(cls, data: Dataset, target: FileTarget) -> tuple["Point", Dataset]:
        """Also gives what it decodes to."""
        blob = target.compress(data)
        decoded = decoded_like(data, blob)
        bits = 8 * len(blob) / math.prod(data.values.shape)
        return cls(target, blob, bits, quality(restored(data), decoded)), decoded


def decoded_like(data: Dataset, blob: bytes) -> Dataset:
    """In the original units, as an export has it, and in memory if the data is."""
    return restored(CompressedFile(blob).dataset if is_lazy(data.values) else decompress(blob))


def round_numbers(low: float, high: float) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    numbers = (float(f"{digits}e{power}") for power in powers for digits in _LEADING_DIGITS)
    return [number for number in numbers if low <= number <= high]


def bounds_to_try(data: Dataset, found: Summary, noise: np.ndarray) -> list[float]:
    """From a tenth of the range down to a count, or to well below the noise, and then lossless."""
    if not 1e-290 < (span := found.maximum - found.minimum) < 1e300:
        return [0]
    low = max(float(np.median(noise)) / 20, span * 1e-7)
    if data.packing and "int" in data.packing.dtype and not data.packing.is_scaled:
        counts = round_numbers(1, max(1, span / 10))[::-1]
        return [*(n for n in counts if n.is_integer() and n < span), 0]
    return [*round_numbers(min(low, span / 100), span / 10)[::-1], 0]


def ranks_to_try(
    shape: tuple[int, ...], format: str, ranks: tuple[int, ...]
) -> list[tuple[int, ...]]:
    """These ranks, from an eighth of them to three times them."""
    factors = [2 ** (k / 5) for k in range(-15, 9)]
    scaled = (tuple(max(1, round(rank * factor)) for rank in ranks) for factor in factors)
    return list(dict.fromkeys(feasible_ranks(shape, format, some) for some in scaled))
