"""The targets that a compressed file can be asked to meet, and the slider's values for each."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrnta_core import prepare
from lrnta_core.app.session.settings import feasible_ranks
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.summary import Summary
from lrnta_core.method.data.views import in_original_units
from lrnta_core.method.labels import ranks_label
from lrnta_core.scenes.codec import compress

# The bits per sample of the files that are made in the background, the most useful first.
CURVE_BIT_RATES = (0.25, 0.05, 1.0, 0.1, 0.5, 0.02, 0.01, 2.0, 4.0)
# For each aim that the page offers, the argument of `compress` that takes its value.
ARGUMENTS = {
    "size": "bits_per_sample",
    "error": "relative_error",
    "bound": "max_error",
    "noise": "max_error",
    "counts": "max_error",
    "ranks": "ranks",
}
WEIGHABLE = ("size", "error")  # Only these aims can have noise weights.
LINK_NAMES = ("aim", "target", "weights")
_LABELS = {"size": "{} bits per sample", "error": "Error of at most {}"}
_LABELS |= dict.fromkeys(("bound", "noise", "counts"), "Every sample within {}")
_LEADING_DIGITS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


@dataclass(frozen=True)
class FileTarget:
    """What a file is asked to meet: an ``aim`` from ARGUMENTS, and its ``value``.

    The aims "bound", "noise" and "counts" all limit each sample's error: in the data's units, in
    multiples of its band's noise, and in stored counts.

    ``format`` and ``dark`` apply only to ranks, which are fitted after dark subtraction as on the
    Explore page. Dark subtraction clips, so every other aim works on the data as it was given.
    """

    aim: str
    value: Any
    format: str = "tucker"
    dark: float | None = None
    is_weighted: bool = False

    @classmethod
    def of_number(cls, aim: str, value: Any, is_weighted: bool = False) -> "FileTarget":
        """Check a number from the user, and return its target. A bound of 0 means lossless."""
        is_number = isinstance(value, int | float) and math.isfinite(value)
        if aim not in ARGUMENTS or aim == "ranks" or not is_number or value < 0:
            raise InputError("Give a number, and no negative one.")
        if value == 0 and aim not in WEIGHABLE:
            return LOSSLESS
        value = int(value) if value < 1e15 and value == int(value) else value
        return cls(aim, value, is_weighted=is_weighted and aim in WEIGHABLE)

    @property
    def is_bound(self) -> bool:
        return ARGUMENTS[self.aim] == "max_error"

    @property
    def keywords(self) -> dict[str, Any]:
        """The arguments of `compress` for this target."""
        if self.aim == "ranks":
            return {"ranks": self.value, "format": self.format}
        value = self.value
        if self.aim == "noise" and value == 1:
            value = "noise"
        elif self.aim in ("noise", "counts"):
            value = f"{value}{self.aim}"
        weights = {"weights": "noise"} if self.is_weighted else {}
        return {ARGUMENTS[self.aim]: value} | weights

    def compress(self, data: Dataset) -> bytes:
        data = in_original_units(data) if self.is_bound else data
        data = data if self.dark is None else prepare.subtract_dark(data, self.dark)
        return compress(data, **self.keywords)

    @property
    def label(self) -> str:
        if self.aim == "ranks":
            return f"Strict {ranks_label(self.value, self.format)}"
        presets = {("bound", 0): "Lossless", ("noise", 1): "Within the noise"}
        words = presets.get((self.aim, self.value)) or _LABELS[self.aim].format(self.amount)
        return f"{words} with noise weights" if self.is_weighted else words

    @property
    def amount(self) -> str:
        """The value as text, with its unit if it is a bound."""
        counts = " count" if self.value == 1 else " counts"
        unit = {"noise": " × its band's noise", "counts": counts}.get(self.aim, "")
        return f"{self.value:.15g}{unit}"

    @property
    def query(self) -> dict[str, str]:
        """The URL parameters for this target."""
        value = "-".join(map(str, self.value)) if self.aim == "ranks" else f"{self.value:.15g}"
        query = {"aim": self.aim, "target": value}
        if self.is_weighted:
            query["weights"] = "noise"
        return query

    @property
    def slug(self) -> str:
        """The label in a form that suits a file name."""
        words = self.label.lower().replace(", ", "x").replace("its band's ", "")
        return re.sub(r"[^\w.]+", "_", words).strip("_")

    @property
    def flags(self) -> list[str]:
        """The flags of ``lrnta compress`` for this target."""
        if self.aim == "ranks":
            dark = [] if self.dark is None else ["--subtract-dark", str(self.dark)]
            return ["--ranks", ",".join(map(str, self.value)), "--format", self.format, *dark]
        if self == LOSSLESS:
            return ["--lossless"]
        flags = []
        for name, value in self.keywords.items():
            flags += [f"--{name.replace('_', '-')}", str(value)]
        return flags


LOSSLESS = FileTarget("bound", 0)


def round_numbers(low: float, high: float) -> list[float]:
    """Return the round numbers from ``low`` to ``high``, ten for each power of ten."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    numbers = (float(f"{digits}e{power}") for power in powers for digits in _LEADING_DIGITS)
    return [number for number in numbers if low <= number <= high]


def bounds_to_try(data: Dataset, summary: Summary, noise: np.ndarray) -> list[float]:
    """Return the slider's bounds in the data's units, which end with 0 for lossless.

    They fall from a tenth of the data's range to one count, or to well below the noise.
    """
    span = summary.maximum - summary.minimum
    if not 1e-290 < span < 1e300:  # Beyond these, the stops would underflow or overflow.
        return [0]
    low = max(float(np.median(noise)) / 20, span * 1e-7)
    if data.packing and "int" in data.packing.dtype and not data.packing.is_scaled:
        return [*_whole_bounds(span), 0]
    return [*round_numbers(min(low, span / 100), span / 10)[::-1], 0]


def counts_to_try(data: Dataset, summary: Summary) -> list[float]:
    """Return the slider's bounds in stored counts, or none if the source stores no integers."""
    if not (data.packing and "int" in data.packing.dtype):
        return []
    count = float(np.max(np.abs(data.packing.scale)))
    return _whole_bounds((summary.maximum - summary.minimum) / count)


def _whole_bounds(span: float) -> list[float]:
    return [n for n in round_numbers(1, max(1, span / 10))[::-1] if n.is_integer() and n < span]


def ranks_to_try(
    shape: tuple[int, ...], format: str, ranks: tuple[int, ...]
) -> list[tuple[int, ...]]:
    """Return the slider's ranks, from an eighth of these ranks to three times them."""
    factors = [2 ** (k / 5) for k in range(-15, 9)]
    scaled = (tuple(max(1, round(rank * factor)) for rank in ranks) for factor in factors)
    return list(dict.fromkeys(feasible_ranks(shape, format, some) for some in scaled))
