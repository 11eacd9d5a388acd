"""Redrawing part of a page for as long as something runs."""

from collections.abc import Callable, Hashable

import streamlit as st

from lrnta_core.ui.frame import guarded


def refreshing(draw: Callable[[], Hashable], state: Hashable, every: float | None) -> None:
    """Call `draw` now, and `every` so many seconds unless that is None.

    `state` is what the rest of the page was drawn for. When `draw` returns another, the whole page
    reruns, which is also what stops the timer.
    """

    @st.fragment(run_every=every)
    def part() -> None:
        with guarded():
            if draw() != state:
                st.rerun()

    part()
