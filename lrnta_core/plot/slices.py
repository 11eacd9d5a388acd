"""`band` and `spectrum`: a part of the data beside the same part of its approximation.

Only that part is read, and an approximation in factors is never formed.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import plotly.graph_objects as go

from lrnta_core.errors import InputError
from lrnta_core.method.data.axis_labels import (
    axis_labels,
    index_name,
    index_text,
    value_units,
    with_units,
)
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.metadata import BAND_NAMES
from lrnta_core.method.data.slices import LONGEST_SIDE, first_look, read_at
from lrnta_core.method.metrics.quality import comparable
from lrnta_core.method.solvers import Step
from lrnta_core.method.tensors.ranks import is_integer
from lrnta_core.plot.style import GREY, PALETTE, RED, broken_curve, escaped, new_figure, translucent
from lrnta_core.scenes.codec import CompressedFile
from lrnta_core.theme import THEME

_MOST_ELONGATED = 4  # A longer strip is stretched to fill its panel.
_PANEL = 280  # A picture is about this many pixels wide in a notebook.


def band(data: Any, result: Any, index: Any = None) -> go.Figure:
    """Show one band of the data, of its approximation, and of the residual between them.

    Negative entries are red, and no-data is a gap. The first two pictures share a colour scale,
    and all three zoom together. A side of more than 512 pixels is thinned, as the title then says.

    Parameters
    ----------
    data
        Anything that ``approximate`` takes. Named axes go by their names.
    result
        A Result, a tensor, a compressed file or its bytes, or anything that ``data`` may be.
    index
        The band, counted from 0. By default it is an early one that has data. With more than three
        axes, give an index for each axis after the first two; one number is for the last axis,
        with the others at their middle. A matrix is shown whole, with this column marked.

    Examples
    --------
    >>> x = lr.datasets.hilbert((20, 30, 8))
    >>> figure = lr.plot.band(x, lr.approximate(x, 3), 5)
    >>> [trace.name for trace in figure.data]
    ['Original', 'Approximation', 'Residual']
    """
    data, approximation = _matched(data, result)
    shape = tuple(data.values.shape)
    at = _band_index(data, index)
    steps = [-(-size // LONGEST_SIDE) for size in shape[:2]]
    plane = tuple(slice(None, None, step) for step in steps)
    original, fitted = _read_both(data, approximation, (*plane, *at))
    pictures = {"Original": original, "Approximation": fitted, "Residual": original - fitted}

    title = _band_title(data, at)
    if max(steps) > 1:
        title += f", thinned to 1 row in {steps[0]} and 1 column in {steps[1]}"
    headings = [
        _heading("Original", original),
        _heading("Approximation", fitted),
        "Residual<br>" + _small("original − approximation"),
    ]
    figure = new_figure(title, columns=3, subplot_titles=headings, horizontal_spacing=0.03)
    grid = {"y0": 0, "dy": steps[0], "x0": 0, "dx": steps[1], "hoverongaps": False}
    for panel, (name, values) in enumerate(pictures.items(), 1):
        is_residual = name == "Residual"
        picture = go.Heatmap(
            z=values,
            name=name,
            coloraxis="coloraxis2" if is_residual else "coloraxis",
            hovertemplate="[%{y}, %{x}]: %{z:.5~g}",
            **grid,
        )
        figure.add_trace(picture, 1, panel)
    for panel, values in enumerate((original, fitted), 1):
        if (values < 0).any():
            figure.add_trace(_in_red(values, grid), 1, panel)
    height = _lay_out_pictures(figure, data)
    _add_colour_scales(figure, original, pictures["Residual"], value_units(data), height)
    if len(shape) == 2 and index is not None:
        (column,) = _checked(data, [index], [1])
        figure.add_vline(column, line={"color": GREY, "dash": "dot"})
    return figure


def spectrum(data: Any, result: Any, pixel: Any = None) -> go.Figure:
    """Plot one pixel's spectrum with its approximation, above the residual between them.

    The curves break at no-data, and where the wavelengths show that bands were dropped. Negative
    entries get a red dot.

    Parameters
    ----------
    data, result
        As for `band`.
    pixel
        The row and the column, counted from 0, or the row of a matrix. With more than three axes,
        give an index for each but the last. Any that are left out are at their middle.

    Examples
    --------
    >>> x = lr.Dataset(lr.datasets.hilbert((20, 30, 4)), wavelengths=[450, 550, 650, 750])
    >>> figure = lr.plot.spectrum(x, lr.approximate(x, 3), (10, 20))
    >>> figure.layout.title.text, figure.layout.xaxis.title.text
    ('Spectrum at row 10, column 20', 'Wavelength (nm)')
    """
    data, approximation = _matched(data, result)
    *sizes, _ = data.values.shape
    given = [] if pixel is None else _as_indices(pixel)
    if pixel is not None and not min(2, len(sizes)) <= len(given) <= len(sizes):
        raise InputError(f"Give an index for each axis but the last: {len(sizes)}, not {pixel!r}.")
    at = _checked(data, given, range(len(given))) + [size // 2 for size in sizes[len(given) :]]
    original, fitted = _read_both(data, approximation, (*at, slice(None)))

    title = f"Entries {index_text([*at, None])}"
    if data.is_image:
        title = f"Spectrum at row {at[0]}, column {at[1]}"
    if np.isnan(original).all():
        title += ", which has no data"
    figure = new_figure(_named(data, title), rows=2, row_heights=[0.7, 0.3], vertical_spacing=0.12)
    along = axis_labels(data, len(sizes))
    for name, values, colour, row in (
        ("Original", original, GREY, 1),
        ("Approximation", fitted, PALETTE[0], 1),
        ("Residual", original - fitted, PALETTE[1], 2),
    ):
        line = {"color": colour, "width": 1.8}
        figure.add_trace(broken_curve(along, values, name=name, line=line), row, 1)
    both = np.append(original, fitted)
    if (both < 0).any():
        x = np.tile(along.positions, 2)[both < 0]
        dots = {"mode": "markers", "marker": {"color": RED, "size": 6}}
        figure.add_scatter(x=x, y=both[both < 0], name="Negative", row=1, col=1, **dots)
    units = value_units(data)
    figure.update_xaxes(title_text=escaped(along.title), zeroline=False)
    figure.update_xaxes(matches="x", row=2)
    figure.update_yaxes(title_text=escaped(with_units("Value", units)), rangemode="tozero", row=1)
    figure.update_yaxes(title_text=escaped(with_units("Residual", units)), row=2)
    return figure.update_layout(height=540)


def _matched(data: Any, result: Any) -> tuple[Dataset, Dataset]:
    """Return the data and its approximation with the same axes and units. Neither is read."""
    if isinstance(result, Step):
        # This is `to_dataset`, but with the values left in factors.
        result = replace(result.scene.dataset(result.in_data_units, loss=""), valid=None)
    elif isinstance(result, bytes):
        result = CompressedFile(result)
    if isinstance(result, CompressedFile):
        result = result.dataset
    data, approximation = comparable(data, result)
    shapes = tuple(data.values.shape), tuple(approximation.values.shape)
    if shapes[0] != shapes[1]:
        raise InputError("The data's shape is {}, but the approximation's is {}.".format(*shapes))
    return data, approximation


def _read_both(
    data: Dataset, approximation: Dataset, index: tuple[int | slice, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Read the same part of each, with NaN in both where the data has none."""
    original, fitted = (read_at(each.structured or each, index) for each in (data, approximation))
    has_data = np.isfinite(original)
    return np.where(has_data, original, np.nan), np.where(has_data, fitted, np.nan)


def _as_indices(given: Any) -> list[Any]:
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def _checked(data: Dataset, indices: list[Any], axes: Any) -> list[int]:
    """Check an index for each of these axes. A negative one counts from the end."""
    found = []
    for index, axis in zip(indices, axes, strict=True):
        size = data.values.shape[axis]
        if not (is_integer(index) and -size <= index < size):
            name = index_name(data, axis)
            raise InputError(f"{name} must be a whole number from 0 to {size - 1}, not {index!r}.")
        found.append(int(index) % size)
    return found


def _band_index(data: Dataset, index: Any) -> list[int]:
    """Return an index for each axis after the first two."""
    order = len(data.values.shape)
    if order == 2 or index is None:
        return first_look(data)[2:]
    given = _as_indices(index)
    if len(given) not in (1, order - 2):
        raise InputError(
            f"Give an index for each axis after the second: {order - 2}, not {index!r}."
        )
    first = order - len(given)
    middles = [size // 2 for size in data.values.shape[2:first]]
    return middles + _checked(data, given, range(first, order))


def _band_title(data: Dataset, at: list[int]) -> str:
    if not at:
        return _named(data, "The whole matrix")
    parts = [f"Band {at[0]}" if data.is_image else f"Slice {index_text([None, None, *at])}"]
    names = data.metadata.fitting(tuple(data.values.shape)).bands.get(BAND_NAMES)
    name = str(names[at[-1]]) if names else ""
    if data.wavelengths is None:
        parts.append(name)
    else:
        wavelength = data.wavelengths[at[-1]]
        parts += ["" if _only_states(name, wavelength) else name, f"{wavelength:.5g} nm"]
    return _named(data, ", ".join(filter(None, parts)))


def _only_states(name: str, wavelength: float) -> bool:
    """Whether a band's name is just its wavelength, in nanometres or in micrometres."""
    found = re.fullmatch(r"(\d+\.?\d*) *(nm|[uµμ]m|(nano|micro)met\w+)?", name.strip().lower())
    if found is None:
        return False
    number = float(found[1])
    return min(abs(number - wavelength), abs(1000 * number - wavelength)) <= 0.5


def _named(data: Dataset, title: str) -> str:
    return f"{data.name} · {title}" if data.name else title


def _heading(name: str, values: np.ndarray) -> str:
    count = np.count_nonzero(values < 0)
    note = f'<span style="color: {RED}">{count:,} negative, in red</span>'
    if not count:
        note = "no data" if np.isnan(values).all() else "none negative"
    return f"{name}<br>{_small(note)}"


def _small(text: str) -> str:
    return f'<span style="font-size: 12px">{text}</span>'


def _in_red(values: np.ndarray, grid: dict[str, Any]) -> go.Heatmap:
    """Return a layer that covers the negative entries in red."""
    return go.Heatmap(
        z=np.where(values < 0, values, np.nan),
        name="Negative",
        colorscale=[RED, RED],
        showscale=False,
        hoverinfo="skip",
        **grid,
    )


def _lay_out_pictures(figure: go.Figure, data: Dataset) -> int:
    """Give the panels one zoom, row 0 at the top and square pixels, and return their height."""
    bare = {"showgrid": False, "zeroline": False, "showline": False, "constrain": "domain"}
    figure.update_xaxes(bare, title_text=escaped(index_name(data, 1)))
    figure.update_yaxes(bare, autorange="reversed", constraintoward="top")
    figure.update_yaxes(title_text=escaped(index_name(data, 0)), col=1)
    for panel in 2, 3:
        figure.update_xaxes(matches="x", col=panel)
        figure.update_yaxes(matches="y", showticklabels=False, col=panel)
    sides, height = data.values.shape[:2], _PANEL
    if max(sides) <= _MOST_ELONGATED * min(sides):
        figure.update_yaxes(scaleanchor="x", col=1)
        height = int(np.clip(_PANEL * sides[0] / sides[1], _PANEL / 2, 1.5 * _PANEL))
    # The grey shows through at no-data, which would otherwise look like a residual of 0.
    gaps = translucent(GREY, 0.35)
    figure.update_layout(plot_bgcolor=gaps, height=height + 240, margin={"t": 100, "b": 140})
    return height


def _add_colour_scales(
    figure: go.Figure, original: np.ndarray, residual: np.ndarray, units: str, height: int
) -> None:
    """Set the two scales so that a few outliers do not wash out the rest, and add their bars."""
    low, high = _usual_range(original)
    reach = _usual_range(abs(residual))[1]
    bar = {"orientation": "h", "thickness": 12, "outlinewidth": 0}
    # The bars hang below the axes' titles. Their place is a share of the pictures' height.
    bar |= {"y": -50 / height, "yanchor": "top"}

    def bar_at(name: str, x: float, length: float) -> dict[str, Any]:
        title = {"text": escaped(with_units(name, units)), "side": "top"}
        return bar | {"title": title, "x": x, "len": length, "exponentformat": "power"}

    figure.update_layout(
        coloraxis={
            "colorscale": THEME["viridis"],
            "cmin": low,
            "cmax": high,
            "colorbar": bar_at("Value", 0.33, 0.5),
        },
        coloraxis2={
            "colorscale": THEME["residual"],
            "cmin": -reach,
            "cmax": reach,
            "colorbar": bar_at("Residual", 0.843, 0.31),
        },
    )


def _usual_range(values: np.ndarray) -> tuple[float, float]:
    """Return a range that holds 99 % of the values, and is never empty."""
    known = values[np.isfinite(values)]
    if not known.size:
        return 0.0, 1.0
    lowest, low, high, highest = np.percentile(known, [0, 0.5, 99.5, 100]).tolist()
    if low < high:
        return low, high
    return lowest, highest if lowest < highest else lowest + (abs(lowest) or 1.0)
