"""Several runs side by side, as one widget."""

import time

from lrnta_core.data.dataset import Dataset
from lrnta_core.notebook.widget import ViewerWidget
from lrnta_core.runs.comparison import Comparison
from lrnta_core.runs.settings import check_settings
from lrnta_core.runs.table import Row, table
from lrnta_core.solvers import Options
from lrnta_core.viewer.comparison_feed import ComparisonFeed
from lrnta_core.viewer.scene import Scene


class ComparisonWidget(ViewerWidget):
    """See ``lrnta_core.compare``."""

    def __init__(self, data: Dataset, runs: list[Options]) -> None:
        self._comparison = comparison = Comparison()
        feed = ComparisonFeed(Scene(data), comparison, None, [])
        super().__init__(feed, comparison.changes, "comparison")
        for settings in runs:
            check_settings(tuple(data.values.shape), settings)
        comparison.queue(None, data, runs)

    def wait(self) -> list[Row]:
        """Block until every run has finished, and give a dictionary of numbers for each."""
        while any(entry.pending for entry in self._comparison.entries(None)):
            time.sleep(0.05)
        return table(self._comparison.entries(None), {})

    def close(self) -> None:
        self._comparison.stop()
        super().close()
