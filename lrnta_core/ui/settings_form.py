"""The sidebar in which a run's settings are chosen."""

import math
from typing import Any

import streamlit as st

from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS
from lrnta_core.live.current import Current
from lrnta_core.live.settings import (
    FORMAT_NAMES,
    ITERATIONS,
    METHOD_NAMES,
    SEEDS,
    SKETCH_NAMES,
    SKETCH_OPTIONS,
    SKETCHES,
    TEST_MATRICES,
    Settings,
    check_settings,
    feasible_ranks,
)
from lrnta_core.solvers.planning import predict_error
from lrnta_core.ui import help as helps
from lrnta_core.ui.current import choose_settings, current_settings, edition, update_link
from lrnta_core.ui.spectra import current_spectra
from lrnta_core.ui.text import plain

SLIDER_TOP = 200  # higher ranks are rarely wanted, and would squeeze the useful ones together


def settings_form(now: Current) -> tuple[Settings, bool]:
    """Draw the form and keep the URL in step. Return the settings, and whether they can run."""
    old = current_settings()
    format, ranks = ranks_form(now)
    forecast = st.container()
    method = choice("Method", METHOD_NAMES, old.method, helps.METHOD)
    sketch, seed = _sketch(old)
    iterations = _number("Iterations, at most", ITERATIONS, old.iterations, helps.ITERATIONS)
    settings = Settings(ranks, format, method, sketch, iterations, seed)
    choose_settings(settings)
    update_link()
    with forecast:
        _forecast(now, settings)
    try:
        check_settings(now.shape, settings)
    except InputError as error:
        st.error(plain(error), icon=":material/error:")
        return settings, False
    return settings, True


def ranks_form(now: Current) -> tuple[str, tuple[int, ...]]:
    old = current_settings()
    format = choice("Format", FORMAT_NAMES, old.format, helps.FORMAT)
    start = old.ranks if format == old.format else now.default_ranks(format)
    return format, _ranks(now, format, start)


def choice(label: str, names: dict[str, str], value: str, help: str) -> str:
    chosen = st.segmented_control(
        label,
        list(names),
        default=value,
        required=True,
        format_func=names.__getitem__,
        help=help,
        key=label,
        width="stretch",
    )
    return chosen or value


def _number(label: str, allowed: range, value: int | None, help: str) -> int | None:
    """A whole number that may be left empty."""
    # A field can be emptied only if its default is None, so its value goes in by its key. It goes
    # in every time, as a run of the page that is cut short never tells the browser.
    st.session_state[label] = st.session_state.get(label, value)
    low, high = allowed[0], allowed[-1]
    return st.number_input(label, low, high, None, key=label, help=help, placeholder="Automatic")


def _ranks(now: Current, format: str, start: tuple[int, ...]) -> tuple[int, ...]:
    names, limits = now.mode_names, FORMATS[format].max_ranks(now.shape)
    if len(now.shape) == 2:
        labels, limits = ["Rank"], (min(now.shape),)
    elif format == "tucker":
        labels = [f"Rank of {name.lower()}" for name in names]
    else:
        labels = [f"Rank after {name.lower()}" for name in names[:-1]]
    help = helps.TUCKER_RANK if format == "tucker" else helps.TRAIN_RANK
    asked = []
    for label, limit, rank in zip(labels, limits, start, strict=False):
        key = f"{label} {format} {edition()}"
        if limit == 1:
            asked.append(1)
        elif limit <= SLIDER_TOP:
            asked.append(st.slider(label, 1, limit, min(rank, limit), key=key, help=help))
        else:
            asked.append(st.number_input(label, 1, limit, min(rank, limit), key=key, help=help))
    wanted = tuple(asked * (len(start) // len(asked)))
    ranks = feasible_ranks(now.shape, format, wanted)
    if ranks != wanted:
        st.caption(f"Using {ranks}: the other ranks leave no room for more.")
    return ranks


def _forecast(now: Current, settings: Settings) -> None:
    parameters = FORMATS[settings.format].count_parameters(now.shape, settings.ranks)
    row = st.container(horizontal=True, gap="xsmall")
    ratio = f"{math.prod(now.shape) / parameters:,.1f}×"
    row.metric("Compression", ratio, help=helps.COMPRESSION, width="content")
    spectra = None if now.large else current_spectra(now)
    text = "–"
    if spectra is not None:
        low, high = (
            f"{x:.3g}" if x < 0.001 else f"{x:.3f}"
            for x in predict_error(spectra, settings.format, settings.ranks)
        )
        text = low if low == high else f"{low}–{high}"
    row.metric("Predicted error", text, help=helps.PREDICTED, width="content")


def _sketch(old: Settings) -> tuple[Any, int]:
    kinds = list(SKETCHES)
    kind = st.selectbox(
        "Sketch",
        kinds,
        kinds.index(old.sketch_kind),
        SKETCH_NAMES.__getitem__,
        key="Sketch",
        help=helps.SKETCH,
    )
    sketch = old.sketch if kind == old.sketch_kind else SKETCHES[kind]()
    if kind == "svd":
        return sketch, old.seed
    options: dict[str, Any] = {}
    with st.container(border=True):
        for name, allowed in SKETCH_OPTIONS.items():
            if hasattr(sketch, name):
                label, help = helps.SKETCH_OPTIONS[name]
                value = _number(label, allowed, getattr(sketch, name), help)
                if value is not None:
                    options[name] = value
        options["test_matrix"] = st.selectbox(
            "Test matrix",
            TEST_MATRICES,
            TEST_MATRICES.index(sketch.test_matrix),
            str.capitalize,
            key="Test matrix",
            help=helps.TEST_MATRIX,
        )
        seed = st.number_input("Seed", SEEDS[0], SEEDS[-1], old.seed, key="Seed", help=helps.SEED)
    try:
        return SKETCHES[kind](**options), seed
    except InputError as error:
        st.error(f"{plain(error)} Until then the sizes are automatic.", icon=":material/error:")
        return SKETCHES[kind](test_matrix=options["test_matrix"]), seed
