"""Redrawing part of a page for as long as something runs."""

from collections.abc import Callable, Hashable

import streamlit as st

from lrnta_core.ui.delivery import wait_until_sent
from lrnta_core.ui.frame import guarded
from lrnta_core.ui.session import crowd


def refreshing(draw: Callable[[], Hashable], state: Hashable, every: float | None) -> None:
    """Call `draw` now, and `every` so many seconds unless that is None.

    `state` is what the rest of the page was drawn for. When `draw` returns another, the whole page
    reruns, which is also what stops the timer.
    """

    slowdown = _slowdown() if every else 1

    @st.fragment(run_every=every and every * slowdown)
    def part() -> None:
        with guarded():
            if draw() != state or (every and _slowdown() != slowdown):
                st.rerun()
        wait_until_sent()

    part()


def _slowdown() -> int:
    """One interpreter draws for every session, so beyond two they share its frames."""
    return max(1, 2 ** (crowd() - 1).bit_length() // 2)
