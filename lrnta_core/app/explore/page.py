"""The script of the Explore page: choose settings, press Run and watch the negative entries go.

It draws the sidebar, and places the viewer. ``view.js`` draws all that follows the run.
"""

from functools import partial

import streamlit as st

from lrnta_core.app.explore.feed import RunFeed
from lrnta_core.app.session.recipe import Recipe
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.session.visitor import Visitor, Workspace
from lrnta_core.app.shell.components import viewer
from lrnta_core.app.shell.frame import page, ready, sidebar
from lrnta_core.app.shell.settings_form import (
    constraints_form,
    cores_form,
    format_form,
    method_form,
)
from lrnta_core.app.shell.sizing import fits


def run_view(visitor: Visitor, workspace: Workspace) -> None:
    preparation = workspace.preparation
    pin = None if preparation.in_factors else partial(_pin, visitor, preparation.recipe)
    feed = RunFeed(workspace.display, workspace.exploration, preparation, pin)
    viewer(visitor, "run", "run", feed)


def compress_button(visitor: Visitor) -> None:
    st.button(
        "Compress at these ranks",
        icon=":material/compress:",
        help="Makes the real file, and shows where it stands among the others.",
        width="stretch",
        on_click=_to_compress,
        args=(visitor,),
    )


def _to_compress(visitor: Visitor) -> None:
    compress = visitor.workspace.compress
    compress.want(compress.explored)
    visitor.next_page = "compress"


def _pin(visitor: Visitor, recipe: Recipe, snapshot: Snapshot) -> str:
    is_new = visitor.comparison.pin(recipe, snapshot)
    return "Pinned to the Compare page." if is_new else "This run is in Compare already."


with page("Explore") as visitor:
    if workspace := ready(visitor):
        if workspace.preparation.in_factors:
            sidebar(cores_form, constraints_form)
        else:
            sidebar(format_form, method_form, constraints_form, compress_button)
        # Notices come and go in a container of their own, so that the viewer keeps its place.
        with st.container():
            fits(visitor)
        run_view(visitor, workspace)
