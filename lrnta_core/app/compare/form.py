"""The Compare page's buttons, which queue runs and remove them."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.recipe import Recipe
from lrnta_core.app.session.settings import feasible_ranks
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.app.shell.text import plain
from lrnta_core.app.shell.widgets import bound
from lrnta_core.errors import InputError
from lrnta_core.method.labels import FORMAT_NAMES, METHOD_NAMES
from lrnta_core.method.sketches import HMT, SVD, Tropp
from lrnta_core.method.solvers import Options
from lrnta_core.method.sweep import default_comparison


def queue_controls(visitor: Visitor, allowed: bool) -> None:
    """Draw the buttons that queue the sidebar's settings, as they are or with one varied."""
    key = visitor.workspace.preparation.recipe
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        acting: dict[str, Any] = {"disabled": not allowed, "on_click": _queue}
        help = "The paper's question: the alternating method with SVD, HMT and Tropp, and Strict."
        st.button(
            "Compare sketches", help=help, type="primary", args=(visitor, "sketches"), **acting
        )
        for what in ("methods", "ranks", "formats"):
            help = f"Queue the sidebar's settings with each of several {what}."
            st.button(f"Compare {what}", help=help, args=(visitor, what), **acting)
        st.button("Queue this run", icon=":material/add:", args=(visitor, None), **acting)
        st.number_input(
            "Seeds",
            1,
            20,
            visitor.seeds,
            help="Repeat each run that has a random sketch this many times, to see its spread.",
            width=125,
            **bound("Seeds", visitor.seeds, partial(setattr, visitor, "seeds")),
        )
        st.space("stretch")
        help = "Remove the runs on this data."
        st.button(
            "Clear", icon=":material/delete:", help=help, on_click=_clear, args=(visitor, key, True)
        )
    if others := len(visitor.comparison.numbers(key, on_it=False)):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(
                f"Runs on other data, shown when you go back to it: {others}.", width="content"
            )
            st.button("Remove those", type="tertiary", on_click=_clear, args=(visitor, key, False))


def _clear(visitor: Visitor, key: Recipe, on_it: bool) -> None:
    visitor.comparison.remove(visitor.comparison.numbers(key, on_it))


def _queue(visitor: Visitor, varied: str | None) -> None:
    now, chosen = visitor.workspace.preparation, visitor.workspace.exploration
    asked = [chosen.settings]
    if varied is not None:
        asked = _variations(now, chosen.settings)[varied]
        asked = [one for one in asked if not (chosen.mistake(one) or chosen.shortage(one))]
    runs = [
        replace(run, seed=run.seed + extra)
        for run in asked
        for extra in range(visitor.seeds if run.is_random else 1)
    ]
    try:
        if not visitor.comparison.queue(now.recipe, now.dataset, runs):
            st.toast("That is in the comparison already.")
    except InputError as error:
        st.toast(plain(error), icon=":material/error:", duration="long")


def _variations(now: Preparation, settings: Options) -> dict[str, list[Options]]:
    """Return the runs that each Compare button queues, by the setting that it varies."""

    def times(factor: float) -> tuple[int, ...]:
        ranks = tuple(round(rank * factor) for rank in settings.ranks)
        return feasible_ranks(now.shape, settings.format, ranks)

    others = [name for name in FORMAT_NAMES if name != settings.format]
    sketches = {type(sketch): sketch for sketch in (SVD(), HMT(), Tropp(), settings.sketch)}
    return {
        "methods": [replace(settings, method=method) for method in METHOD_NAMES],
        "sketches": default_comparison(settings, sketches.values()),
        "ranks": [replace(settings, ranks=times(factor)) for factor in (0.5, 1, 1.5)],
        "formats": [
            settings,
            *(replace(settings, format=name, ranks=now.default_ranks(name)) for name in others),
        ],
    }
