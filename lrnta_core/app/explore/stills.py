"""A run as plain pictures, for where the viewer cannot go: slides, and a saved notebook."""

import io
import math
import textwrap
import unicodedata
from functools import cache
from typing import Any

import numpy as np

from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.session.verdict import verdict
from lrnta_core.app.viewer.scene import Scene
from lrnta_core.app.viewer.script import THEME
from lrnta_core.app.viewer.slices import Plane, read_plane
from lrnta_core.method.labels import run_label
from lrnta_core.method.solvers import Step
from lrnta_core.text import count_text

_SIDE, _GAP, _LINE = 360, 16, 24  # pixels
_LINE_LETTERS = 100
_MOST_FRAMES = 60
_RED, _BLUE, _GREY = THEME["red"], THEME["palette"][0], THEME["grey"]


def still(scene: Scene, now: Snapshot) -> bytes:
    """The latest step, as PNG."""
    plane, file = Plane((0, 1), tuple(scene.start)), io.BytesIO()
    _frame(scene, now, now.steps[-1], plane, read_plane(scene.data, plane)).save(file, "png")
    return file.getvalue()


def animation(scene: Scene, now: Snapshot, plane: Plane) -> bytes:
    """The kept steps as a GIF, which lingers on the first and the last."""
    steps = [*now.steps[: -1 : math.ceil(len(now.steps) / _MOST_FRAMES)], now.steps[-1]]
    original, file = read_plane(scene.data, plane), io.BytesIO()
    first, *rest = (_frame(scene, now, step, plane, original) for step in steps)
    times = [1200, *[200] * (len(rest) - 1), 2500][: len(steps)]
    first.save(file, "gif", save_all=True, append_images=rest, duration=times, loop=0)
    return file.getvalue()


@cache
def _palette() -> np.ndarray:
    from PIL import ImageColor

    stops = np.array([ImageColor.getrgb(colour) for colour in THEME["viridis"]])
    places = np.linspace(0, len(stops) - 1, 200)  # which leaves a GIF room for the other colours
    return np.stack([np.interp(places, range(len(stops)), c) for c in stops.T], 1).astype(np.uint8)


def _picture(values: np.ndarray, top: float) -> Any:
    from PIL import Image, ImageColor

    levels = np.nan_to_num(values / top).clip(0, 1) * (len(_palette()) - 1)
    colours = _palette()[levels.astype(int)]
    colours[values < 0], colours[np.isnan(values)] = ImageColor.getrgb(_RED), 255
    sides = np.array(values.shape[::-1]) * _SIDE / max(values.shape)
    width, height = np.maximum(sides, _SIDE / 4).astype(int).tolist()
    return Image.fromarray(colours).resize((width, height), Image.Resampling.NEAREST)


def _frame(scene: Scene, now: Snapshot, step: Step, plane: Plane, original: np.ndarray) -> Any:
    from PIL import Image, ImageDraw, ImageFont

    known = original[np.isfinite(original)]
    top = float(np.percentile(np.abs(known), 99.8) if known.size else 0) or 1.0
    values = np.where(np.isnan(original), np.nan, read_plane(step.in_data_units, plane))
    if step.negative.count == 0:
        values = np.maximum(values, 0)
    label = run_label(now.settings, with_seed=True)
    label = unicodedata.normalize("NFKD", label.replace(" ·", ","))  # the font is ASCII
    error = now.history[step.iteration - 1].relative_error
    caption = [
        *textwrap.wrap(label.encode("ascii", "ignore").decode(), _LINE_LETTERS),
        f"Iteration {step.iteration}: {count_text(step.negative.count)} negative entries, "
        f"relative error {error:.5g}",
    ]
    kind, sentence = verdict(now)
    if kind == "error":
        caption += textwrap.wrap(sentence, _LINE_LETTERS)
    roof = _LINE * (len(caption) + 2)
    left, bottom = 3 * _GAP + 2 * _SIDE, roof + _SIDE
    image = Image.new("RGB", (left + _SIDE + _GAP, bottom + _LINE + _GAP), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(17)
    draw.text((_GAP, 12), "\n".join(caption), "black", font, spacing=6)
    numbers = scene.numbers or [range(size) for size in scene.shape]
    place = [":" if k in plane.axes else str(numbers[k][at]) for k, at in enumerate(plane.at)]
    where = f"band {place[2]}" if scene.data.is_image else f"slice [{', '.join(place)}]"
    titles = ("Original", "Approximation, negatives in red", "Negative entries (log scale)")
    for k, title in enumerate(titles):
        draw.text((_GAP + k * (_SIDE + _GAP), roof - _LINE), title, _GREY, font)
    for k, shown in enumerate((original, values)):
        image.paste(_picture(shown, top), (_GAP + k * (_SIDE + _GAP), roof))
    image.paste(Image.fromarray(_palette()[None]).resize((200, 10)), (2 * _GAP, bottom + 14))
    draw.text((2 * _GAP + _SIDE, bottom + 8), where.capitalize(), _GREY, font)
    draw.text((_GAP, bottom + 8), "0", _GREY, font)
    draw.text((2 * _GAP + 206, bottom + 8), f"{top:.4g}", _GREY, font)

    heights = np.log1p([float(record.negative.count) for record in now.history])
    x = left + np.linspace(8, _SIDE - 8, len(heights))
    y = bottom - 8 - heights * (_SIDE - 16) / (heights.max() or 1)
    points = list(zip(x.tolist(), y.tolist(), strict=True))[: step.iteration]
    draw.line([(left, roof), (left, bottom - 8), (left + _SIDE, bottom - 8)], _GREY)
    draw.text((left + 6, bottom - 30), "0", _GREY, font)
    draw.line(points, _BLUE, 3)
    end_x, end_y = points[-1]
    draw.ellipse((end_x - 5, end_y - 5, end_x + 5, end_y + 5), _BLUE)
    return image
