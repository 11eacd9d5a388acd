"""The two ways to open one's own data: an upload, and a path on the server."""

import ipaddress
import os
from urllib.parse import urlsplit

import streamlit as st

from lrnta_core.live.recipe import File
from lrnta_core.ui.frame import guarded
from lrnta_core.ui.session import drop_uploads, kept


def local_paths_allowed() -> bool:
    """A path reads whatever the server can, so it is for a server that was started for oneself.

    No request can show that: behind a proxy, everybody looks local. A Host other than localhost
    does show the opposite, as when a web page has pointed its own name at this computer.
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


def upload_field() -> File | None:
    """The files uploaded, once, when they have just changed."""
    from lrnta_core.io import Upload

    files = st.file_uploader(
        "A file, several that belong together, or a zip",
        accept_multiple_files=True,
        key=f"upload {st.session_state.get('uploads', 0)}",
        help="MATLAB, ENVI (header and data), TIFF or GeoTIFF, HDF5, NetCDF, .npy, .npz, .lrnta, "
        "a colour image, one image for each band, or a matrix as CSV.",
    )
    ids = [file.file_id for file in files]
    if ids == kept().get("upload ids", []):
        return None
    kept()["upload ids"] = ids
    kept().pop("wanted file", None)
    if files:
        with guarded():
            return File(Upload([(file.name, file) for file in files]))
    return None


def clear_upload_field() -> None:
    """Make room for the next upload, once this one has been read."""
    if kept().pop("upload ids", None):
        st.session_state["uploads"] = st.session_state.get("uploads", 0) + 1
        drop_uploads()


def path_field() -> File | None:
    """The path given, once, when Open has just been pressed."""
    with st.form("path", border=False):
        text = st.text_input(
            "A file, a folder or a zip",
            key="path text",
            placeholder="~/scenes/flight.hdr",
            help="A large file is not loaded: only the parts in use are read.",
            persist_state="session",
        )
        pressed = st.form_submit_button("Open", width="stretch")
    # File managers copy a path with quotes around it.
    text = text.strip().strip("\"'")
    return File(os.path.abspath(os.path.expanduser(text))) if pressed and text else None
