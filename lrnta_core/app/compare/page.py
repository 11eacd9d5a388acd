"""The Streamlit script of the Compare page."""

import streamlit as st

from lrnta_core.app.compare import table as tables
from lrnta_core.app.compare.feed import ComparisonFeed
from lrnta_core.app.compare.form import queue_controls
from lrnta_core.app.compare.script import sweep_script
from lrnta_core.app.data.figures import seed_spread
from lrnta_core.app.session.visitor import Visitor, Workspace
from lrnta_core.app.shell.components import chart, viewer
from lrnta_core.app.shell.frame import page, ready, sidebar
from lrnta_core.app.shell.settings_form import (
    constraints_form,
    format_form,
    method_form,
    ranks_form,
)
from lrnta_core.app.shell.sizing import fits

_FORMATS = {"Lowest": "%.6g", "Median": "%.6g", "Highest": "%.6g", "Standard deviation": "%.2g"}


def _results(visitor: Visitor, workspace: Workspace, allowed: bool) -> None:
    """Draw the comparison, the spread over seeds, and the script that repeats the runs."""
    now, comparison = workspace.preparation, visitor.comparison
    idle = [workspace.exploration.settings] if allowed and not now.is_on_disk else []
    feed = ComparisonFeed(workspace.display, comparison, now.recipe, idle)
    viewer(visitor, "comparison", "comparison", feed)
    entries = comparison.entries(now.recipe)
    if errors := tables.errors_by_seed(entries):
        st.subheader("Spread over seeds", anchor=False)
        chart(seed_spread(errors, list(tables.by_label(entries))), "spread")
        columns = {name: st.column_config.NumberColumn(format=f) for name, f in _FORMATS.items()}
        st.dataframe(tables.spread_rows(errors, entries), hide_index=True, column_config=columns)
    if entries:
        with st.expander("The script that repeats this comparison"):
            st.code(sweep_script(now, entries), wrap_lines=True)


with page("Compare") as visitor:
    if workspace := ready(visitor, needs_entries=True):
        sidebar(format_form, ranks_form, method_form, constraints_form)
        with st.container():
            allowed = not workspace.exploration.mistake() and fits(visitor)
            queue_controls(visitor, allowed)
        _results(visitor, workspace, allowed)
