"""Learn: a lecture, from unfoldings to the strict method."""

from lrnta_core.ui.frame import page
from lrnta_core.ui.learn.steps import STEPS
from lrnta_core.ui.learn.view import lecture_view

with page("Learn", f"A lecture in {len(STEPS)} steps", has_link=True) as visitor:
    lecture_view(visitor)
