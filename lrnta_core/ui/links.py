"""A run's settings on built-in data, as the query of a URL."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS
from lrnta_core.io.limits import listing
from lrnta_core.runs.current import Current
from lrnta_core.runs.recipe import BUILT_IN, BuiltIn, Recipe, bands_text, parse_bands
from lrnta_core.runs.settings import (
    ITERATIONS,
    METHOD_NAMES,
    SEEDS,
    SKETCH_OPTIONS,
    TEST_MATRICES,
    Settings,
    check_settings,
    feasible_ranks,
)
from lrnta_core.shapes import shape_text
from lrnta_core.sketches import SKETCHES

T = TypeVar("T")


def write_link(recipe: Recipe, settings: Settings) -> dict[str, str]:
    """The query for these settings. It is empty for a file, which a link cannot carry."""
    source = recipe.source
    if not isinstance(source, BuiltIn):
        return {}
    query: dict[str, Any] = {
        "data": source.kind,
        **{name: getattr(source, name) or None for name in ("size", "order", "components")},
        "rows": recipe.rows and f"{recipe.rows[0]}-{recipe.rows[1] - 1}",
        "columns": recipe.columns and f"{recipe.columns[0]}-{recipe.columns[1] - 1}",
        "bands": bands_text(recipe.bands) or None,
        "scale": "on" if recipe.scale else None,
    }
    if recipe.dark != Recipe.default(source).dark:
        query["dark"] = "off" if recipe.dark is None else repr(recipe.dark).removesuffix(".0")
    used = settings.keywords() | {"ranks": _ranks_text(settings.ranks)}
    for name in ("format", "ranks", "method", "iterations", "mass", "upper", "dtype"):
        query[name] = used[name]
    if settings.random:
        query |= {"sketch": settings.sketch_kind, **vars(settings.sketch)}
    if settings.random or settings.seed:
        query["seed"] = settings.seed
    return {name: str(value) for name, value in query.items() if value is not None}


def read_link(query: Mapping[str, str | Sequence[str]]) -> tuple[Current, Settings, list[str]]:
    """The data and settings in a query, and a message for each value that is not used as given.

    The ranks are those asked for, even if the others leave no use for some of them.
    """
    reader = _Reader(query)
    now = _read_data(reader)
    settings = _read_settings(reader, now)
    if reader.left:
        names = listing([repr(name[:30]) for name in reader.left])
        reader.problems.append(f"The link has settings that do not apply here: {names}.")
    return now, settings, reader.problems


class _Reader:
    def __init__(self, query: Mapping[str, str | Sequence[str]]) -> None:
        self.left = {
            name: [values] if isinstance(values, str) else values
            for name, values in query.items()
            if name not in ("embed", "embed_options")  # Streamlit's own
        }
        self.problems: list[str] = []

    def take(self, name: str, parse: Callable[[str], T], default: T) -> T:
        if name not in self.left:
            return default
        *others, text = self.left.pop(name)
        if set(others) - {text}:
            self.problems.append(f"The link gives {name} more than once. The last one is read.")
        try:
            return parse(text.strip().lower())
        except InputError as error:
            self.refuse(f"{name}={text[:30]}", error)
            return default

    def refuse(self, what: str, error: InputError) -> None:
        self.problems.append(f"The link's {what} cannot be used, so the default is. {error}")


def _read_data(reader: _Reader) -> Current:
    usual = BuiltIn.default(reader.take("data", _one_of(BUILT_IN), "pines"))
    given: dict[str, Any] = {
        name: reader.take(name, _integer(allowed), getattr(usual, name))
        for name, allowed in usual.ranges.items()
    }
    source = replace(usual, **given)
    try:
        source.check()
    except InputError as error:
        reader.refuse("size and order", error)
        source = replace(source, size=usual.size, order=usual.order)
    raw = Current.make(Recipe(source))
    if raw.in_factors:  # it has no entries to prepare
        return raw
    recipe = Recipe(
        source,
        reader.take("rows", _span(raw.shape[0]), None),
        reader.take("columns", _span(raw.shape[1]), None),
        reader.take("bands", lambda text: parse_bands(text, raw.shape[-1]), None),
        reader.take("dark", _percentile, Recipe.default(source).dark),
        reader.take("scale", _one_of(("on", "off")), "off") == "on",
    )
    try:
        return Current.make(recipe, raw)
    except InputError as error:
        reader.refuse("preparation", error)
        return Current.make(Recipe.default(source), raw)


def _read_settings(reader: _Reader, now: Current) -> Settings:
    # A tensor that is never formed has one way to be approximated.
    formats = ("tt",) if now.in_factors else FORMATS
    method = _one_of(("strict",) if now.in_factors else METHOD_NAMES)
    kind = _one_of(("svd",) if now.in_factors else SKETCHES)
    format = reader.take("format", _one_of(formats), "tt" if now.in_factors else "tucker")
    ranks = partial(_ranks, reader.problems, now.shape, format)
    settings = Settings(
        reader.take("ranks", ranks, now.default_ranks(format)),
        format,
        iterations=reader.take("iterations", _integer(ITERATIONS), None),
        seed=reader.take("seed", _integer(SEEDS), 0),
        dtype=reader.take("dtype", _one_of(("float32", "float64")), None),
    )

    def checked(**change: Any) -> Settings:
        changed = replace(settings, **change)
        check_settings(now.shape, changed)
        return changed

    def sized(name: str, text: str) -> Settings:
        parse = _integer(SKETCH_OPTIONS[name]) if name in SKETCH_OPTIONS else _one_of(TEST_MATRICES)
        return checked(sketch=replace(settings.sketch, **{name: parse(text)}))

    def constrained(name: str, text: str) -> Settings:
        if not settings.takes_constraints:
            raise InputError(f"It needs method=strict, and the link has {settings.method}.")
        return checked(**{name: text if (name, text) == ("mass", "keep") else _positive(text)})

    settings = reader.take("method", lambda text: checked(method=method(text)), settings)
    settings = reader.take("sketch", lambda text: checked(sketch=SKETCHES[kind(text)]()), settings)
    for name in vars(settings.sketch):
        settings = reader.take(name, partial(sized, name), settings)
    for name in ("mass", "upper"):
        settings = reader.take(name, partial(constrained, name), settings)
    return settings


def _one_of(options: Collection[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text not in options:
            raise InputError(f"Here it must be {' or '.join(options)}.")
        return text

    return parse


def _integer(allowed: range) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,10}", text) or int(text) not in allowed:
            raise InputError(f"It must be a whole number from {allowed[0]} to {allowed[-1]}.")
        return int(text)

    return parse


def _span(size: int) -> Callable[[str], tuple[int, int] | None]:
    def parse(text: str) -> tuple[int, int] | None:
        found = re.fullmatch(r"([0-9]{1,9})-([0-9]{1,9})", text)
        if not found or not int(found[1]) <= int(found[2]) < size:
            raise InputError(f"It must be the first and the last, within 0-{size - 1}.")
        span = int(found[1]), int(found[2]) + 1
        return None if span == (0, size) else span

    return parse


def _number(text: str) -> float:
    """NaN if it is none."""
    try:
        return float(text.replace("e ", "e+"))  # a URL's plus sign arrives as a space
    except ValueError:
        return math.nan


def _positive(text: str) -> float:
    if not 0 < (number := _number(text)) < math.inf:
        raise InputError("It must be a number above 0, such as 0.5.")
    return number


def _percentile(text: str) -> float | None:
    if text == "off":
        return None
    if not 0 <= (number := _number(text)) <= 50:
        raise InputError("It must be a percentile from 0 to 50, or off.")
    return number


def _ranks(problems: list[str], shape: tuple[int, ...], format: str, text: str) -> tuple[int, ...]:
    parts = re.split(r"[-,x× ]+", text.strip("()[] "))
    if not all(re.fullmatch(r"[0-9]{1,9}", part) for part in parts):
        raise InputError("Ranks are whole numbers, such as 30-30-12.")
    given, limits = tuple(map(int, parts)), FORMATS[format].max_ranks(shape)
    FORMATS[format].check_ranks(shape, given[0] if len(given) == 1 else given)
    asked = given * len(limits) if len(given) == 1 else given
    asked = asked[1:-1] if len(asked) > len(limits) else asked  # a train's outer 1s
    # A matrix has one rank, and one control for both of Tucker's.
    wanted = (min(asked),) * len(asked) if len(shape) == 2 else asked
    if (usable := feasible_ranks(shape, format, wanted)) != asked:
        problems.append(
            f"The link's ranks={text[:30]} are lowered to {_ranks_text(usable)}: "
            f"a tensor of {shape_text(shape)} leaves no room for more."
        )
    return tuple(map(min, wanted, limits))


def _ranks_text(ranks: tuple[int, ...]) -> str:
    return "-".join(map(str, ranks))
