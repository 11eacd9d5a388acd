"""The description of a chart, which a page makes in Python and ``js/drawing.js`` draws.

The same description gives the chart on screen and its SVG, PNG and CSV files.
"""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lrnta_core.theme import THEME

Coordinates = Sequence[float] | np.ndarray

PALETTE, DASHES, GREY, RED = (THEME[name] for name in ("palette", "dashes", "grey", "red"))
BLUE, ORANGE, GREEN = PALETTE[:3]


@dataclass(frozen=True)
class Series:
    """One curve of a chart. It is broken at NaN, and at values that a log axis cannot show.

    Only a series with a name is listed in the legend.
    """

    x: Coordinates
    y: Coordinates
    name: str = ""
    colour: str = BLUE
    dash: str = ""
    width: float = 2.2
    size: float | None = None  # If set, each point gets a dot of this size.
    dots: bool = False  # If true, the points are not joined by a line.
    fill: float = 0  # If above 0, the points outline an area of this opacity.
    notes: Sequence[str] = ()  # The pointer shows these at the points, in place of y.


@dataclass(frozen=True)
class Label:
    """Text that is centred on a point. If ``box`` is a colour, the text is white on that colour."""

    x: float
    y: float
    text: str
    size: int = 13
    box: str = ""


@dataclass(frozen=True)
class Chart:
    """A chart's curves, and how to draw them.

    Attributes
    ----------
    along, up
        The names of the x and y axes. Leave out ``up`` if the title names that axis.
    height
        The height on screen, in pixels.
    log, log_x
        Whether the y and x axes are logarithmic.
    whole_x, ticks
        Whether the ticks along x must be whole numbers, or else the ticks themselves.
    cursor
        An x value to mark.
    zero
        The x value at which no negative entry is left.
    rows
        Names for y = 0, −1, −2 and so on, which replace the y axis.
    window
        The limits of the axes, as (left, right) and (bottom, top).
    bare
        Whether to leave out the axes, as for a diagram.
    square
        Whether a unit is as long across as it is down.
    table
        The rows of the chart's CSV file. By default, they are the points of the named series.
    """

    title: str
    series: Sequence[Series]
    along: str | None = None
    up: str | None = None
    height: int = 320
    log: bool = False
    log_x: bool = False
    whole_x: bool = False
    ticks: Sequence[float] | None = None
    cursor: float | None = None
    zero: float | None = None
    labels: Sequence[Label] = ()
    rows: Sequence[str] | None = None
    legend: bool = True
    window: tuple[Coordinates, Coordinates] | None = None
    bare: bool = False
    square: bool = False
    table: Sequence[Sequence[Any]] | None = None

    def describe(self) -> dict[str, Any]:
        """Return the fields for the browser, with their names in camelCase."""
        return {
            re.sub("_(.)", lambda letter: letter[1].upper(), name): value
            for name, value in asdict(self).items()
        }


def style(number: int) -> tuple[str, str]:
    """Return the colour and dash that the viewer gives to the curve of this number."""
    return PALETTE[number % len(PALETTE)], DASHES[number % len(DASHES)]


def rectangle(x: Coordinates, y: Coordinates, colour: str, opacity: float) -> Series:
    """Return a filled rectangle between two values of x and two of y."""
    return Series([x[0], x[1], x[1], x[0]], [y[0], y[0], y[1], y[1]], colour=colour, fill=opacity)


def shaded_band(x: Coordinates, low: Coordinates, high: Coordinates, colour: str) -> Series:
    """Return the shaded area between two curves."""
    return Series([*x, *x[::-1]], [*low, *high[::-1]], colour=colour, fill=0.2)
