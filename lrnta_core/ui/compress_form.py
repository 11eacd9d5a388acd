"""Asking for compressed files, and choosing among them."""

from dataclasses import replace
from functools import partial

import streamlit as st

from lrnta_core.live.current import Current
from lrnta_core.live.rates import Point, Target, sweep
from lrnta_core.ui import help as helps
from lrnta_core.ui.current import choose_settings, current_settings
from lrnta_core.ui.jobs import accumulating, background, forget
from lrnta_core.ui.session import kept, remembered
from lrnta_core.ui.settings_form import choice, ranks_form
from lrnta_core.ui.sizing import fits, suggest_crop
from lrnta_core.ui.text import size_text

KINDS = {"size": "Size", "error": "Error", "ranks": "Ranks"}
MOST_OWN_FILES = 12


def target_form(now: Current) -> Target | None:
    """The target in the sidebar, when its button has just been pressed."""
    kind = choice("Aim for", KINDS, "size", helps.TARGET)
    allowed = True
    if kind == "size":
        bits = st.number_input("Bits per sample", 1e-4, 32.0, 0.25, 0.05, "%g", help=helps.BITS)
        target = Target(bits_per_sample=round(bits, 10))
        st.caption(f"A file of at most {size_text(bits * now.dataset.values.size / 8)}.")
    elif kind == "error":
        error = st.number_input("Relative error", 1e-9, 0.99, 0.05, 0.01, "%g", help=helps.ERROR)
        target = Target(relative_error=round(error, 12))
    else:
        format, ranks = ranks_form(now)
        choose_settings(settings := replace(current_settings(), format=format, ranks=ranks))
        target = Target(ranks=ranks, format=format)
        allowed = fits(now, replace(settings, method="strict"))
    pressed = st.button("Compress", type="primary", disabled=not allowed, width="stretch")
    return target if pressed else None


def files_so_far(now: Current, asked: Target | None) -> list[Point]:
    """The standard sizes and the user's own targets, smallest first, as far as they are made."""
    own: dict[Target, Point] = remembered("own files", now.key, dict)
    if asked is not None:
        forget("own file")
        kept()["wanted target"] = now.key, asked
    if (wanted := kept().get("wanted target")) and wanted[0] == now.key:
        target = wanted[1]
        work = partial(Point.make, now.dataset, target)
        if made := own.get(target) or background("own file", wanted, work, "Compressing"):
            own[target] = made
            if len(own) > MOST_OWN_FILES:
                del own[next(iter(own))]
            del kept()["wanted target"]
            pick(target.label)
    standard = []
    if now.large:
        suggest_crop(now)
        if not own:
            st.info("Tune on a crop, or give a target in the sidebar to compress the whole cube.")
    else:
        standard = accumulating("sweep", now.key, partial(sweep, now.dataset), "Trying sizes")
    if standard:
        kept().setdefault("picked file", standard[0].target.label)
    points = {point.target: point for point in standard} | own
    return sorted(points.values(), key=lambda point: len(point.blob))


def pick(label: str) -> None:
    kept()["picked file"] = label


def chosen_point(points: list[Point]) -> Point:
    by_label = {point.target.label: point for point in points}
    picked = kept().get("picked file")
    picked = picked if picked in by_label else next(iter(by_label))
    st.selectbox(
        "File",
        list(by_label),
        list(by_label).index(picked),
        key=f"file {picked}",
        on_change=lambda: pick(st.session_state[f"file {picked}"]),
        help="Or click a point in a curve. Add your own from the sidebar.",
        width=290,
    )
    return by_label[picked]
