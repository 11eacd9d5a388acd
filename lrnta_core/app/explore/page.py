"""Explore: choose settings, press Run and watch the negative entries go."""

import streamlit as st

from lrnta_core.app.explore.view import compress_button, run_view
from lrnta_core.app.shell.frame import page, ready, sidebar
from lrnta_core.app.shell.settings_form import (
    constraints_form,
    cores_form,
    format_form,
    method_form,
)
from lrnta_core.app.shell.sizing import fits

with page("Explore") as visitor:
    if workspace := ready(visitor):
        if workspace.now.in_factors:
            sidebar(cores_form, constraints_form)
        else:
            sidebar(format_form, method_form, constraints_form, compress_button)
        # Notices come and go in a container of their own, so that the viewer keeps its place.
        with st.container():
            fits(visitor)
        run_view(visitor, workspace)
