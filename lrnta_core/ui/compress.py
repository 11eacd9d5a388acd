"""The Compress page's sidebar. The rest of the page is the viewer's."""

import math
from functools import partial

import streamlit as st

from lrnta_core.runs.labels import FORMAT_NAMES
from lrnta_core.runs.workbench import CROP_ENTRIES
from lrnta_core.ui import help as helps
from lrnta_core.ui.sizing import offer_crop
from lrnta_core.ui.state import Visitor
from lrnta_core.ui.widgets import choice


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
    format = visitor.workspace.exploration.settings.format
    choice("Format, for ranks", FORMAT_NAMES, format, partial(_set, visitor), help=helps.FORMAT)


def _set(visitor: Visitor, format: str) -> None:
    visitor.workspace.exploration.choose(format=format)
