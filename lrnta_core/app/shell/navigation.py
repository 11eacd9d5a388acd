"""The app's menu of pages. app.py calls `run_page` at each rerun."""

from pathlib import Path
from typing import Any

import streamlit as st

from lrnta_core.app.shell.components import arriving_visitor
from lrnta_core.app.shell.frame import draw_sidebar, sidebar, whole_query

ICONS = {
    "explore": "play_circle",
    "data": "database",
    "compare": "stacked_line_chart",
    "compress": "compress",
    "paper": "article",
    "learn": "school",
}
SIDEBAR_WIDTH = 250  # pixels
LOGO = Path(__file__).with_name("logo.svg")


def run_page() -> None:
    """Draw the menu, and the page that was asked for."""
    icon = str(LOGO.with_name("icon.svg"))
    st.set_page_config(page_icon=icon, layout="wide", initial_sidebar_state=SIDEBAR_WIDTH)
    st.logo(str(LOGO), size="large")
    # The landing page lives at "/", so /explore needs an entry of its own.
    alias = st.Page(_to_landing, title="Explore", url_path="explore", visibility="hidden")
    asked = st.navigation([*map(entry, ICONS), alias], position="top")
    st.html(LOGO.with_name("style.css"))  # It is needed already while the visitor is found.
    visitor = arriving_visitor(list(ICONS))
    if going := visitor.next_page:
        visitor.next_page = None
        st.switch_page(entry(going), query_params=st.query_params.to_dict())
    sidebar()
    asked.run()
    draw_sidebar(visitor)


def entry(name: str) -> Any:
    """Return the page of this name, for the menu, `st.page_link` or `st.switch_page`."""
    landing = name == "explore"
    return st.Page(
        Path(__file__).parents[1] / name / "page.py",
        title=name.capitalize(),
        icon=f":material/{ICONS[name]}:",
        url_path="home" if landing else name,
        default=landing,
    )


def _to_landing() -> None:
    st.switch_page(entry("explore"), query_params=whole_query())
