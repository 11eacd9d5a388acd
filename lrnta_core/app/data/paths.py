"""The Data page's field for opening a file by its path, and the rule for when it is offered."""

import ipaddress
import os
from urllib.parse import urlsplit

import streamlit as st

from lrnta_core.app.session.recipe import File
from lrnta_core.app.session.visitor import Visitor


def local_paths_allowed() -> bool:
    """Return whether visitors may open files by path, and so read whatever the server can.

    LRNTA_ALLOW_PATHS decides, if it is set. Otherwise the server must have been started on a
    desktop, and listen only on a loopback address. A request cannot prove that its visitor is
    local, because behind a proxy everybody looks local. But a Host other than localhost proves the
    opposite, as when a web page has pointed its own name at this computer.
    """
    if (asked := os.environ.get("LRNTA_ALLOW_PATHS")) is not None:
        return asked == "1"
    host = urlsplit("//" + st.context.headers.get("Host", "localhost")).hostname
    on_a_desktop = not st.get_option("server.headless")
    return on_a_desktop and is_loopback(st.get_option("server.address")) and is_loopback(host)


def is_loopback(address: str | None) -> bool:
    try:
        return address == "localhost" or ipaddress.ip_address(address or "").is_loopback
    except ValueError:
        return False


def path_field(visitor: Visitor) -> None:
    def open_path() -> None:
        # File managers copy a path with quotes around it.
        text = st.session_state["path text"].strip().strip("\"'")
        if text and local_paths_allowed():
            visitor.open_file(File(os.path.abspath(os.path.expanduser(text))))

    with st.form("path", border=False):
        st.text_input(
            "A file, a folder or a zip",
            key="path text",
            placeholder="~/scenes/flight.hdr",
            help="A large file is not loaded: only the parts in use are read.",
            persist_state="session",
        )
        st.form_submit_button("Open", width="stretch", on_click=open_path)
