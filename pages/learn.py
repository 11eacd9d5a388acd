"""Learn: five steps from the SVD to the strict method, each with something to move."""

import streamlit as st

from lrnta_core.ui.frame import page
from lrnta_core.ui.lessons import STEPS
from lrnta_core.ui.navigation import entry

TITLES = list(STEPS)


def go_to(title: str) -> None:
    st.session_state["lesson"] = title


with page("Learn", "Ten minutes, if you know the SVD"):
    title = st.session_state.get("lesson", TITLES[0])
    st.segmented_control(
        "Step",
        TITLES,
        default=title,
        required=True,
        key=title,
        on_change=lambda: go_to(st.session_state[title]),
        label_visibility="collapsed",
    )
    with st.container():
        STEPS[title]()
    if following := TITLES[TITLES.index(title) + 1 :]:
        st.button("Next step", icon=":material/arrow_forward:", on_click=go_to, args=following[:1])
    else:
        st.page_link(entry("explore"), label="Now watch it on a real scene")
