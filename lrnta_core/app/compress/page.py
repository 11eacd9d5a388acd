"""The Streamlit script of the Compress page. It draws the sidebar, and view.js draws the rest."""

import streamlit as st

from lrnta_core.app.compress.feed import CompressFeed
from lrnta_core.app.session.memory import TUNING_ENTRIES
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.app.shell.components import upload_field, viewer
from lrnta_core.app.shell.frame import page, ready, sidebar
from lrnta_core.app.shell.settings_form import format_form
from lrnta_core.app.shell.sizing import offer_crop


def _data_notes(visitor: Visitor) -> None:
    now = visitor.workspace.preparation
    if now.is_on_disk:
        st.caption("This cube stays on disk, and each file of it takes long.")
        offer_crop(visitor, TUNING_ENTRIES)
    if now.is_preprocessed:
        which = "dark subtraction and scaling"
        if now.raw.dark is not None or now.raw.gain != 1:
            which += ", also those that this file was stored with"
        st.caption(
            f"This page shows the data in its original units, **before** {which}. So its values "
            "differ from those on Data and Explore. Sizes, errors and bounds are of these. Only "
            "ranks are fitted to the prepared data, as in Explore."
        )


def _label_map_form(visitor: Visitor) -> None:
    if visitor.workspace.preparation.given.is_image:
        with st.expander("Your own classes"):
            st.caption("A label map: a whole number for each of the source's pixels, 0 for none.")
            upload_field("labels")


def _format_form(visitor: Visitor) -> None:
    format_form(visitor, "Format, for ranks")


with page("Compress") as visitor:
    if workspace := ready(visitor, needs_entries=True):
        sidebar(_data_notes, _label_map_form, _format_form)
        viewer(visitor, "compress", "compress", CompressFeed(workspace.compress))
