"""Large data: the warning before a run that would not fit, tuning on a crop, then the whole."""

import math
from dataclasses import replace

import streamlit as st

from lrnta_core.live import memory
from lrnta_core.live.current import Current
from lrnta_core.live.recipe import Recipe
from lrnta_core.live.settings import Settings, feasible_ranks
from lrnta_core.ui.current import choose_settings, current_data, current_settings, request_data
from lrnta_core.ui.run_controls import start_run
from lrnta_core.ui.session import kept
from lrnta_core.ui.text import shape_text, size_text


def follow_plan() -> None:
    """Carry out a change to the crop or to the whole, once one of the buttons below asks for it."""
    if (plan := kept().get("plan")) is None:
        return
    start, recipe, ranks = plan
    if current_data().key not in (start, recipe):
        del kept()["plan"]  # other data has been chosen since
    elif request_data(recipe, "Preparing"):
        del kept()["plan"]
        if ranks is not None:
            now, settings = current_data(), current_settings()
            if len(ranks) == len(settings.ranks):
                settings = replace(
                    settings, ranks=feasible_ranks(now.shape, settings.format, ranks)
                )
            choose_settings(settings)
            if memory.needed_bytes(now.shape, settings) <= memory.free_bytes():
                start_run()


def fits(now: Current, settings: Settings) -> bool:
    """Say so if a run would not fit in memory, with ways on. Return whether it may start."""
    needed, free = memory.needed_bytes(now.shape, settings), memory.free_bytes()
    if needed <= free:
        return True
    st.warning(
        f"This run would not fit in memory: it needs about {size_text(needed)}, and "
        f"{size_text(free)} is free. Tune on a crop, lower the ranks or keep fewer bands. The "
        "alternating method needs the least, and `lrnta compress` streams a whole file from disk.",
        icon=":material/memory:",
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        _offer_crop(now, min(memory.TUNING_ENTRIES, math.prod(now.shape) // 4))
        return st.checkbox(
            "Let it run anyway",
            key=f"anyway {now.shape} {settings}",
            help="The estimate is cautious. If it is right, the system may end the app.",
        )


def crop_or_whole(now: Current, settings: Settings) -> None:
    """Offer a crop of a large cube, or the whole of a cropped one."""
    if now.large and memory.needed_bytes(now.shape, settings) <= memory.free_bytes():
        suggest_crop(now)
    elif now.cropped:
        _offer_whole(now, settings)


def suggest_crop(now: Current) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption("This cube stays on disk, and a run on all of it is slow.", width="content")
        _offer_crop(now, memory.TUNING_ENTRIES)


def _offer_crop(now: Current, entries: int) -> None:
    key = now.key
    spans = memory.central_crop(now.shape, entries)
    offsets = [span[0] if span else 0 for span in (key.rows, key.columns)]
    rows, columns = ((a + o, b + o) for (a, b), o in zip(spans, offsets, strict=True))
    size = shape_text((rows[1] - rows[0], columns[1] - columns[0]))
    recipe = replace(key, rows=rows, columns=columns)
    label = f"Tune on the central {size}"
    st.button(label, icon=":material/crop:", on_click=_plan, args=(key, recipe, None))


def _offer_whole(now: Current, settings: Settings) -> None:
    whole = (*now.raw.values.shape[:2], *now.shape[2:])
    spatial = 2 if settings.format == "tucker" else 1
    grown = tuple(
        round(rank * whole[mode] / now.shape[mode]) if mode < spatial else rank
        for mode, rank in enumerate(settings.ranks)
    )
    grown = feasible_ranks(whole, settings.format, grown)
    choices = {"with these ranks": (settings.ranks, "The same settings, on all of the data.")}
    if grown != settings.ranks:
        help = "The ranks of rows and columns grow with the image, to keep about the same detail."
        choices[f"with ranks {grown}"] = (grown, help)
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.caption(f"This is a crop of {shape_text(whole)}.", width="content")
        for ending, (ranks, help) in choices.items():
            plan = (now.key, now.key.uncropped(), ranks)
            st.button(f"Apply to the whole, {ending}", help=help, on_click=_plan, args=plan)


def _plan(start: Recipe, recipe: Recipe, ranks: tuple[int, ...] | None) -> None:
    kept()["plan"] = start, recipe, ranks
