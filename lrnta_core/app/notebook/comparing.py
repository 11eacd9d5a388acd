"""Several runs side by side, as one widget."""

from functools import partial

import pandas as pd

from lrnta_core.app.compare.feed import ComparisonFeed
from lrnta_core.app.compare.state import Comparison
from lrnta_core.app.compare.table import table
from lrnta_core.app.notebook.widget import ViewerWidget
from lrnta_core.app.session.jobs import Jobs
from lrnta_core.app.viewer.scene import Scene
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.planning import planned
from lrnta_core.method.sweep import Row, as_frame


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
