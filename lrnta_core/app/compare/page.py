"""Compare: runs side by side, with the plain and the clipped truncation for reference."""

import streamlit as st

from lrnta_core.app.compare.form import queue_controls
from lrnta_core.app.compare.view import comparison_view
from lrnta_core.app.shell.frame import page, ready, sidebar
from lrnta_core.app.shell.settings_form import (
    constraints_form,
    format_form,
    method_form,
    ranks_form,
)
from lrnta_core.app.shell.sizing import fits

with page("Compare") as visitor:
    if workspace := ready(visitor, needs_entries=True):
        sidebar(format_form, ranks_form, method_form, constraints_form)
        with st.container():
            allowed = not workspace.exploration.mistake() and fits(visitor)
            queue_controls(visitor, allowed)
        comparison_view(visitor, workspace, allowed)
