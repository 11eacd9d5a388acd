"""Compare: runs side by side, with the plain and the clipped truncation for reference."""

import streamlit as st

from lrnta_core.ui.comparing import queue_controls
from lrnta_core.ui.comparison_view import comparison_view
from lrnta_core.ui.current import current_data, describe, open_link
from lrnta_core.ui.frame import page
from lrnta_core.ui.settings_form import settings_form
from lrnta_core.ui.sizing import fits, follow_plan

with page("Compare") as subtitle:
    with st.container():
        open_link()
        follow_plan()
    now = current_data()
    subtitle.caption(describe(now))
    with st.sidebar:
        settings, valid = settings_form(now)
    with st.container():
        allowed = valid and fits(now, settings)
        queue_controls(now, settings, allowed)
    comparison_view(now, settings, allowed)
