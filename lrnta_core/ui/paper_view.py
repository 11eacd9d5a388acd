"""One of the paper's experiments, filling in as it runs."""

from collections.abc import Hashable

import pandas as pd
import streamlit as st

from lrnta_core.live.recipe import File
from lrnta_core.paper import scaling
from lrnta_core.paper.outcomes import outcomes
from lrnta_core.paper.setup import WASHINGTON_FILE, Setup, setup
from lrnta_core.paper.tables import KEY, Table, complexity_table, tables
from lrnta_core.plots.paper import band_gallery, convergence, scaling_curves
from lrnta_core.plots.theme import Figure
from lrnta_core.ui.chart import chart
from lrnta_core.ui.files import clear_upload_field, upload_field
from lrnta_core.ui.jobs import accumulating, background, started
from lrnta_core.ui.session import kept
from lrnta_core.ui.text import plain

DURATIONS = {"mixture": "about five minutes", "image": "one to five minutes"}


def experiment_view(name: str) -> None:
    file = _image_file() if name == "image" else None
    chosen = background(
        f"setup {name}", file, lambda: setup(name, file.load() if file else None), "Preparing"
    )
    if chosen is None:
        return
    if file is not None:
        clear_upload_field()
    st.subheader(plain(chosen.title), anchor=False)
    st.caption(f"{chosen.description} {KEY if chosen.is_original else ''}")
    key = f"paper {name}"
    with st.container():
        go = name not in DURATIONS or _asked(key, file, DURATIONS[name])
        found = accumulating(key, file, lambda: outcomes(chosen), "Running", start=go)
    if found:
        for table in tables(chosen, found):
            _table(table, name)
    _figures(convergence(chosen, found), name, 3 if len(chosen.experiment.curves) > 1 else 2)
    if found and (pictures := band_gallery(chosen, found)):
        st.markdown("**The 50th band**, with negative pixels in red")
        chart(pictures, "paper-gallery")
    _notes(chosen)


def complexity_view() -> None:
    st.caption(scaling.DESCRIPTION)
    with st.container():
        go = _asked("scaling", None, "about a minute")
        found = accumulating("scaling", None, scaling.scalings, "Timing", start=go)
    _table(complexity_table(found), "complexity")
    if found:
        _figures(scaling_curves(found), "scaling", 2)


def _image_file() -> File | None:
    with st.expander("Use the paper's own image, or another"):
        st.caption(f"The paper's is {WASHINGTON_FILE}. It cannot be bundled.")
        if (uploaded := upload_field()) is not None:
            kept()["paper image"] = uploaded
        if "paper image" in kept() and st.button("Back to the bundled scene"):
            del kept()["paper image"]
    return kept().get("paper image")


def _asked(key: str, signature: Hashable, duration: str) -> bool:
    if started(key, signature):
        return True
    place = st.empty()
    if pressed := place.button(f"Run, in {duration}", icon=":material/play_arrow:", type="primary"):
        place.empty()
    return pressed


def _table(table: Table, name: str) -> None:
    frame = pd.DataFrame(list(table.rows), columns=[table.title, *table.columns[1:]])
    st.table(frame.set_index(table.title).map(plain), border="horizontal")
    st.download_button(
        "Table (.csv)",
        frame.to_csv(index=False).encode("utf-8-sig"),
        f"{name}.csv",
        icon=":material/download:",
        type="tertiary",
        on_click="ignore",
        key=f"csv {table.title}",
    )


def _figures(figures: list[Figure], name: str, columns: int) -> None:
    with st.grid(columns, min_column_width=280):
        for number, figure in enumerate(figures):
            chart(figure, f"{name}-{number}")


def _notes(chosen: Setup) -> None:
    st.markdown("**Where the paper's text and its numbers part**")
    st.markdown("\n".join(f"- {plain(note)}" for note in chosen.experiment.notes))
