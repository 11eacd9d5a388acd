"""What a chart shows. viewer/js/drawing.js draws it, on screen and for its SVG or PNG."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lrnta_core.app.viewer.script import THEME

Values = Sequence[float] | np.ndarray

PALETTE, DASHES, GREY, RED = (THEME[name] for name in ("palette", "dashes", "grey", "red"))
BLUE, ORANGE, GREEN = PALETTE[:3]


@dataclass(frozen=True)
class Series:
    """A line, broken at NaN and at what a log axis cannot show. A name puts it in the key."""

    x: Values
    y: Values
    name: str = ""
    colour: str = BLUE
    dash: str = ""
    width: float = 2.2
    size: float | None = None  # of a dot on each point
    dots: bool = False  # with no line between them
    fill: float = 0  # an opacity, which makes the points the corners of an area
    notes: Sequence[str] = ()  # what the pointer reads at each point, in place of y


@dataclass(frozen=True)
class Label:
    """Lines of text, centred on a point, and white on a ``box`` of some colour if it has one."""

    x: float
    y: float
    text: str
    size: int = 13
    box: str = ""


@dataclass(frozen=True)
class Chart:
    title: str
    series: Sequence[Series]
    along: str | None = None  # the name of x
    up: str | None = None  # that of y, where the title is not
    height: int = 320  # on screen, in pixels
    log: bool = False
    log_x: bool = False
    whole_x: bool = False
    ticks: Sequence[float] | None = None  # along x, in place of round numbers
    cursor: float | None = None  # an x to mark
    zero: float | None = None  # the x at which no negative entry is left
    labels: Sequence[Label] = ()
    rows: Sequence[str] | None = None  # names for y = 0, −1, −2, ..., in place of an axis
    legend: bool = True
    window: tuple[Values, Values] | None = None  # left and right, bottom and top
    bare: bool = False  # a diagram, with no axes
    square: bool = False  # a unit is as long across as down
    table: Sequence[Sequence[Any]] | None = None  # its CSV, if that is not the named series

    def describe(self) -> dict[str, Any]:
        """With JavaScript's names."""
        return {
            re.sub("_(.)", lambda letter: letter[1].upper(), name): value
            for name, value in asdict(self).items()
        }


def style(number: int) -> tuple[str, str]:
    """The colour and dash of the curve with this place in a list, as the viewer gives them."""
    return PALETTE[number % len(PALETTE)], DASHES[number % len(DASHES)]


def rectangle(x: Values, y: Values, colour: str, opacity: float) -> Series:
    """Between two values of each."""
    return Series([x[0], x[1], x[1], x[0]], [y[0], y[0], y[1], y[1]], colour=colour, fill=opacity)


def band(x: Values, low: Values, high: Values, colour: str) -> Series:
    return Series([*x, *x[::-1]], [*low, *high[::-1]], colour=colour, fill=0.2)
