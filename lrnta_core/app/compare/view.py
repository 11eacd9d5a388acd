"""A comparison in the viewer, the spread over seeds, and the script that repeats it."""

import streamlit as st

from lrnta_core.app.compare import table as tables
from lrnta_core.app.compare.feed import ComparisonFeed
from lrnta_core.app.compare.script import sweep_script
from lrnta_core.app.data.figures import seed_spread
from lrnta_core.app.session.visitor import Visitor, Workspace
from lrnta_core.app.shell.components import chart, viewer

_FORMATS = {"Lowest": "%.6g", "Median": "%.6g", "Highest": "%.6g", "Standard deviation": "%.2g"}


def comparison_view(visitor: Visitor, workspace: Workspace, allowed: bool) -> None:
    now, comparison = workspace.now, visitor.comparison
    idle = [workspace.exploration.settings] if allowed and not now.large else []
    feed = ComparisonFeed(workspace.scene, comparison, now.key, idle)
    viewer(visitor, "comparison", "comparison", feed)
    entries = comparison.entries(now.key)
    if errors := tables.errors_by_seed(entries):
        st.subheader("Spread over seeds", anchor=False)
        chart(seed_spread(errors, list(tables.by_label(entries))), "spread")
        columns = {name: st.column_config.NumberColumn(format=f) for name, f in _FORMATS.items()}
        st.dataframe(tables.spread(errors, entries), hide_index=True, column_config=columns)
    if entries:
        with st.expander("The script that repeats this comparison"):
            st.code(sweep_script(now, entries), wrap_lines=True)
