"""Large data: the warning before a run that would not fit, tuning on a crop, then the whole."""

import math
from dataclasses import replace
from functools import partial

import streamlit as st

from lrnta_core.formats import FORMATS
from lrnta_core.runs import memory
from lrnta_core.runs.current import Current
from lrnta_core.runs.settings import feasible_ranks
from lrnta_core.shapes import shape_text
from lrnta_core.solvers import Options
from lrnta_core.ui.state import Visitor, Workspace
from lrnta_core.ui.widgets import bound


def fits(visitor: Visitor) -> bool:
    """Say so if a run would not fit in memory, with ways on. Return whether it may start."""
    now, chosen = visitor.workspace.now, visitor.workspace.exploration
    if not (shortage := chosen.shortage()):
        return True
    st.warning(
        f"{shortage} Tune on a crop, lower the ranks or keep fewer bands. The alternating method "
        "needs the least, and `lrnta compress` streams a whole file from disk.",
        icon=":material/memory:",
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        offer_crop(visitor, min(memory.TUNING_ENTRIES, math.prod(now.shape) // 4))
        st.checkbox(
            "Let it run anyway",
            chosen.risks_memory,
            help="The estimate is cautious. If it is right, the system may end the app.",
            **bound("anyway", chosen.risks_memory, partial(_risk_memory, visitor)),
        )
    return chosen.risks_memory


def crop_or_whole(visitor: Visitor) -> None:
    """Offer a crop of a large cube, or the whole of a cropped one."""
    now, chosen = visitor.workspace.now, visitor.workspace.exploration
    if now.in_factors:
        return
    if now.large and not chosen.shortage():
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption("This cube stays on disk, and a run on all of it is slow.", width="content")
            offer_crop(visitor, memory.TUNING_ENTRIES)
    elif now.cropped:
        _offer_whole(visitor, now, replace(chosen.settings, ranks=chosen.shown_ranks))


def offer_crop(visitor: Visitor, entries: int) -> None:
    now = visitor.workspace.now
    key = now.key
    spans = memory.central_crop(now.shape, entries)
    offsets = [span[0] if span else 0 for span in (key.rows, key.columns)]
    rows, columns = ((a + o, b + o) for (a, b), o in zip(spans, offsets, strict=True))
    size = shape_text((rows[1] - rows[0], columns[1] - columns[0]))
    recipe = replace(key, rows=rows, columns=columns)
    label = f"Tune on the central {size}"
    st.button(label, icon=":material/crop:", on_click=visitor.prepare, args=(recipe,))


def _offer_whole(visitor: Visitor, now: Current, settings: Options) -> None:
    whole = (*now.raw.values.shape[:2], *now.shape[2:])
    modes = FORMATS[settings.format].rank_modes(len(whole))
    grown = tuple(
        round(rank * whole[mode] / now.shape[mode])
        for mode, rank in zip(modes, settings.ranks, strict=True)
    )
    grown = feasible_ranks(whole, settings.format, grown)
    choices = {"with these ranks": (settings.ranks, "The same settings, on all of the data.")}
    if grown != settings.ranks:
        help = "The ranks of rows and columns grow with the image, to keep about the same detail."
        choices[f"with ranks {grown}"] = (grown, help)
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.caption(f"This is a crop of {shape_text(whole)}.", width="content")
        for ending, (ranks, help) in choices.items():
            plan = (now.key.uncropped(), partial(_run_at, ranks))
            label = f"Apply to the whole, {ending}"
            st.button(label, help=help, on_click=visitor.prepare, args=plan)


def _run_at(ranks: tuple[int, ...], workspace: Workspace) -> None:
    workspace.exploration.choose(ranks)
    workspace.exploration.start()


def _risk_memory(visitor: Visitor, risked: bool) -> None:
    visitor.workspace.exploration.risks_memory = risked
