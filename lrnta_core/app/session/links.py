"""Links: built-in data and a run's settings, written as the query of a URL and read back.

shell/page_links.py calls `write_link` and `read_link`. A wrong value in a link is never fatal: its
default is used, and the visitor gets a message.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from lrnta_core.app.explore.aims import Aim
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.recipe import BUILT_IN, BuiltIn, Recipe
from lrnta_core.app.session.settings import (
    ITERATIONS,
    SEEDS,
    SKETCH_OPTIONS,
    as_run,
    feasible_ranks,
)
from lrnta_core.errors import InputError
from lrnta_core.method.labels import METHOD_NAMES, sketch_kind
from lrnta_core.method.sketches import TEST_MATRICES
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.options import TEXT_OPTIONS, one_of, parse_number, parse_option
from lrnta_core.method.solvers.planning import planned
from lrnta_core.method.tensors import FORMATS
from lrnta_core.prepare import parse_bands
from lrnta_core.scenes.io.files.limits import listing
from lrnta_core.text import shape_text

T = TypeVar("T")


def write_link(recipe: Recipe, settings: Options) -> dict[str, str]:
    """Return the query for these settings. It is empty for a file, which a link cannot carry."""
    source = recipe.source
    if not isinstance(source, BuiltIn):
        return {}
    query: dict[str, Any] = {
        "data": source.kind,
        **{name: getattr(source, name) for name in source.ranges},
        **recipe.selection_text(),
        "scale": "on" if recipe.scale else None,
    }
    if recipe.dark != Recipe.default(source).dark:
        query["dark"] = "off" if recipe.dark is None else repr(recipe.dark).removesuffix(".0")
    settings = as_run(settings)
    query |= {name: getattr(settings, name) for name in TEXT_OPTIONS}
    query |= {"ranks": _ranks_text(settings.ranks), "sketch": sketch_kind(settings)}
    query |= vars(settings.sketch)
    if Aim.of(settings):
        del query["ranks"]
    if settings.tolerance == "noise":  # That tolerance brings its weights.
        del query["weights"]
    elif isinstance(settings.weights, tuple):  # Commas would part a run's settings on Compare.
        query["weights"] = " ".join(repr(weight).removesuffix(".0") for weight in settings.weights)
    unwritten: dict[str, object] = {"sketch": "svd", "dtype": "float64"}
    if not settings.is_random:
        unwritten["seed"] = 0
    for name, default in unwritten.items():
        if query[name] == default:
            del query[name]
    return {name: str(value) for name, value in query.items() if value is not None}


def read_link(query: Mapping[str, str | Sequence[str]]) -> tuple[Preparation, Options, list[str]]:
    """Return a query's data, its settings, and a message for each value that is not used as given.

    The ranks are returned as they were asked for, even if one is higher than the others allow.
    """
    reader = _Reader(query)
    preparation = _read_data(reader)
    settings = _read_settings(reader, preparation)
    if reader.left:
        names = listing([repr(name[:30]) for name in reader.left])
        reader.problems.append(f"The link has settings that do not apply here: {names}.")
    return preparation, settings, reader.problems


def read_settings(query: Mapping[str, str], preparation: Preparation) -> tuple[Options, list[str]]:
    """Read a query as `read_link` does, where it has only settings and the data is known.

    Its messages promise no default, since Compare leaves out a run that has a wrong value.
    """
    reader = _Reader(query, mentions_default=False)
    return _read_settings(reader, preparation), reader.problems


class _Reader:
    """A query whose values are taken one at a time. ``left`` has those not yet taken."""

    def __init__(
        self, query: Mapping[str, str | Sequence[str]], mentions_default: bool = True
    ) -> None:
        self._mentions_default = mentions_default
        self.left = {
            name: [values] if isinstance(values, str) else values
            for name, values in query.items()
            if name not in ("embed", "embed_options")  # These are Streamlit's.
        }
        self.problems: list[str] = []

    def take(self, name: str, parse: Callable[[str], T], default: T) -> T:
        """Remove a value and parse it. Return ``default`` if it is missing or wrong."""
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
        outcome = ", so the default is" if self._mentions_default else ""
        self.problems.append(f"The link's {what} cannot be used{outcome}. {error}")


def _read_data(reader: _Reader) -> Preparation:
    usual = BuiltIn.default(reader.take("data", one_of(BUILT_IN), "pines"))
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
    raw = Preparation.make(Recipe(source))
    if raw.in_factors:  # It has no entries to prepare.
        return raw
    columns = reader.take("columns", _span(raw.shape[1]), None)
    # A matrix's bands are its columns, and are chosen among those that the crop leaves.
    bands = len(range(*columns)) if columns and len(raw.shape) == 2 else raw.shape[-1]
    recipe = Recipe(
        source,
        reader.take("rows", _span(raw.shape[0]), None),
        columns,
        reader.take("bands", lambda text: parse_bands(text, bands), None),
        reader.take("dark", _percentile, Recipe.default(source).dark),
        reader.take("scale", one_of(("on", "off")), "off") == "on",
    )
    try:
        return Preparation.make(recipe, raw)
    except InputError as error:
        reader.refuse("preparation", error)
        return Preparation.make(Recipe.default(source), raw)


def _read_settings(reader: _Reader, preparation: Preparation) -> Options:
    # These check a value's text against what the app accepts, which is less than the library does.
    limits: dict[str, Callable[[str], object]] = {
        "iterations": _integer(ITERATIONS),
        "seed": _integer(SEEDS),
        "method": one_of(METHOD_NAMES),
    }
    if preparation.in_factors:  # A tensor that is never formed can be approximated in only one way.
        format = reader.take("format", one_of(["tt"]), "tt")
        limits |= {"format": one_of(["tt"]), "method": one_of(["strict"])}
        limits["sketch"] = one_of(["svd"])
    else:
        format = reader.take("format", one_of(FORMATS), "tucker")
    has_ranks = "ranks" in reader.left
    ranks = partial(_ranks, reader.problems, preparation.shape, format)
    settings = Options(
        reader.take("ranks", ranks, preparation.default_ranks(format)), format=format
    )

    def checked(**change: Any) -> Options:
        changed = replace(settings, **change)
        if Aim.of(changed) and has_ranks:
            raise InputError("The link has ranks too, and can have only one of them.")
        planned(preparation.dataset, as_run(changed))
        if as_run(changed) != changed:
            raise InputError(f"It needs method=strict, and the link has {settings.method}.")
        return changed

    def with_option(name: str, text: str) -> Options:
        if name in limits:
            limits[name](text)
        return checked(**{name: parse_option(name, text)})

    def with_sketch_option(name: str, text: str) -> Options:
        parse = _integer(SKETCH_OPTIONS[name]) if name in SKETCH_OPTIONS else one_of(TEST_MATRICES)
        return checked(sketch=replace(settings.sketch, **{name: parse(text)}))

    for name in TEXT_OPTIONS:
        settings = reader.take(name, partial(with_option, name), settings)
    for name in vars(settings.sketch):
        settings = reader.take(name, partial(with_sketch_option, name), settings)
    return settings


def _integer(allowed: range) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,10}", text) or int(text) not in allowed:
            raise InputError(f"It must be a whole number from {allowed[0]} to {allowed[-1]}.")
        return int(text)

    return parse


def _span(size: int) -> Callable[[str], tuple[int, int] | None]:
    """Return a parser of "first-last". It gives a start and a stop, or None for the whole axis."""

    def parse(text: str) -> tuple[int, int] | None:
        found = re.fullmatch(r"([0-9]{1,9})-([0-9]{1,9})", text)
        if not found or not int(found[1]) <= int(found[2]) < size:
            raise InputError(f"It must be the first and the last, within 0-{size - 1}.")
        span = int(found[1]), int(found[2]) + 1
        return None if span == (0, size) else span

    return parse


def _percentile(text: str) -> float | None:
    if text == "off":
        return None
    if not 0 <= (number := parse_number(text)) <= 50:
        raise InputError("It must be a percentile from 0 to 50, or off.")
    return number


def _ranks(problems: list[str], shape: tuple[int, ...], format: str, text: str) -> tuple[int, ...]:
    """Parse a link's ranks, and add a message to ``problems`` if the run will lower them."""
    given = parse_option("ranks", text)
    limits = FORMATS[format].max_ranks(shape)
    FORMATS[format].check_ranks(shape, given)
    asked = (given,) * len(limits) if isinstance(given, int) else given
    if len(asked) > len(limits):  # A train's ranks may be written with a 1 at each end.
        asked = asked[1:-1]
    # A matrix has one rank, so one control sets both of its Tucker ranks.
    wanted = (min(asked),) * len(asked) if len(shape) == 2 else asked
    if (usable := feasible_ranks(shape, format, wanted)) != asked:
        problems.append(
            f"The link's ranks={text[:30]} are lowered to {_ranks_text(usable)}: "
            f"a tensor of {shape_text(shape)} leaves no room for more."
        )
    return tuple(map(min, wanted, limits))


def _ranks_text(ranks: tuple[int, ...]) -> str:
    return "-".join(map(str, ranks))
