"""A run's settings on built-in data, as the query of a URL."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS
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
)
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
    query |= {
        "format": settings.format,
        "ranks": "-".join(map(str, settings.ranks)),
        "method": settings.method,
        "iterations": settings.iterations,
        "mass": settings.mass,
        "upper": settings.upper,
        "dtype": settings.dtype,
    }
    if settings.random:
        query |= {"sketch": settings.sketch_kind, **vars(settings.sketch), "seed": settings.seed}
    return {name: str(value) for name, value in query.items() if value is not None}


def read_link(query: Mapping[str, str]) -> tuple[Current, Settings, list[str]]:
    """The data and settings in a query, and a message for each value replaced by its default.

    The ranks are those asked for, even if the others leave no use for some of them.
    """
    reader = _Reader(query)
    now = _read_data(reader)
    settings = _read_settings(reader, now)
    for name in reader.left:
        reader.problems.append(f"The link's '{name[:30]}' is not a setting that applies here.")
    return now, settings, reader.problems


class _Reader:
    def __init__(self, query: Mapping[str, str]) -> None:
        self.left = {name: value for name, value in query.items() if not name.startswith("embed")}
        self.problems: list[str] = []

    def take(self, name: str, parse: Callable[[str], T], default: T) -> T:
        if name not in self.left:
            return default
        text = self.left.pop(name)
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
        reader.refuse("size", error)
        source = usual
    raw = Current.make(Recipe(source))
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
    format = reader.take("format", _one_of(FORMATS), "tt" if now.in_factors else "tucker")
    settings = Settings(
        reader.take("ranks", _ranks(now.shape, format), now.default_ranks(format)),
        format,
        iterations=reader.take("iterations", _integer(ITERATIONS), None),
        seed=reader.take("seed", _integer(SEEDS), 0),
        mass=reader.take("mass", _mass, None),
        upper=reader.take("upper", _positive, None),
        dtype=reader.take("dtype", _one_of(("float32", "float64")), None),
    )

    def checked(**change: Any) -> Settings:
        changed = replace(settings, **change)
        check_settings(now.shape, changed)
        return changed

    def sized(name: str, text: str) -> Settings:
        parse = _integer(SKETCH_OPTIONS[name]) if name in SKETCH_OPTIONS else _one_of(TEST_MATRICES)
        return checked(sketch=replace(settings.sketch, **{name: parse(text)}))

    method, kind = _one_of(METHOD_NAMES), _one_of(SKETCHES)
    settings = reader.take("method", lambda text: checked(method=method(text)), settings)
    settings = reader.take("sketch", lambda text: checked(sketch=SKETCHES[kind(text)]()), settings)
    for name in vars(settings.sketch):
        settings = reader.take(name, partial(sized, name), settings)
    return settings


def _one_of(options: Collection[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text not in options:
            raise InputError(f"It must be one of: {', '.join(options)}.")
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


def _positive(text: str) -> float:
    if not re.fullmatch(r"[0-9]{1,20}(\.[0-9]{1,20})?(e[-+ ]?[0-9]{1,2})?", text):
        raise InputError("It must be a number above 0.")
    return float(text.replace(" ", "+")) or _positive("")


def _mass(text: str) -> float | str:
    return text if text == "keep" else _positive(text)


def _percentile(text: str) -> float | None:
    if text == "off":
        return None
    if not re.fullmatch(r"[0-9]{1,2}(\.[0-9]{1,20})?", text) or float(text) > 50:
        raise InputError("It must be a percentile from 0 to 50, or off.")
    return float(text)


def _ranks(shape: tuple[int, ...], format: str) -> Callable[[str], tuple[int, ...]]:
    def parse(text: str) -> tuple[int, ...]:
        parts = re.split(r"[-,x ]+", text.strip("()[]"))
        if not all(re.fullmatch(r"[0-9]{1,9}", part) for part in parts):
            raise InputError("Ranks are whole numbers, such as 30-30-12.")
        given = tuple(map(int, parts))
        limits = FORMATS[format].max_ranks(shape)
        usable = FORMATS[format].check_ranks(shape, given[0] if len(given) == 1 else given)
        asked = given * len(limits) if len(given) == 1 else given
        return tuple(map(min, asked, limits)) if len(asked) == len(limits) else usable

    return parse
