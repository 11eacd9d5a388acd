"""Paper: every table and figure of its experiments, computed on the spot."""

import streamlit as st

from lrnta_core.paper.published import CITATION
from lrnta_core.ui.frame import page
from lrnta_core.ui.paper_view import complexity_view, experiment_view

PARTS = {
    "hilbert": "Hilbert tensor",
    "mixture": "Gaussian mixture",
    "image": "Hyperspectral image",
    "complexity": "Complexity",
}

with page("Paper", "Its tables and figures, computed here and now"):
    part = st.segmented_control(
        "Experiment",
        list(PARTS),
        default="hilbert",
        required=True,
        format_func=PARTS.__getitem__,
        key="experiment",
        label_visibility="collapsed",
        persist_state="session",
    )
    if part == "complexity":
        complexity_view()
    else:
        experiment_view(part)
    st.caption(CITATION)
