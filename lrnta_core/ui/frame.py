"""What surrounds every page."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lrnta_core.live.control import explain
from lrnta_core.ui.delivery import wait_until_sent
from lrnta_core.ui.navigation import navigation
from lrnta_core.ui.text import plain

STYLE = Path(__file__).with_name("style.css")


@contextmanager
def page(title: str, purpose: str = "") -> Iterator[DeltaGenerator]:
    """Give a page its heading, and a message in place of any traceback.

    Yields the place beside the heading where `purpose` stands, for a page that knows it later.
    """
    if "navigated" not in st.session_state:
        # A link to a page on a fresh server runs it without app.py. Declaring the menu ends that.
        navigation()
        st.rerun()
    st.set_page_config(page_title=f"{title} · lrnta")
    st.html(STYLE)
    with st.container(horizontal=True, vertical_alignment="bottom", key="heading"):
        st.title(title, anchor=False, width="content")
        subtitle = st.empty()
        if purpose:
            subtitle.caption(purpose)
    with guarded():
        yield subtitle
    wait_until_sent()


@contextmanager
def guarded() -> Iterator[None]:
    """Show a failure as a message. Fragments and callbacks run outside `page`, and need this."""
    try:
        yield
    except Exception as error:
        st.error(plain(explain(error)), icon=":material/error:")
