"""Data: choose a tensor, prepare it and look at it."""

import streamlit as st

from lrnta_core.live.recipe import Recipe
from lrnta_core.ui.current import current_data, describe, open_link, request_data
from lrnta_core.ui.data_form import preparation_form, reading_form, source_form
from lrnta_core.ui.data_view import facts, mode_values, pictures
from lrnta_core.ui.files import clear_upload_field
from lrnta_core.ui.frame import page

with page("Data") as subtitle:
    notices = st.container()
    with notices:
        open_link()
    now = current_data()
    with st.sidebar:
        source = source_form(now)
        reading_form(now)
        recipe = preparation_form(now)
    with notices:
        if source == now.key.source:
            request_data(recipe, "Preparing")
        elif request_data(Recipe.default(source), "Loading"):
            clear_upload_field()
            st.rerun()  # the sidebar was drawn for the data before
    now = current_data()
    subtitle.caption(describe(now))
    with st.container():
        facts(now)
    pictures(now)
    mode_values(now)
