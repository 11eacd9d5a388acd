"""Parses a bound on every sample's error, for the library, the command and the Compress page."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.errors import InputError

_WITH_UNIT = re.compile(r"(.*?)\s*[*x×]?\s*(noise|count)s?", re.DOTALL)


class Bound(NamedTuple):
    """A bound as the user gave it: one number, or one for each band.

    ``unit`` is "noise", "count", or "" for the data's own units.
    """

    numbers: np.ndarray
    unit: str = ""

    @property
    def is_lossless(self) -> bool:
        return not self.numbers.any()


def parse_bound(given: Any) -> Bound:
    """Read a bound from numbers, or from text such as "1, 2, 4", "0.5noise" or "2 counts"."""
    numbers, unit = given, ""
    try:
        if isinstance(given, str):
            text = given.strip().lower()
            if found := _WITH_UNIT.fullmatch("1noise" if text == "noise" else text):
                text, unit = found.groups()
            numbers = parse_numbers(text)
        numbers = np.array(numbers, ndmin=1)
    except ValueError:
        numbers = np.array([None])
    if numbers.dtype.kind not in "iuf" or not np.all((numbers >= 0) & (numbers < math.inf)):
        raise InputError(
            "A bound must be a finite number of at least 0, one for each band, a multiple of the "
            f"noise such as 0.5noise, or stored counts such as 2counts, not {repr(given)[:60]}."
        )
    return Bound(numbers.astype(float) + 0.0, unit)


def parse_numbers(text: str) -> list[float]:
    return [float(part) for part in re.split(r"[,;\s]+", text.strip())]
