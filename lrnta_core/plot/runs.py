"""`history` and `sweep`: how runs went, with the median and the range over their seeds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lrnta_core.errors import InputError
from lrnta_core.method.data.axis_labels import value_units, with_units
from lrnta_core.method.labels import outcome_label
from lrnta_core.method.solvers import Outcome
from lrnta_core.method.sweep import measures_of
from lrnta_core.method.sweep_curves import RunGroup, groups_of, spread_by_iteration, spread_of_ends
from lrnta_core.plot.curves import ALONG_A_RUN, Curve, panel, x_axis
from lrnta_core.plot.style import escaped, line_style, new_figure

TITLES = {
    "iteration": "Iteration",
    "seconds": "Time (s)",
    "relative_error": "Relative error",
    "negative_frobenius": "Negative norm",
    "negative_chebyshev": "Depth of the lowest entry",
    "negative_count": "Negative entries",
    "negative_share": "Share of entries that are negative",
    "parameters": "Stored numbers",
    "compression": "Compression (entries per stored number)",
}
_IN_DATA_UNITS = ("negative_frobenius", "negative_chebyshev")


def history(
    result: Any,
    y: str | Sequence[str] = ("negative_frobenius", "relative_error"),
    x: str = "iteration",
) -> go.Figure:
    """Plot how a run converged, or several runs.

    The negative part has a log axis. A run that reaches exactly 0 ends in a diamond, on a line of
    its own that is labelled 0.

    Parameters
    ----------
    result
        A Result, a list of them, or a dict of them by name. Results in a list that differ only in
        their seed are drawn as their median, in a band from the lowest to the highest. So is a
        list that is one value of a dict.
    y
        What to plot, with a panel for each: ``"relative_error"``, ``"negative_frobenius"``,
        ``"negative_chebyshev"``, ``"negative_count"``, ``"negative_share"`` or ``"seconds"``.
    x
        ``"iteration"`` or ``"seconds"``.

    Examples
    --------
    >>> x = lr.datasets.gaussian_mixture(16, 3)
    >>> runs = {name: lr.approximate(x, 4, method=name) for name in ("strict", "alternating")}
    >>> figure = lr.plot.history(runs)
    >>> figure.layout.yaxis.type
    'log'
    >>> figure.update_layout(title="Two methods").write_html("history.html")
    """
    if x not in ALONG_A_RUN:
        raise InputError(f'x must be "iteration" or "seconds", not {x!r}.')
    named = _named_results(result)
    groups = [
        RunGroup(name, [_history_table(each) for each in results], len(results))
        for name, results in named.items()
    ]
    units = {
        value_units(each.scene.dataset(each.tensor, loss="")) if each.mass_factor == 1 else ""
        for results in named.values()
        for each in results
    }
    names = _checked_columns(groups[0].runs[0], y)
    return _figure(groups, x, names, units.pop() if len(units) == 1 else "")


def sweep(
    table: pd.DataFrame, y: str | Sequence[str] = "relative_error", x: str = "iteration"
) -> go.Figure:
    """Plot the table of `lr.sweep`, with a curve for each choice of options.

    With several seeds a curve is the median, and its band spans the lowest and the highest. A run
    that has ended keeps its last values there. The legend says which runs failed.

    Parameters
    ----------
    table
        What `lr.sweep` returned, or some of its rows.
    y
        A column of numbers, or several, with a panel for each.
    x
        ``"iteration"`` or ``"seconds"`` follows each run. ``"parameters"`` or ``"compression"``
        plots the end of each run against its size, so that a curve joins the choices of ranks.

    Examples
    --------
    >>> x = lr.datasets.gaussian_mixture(24, 3)
    >>> options = {"method": "alternating", "sketch": lr.HMT(k=12), "iterations": 5}
    >>> table = lr.sweep(x, [3, 4], seed=range(3), **options)
    >>> [trace.name for trace in lr.plot.sweep(table).data if trace.showlegend]
    ['ranks (3, 3, 3) · median of 3', 'ranks (4, 4, 4) · median of 3']
    """
    if not isinstance(table, pd.DataFrame) or "iteration" not in table:
        raise InputError("Give the table that lr.sweep returned, with its column 'iteration'.")
    if x not in (*ALONG_A_RUN, "parameters", "compression"):
        raise InputError(f"x must be iteration, seconds, parameters or compression, not {x!r}.")
    names = _checked_columns(table, y)
    _checked_columns(table, x)
    if table["iteration"].isna().all():
        reasons = [str(reason) for reason in table.get("failure", ())]
        raise InputError(" ".join(["The table has no iteration to plot.", *reasons[:1]]))
    groups = groups_of(table, plotted=names, across_sizes=x not in ALONG_A_RUN)
    return _figure(groups, x, names)


def _named_results(given: Any) -> dict[str, list[Outcome]]:
    """Return the results under the names of their curves."""

    def checked(results: Any) -> list[Outcome]:
        results = list(results) if isinstance(results, list | tuple) else [results]
        if not results or not all(isinstance(each, Outcome) for each in results):
            raise InputError("Give a Result, a list of them, or a dict of them by name.")
        if not all(each.history for each in results):
            raise InputError("This result has no history, as its file did not record one.")
        return results

    if isinstance(given, Mapping) and given:
        return {str(name): checked(results) for name, results in given.items()}
    named: dict[str, list[Outcome]] = {}
    for result in checked(given):
        # A seed that comes again marks another experiment, such as the same run on other data.
        name = label = outcome_label(result)
        number = 1
        while result.settings.get("seed") in [e.settings.get("seed") for e in named.get(name, ())]:
            number += 1
            name = f"{label} #{number}"
        named.setdefault(name, []).append(result)
    return named


def _history_table(result: Outcome) -> pd.DataFrame:
    return pd.DataFrame([measures_of(record) for record in result.history])


def _checked_columns(table: pd.DataFrame, given: Any) -> list[str]:
    names = list(given) if isinstance(given, list | tuple) else [given]
    choices = list(table.select_dtypes("number"))
    if not names or any(name not in choices for name in names):
        raise InputError(
            f"{given!r} cannot be plotted. Choose from {', '.join(map(str, choices))}."
        )
    return names


def _figure(groups: list[RunGroup], x: str, names: list[str], units: str = "") -> go.Figure:
    """Draw a panel for each measure in ``names``, with a curve for each group."""
    is_alone = len(groups) == 1
    title = _legend_name(groups[0]) if is_alone else ""
    spacing = 0.24 / len(names)
    figure = new_figure(title, columns=len(names), horizontal_spacing=spacing)
    spread = spread_by_iteration if x in ALONG_A_RUN else spread_of_ends
    for column, name in enumerate(names, 1):
        curves = [
            Curve(_legend_name(group), str(k), line_style(k), *spread(group.runs, x, name))
            for k, group in enumerate(groups)
        ]
        axis, traces = panel(name, curves)
        for trace in traces:
            is_listed = trace["showlegend"] and column == 1
            figure.add_trace(go.Scatter(trace, showlegend=is_listed), 1, column)
        y_title = with_units(TITLES.get(name, name), units if name in _IN_DATA_UNITS else "")
        figure.update_yaxes(axis, title_text=escaped(y_title), col=column)
    everywhere = np.concatenate([curve.x for curve in curves])
    figure.update_xaxes(x_axis(x, everywhere), title_text=TITLES[x])
    if is_alone:
        return figure.update_layout(showlegend=False)
    # The names are long, so the legend goes above the panels, and not beside them.
    legend = {"orientation": "h", "x": 0, "y": 1.03, "yanchor": "bottom", "tracegroupgap": 0}
    if any(group.seeds > 1 for group in groups):
        legend["title"] = {"text": "The shading spans all the seeds", "side": "top"}
    # The top margin has room for a title of the caller's own, above the legend.
    height = 450 + 10 * min(len(groups), 20)
    return figure.update_layout(legend=legend, height=height, margin_t=95)


def _legend_name(group: RunGroup) -> str:
    parts = [group.name]
    if group.seeds > 1:
        parts.append(f"median of {group.seeds}")
    if group.failures:
        parts.append(f"{group.failures} failed")
    return " · ".join(parts)
