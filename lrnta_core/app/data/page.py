"""Data: choose a tensor, prepare it and look at it."""

import streamlit as st

from lrnta_core.app.data.form import data_form
from lrnta_core.app.data.view import facts, facts_of_factors, mode_values, pictures
from lrnta_core.app.shell.frame import page, ready, sidebar

with page("Data") as visitor:
    sidebar(data_form)
    if workspace := ready(visitor, only_shows=True):
        with st.container():
            (facts_of_factors if workspace.now.in_factors else facts)(workspace)
        pictures(visitor, workspace)
        if not workspace.now.in_factors:
            mode_values(workspace)
