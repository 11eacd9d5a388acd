"""The run, in the viewer."""

from functools import partial

import streamlit as st

from lrnta_core.app.explore.feed import RunFeed
from lrnta_core.app.session.recipe import Recipe
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.session.visitor import Visitor, Workspace
from lrnta_core.app.shell.components import viewer


def run_view(visitor: Visitor, workspace: Workspace) -> None:
    now = workspace.now
    pin = None if now.in_factors else partial(_pin, visitor, now.key)
    feed = RunFeed(workspace.scene, workspace.exploration, now, pin)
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
    workbench = visitor.workspace.workbench
    workbench.want(workbench.explored)
    visitor.next_page = "compress"


def _pin(visitor: Visitor, key: Recipe, snapshot: Snapshot) -> str:
    is_new = visitor.comparison.pin(key, snapshot)
    return "Pinned to the Compare page." if is_new else "This run is in Compare already."
