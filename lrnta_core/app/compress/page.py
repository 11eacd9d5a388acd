"""The Streamlit script of the Compress page. It mounts view.js, which draws the page."""

import streamlit as st

from lrnta_core.app.compress.feed import CompressFeed
from lrnta_core.app.session.memory import TUNING_ENTRIES
from lrnta_core.app.shell.components import viewer
from lrnta_core.app.shell.frame import page, ready
from lrnta_core.app.shell.page_links import CompressLink
from lrnta_core.app.shell.sizing import offer_crop

with page("Compress", link=CompressLink(), as_given=True) as visitor:
    if workspace := ready(visitor, needs_entries=True):
        with st.container(horizontal=True, vertical_alignment="center"):
            if workspace.preparation.is_on_disk:
                st.caption("This cube stays on disk, and each file of it takes long.")
                offer_crop(visitor, TUNING_ENTRIES)
        feed = CompressFeed(workspace.compress, st.get_option("server.maxUploadSize"))
        viewer(visitor, "compress", "compress", feed)
