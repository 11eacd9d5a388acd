"""The run, in the viewer."""

from functools import partial

from lrnta_core.runs.recipe import Recipe
from lrnta_core.runs.snapshot import Snapshot
from lrnta_core.ui.components import viewer
from lrnta_core.ui.state import Visitor, Workspace
from lrnta_core.viewer.run_feed import RunFeed


def run_view(visitor: Visitor, workspace: Workspace) -> None:
    now = workspace.now
    pin = partial(_pin, visitor, now.key)
    feed = RunFeed(workspace.scene, workspace.exploration, now, pin, visitor.tasks.touch)
    viewer(visitor, "run", "run", feed)


def _pin(visitor: Visitor, key: Recipe, snapshot: Snapshot) -> str:
    is_new = visitor.comparison.pin(key, snapshot)
    return "Pinned to the Compare page." if is_new else "This run is in Compare already."
