"""A run's `Options`: everything that decides it, other than its data.

The library, the command's flags and the app's links all take their options from this one class.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_weights import checked_weights, is_noise, parse_weights
from lrnta_core.method.sketches import SKETCHES, SVD
from lrnta_core.method.sketches.base import check_sketch
from lrnta_core.method.tensors import FORMATS, check_format
from lrnta_core.method.tensors.ranks import is_integer

_DTYPES = ("float64", "float32")


def one_of(choices: Collection[str]) -> Callable[[str], str]:
    """Return a parser that accepts only these choices."""

    def parse(text: str) -> str:
        if text not in choices:
            raise InputError(f"It must be {' or '.join(choices)}.")
        return text

    return parse


def _whole(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,19}", text):
        raise InputError("It must be a whole number.")
    return int(text)


def parse_number(text: str) -> float:
    try:
        return float(text.replace("e ", "e+"))  # A URL's plus sign arrives as a space.
    except ValueError:
        raise InputError("It must be a number, such as 0.5.") from None


def _tolerance(text: str) -> float | str:
    try:
        return text if text == "noise" else parse_number(text)
    except InputError:
        raise InputError("It must be a number, such as 0.05, or noise.") from None


def _ranks(text: str) -> int | tuple[int, ...]:
    parts = re.split(r"[-,x× ]+", text.strip("()[], "))
    if not all(re.fullmatch(r"[0-9]{1,9}", part) for part in parts):
        raise InputError("Ranks are whole numbers, such as 40,40,5.")
    return int(parts[0]) if len(parts) == 1 else tuple(map(int, parts))


def _option(default: Any, parse: Callable[[str], Any], help: str) -> Any:
    return field(default=default, metadata={"parse": parse, "help": help})


@dataclass(frozen=True)
class Options:
    """The arguments of `approximate`, which explains them. Each is checked on its own here.

    A field's ``parse`` reads it from a command's flag or a link, and its ``help`` is the flag's.
    """

    ranks: Any = _option(None, _ranks, "such as 40 40 5, or one for all modes")
    _: KW_ONLY
    tolerance: float | str | None = _option(
        None, _tolerance, "a relative error that picks the ranks, or noise for those that drop it"
    )
    compression: float | None = _option(
        None, parse_number, "the least entries for each stored number, which picks the ranks"
    )
    format: Any = _option(None, one_of(FORMATS), "tucker (the default) or tt")
    method: Any = _option(
        "strict", str, "strict (the default), alternating, textbook, nlrt, cores or tensorly"
    )
    sketch: Any = _option(
        SVD(),
        lambda text: SKETCHES[one_of(SKETCHES)(text)](),
        "svd (the default), hmt, tropp or nystrom",
    )
    iterations: int | None = _option(None, _whole, "at most this many")
    seed: Any = _option(0, _whole, "for the sketch (default: 0)")
    mass: float | str | None = _option(
        None,
        lambda text: text if text == "keep" else parse_number(text),
        "the sum of the result: a number, or keep",
    )
    upper: float | None = _option(None, parse_number, "a bound that no entry may exceed")
    weights: Any = _option(
        None, parse_weights, "how much each band's error counts: a number for each, or noise"
    )
    dtype: Any = _option("float64", one_of(_DTYPES), "of the factors: float64 or float32")
    init: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            # A NumPy scalar becomes Python's own, so that it is named and saved like one.
            if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
                object.__setattr__(self, name, value.item())
        object.__setattr__(self, "sketch", SVD() if self.sketch is None else self.sketch)
        object.__setattr__(self, "dtype", _dtype_name(self.dtype))
        check_sketch(self.sketch)
        if self.format is not None:
            check_format(self.format)
        for name, least in ("iterations", 1), ("seed", 0):
            value = getattr(self, name)
            if value is not None and not (is_integer(value) and value >= least):
                raise InputError(
                    f"{name} must be a whole number of at least {least}, not {value!r}."
                )
        if not (_is_positive_or_none(self.mass) or str(self.mass) == "keep"):
            raise InputError(f'mass must be a number above 0, or "keep", not {self.mass!r}.')
        for name in "upper", "compression":
            if not _is_positive_or_none(value := getattr(self, name)):
                raise InputError(f"{name} must be a number above 0, not {value!r}.")
        self._settle_weights()

    def _settle_weights(self) -> None:
        """Check the weights, and make them "noise" if the tolerance is."""
        weights = None if self.weights is None else checked_weights(self.weights)
        if is_noise(self.tolerance):
            if weights not in (None, "noise"):
                raise InputError(
                    'tolerance="noise" weights each band by its noise, so it takes no other '
                    "weights. Leave them out, or give ranks or a number as the tolerance."
                )
            weights = "noise"
            object.__setattr__(self, "tolerance", "noise")
        object.__setattr__(self, "weights", weights)

    def check_tolerance(self) -> None:
        """Refuse a tolerance that is neither a relative error nor "noise"."""
        limit = self.tolerance
        if not (limit is None or is_noise(limit) or (isinstance(limit, Real) and 0 < limit < 1)):
            raise InputError(
                f'tolerance is a relative error above 0 and below 1, or "noise", not {limit!r}.'
            )

    @property
    def error_limit(self) -> float | None:
        """The relative error that the run must meet, if the tolerance is a number."""
        return None if isinstance(self.tolerance, str) else self.tolerance

    def keywords(self) -> dict[str, Any]:
        """Return the keyword arguments with which `approximate` repeats the run."""
        return {name: x for name, x in vars(self).items() if name != "init" or x is not None}

    @property
    def is_random(self) -> bool:
        """Whether the seed matters."""
        return type(self.sketch) is not SVD


TEXT_OPTIONS = {option.name: option.metadata for option in fields(Options) if option.metadata}


def parse_option(name: str, text: str) -> Any:
    """Read an option's value from the text of a flag or a link."""
    return TEXT_OPTIONS[name]["parse"](text.strip().lower())


def _dtype_name(dtype: Any) -> str:
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = ""
    if name not in _DTYPES:
        raise InputError(f'dtype must be "float64" or "float32", not {dtype!r}.')
    return name


def _is_positive_or_none(value: Any) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return value is None or (is_number and 0 < float(value) < np.inf)
