"""Paper: every table and figure of its experiments, computed on the spot."""

import streamlit as st

from lrnta_core.app.paper.published import CITATION
from lrnta_core.app.paper.view import complexity_view, experiment_view
from lrnta_core.app.shell.frame import page
from lrnta_core.app.shell.widgets import choice, weakly

PARTS = {
    "hilbert": "Hilbert tensor",
    "mixture": "Gaussian mixture",
    "image": "Hyperspectral image",
    "complexity": "Complexity",
}

with page("Paper", "Its tables and figures, computed here and now") as visitor:
    part, change = visitor.reproduction.part, weakly(visitor.reproduction.show)
    choice("Experiment", PARTS, part, change, label_visibility="collapsed", width="content")
    if part == "complexity":
        complexity_view(visitor)
    else:
        experiment_view(visitor, part)
    st.caption(CITATION)
