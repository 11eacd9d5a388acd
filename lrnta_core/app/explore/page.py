"""The script of the Explore page: choose settings, press Run and watch the negative entries go.

It draws the sidebar, and places the viewer. ``view.js`` draws all that follows the run.
"""

from functools import partial

import streamlit as st

from lrnta_core.app.explore.feed import OtherPages, RunFeed
from lrnta_core.app.session.recipe import BUILT_IN, BuiltIn, Recipe
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.session.visitor import Visitor, Workspace
from lrnta_core.app.shell.components import upload_field, viewer
from lrnta_core.app.shell.frame import describe_data, link_note, page, ready, sidebar
from lrnta_core.app.shell.settings_form import (
    cores_form,
    format_form,
    method_form,
    more_settings_form,
)
from lrnta_core.app.shell.sizing import fits
from lrnta_core.app.shell.widgets import menu


def data_menu(visitor: Visitor) -> None:
    """Draw the choice of data. The Data page has the rest, such as the crop."""
    preparation = visitor.workspace.preparation
    source = (visitor.wanted or preparation.recipe).source
    kind = source.kind if isinstance(source, BuiltIn) and not visitor.browsing else "upload"
    menu("Data", BUILT_IN | {"upload": "Your own file"}, kind, partial(_choose_data, visitor))
    if kind == "upload":
        upload_field("data")
    st.caption(describe_data(preparation))
    link_note(visitor)


def _choose_data(visitor: Visitor, kind: str) -> None:
    visitor.browsing = None if kind in BUILT_IN else kind
    if source := visitor.last_used(kind) if kind in BUILT_IN else visitor.last_file:
        visitor.open(source)


def run_view(visitor: Visitor, workspace: Workspace) -> None:
    preparation = workspace.preparation
    pages = None
    if not preparation.in_factors:
        pin = partial(_pin, visitor, preparation.recipe)
        pages = OtherPages(pin, partial(_to_compress, visitor), workspace.rank_files)
    feed = RunFeed(workspace.display, workspace.exploration, preparation, pages)
    viewer(visitor, "run", "run", feed)


def _to_compress(visitor: Visitor) -> None:
    compress = visitor.workspace.compress
    compress.want(compress.explored)
    visitor.next_page = "compress"
    visitor.jobs.redraw()


def _pin(visitor: Visitor, recipe: Recipe, snapshot: Snapshot) -> str:
    is_new = visitor.comparison.pin(recipe, snapshot)
    return "Pinned to the Compare page." if is_new else "This run is in Compare already."


# The shell's style sheet hides this page's heading, for the viewer has a sentence of its own.
with st.container(key="explore"), page("Explore") as visitor:
    sidebar(data_menu)
    if workspace := ready(visitor):
        if workspace.preparation.in_factors:
            sidebar(data_menu, cores_form, more_settings_form)
        else:
            sidebar(data_menu, format_form, method_form, more_settings_form)
        # Notices come and go in a container of their own, so that the viewer keeps its place.
        with st.container():
            fits(visitor)
        run_view(visitor, workspace)
