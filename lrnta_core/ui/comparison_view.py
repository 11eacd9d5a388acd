"""A comparison: its curves, its table, its gallery and the spread over seeds."""

import html
from collections.abc import Hashable
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from lrnta_core.live import table as tables
from lrnta_core.live.comparison import Entry
from lrnta_core.live.current import Current
from lrnta_core.live.references import Reference, reference
from lrnta_core.live.settings import Settings
from lrnta_core.live.views import read_plane
from lrnta_core.plots.bands import gallery
from lrnta_core.plots.overlay import QUANTITIES, overlay, seed_spread, style
from lrnta_core.plots.theme import GREY
from lrnta_core.ui.chart import chart
from lrnta_core.ui.comparing import comparison
from lrnta_core.ui.jobs import background, started
from lrnta_core.ui.refresh import refreshing
from lrnta_core.ui.session import kept
from lrnta_core.ui.text import file_stem
from lrnta_core.ui.viewpoint import viewpoint

REFRESH = 0.4  # seconds
NUMBER_FORMATS = {
    "Relative error": "%.5g",
    "Chebyshev error": "%.4g",
    "Negative entries": "localized",
    "Negative norm": "%.3g",
    "Compression": "%.1f×",
    "Seconds": "%.2f",
    "SSIM": "%.4f",
    "R²": "%.4f",
    "PSNR (dB)": "%.2f",
    "Angle (°)": "%.2f",
    "Standard deviation": "%.2g",
    **dict.fromkeys(("Lowest", "Median", "Highest"), "%.6g"),
}
DASH_ARRAYS = {"solid": "", "dash": "9 5", "dot": "2 4", "dashdot": "9 3 2 3"}


def comparison_view(now: Current, settings: Settings, allowed: bool) -> None:
    entries = comparison().entries(now.key)
    if not entries:
        st.info(
            "Nothing to compare yet. Press **Compare methods**, queue the sidebar's settings, "
            "or pin a run on the Explore page.",
            icon=":material/info:",
        )
    if others := len(comparison()) - len(entries):
        st.caption(f"Runs on other data, shown when you go back to it: {others}.")
    wanted = [entry.settings for entry in entries] or ([settings] if allowed else [])
    references = _references(now, wanted, automatic=bool(entries) or not now.large)
    every = REFRESH if any(entry.pending for entry in entries) else None
    refreshing(lambda: _curves(now, references), _standing(entries), every)
    _table(now, entries, references)
    _spread(entries)
    _gallery(now, entries, references)


def _standing(entries: list[Entry]) -> Hashable:
    return tuple((entry.number, entry.snapshot is None, entry.pending) for entry in entries)


def _references(now: Current, runs: list[Settings], automatic: bool) -> dict[str, Reference]:
    """The references for each format and ranks in use, as far as they are computed."""
    wanted = {settings.shape_label: settings for settings in runs}
    known = {
        key: found
        for key, found in kept().get("references", {}).items()
        if key[0] == now.key and key[1] in wanted
    }
    kept()["references"] = known
    for label, settings in wanted.items():
        key = now.key, label
        if key not in known:
            if not (automatic or started("reference", key) or st.button("Compute the references")):
                break
            work = partial(reference, now.dataset, settings.format, settings.ranks)
            if (found := background("reference", key, work, "References")) is None:
                break
            known[key] = found
    return {label: found for (_, label), found in known.items()}


def _curves(now: Current, references: dict[str, Reference]) -> Hashable:
    entries = comparison().entries(now.key)
    if not entries:
        return _standing(entries)
    groups = tables.by_label(entries)
    done = sum(not entry.pending for entry in entries)
    with st.container(horizontal=True, vertical_alignment="center"):
        axis = st.segmented_control(
            "Against",
            ["iteration", "seconds"],
            default="iteration",
            required=True,
            format_func={"iteration": "By iteration", "seconds": "By time"}.__getitem__,
            key="against",
            label_visibility="collapsed",
            persist_state="session",
        )
        if done < len(entries):
            st.progress(done / len(entries), f"Run {done + 1} of {len(entries)}")
        else:
            st.caption(f"{done} of {done} finished. A star marks the last step before exact zero.")
    levels = {}
    for label, found in references.items():
        levels[f"Plain truncation · {label}"] = found.quality.relative_error
        levels[f"Clipped afterwards · {label}"] = found.clipped_quality.relative_error
    with st.grid(3, min_column_width=250):
        for quantity in QUANTITIES:
            across = levels if quantity == "relative_error" else None
            chart(overlay(groups, quantity, axis or "iteration", across), f"overlay-{quantity}")
    keys = {label: style(number) for number, label in enumerate(groups)}
    _legend(keys | {"Plain truncation": (GREY, "dash"), "Clipped afterwards": (GREY, "dot")})
    return _standing(entries)


def _legend(keys: dict[str, tuple[str, str]]) -> None:
    """One legend under the three charts, which have no room for one each."""
    items = (
        f'<span><svg width="34" height="10"><path d="M0 5H34" stroke="{colour}" stroke-width="3" '
        f'stroke-dasharray="{DASH_ARRAYS[dash]}"/></svg> {html.escape(label)}</span>'
        for label, (colour, dash) in keys.items()
    )
    st.markdown(f'<div class="legend">{"".join(items)}</div>', unsafe_allow_html=True)


def _table(now: Current, entries: list[Entry], references: dict[str, Reference]) -> None:
    rows = tables.table(entries, references)
    if not rows:
        return
    frame = pd.DataFrame(rows).astype(
        dict.fromkeys(("Seed", "Negative entries", "Iterations"), "Int64")
    )
    shown = frame.drop(columns="Seed") if frame["Seed"].isna().all() else frame
    event = st.dataframe(
        shown,
        hide_index=True,
        column_config=_columns(),
        placeholder="",
        on_select="rerun",
        key=f"table {[entry.number for entry in entries]}",
    )
    ticked = [entries[row].number for row in event.selection.rows if row < len(entries)]
    with st.container(horizontal=True, vertical_alignment="center"):
        st.download_button(
            "Table (.csv)",
            frame.to_csv(index=False).encode("utf-8-sig"),  # the mark tells Excel that it is UTF-8
            f"{file_stem(now.dataset.name)}_comparison.csv",
            icon=":material/download:",
            on_click="ignore",
        )
        st.button(
            "Remove ticked", disabled=not ticked, on_click=comparison().remove, args=(ticked,)
        )
        st.caption(
            "Click a heading to sort. The clipped truncation is nonnegative and accurate, "
            "but no longer of low rank."
        )


def _columns() -> dict[str, Any]:
    numbers = {name: st.column_config.NumberColumn(format=f) for name, f in NUMBER_FORMATS.items()}
    return {"Run": st.column_config.TextColumn(pinned=True), **numbers}


def _spread(entries: list[Entry]) -> None:
    if errors := tables.errors_by_seed(entries):
        st.subheader("Spread over seeds", anchor=False)
        chart(seed_spread(errors, list(tables.by_label(entries))), "spread")
        st.dataframe(tables.spread(errors), hide_index=True, column_config=_columns())


def _gallery(now: Current, entries: list[Entry], references: dict[str, Reference]) -> None:
    tensors = {}
    for label, found in references.items():
        tensors[f"Plain truncation · {label}"] = found.step.tensor
        tensors[f"Clipped afterwards · {label}"] = found.clipped
    for label, (first, *_) in tables.by_label(entries).items():
        if not first.pending and first.snapshot and first.snapshot.latest:
            tensors[label] = first.snapshot.latest.tensor
    if not tensors:
        return
    st.subheader("Gallery", anchor=False)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        view = viewpoint(now, pixel=False)
    panels = [("Original", view.original())]
    for label, tensor in tensors.items():
        name, shape, *rest = label.split(" · ")
        title = "\n".join([", ".join([name, *rest]), shape, ""])
        panels.append((title, read_plane(tensor, view.plane)))
    chart(gallery(panels, columns=3 if len(panels) in (5, 6) else 4, row_height=300), "gallery")
