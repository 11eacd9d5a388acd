"""This session's comparison, and the buttons that fill it."""

from dataclasses import replace

import streamlit as st

from lrnta_core.errors import InputError
from lrnta_core.live.comparison import Comparison
from lrnta_core.live.current import Current
from lrnta_core.live.memory import free_bytes, needed_bytes
from lrnta_core.live.settings import (
    FORMAT_NAMES,
    METHOD_NAMES,
    SKETCHES,
    Settings,
    check_settings,
    feasible_ranks,
)
from lrnta_core.ui.frame import guarded
from lrnta_core.ui.session import kept, own


def comparison() -> Comparison:
    if "comparison" not in kept():
        kept()["comparison"] = own(Comparison())
    return kept()["comparison"]


def queue_controls(now: Current, settings: Settings, allowed: bool) -> None:
    """Buttons that queue the sidebar's settings, as they are or with one thing varied."""
    asked: list[Settings] = []
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        if st.button("Queue this run", icon=":material/add:", type="primary", disabled=not allowed):
            asked = [settings]
        for what, variants in _variations(now, settings).items():
            help = f"Queue the sidebar's settings with each of several {what}."
            if st.button(f"Compare {what}", help=help, disabled=not allowed):
                asked = [variant for variant in variants if _possible(now, variant)]
        seeds = st.number_input(
            "Seeds",
            1,
            20,
            key="seeds",
            help="Repeat each run that has a random sketch this many times, to see its spread.",
            width=125,
            persist_state="session",
        )
        st.space("stretch")
        clear = st.button("Clear", icon=":material/delete:", key="clear")
    if clear:
        comparison().remove()
    runs = [
        replace(run, seed=run.seed + extra)
        for run in asked
        for extra in range(seeds if run.random else 1)
    ]
    with guarded():
        if runs and not comparison().queue(now.key, now.dataset, runs):
            st.toast("That is in the comparison already.")


def _variations(now: Current, settings: Settings) -> dict[str, list[Settings]]:
    def times(factor: float) -> tuple[int, ...]:
        ranks = tuple(round(rank * factor) for rank in settings.ranks)
        return feasible_ranks(now.shape, settings.format, ranks)

    others = [name for name in FORMAT_NAMES if name != settings.format]
    return {
        "methods": [replace(settings, method=method) for method in METHOD_NAMES],
        "sketches": [
            settings if kind == settings.sketch_kind else replace(settings, sketch=sketch())
            for kind, sketch in SKETCHES.items()
        ],
        "ranks": [replace(settings, ranks=times(factor)) for factor in (0.5, 1, 1.5)],
        "formats": [
            settings,
            *(replace(settings, format=name, ranks=now.default_ranks(name)) for name in others),
        ],
    }


def _possible(now: Current, settings: Settings) -> bool:
    try:
        check_settings(now.shape, settings)
    except InputError:
        return False
    return needed_bytes(now.shape, settings) <= free_bytes()
