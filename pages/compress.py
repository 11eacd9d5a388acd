"""Compress: move the slider, see what the file loses, and take it."""

from lrnta_core.ui.components import viewer
from lrnta_core.ui.compress import about_the_classes, about_the_data, about_the_ranks
from lrnta_core.ui.frame import page, ready, sidebar
from lrnta_core.viewer.workbench_feed import WorkbenchFeed

with page("Compress") as visitor:
    if workspace := ready(visitor, needs_entries=True):
        sidebar(about_the_data, about_the_classes, about_the_ranks)
        viewer(visitor, "workbench", "workbench", WorkbenchFeed(workspace.workbench))
