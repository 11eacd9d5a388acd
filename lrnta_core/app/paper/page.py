"""The Streamlit script of the Paper page, whose tables fill in as they are computed."""

from typing import Any

import pandas as pd
import streamlit as st

from lrnta_core.app.paper import scaling
from lrnta_core.app.paper.figures import band_gallery, convergence, scaling_curves
from lrnta_core.app.paper.published import CITATION
from lrnta_core.app.paper.setup import WASHINGTON_FILE, Setup
from lrnta_core.app.paper.tables import (
    ABOUT_METHODS,
    KEY,
    SAVINGS,
    Table,
    complexity_table,
    savings_table,
    tables,
)
from lrnta_core.app.session.jobs import Task
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.app.shell.components import chart, upload_field, viewer
from lrnta_core.app.shell.frame import page
from lrnta_core.app.shell.text import plain
from lrnta_core.app.shell.widgets import choice, closable, outcome, weakly
from lrnta_core.app.viewer.chart import Chart
from lrnta_core.text import file_stem

_PURPOSE = "This page repeats the paper's experiments, and sets each result beside the printed one."
DURATIONS = {"mixture": "about six minutes", "image": "one to six minutes"}


def _experiment(visitor: Visitor, name: str) -> None:
    paper = visitor.reproduction
    if name == "image":
        _image_form(visitor)
    experiment_run = paper.experiment_run(name)
    with st.container():
        if name == "image" and paper.image is not None and paper.problem:
            closable(st.error, plain(paper.problem), weakly(paper.drop_image), key="image")
            return
        setup = outcome(experiment_run.setup)
    if setup is None:
        return
    st.subheader(plain(setup.title), anchor=False)
    st.markdown(ABOUT_METHODS)
    st.caption(f"{setup.description} {KEY if setup.is_original else ''}")
    _run_when_asked(experiment_run.run, DURATIONS.get(name))
    found = list(experiment_run.rows)
    with st.container():
        if found:
            for table in tables(setup, found):
                _table(table, setup.data.name or name)
        for failed in (row for row in found if row.failure):
            st.error(plain(f"{failed.method.name}. {failed.failure}"), icon=":material/error:")
    with st.container():
        if (savings := savings_table(setup, found)).rows:
            _table(savings, setup.data.name or name)
            st.caption(SAVINGS)
    columns = 1 if len(setup.experiment.curves) > 1 else 2
    _figures(convergence(setup, found), setup.data.name or name, columns)
    if found and (pictures := band_gallery(setup, found)):
        st.markdown("**The 50th band**, with negative pixels in red")
        viewer(visitor, "paper", "arrays", pictures)
    _notes(setup)


def _complexity(visitor: Visitor) -> None:
    st.caption(scaling.DESCRIPTION)
    _run_when_asked(visitor.reproduction.timing, "about a minute")
    found = list(visitor.reproduction.scalings)
    _table(complexity_table(found), "complexity")
    if found:
        _figures(scaling_curves(found), "scaling", 2)


def _image_form(visitor: Visitor) -> None:
    paper = visitor.reproduction
    with st.expander("Use the paper's own image, or another"):
        st.caption(f"The paper's is {WASHINGTON_FILE}. It cannot be bundled.")
        upload_field("paper")
        if (own := visitor.last_file) is not None and own != paper.image:
            label = f"Use {plain(own.name)}, as the Data page reads it"
            st.button(label, on_click=weakly(paper.use_image, own))
        if paper.image is not None:
            st.button("Back to the bundled scene", on_click=weakly(paper.use_image, None))
        elif (last := paper.last_image) is not None:
            st.button(f"Back to {plain(last.name)}", on_click=weakly(paper.use_image, last))


def _run_when_asked(task: Task[None], duration: str | None) -> None:
    """Start a quick task at once. For one with a ``duration``, show a button that starts it."""
    with st.container():
        outcome(task, start=duration is None)
        if task.job is None:
            look: dict[str, Any] = {"icon": ":material/play_arrow:", "type": "primary"}
            st.button(f"Run, in {duration}", on_click=weakly(task.start), **look)


def _table(table: Table, name: str) -> None:
    frame = pd.DataFrame(list(table.rows), columns=[table.title, *table.columns[1:]])
    st.table(frame.set_index(table.title).map(plain), border="horizontal")
    st.download_button(
        "Table (.csv)",
        pd.DataFrame(table.numbers).to_csv(index=False).encode("utf-8-sig"),
        f"paper_{file_stem(f'{name} {table.title}').lower()}.csv",
        icon=":material/download:",
        type="tertiary",
        on_click="ignore",
        disabled=not table.numbers,
        key=f"csv {table.title}",
    )


def _figures(figures: list[Chart], name: str, columns: int) -> None:
    with st.grid(columns, min_column_width=340):
        for figure in figures:
            chart(figure, f"{name}: {figure.title}")


def _notes(setup: Setup) -> None:
    st.markdown("**Misprints, and details that the paper leaves out**")
    st.markdown("\n".join(f"- {plain(note)}" for note in setup.experiment.notes))


PARTS = {
    "hilbert": "Hilbert tensor",
    "mixture": "Gaussian mixture",
    "image": "Hyperspectral image",
    "complexity": "Complexity",
}

with page("Paper", _PURPOSE) as visitor:
    part, change = visitor.reproduction.part, weakly(visitor.reproduction.show)
    choice("Experiment", PARTS, part, change, label_visibility="collapsed", width="content")
    if part == "complexity":
        _complexity(visitor)
    else:
        _experiment(visitor, part)
    st.caption(CITATION)
