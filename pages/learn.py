"""Learn: five steps from the SVD to the strict method, each with something to move."""

import streamlit as st

from lrnta_core.ui.frame import page
from lrnta_core.ui.lessons import STEPS
from lrnta_core.ui.navigation import entry

TITLES = list(STEPS)

with page("Learn", "Ten minutes, if you know the SVD"):
    st.session_state.setdefault("lesson", TITLES[0])
    title = st.segmented_control(
        "Step",
        TITLES,
        required=True,
        key="lesson",
        label_visibility="collapsed",
        persist_state="session",
    )
    STEPS[title]()
    if following := TITLES[TITLES.index(title) + 1 :]:
        st.button(
            "Next step",
            icon=":material/arrow_forward:",
            on_click=st.session_state.update,
            kwargs={"lesson": following[0]},
        )
    else:
        st.page_link(entry("explore"), label="Now watch it on a real scene")
