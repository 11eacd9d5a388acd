"""Figures from Python. Each function returns a Plotly figure, which you can restyle and save.

``runs.py`` draws `history` and `sweep`, ``slices.py`` draws `band` and `spectrum`, and ``ranks.py``
draws `factors` and `frontier`. ``style.py`` has the look that they share, ``curves.py`` a panel of
runs, and ``log_axis.py`` a logarithmic axis on which 0 stays in view. The app shares these.
"""

from lrnta_core.plot.ranks import factors, frontier
from lrnta_core.plot.runs import history, sweep
from lrnta_core.plot.slices import band, spectrum

__all__ = ["band", "factors", "frontier", "history", "spectrum", "sweep"]
