"""Learn: five steps from the SVD to the strict method, each with something to move."""

from functools import partial

import streamlit as st

from lrnta_core.ui.frame import page
from lrnta_core.ui.learn.steps import STEPS
from lrnta_core.ui.navigation import entry
from lrnta_core.ui.widgets import choice

with page("Learn", "Ten minutes, if you know the SVD") as visitor:
    titles, go_to = dict(enumerate(STEPS)), partial(setattr, visitor, "lesson")
    choice("Step", titles, visitor.lesson, go_to, label_visibility="collapsed", width="content")
    with st.container():
        STEPS[titles[visitor.lesson]](visitor)
    if (following := visitor.lesson + 1) in titles:
        st.button("Next step", icon=":material/arrow_forward:", on_click=go_to, args=(following,))
    else:
        st.page_link(entry("explore"), label="Now watch it on a real scene")
