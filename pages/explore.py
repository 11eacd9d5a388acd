"""Explore: choose settings, press Run and watch the negative entries go."""

import streamlit as st

from lrnta_core.ui.current import current_data, describe, open_link
from lrnta_core.ui.frame import page
from lrnta_core.ui.live_view import live_view
from lrnta_core.ui.run_controls import run_controls
from lrnta_core.ui.settings_form import settings_form
from lrnta_core.ui.sizing import crop_or_whole, fits, follow_plan

with page("Explore") as subtitle:
    # Notices come and go in containers of their own, so that the charts keep their place.
    with st.container():
        open_link()
        follow_plan()
    now = current_data()
    subtitle.caption(describe(now))
    with st.sidebar:
        settings, valid = settings_form(now)
    with st.container():
        allowed = valid and fits(now, settings)
        crop_or_whole(now, settings)
    live_view(now, settings, run_controls(now, settings, allowed))
