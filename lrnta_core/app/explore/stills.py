"""A run as plain pictures: a GIF for slides, and a PNG that a saved notebook keeps.

Both show what the viewer shows, which the browser describes as a `Screen`.
"""

import io
import math
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
_RED, _BLUE, _GREY = THEME["red"], THEME["palette"][0], THEME["grey"]
_SCALES = {
    "value": THEME["viridis"],
    "residual": THEME["residual"],
    "negatives": THEME["negatives"],
}


@dataclass(frozen=True)
class Picture:
    """One of the viewer's pictures.

    ``scale`` is "value", "residual" or "negatives". ``ranges`` has the values at the two ends of
    the colour scale: one pair, or three for red, green and blue.
    """

    title: str
    scale: str
    ranges: Sequence[Sequence[float]]
    is_original: bool


@dataclass(frozen=True)
class Screen:
    """What the viewer shows: one slice or three for colour, a part of them, and its pictures.

    ``window`` has a start and a size along each of the two axes. A zoom makes them fractions.
    ``is_marginal`` puts the sum over the other axes in place of the slice.
    """

    slices: Sequence[Plane]
    window: Sequence[Sequence[float]]
    pictures: Sequence[Picture]
    is_marginal: bool = False

    @classmethod
    def of(
        cls,
        display: Display,
        viewpoint: dict[str, Any] | None = None,
        pictures: Sequence[dict[str, Any]] | None = None,
    ) -> "Screen":
        """Read the browser's description. What it leaves out is as the viewer starts."""
        if viewpoint is None:
            whole = [(0, size) for size in display.shape[:2]]
            viewpoint = {"axes": (0, 1), "at": display.start, "window": whole}
        down, across = viewpoint["axes"]
        at = tuple(viewpoint["at"])
        is_colour = viewpoint.get("inColour") and viewpoint["rgb"]
        entries = [(*at[:2], band) for band in viewpoint["rgb"]] if is_colour else [at]
        slices = [Plane((down, across), entry) for entry in entries]
        if not pictures:
            return cls(slices, viewpoint["window"], _first_pictures(display, slices))
        shown = [Picture(p["title"], p["scale"], p["ranges"], p["isOriginal"]) for p in pictures]
        return cls(slices, viewpoint["window"], shown, pictures[0]["isMarginal"])

    def spans(self, shape: tuple[int, ...]) -> tuple[tuple[int, int], ...]:
        """Return the start and the stop, along each axis, of the entries that are in view."""
        return tuple(
            (int(first), min(math.ceil(first + size), shape[axis]))
            for axis, (first, size) in zip(self.slices[0].axes, self.window, strict=True)
        )

    def read(self, source: Any) -> np.ndarray:
        """Return the entries in view, with a last axis for the slices."""
        spans = self.spans(source.shape)
        if self.is_marginal:
            sums = source.marginal(*self.slices[0].axes)
            return read_plane(sums, Plane((0, 1), (0, 0), spans), _SIDE)[..., None]
        planes = (replace(plane, spans=spans) for plane in self.slices)
        return np.stack([read_plane(source, plane, _SIDE) for plane in planes], axis=-1)


def _first_pictures(display: Display, slices: Sequence[Plane]) -> list[Picture]:
    """Return the original and the approximation, on a scale that suits the whole slice."""
    ranges = []
    for plane in slices:
        values = read_plane(display.data, plane)
        known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        if len(slices) == 1:
            low, high = 0.0, np.percentile(abs(known), 99.8) or abs(known).max()
        else:
            low, high = np.percentile(known, [2, 98])
        ranges.append((low, high if high > low else low + (abs(low) or 1)))
    return [
        Picture("Original", "value", ranges, is_original=True),
        Picture("Approximation", "value", ranges, is_original=False),
    ]


def still(display: Display, snapshot: Snapshot, screen: Screen | None = None) -> bytes:
    """Return the latest step as a PNG."""
    screen = screen or Screen.of(display)
    file = io.BytesIO()
    original = screen.read(display.tensor or display.data)
    _frame(display, snapshot, snapshot.steps[-1], screen, original).save(file, "png")
    return file.getvalue()


def animation(display: Display, snapshot: Snapshot, screen: Screen) -> bytes:
    """Return the kept steps as a GIF, which lingers on the first and the last."""
    from PIL import Image

    every = math.ceil(len(snapshot.steps) / _MOST_FRAMES)
    steps = [*snapshot.steps[:-1:every], snapshot.steps[-1]]
    original = screen.read(display.tensor or display.data)
    frames = [_frame(display, snapshot, step, screen, original) for step in steps]
    palette = _gif_palette(frames[0], frames[-1])
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    times = [_FRAME] * len(steps)
    times[-1] = _LAST_FRAME
    times[0] = _FIRST_FRAME
    file = io.BytesIO()
    first.save(file, "gif", save_all=True, append_images=rest, duration=times, loop=0)
    return file.getvalue()


def _gif_palette(*frames: Any) -> Any:
    """Choose 256 colours for all frames, so that the original does not flicker.

    The red is always among them, however few entries are negative.
    """
    from PIL import Image, ImageColor

    fixed = [ImageColor.getrgb(colour) for colour in ("white", "black", _RED, _BLUE, _GREY)]
    sample = Image.fromarray(np.vstack(frames))
    chosen = sample.quantize(256 - len(fixed), Image.Quantize.MAXCOVERAGE, kmeans=1)
    others = np.reshape(chosen.getpalette() or (), (-1, 3))
    # Pillow's search for the nearest colour is coarse, and might take a fixed colour's neighbour.
    others = others[abs(others[:, None] - np.array(fixed)).max(axis=2).min(axis=1) > 7]
    chosen.putpalette(np.vstack([fixed, others]).astype(np.uint8).tobytes())
    return chosen


@cache
def _shades(scale: str) -> np.ndarray:
    from PIL import ImageColor

    stops = np.array([ImageColor.getrgb(colour) for colour in _SCALES[scale]])
    places = np.linspace(0, len(stops) - 1, 256)
    channels = [np.interp(places, range(len(stops)), channel) for channel in stops.T]
    return np.stack(channels, axis=1).round().astype(np.uint8)


def _colours(picture: Picture, original: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Paint a picture as colours.js does, with negative entries in red and no-data in white."""
    from PIL import ImageColor

    if picture.scale == "residual":
        values = (own - original).mean(axis=-1, keepdims=True)
    else:
        values = original[..., :1] if picture.scale == "negatives" else own
    low, high = np.transpose(picture.ranges)
    levels = np.nan_to_num(255 * (values - low) / (high - low)).clip(0, 255).astype(np.uint8)
    colours = levels if levels.shape[-1] == 3 else _shades(picture.scale)[levels[..., 0]]
    if picture.scale != "residual":
        colours[(own < 0).any(axis=-1)] = ImageColor.getrgb(_RED)
    colours[np.isnan(original[..., 0])] = 255
    return np.asarray(colours)


def _enlarged(colours: np.ndarray, screen: Screen, shape: tuple[int, ...]) -> Any:
    """Cut the colours to the window, which may end inside an entry, and scale them to fit."""
    from PIL import Image

    ends = []
    spans = screen.spans(shape)
    for (first, size), (start, stop), count in zip(
        screen.window, spans, colours.shape, strict=False
    ):
        ends.append(
            np.clip((np.array([first, first + size]) - start) / (stop - start), 0, 1) * count
        )
    (top, bottom), (left, right) = ends
    (_, rows), (_, columns) = screen.window
    aspect = np.clip(columns / rows, 1 / 3, 4)  # Square entries would leave a sliver.
    sides = round(_SIDE * min(aspect, 1)), round(_SIDE / max(aspect, 1))
    return Image.fromarray(colours).resize(
        sides, Image.Resampling.NEAREST, (left, top, right, bottom)
    )


def _wrapped(text: str) -> list[str]:
    text = unicodedata.normalize("NFKD", text.replace(" ·", ","))  # The font has only ASCII.
    return textwrap.wrap(text.encode("ascii", "ignore").decode(), _LINE_LETTERS)


def _caption(snapshot: Snapshot, step: Step) -> list[str]:
    """Return the lines over a frame: the settings, the step's numbers, and any failure."""
    then = (
        snapshot.until(step.iteration) or snapshot
    )  # A tolerance may have raised the ranks since.
    error = snapshot.history[step.iteration - 1].relative_error
    lines = [
        *_wrapped(run_label(then.settings, with_seed=True)),
        f"Iteration {step.iteration}: {count_text(step.negative.count)} negative entries (in red), "
        f"relative error {error:.5g}",
    ]
    kind, sentence = verdict(snapshot)
    return lines + _wrapped(sentence) if kind == "error" else lines


def _caption_height(snapshot: Snapshot) -> int:
    """Return the room for a caption, which must be the same in every frame."""
    return _LINE * max(len(_caption(snapshot, snapshot.steps[k])) for k in (0, -1))


def _place(display: Display, screen: Screen) -> str:
    """Name the slices and the part of them that is shown, by the file's own numbers."""
    numbers = display.numbers or [range(size) for size in display.shape]
    first = screen.slices[0]
    place = [
        "sum" if screen.is_marginal else str(numbers[axis][at]) for axis, at in enumerate(first.at)
    ]
    for axis, (start, stop) in zip(first.axes, screen.spans(display.shape), strict=True):
        place[axis] = f"{numbers[axis][start]} to {numbers[axis][stop - 1]}"
    if not display.data.is_image:
        return f"Slice [{', '.join(place)}]"
    bands = ", ".join(str(numbers[2][plane.at[2]]) for plane in screen.slices)
    what = f"Bands {bands} as red, green and blue" if len(screen.slices) > 1 else f"Band {bands}"
    return f"{what}; rows {place[0]}; columns {place[1]}"


def _frame(
    display: Display, snapshot: Snapshot, step: Step, screen: Screen, original: np.ndarray
) -> Any:
    """Draw one step: a caption over the pictures and the curve so far."""
    from PIL import Image, ImageDraw, ImageFont

    approximation = screen.read(step.in_data_units)
    if step.negative.count == 0:  # Any negative value here comes from rounding.
        approximation = np.maximum(approximation, 0)

    roof = _caption_height(snapshot) + 2 * _LINE
    bottom = roof + _SIDE
    curve_left = _GAP + len(screen.pictures) * (_SIDE + _GAP)
    image = Image.new("RGB", (curve_left + _SIDE + _GAP, bottom + 2 * _LINE + _GAP), "white")
    draw = ImageDraw.Draw(image)
    draw.font = ImageFont.load_default(17)
    draw.text((_GAP, 12), "\n".join(_caption(snapshot, step)), "black", spacing=6)
    for k, picture in enumerate(screen.pictures):
        left = _GAP + k * (_SIDE + _GAP)
        colours = _colours(picture, original, original if picture.is_original else approximation)
        draw.text((left, roof - _LINE), picture.title, _GREY)
        image.paste(_enlarged(colours, screen, display.shape), (left, roof))
        if len(picture.ranges) == 1 and picture.scale != "negatives":
            image.paste(
                Image.fromarray(_shades(picture.scale)[None]).resize((_SIDE, 8)), (left, bottom + 6)
            )
            ((low, high),) = picture.ranges
            draw.text((left, bottom + 15), f"{low:.4g}", _GREY)
            draw.text((left + _SIDE, bottom + 15), f"{high:.4g}", _GREY, anchor="ra")
    draw.text((_GAP, bottom + _LINE + 14), _place(display, screen), _GREY)
    _draw_curve(draw, snapshot, step.iteration, curve_left, roof)
    return image


def _draw_curve(draw: Any, snapshot: Snapshot, iteration: int, left: int, roof: int) -> None:
    """Draw the count of negative entries up to an iteration, on axes that fit the whole run."""
    bottom = roof + _SIDE
    heights = np.log1p([float(record.negative.count) for record in snapshot.history])
    x = left + np.linspace(8, _SIDE - 8, len(heights))
    y = bottom - 8 - heights * (_SIDE - 16) / (heights.max() or 1)
    points = list(zip(x.tolist(), y.tolist(), strict=True))[:iteration]
    draw.text((left, roof - _LINE), "Negative entries (log scale)", _GREY)
    draw.line([(left, roof), (left, bottom - 8), (left + _SIDE, bottom - 8)], _GREY)
    draw.text((left + 6, bottom - 30), "0", _GREY)
    draw.text((left + _SIDE, bottom), f"Iterations 1 to {len(heights)}", _GREY, anchor="ra")
    draw.line(points, _BLUE, 3)
    end_x, end_y = points[-1]
    draw.ellipse((end_x - 5, end_y - 5, end_x + 5, end_y + 5), _BLUE)
