"""The Streamlit script of the Compare page."""

import streamlit as st

from lrnta_core.app.compare.feed import ComparisonFeed
from lrnta_core.app.compare.form import queue_controls
from lrnta_core.app.compare.script import sweep_script
from lrnta_core.app.session.visitor import Visitor, Workspace
from lrnta_core.app.shell.components import viewer
from lrnta_core.app.shell.frame import page, ready, sidebar
from lrnta_core.app.shell.page_links import CompareLink
from lrnta_core.app.shell.settings_form import (
    format_form,
    method_form,
    more_settings_form,
    ranks_form,
)
from lrnta_core.app.shell.sizing import fits

_PURPOSE = "Run several methods on the same data, and see which removes the negative entries best."


def _results(visitor: Visitor, workspace: Workspace, allowed: bool) -> None:
    """Draw the comparison, and the script that repeats the runs."""
    now, comparison = workspace.preparation, visitor.comparison
    idle = [workspace.exploration.settings] if allowed and not now.is_on_disk else []
    feed = ComparisonFeed(workspace.display, comparison, now.recipe, idle)
    viewer(visitor, "comparison", "comparison", feed)
    if entries := comparison.entries(now.recipe):
        with st.expander("The script that repeats this comparison"):
            st.code(sweep_script(now, entries), wrap_lines=True)


with page("Compare", link=CompareLink()) as visitor:
    if workspace := ready(visitor, needs_entries=True):
        sidebar(format_form, ranks_form, method_form, more_settings_form)
        with st.container(gap="xsmall"):
            st.markdown(_PURPOSE)
            allowed = not workspace.exploration.mistake() and fits(visitor)
            queue_controls(visitor, allowed)
        _results(visitor, workspace, allowed)
