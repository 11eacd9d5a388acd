"""Compress: move the slider, see what the file loses, and take it."""

from lrnta_core.app.compress.feed import WorkbenchFeed
from lrnta_core.app.compress.view import about_the_classes, about_the_data, about_the_ranks
from lrnta_core.app.shell.components import viewer
from lrnta_core.app.shell.frame import page, ready, sidebar

with page("Compress") as visitor:
    if workspace := ready(visitor, needs_entries=True):
        sidebar(about_the_data, about_the_classes, about_the_ranks)
        viewer(visitor, "workbench", "workbench", WorkbenchFeed(workspace.workbench))
