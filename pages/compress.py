"""Compress: pick a point on the curve of size against quality, look at it, and take the file."""

import streamlit as st

from lrnta_core.ui.compress.form import file_menu, progress, target_form
from lrnta_core.ui.compress.view import before_and_after, downloads, numbers, rate_curves
from lrnta_core.ui.frame import page, ready, sidebar

with page("Compress") as visitor:
    if workspace := ready(visitor):
        sidebar(target_form)
        with st.container():
            progress(visitor, workspace)
        if point := workspace.compression.picked:
            points = workspace.compression.points
            with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
                file_menu(workspace, points, point)
                downloads(workspace, point)
            numbers(workspace.now, point)
            rate_curves(workspace, points, point)
            before_and_after(visitor, workspace, point)
