"""The Compress page's sidebar. The rest of the page is the viewer's."""

import streamlit as st

from lrnta_core.app.session.memory import TUNING_ENTRIES
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.app.shell.components import upload_field
from lrnta_core.app.shell.settings_form import format_form
from lrnta_core.app.shell.sizing import offer_crop


def about_the_data(visitor: Visitor) -> None:
    now = visitor.workspace.now
    if now.large:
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


def about_the_classes(visitor: Visitor) -> None:
    if visitor.workspace.now.given.is_image:
        with st.expander("Your own classes"):
            st.caption("A label map: a whole number for each of the source's pixels, 0 for none.")
            upload_field("labels")


def about_the_ranks(visitor: Visitor) -> None:
    format_form(visitor, "Format, for ranks")
