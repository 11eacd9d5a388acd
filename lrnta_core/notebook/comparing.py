"""Several runs side by side, as one widget."""

from functools import partial

import pandas as pd

from lrnta_core.data.dataset import Dataset
from lrnta_core.notebook.widget import ViewerWidget
from lrnta_core.runs.comparison import Comparison
from lrnta_core.runs.jobs import Jobs
from lrnta_core.runs.sweep import Row, as_frame
from lrnta_core.runs.table import table
from lrnta_core.solvers import Options
from lrnta_core.solvers.planning import planned
from lrnta_core.viewer.comparison_feed import ComparisonFeed
from lrnta_core.viewer.scene import Scene


class ComparisonWidget(ViewerWidget):
    """See ``lrnta_core.compare``."""

    def __init__(self, data: Dataset, runs: list[Options]) -> None:
        self._comparison = comparison = Comparison(Jobs())
        feed = ComparisonFeed(Scene(data), comparison, None, [])
        super().__init__(feed, comparison.jobs, "comparison")
        for settings in runs:
            planned(data, settings)
        comparison.queue(None, data, runs)

    @property
    def table(self) -> pd.DataFrame:
        """Every iteration so far, as ``sweep`` gives them."""
        return as_frame([row for entry in self._comparison.entries(None) for row in entry.rows])

    def wait(self) -> list[Row]:
        """Block until every run has finished, and give a dictionary of numbers for each."""
        entries = partial(self._comparison.entries, None)
        self._jobs.wait_for(lambda: self._jobs.cancelled or not any(e.pending for e in entries()))
        return table(entries(), {})
