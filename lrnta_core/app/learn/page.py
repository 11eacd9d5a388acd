"""Learn: a lecture, from unfoldings to the strict method."""

from lrnta_core.app.learn.steps import STEPS
from lrnta_core.app.learn.view import lecture_view
from lrnta_core.app.shell.frame import page

with page("Learn", f"A lecture in {len(STEPS)} steps", has_link=True) as visitor:
    lecture_view(visitor)
