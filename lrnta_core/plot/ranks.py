"""`frontier` and `factors`: what each choice of ranks costs, and what the ranks hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lrnta_core.errors import InputError
from lrnta_core.method.data.axis_labels import axis_labels
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.inputs import as_structured
from lrnta_core.method.labels import ranks_label
from lrnta_core.method.solvers import Step
from lrnta_core.method.tensors import LowRank
from lrnta_core.method.tensors.profiles import leading_profiles
from lrnta_core.method.tensors.ranks import is_integer
from lrnta_core.plot.log_axis import log_axis, zero_marks
from lrnta_core.plot.runs import TITLES
from lrnta_core.plot.style import broken_curve, escaped, line_style, new_figure

_FRONTIER_COLUMNS = {"ranks", "parameters", "compression", "relative_error"}
_ROUNDING = 1e-13  # A relative error below this is float64's rounding.
# So is an error below the first, if it is the second times smaller than the row before. That is
# what is left of exactly low-rank data that was stored in float32.
_SMALL, _CLIFF = 1e-6, 1e3


def frontier(table: Any, x: str = "compression") -> go.Figure:
    """Plot the error against the size, on log axes. The pointer shows each point's ranks.

    Ranks that hold the data exactly are drawn on a line of their own, labelled "exact", so that
    their error of about 10⁻¹⁵ does not flatten the rest.

    Parameters
    ----------
    table
        What `lr.frontier` returned, or a dict of such tables by name.
    x
        ``"compression"`` or ``"parameters"``.

    Examples
    --------
    >>> x = lr.datasets.hilbert((20, 30, 8))
    >>> figure = lr.plot.frontier({name: lr.frontier(x, name) for name in ("tucker", "tt")})
    >>> figure.layout.xaxis.type, figure.layout.yaxis.type
    ('log', 'log')
    """
    tables = _checked_frontiers(table)
    if x not in ("compression", "parameters"):
        raise InputError(f'x must be "compression" or "parameters", not {x!r}.')
    errors = {name: _without_rounding(rows) for name, rows in tables.items()}
    y_axis, zero = log_axis(np.concatenate(list(errors.values())), zero_label="exact")
    x_axis, _ = log_axis(np.concatenate([rows[x].to_numpy(float) for rows in tables.values()]))
    figure = new_figure("The least error at each size")
    for number, (name, rows) in enumerate(tables.items()):
        along, y, line = rows[x].to_numpy(float), errors[name], line_style(number)
        shared = {
            "name": escaped(name),
            "legendgroup": str(number),
            "text": [_frontier_note(row) for row in rows.itertuples()],
            "hovertemplate": "%{text}" if len(tables) > 1 else "%{text}<extra></extra>",
        }
        shown = np.where(y == 0, np.nan, y)
        figure.add_scatter(
            x=along, y=shown, mode="lines+markers", line=line, marker_size=4, **shared
        )
        if (y == 0).any():
            figure.add_trace(zero_marks(along, y, zero, line["color"], **shared))
    figure.update_xaxes(x_axis, title_text=TITLES[x])
    figure.update_yaxes(y_axis, title_text=TITLES["relative_error"])
    return figure.update_layout(showlegend=len(tables) > 1, legend_tracegroupgap=0)


def factors(result: Any, components: int = 4) -> go.Figure:
    """Plot the leading components along each mode, with a panel for each mode.

    They are the first columns of a Tucker tensor's factors, or the largest fibres of a train's
    cores. Each is scaled to a norm of 1, with the sign that makes its sum positive. The pointer
    shows where it is stored. A component may be negative even if no entry of the tensor is.

    Parameters
    ----------
    result
        A Result, whose wavelengths and axis names are used, or a Tucker tensor or a train.
    components
        The most curves in a panel.

    Examples
    --------
    >>> result = lr.approximate(lr.datasets.hilbert((20, 30, 8)), (3, 3, 2))
    >>> len(lr.plot.factors(result).data)
    8
    """
    tensor = result.tensor if isinstance(result, Step) else as_structured(result)
    if not isinstance(tensor, LowRank):
        raise InputError(f"Give a Result, a Tucker tensor or a train, not {type(result).__name__}.")
    if not (is_integer(components) and components >= 1):
        raise InputError(f"components must be a whole number of at least 1, not {components!r}.")
    data = result.scene.dataset(tensor, loss="") if isinstance(result, Step) else Dataset(tensor)
    columns = 2 if tensor.ndim in (2, 4) else 3
    rows = -(-tensor.ndim // columns)
    title = f"The leading components of {ranks_label(tensor.ranks, tensor.name)}"
    figure = new_figure(title, rows, columns, vertical_spacing=0.25 / rows, horizontal_spacing=0.07)
    listed = 0
    for mode, profiles in enumerate(leading_profiles(tensor, components)):
        row, column = mode // columns + 1, mode % columns + 1
        along = axis_labels(data, mode)
        for number, (place, profile) in enumerate(profiles.items()):
            curve = broken_curve(
                along,
                profile,
                name=f"Component {number + 1}",
                legendgroup=str(number),
                showlegend=number >= listed,
                line=line_style(number) | {"width": 1.6},
                hovertemplate=f"{place}<br>%{{x:.6~g}}: %{{y:.4~g}}",
            )
            figure.add_trace(curve, row, column)
        listed = max(listed, len(profiles))
        figure.update_xaxes(title_text=escaped(along.title), zeroline=False, row=row, col=column)
    figure.update_yaxes(title_text="Weight (norm 1)", col=1)
    legend = {"orientation": "h", "x": 0, "y": 1 + 0.02 / rows, "yanchor": "bottom"}
    return figure.update_layout(legend=legend, margin_t=90)


def _checked_frontiers(given: Any) -> dict[str, pd.DataFrame]:
    """Return the tables by name, each by rising size."""
    tables = given if isinstance(given, Mapping) and given else {"Frontier": given}
    for table in tables.values():
        if not isinstance(table, pd.DataFrame) or not _FRONTIER_COLUMNS.issubset(table.columns):
            raise InputError("Give the table that lr.frontier returned, or a dict of them by name.")
        if table.empty:
            raise InputError("The table has no rows to plot.")
    return {str(name): table.sort_values("parameters") for name, table in tables.items()}


def _without_rounding(table: pd.DataFrame) -> np.ndarray:
    """Return the errors, with 0 for those that are only rounding."""
    errors = table["relative_error"].to_numpy(float)
    before = np.append(errors[0], errors[:-1])
    is_exact = (errors < _ROUNDING) | ((errors < _SMALL) & (errors * _CLIFF < before))
    return np.where(np.logical_or.accumulate(is_exact), 0.0, errors)


def _frontier_note(row: Any) -> str:
    return (
        f"Ranks {escaped(row.ranks)}<br>Relative error {row.relative_error:.3g}<br>"
        f"{row.parameters:,} numbers, compression {row.compression:.4g}"
    )
