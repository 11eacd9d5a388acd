"""A run as plain pictures: a GIF for slides, and a PNG that a saved notebook keeps."""

import io
import math
import textwrap
import unicodedata
from functools import cache
from typing import Any

import numpy as np

from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.session.verdict import verdict
from lrnta_core.app.viewer.display import Display
from lrnta_core.method.data.slices import Plane, read_plane
from lrnta_core.method.labels import run_label
from lrnta_core.method.solvers import Step
from lrnta_core.text import count_text
from lrnta_core.theme import THEME

_SIDE, _GAP, _LINE = 360, 16, 24  # pixels
_LINE_LETTERS = 100
_MOST_FRAMES = 60
_FIRST_FRAME, _FRAME, _LAST_FRAME = 1200, 200, 2500  # milliseconds
_SHADES = 200  # This leaves a GIF's 256 colours room for the text and the curve.
_RED, _BLUE, _GREY = THEME["red"], THEME["palette"][0], THEME["grey"]


def still(display: Display, snapshot: Snapshot) -> bytes:
    """Return the latest step as a PNG."""
    plane = Plane((0, 1), tuple(display.start))
    file = io.BytesIO()
    _frame(display, snapshot, snapshot.steps[-1], plane, read_plane(display.data, plane)).save(
        file, "png"
    )
    return file.getvalue()


def animation(display: Display, snapshot: Snapshot, plane: Plane) -> bytes:
    """Return the kept steps as a GIF, which lingers on the first and the last."""
    every = math.ceil(len(snapshot.steps) / _MOST_FRAMES)
    steps = [*snapshot.steps[:-1:every], snapshot.steps[-1]]
    original = read_plane(display.data, plane)
    file = io.BytesIO()
    first, *rest = (_frame(display, snapshot, step, plane, original) for step in steps)
    times = [_FRAME] * len(steps)
    times[-1] = _LAST_FRAME
    times[0] = _FIRST_FRAME
    first.save(file, "gif", save_all=True, append_images=rest, duration=times, loop=0)
    return file.getvalue()


@cache
def _palette() -> np.ndarray:
    from PIL import ImageColor

    stops = np.array([ImageColor.getrgb(colour) for colour in THEME["viridis"]])
    places = np.linspace(0, len(stops) - 1, _SHADES)
    return np.stack([np.interp(places, range(len(stops)), c) for c in stops.T], 1).astype(np.uint8)


def _picture(values: np.ndarray, top: float) -> Any:
    """Colour values from 0 to ``top``, with negative ones in red and no-data in white."""
    from PIL import Image, ImageColor

    levels = np.nan_to_num(values / top).clip(0, 1) * (len(_palette()) - 1)
    colours = _palette()[levels.astype(int)]
    colours[values < 0] = ImageColor.getrgb(_RED)
    colours[np.isnan(values)] = 255
    sides = np.array(values.shape[::-1]) * _SIDE / max(values.shape)
    width, height = np.maximum(sides, _SIDE / 4).astype(int).tolist()
    return Image.fromarray(colours).resize((width, height), Image.Resampling.NEAREST)


def _caption(snapshot: Snapshot, step: Step) -> list[str]:
    """Return the lines over a frame: the settings, the step's numbers, and any failure."""
    label = run_label(snapshot.settings, with_seed=True)
    label = unicodedata.normalize("NFKD", label.replace(" ·", ","))  # The font has only ASCII.
    error = snapshot.history[step.iteration - 1].relative_error
    lines = [
        *textwrap.wrap(label.encode("ascii", "ignore").decode(), _LINE_LETTERS),
        f"Iteration {step.iteration}: {count_text(step.negative.count)} negative entries, "
        f"relative error {error:.5g}",
    ]
    kind, sentence = verdict(snapshot)
    if kind == "error":
        lines += textwrap.wrap(sentence, _LINE_LETTERS)
    return lines


def _slice_name(display: Display, plane: Plane) -> str:
    numbers = display.numbers or [range(size) for size in display.shape]
    place = [":" if k in plane.axes else str(numbers[k][at]) for k, at in enumerate(plane.at)]
    return f"Band {place[2]}" if display.data.is_image else f"Slice [{', '.join(place)}]"


def _frame(
    display: Display, snapshot: Snapshot, step: Step, plane: Plane, original: np.ndarray
) -> Any:
    """Draw one step: a caption over the original, the approximation and the curve so far."""
    from PIL import Image, ImageDraw, ImageFont

    known = original[np.isfinite(original)]
    top = float(np.percentile(np.abs(known), 99.8)) if known.size else 0.0
    top = top or 1.0
    values = np.where(np.isnan(original), np.nan, read_plane(step.in_data_units, plane))
    if step.negative.count == 0:  # Any negative value here comes from rounding.
        values = np.maximum(values, 0)

    caption = _caption(snapshot, step)
    roof = _LINE * (len(caption) + 2)
    bottom = roof + _SIDE
    curve_left = 3 * _GAP + 2 * _SIDE
    image = Image.new("RGB", (curve_left + _SIDE + _GAP, bottom + _LINE + _GAP), "white")
    draw = ImageDraw.Draw(image)
    font = ImageFont.load_default(17)
    draw.text((_GAP, 12), "\n".join(caption), "black", font, spacing=6)
    titles = ("Original", "Approximation, negatives in red", "Negative entries (log scale)")
    for k, title in enumerate(titles):
        draw.text((_GAP + k * (_SIDE + _GAP), roof - _LINE), title, _GREY, font)
    for k, shown in enumerate((original, values)):
        image.paste(_picture(shown, top), (_GAP + k * (_SIDE + _GAP), roof))

    colour_bar = Image.fromarray(_palette()[None]).resize((_SHADES, 10))
    image.paste(colour_bar, (2 * _GAP, bottom + 14))
    draw.text((2 * _GAP + _SIDE, bottom + 8), _slice_name(display, plane), _GREY, font)
    draw.text((_GAP, bottom + 8), "0", _GREY, font)
    draw.text((2 * _GAP + _SHADES + 6, bottom + 8), f"{top:.4g}", _GREY, font)
    _draw_curve(draw, font, snapshot, step.iteration, curve_left, roof)
    return image


def _draw_curve(
    draw: Any, font: Any, snapshot: Snapshot, iteration: int, left: int, roof: int
) -> None:
    """Draw the count of negative entries up to an iteration, on axes that fit the whole run."""
    bottom = roof + _SIDE
    heights = np.log1p([float(record.negative.count) for record in snapshot.history])
    x = left + np.linspace(8, _SIDE - 8, len(heights))
    y = bottom - 8 - heights * (_SIDE - 16) / (heights.max() or 1)
    points = list(zip(x.tolist(), y.tolist(), strict=True))[:iteration]
    draw.line([(left, roof), (left, bottom - 8), (left + _SIDE, bottom - 8)], _GREY)
    draw.text((left + 6, bottom - 30), "0", _GREY, font)
    draw.line(points, _BLUE, 3)
    end_x, end_y = points[-1]
    draw.ellipse((end_x - 5, end_y - 5, end_x + 5, end_y + 5), _BLUE)
