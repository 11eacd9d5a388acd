"""The Compress page's sidebar. The rest of the page is the viewer's."""

import math

import streamlit as st

from lrnta_core.runs.workbench import CROP_ENTRIES
from lrnta_core.ui.settings_form import format_form
from lrnta_core.ui.sizing import offer_crop
from lrnta_core.ui.state import Visitor


def about_the_data(visitor: Visitor) -> None:
    now = visitor.workspace.now
    if math.prod(now.shape) > 2 * CROP_ENTRIES:
        st.caption("On a crop, the picture follows the slider at once.")
        offer_crop(visitor, CROP_ENTRIES)
    if now.is_preprocessed:
        which = "dark subtraction and scaling"
        if now.raw.dark is not None or now.raw.gain != 1:
            which += ", also those that this file was stored with"
        st.caption(
            f"This page shows the data in its original units, **before** {which}. So its values "
            "differ from those on Data and Explore. Sizes, errors and bounds are of these. Only "
            "ranks are of the data less its dark, as in Explore."
        )


def about_the_ranks(visitor: Visitor) -> None:
    format_form(visitor, "Format, for ranks")
