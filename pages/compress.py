"""Compress: pick a point on the curve of size against quality, look at it, and take the file."""

import streamlit as st

from lrnta_core.ui.compress_form import chosen_point, files_so_far, target_form
from lrnta_core.ui.compress_view import before_and_after, downloads, numbers, rate_curves
from lrnta_core.ui.current import current_data, describe, open_link
from lrnta_core.ui.frame import page
from lrnta_core.ui.sizing import follow_plan

with page("Compress") as subtitle:
    with st.container():
        open_link()
        follow_plan()
    now = current_data()
    subtitle.caption(describe(now))
    with st.sidebar:
        asked = target_form(now)
    with st.container():
        points = files_so_far(now, asked)
    if points:
        with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
            point = chosen_point(points)
            downloads(now, point)
        numbers(now, point)
        rate_curves(points, point)
        before_and_after(now, point)
