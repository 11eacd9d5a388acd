"""The sidebar forms for a run's settings, which the Explore, Compare and Compress pages share."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from lrnta_core.app.session.preparation import rank_names
from lrnta_core.app.session.settings import (
    ITERATIONS,
    SEEDS,
    SKETCH_OPTIONS,
    as_run,
    takes_constraints,
)
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.app.shell import help as helps
from lrnta_core.app.shell.text import plain
from lrnta_core.app.shell.widgets import bound, choice, menu, optional_number
from lrnta_core.errors import InputError
from lrnta_core.method.labels import (
    FORMAT_NAMES,
    METHOD_NAMES,
    SKETCH_NAMES,
    setting_labels,
    sketch_kind,
)
from lrnta_core.method.sketches import SKETCHES, TEST_MATRICES
from lrnta_core.method.tensors import FORMATS

# A rank that can go higher gets a number field: a slider would squeeze the useful ranks together.
SLIDER_TOP = 200


def format_form(visitor: Visitor, label: str = "Format") -> None:
    format = visitor.workspace.exploration.settings.format
    choice(label, FORMAT_NAMES, format, partial(_set, visitor, "format"))
    st.caption(helps.FORMAT_CAPTIONS[format])


def ranks_form(visitor: Visitor) -> None:
    chosen = visitor.workspace.exploration
    format, ranks = chosen.settings.format, chosen.settings.ranks
    labels = rank_names(chosen.data, format)
    for k, (label, limit, rank) in enumerate(
        zip(labels, chosen.limits, chosen.shown_ranks, strict=False)
    ):
        if limit > 1:
            binding = bound(f"{label} of {limit}", rank, partial(_set_rank, visitor, k))
            field = st.slider if limit <= SLIDER_TOP else st.number_input
            field(label, 1, limit, rank, help=helps.RANK[format], **binding)
    if ranks != chosen.shown_ranks:
        st.caption(f"Using {ranks}: the other ranks leave no room for more.")
    parameters = FORMATS[format].count_parameters(chosen.shape, ranks)
    ratio = f"{math.prod(chosen.shape) / parameters:,.1f}×"
    st.metric("Compression", ratio, help=helps.COMPRESSION)


def method_form(visitor: Visitor) -> None:
    chosen = visitor.workspace.exploration
    settings = chosen.settings
    menu("Method", METHOD_NAMES, settings.method, partial(_set, visitor, "method"))
    st.caption(helps.METHOD_CAPTIONS.get(settings.method, ""))
    kind = sketch_kind(settings)
    menu("Sketch", SKETCH_NAMES, kind, lambda kind: _set(visitor, "sketch", SKETCHES[kind]()))
    st.caption(helps.SKETCH_CAPTIONS[kind])
    with st.container():  # The forms below keep their places as the message comes and goes.
        if mistake := chosen.mistake():
            st.error(plain(mistake), icon=":material/error:")


def cores_form(_: Visitor) -> None:
    """Say why a tensor that exists only as factors has no format, method or sketch to choose."""
    st.caption(helps.CORES)


def more_settings_form(visitor: Visitor) -> None:
    """Draw the settings that most runs leave alone, collapsed, and name those that are in use."""
    settings = visitor.workspace.exploration.settings
    with st.expander("More settings", key="more settings"):
        _iterations_form(visitor)
        if settings.is_random:
            _sketch_form(visitor, settings.sketch, settings.seed)
        _constraints(visitor)
    in_use = setting_labels(as_run(settings), with_seed=True)
    if in_use:
        st.caption(f"In use: {plain(', '.join(in_use))}.")


def _constraints(visitor: Visitor) -> None:
    settings = visitor.workspace.exploration.settings
    if takes_constraints(settings):
        masses: dict[Any, str] = {"free": "Free", "keep": "Keep", 1.0: "1"}
        mass = settings.mass or "free"
        masses.setdefault(mass, str(mass))  # A link may give a mass that is not on offer.
        choice("Mass", masses, mass, partial(_set_mass, visitor), help=helps.MASS)
        look = {"min_value": 0.0, "format": "%g", "placeholder": "None", "help": helps.UPPER}
        optional_number("Upper bound", settings.upper, partial(_set_upper, visitor), **look)
        if isinstance(settings.mass, int | float):
            st.caption(helps.UPPER_WITH_MASS.format(mass=settings.mass))
    is_single = settings.dtype == "float32"
    binding = bound(
        "float32", is_single, lambda on: _set(visitor, "dtype", "float32" if on else "float64")
    )
    st.toggle("Factors in float32", is_single, help=helps.SINGLE, **binding)


def _set_mass(visitor: Visitor, mass: Any) -> None:
    _set(visitor, "mass", None if mass == "free" else mass)


def _set_upper(visitor: Visitor, upper: float | None) -> None:
    if upper == 0:
        raise InputError("An upper bound must be above 0. Empty the field to have none.")
    _set(visitor, "upper", upper)


def _iterations_form(visitor: Visitor) -> None:
    iterations = visitor.workspace.exploration.settings.iterations
    change = partial(_set, visitor, "iterations")
    _number("Iterations, at most", ITERATIONS, iterations, helps.ITERATION_LIMIT, change)


def _sketch_form(visitor: Visitor, sketch: Any, seed: int) -> None:
    for name, allowed in SKETCH_OPTIONS.items():
        if hasattr(sketch, name):
            label, help = helps.SKETCH_FIELDS[name]
            _number(
                label, allowed, getattr(sketch, name), help, partial(_set_option, visitor, name)
            )
    matrices = {name: name.capitalize() for name in TEST_MATRICES}
    change = partial(_set_option, visitor, "test_matrix")
    menu("Test matrix", matrices, sketch.test_matrix, change, help=helps.TEST_MATRIX)
    binding = bound("Seed", seed, partial(_set, visitor, "seed"))
    st.number_input("Seed", SEEDS[0], SEEDS[-1], seed, help=helps.SEED, **binding)


def _number(label: str, allowed: range, value: int | None, help: str, change: Any) -> None:
    optional_number(
        label,
        value,
        change,
        min_value=allowed[0],
        max_value=allowed[-1],
        help=help,
        placeholder="Automatic",
    )


def _set(visitor: Visitor, name: str, value: Any) -> None:
    visitor.workspace.exploration.choose(**{name: value})


def _set_option(visitor: Visitor, name: str, value: Any) -> None:
    sketch = visitor.workspace.exploration.settings.sketch
    if hasattr(sketch, name):
        value = getattr(type(sketch)(), name) if value is None else value
        _set(visitor, "sketch", replace(sketch, **{name: value}))


def _set_rank(visitor: Visitor, position: int, rank: int) -> None:
    chosen = visitor.workspace.exploration
    is_matrix = len(chosen.shape) == 2
    ranks = enumerate(chosen.shown_ranks)
    chosen.choose(tuple(rank if k == position or is_matrix else old for k, old in ranks))
