"""The widget that ``lr.compare`` returns, which shows several runs side by side."""

from functools import partial

import pandas as pd

from lrnta_core.app.compare.feed import ComparisonFeed
from lrnta_core.app.compare.state import Comparison
from lrnta_core.app.compare.table import table
from lrnta_core.app.notebook.widget import ViewerWidget
from lrnta_core.app.session.jobs import Jobs
from lrnta_core.app.viewer.display import Display
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.solvers import Options
from lrnta_core.method.sweep import SweepRow, as_frame


class ComparisonWidget(ViewerWidget):
    """The Compare page as a widget. ``lrnta_core.compare`` explains its use."""

    def __init__(self, data: Dataset, runs: list[Options]) -> None:
        self._comparison = comparison = Comparison(Jobs())
        feed = ComparisonFeed(Display(data), comparison, None, [])
        super().__init__(feed, comparison.jobs, "comparison")
        comparison.queue(None, data, runs)

    @property
    def table(self) -> pd.DataFrame:
        """A row for every iteration so far, with the columns that ``sweep`` gives."""
        return as_frame([row for entry in self._comparison.entries(None) for row in entry.rows])

    def wait(self) -> list[SweepRow]:
        """Block until every run has finished, and give a dictionary of numbers for each."""
        entries = partial(self._comparison.entries, None)
        self._jobs.wait_for(lambda: self._jobs.cancelled or not any(e.pending for e in entries()))
        return table(entries(), {})
