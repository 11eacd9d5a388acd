"""A result in a notebook: its numbers, and a picture of how it converged.

The picture is plain SVG, so that it needs neither Plotly nor JavaScript.
"""

from collections.abc import Sequence

import numpy as np

from lrnta_core.method.log_scale import ticks_above_zero
from lrnta_core.method.solvers import Outcome, Record
from lrnta_core.reprs import html_picture, html_table, side_by_side
from lrnta_core.text import count_text, ratio_text, shape_text
from lrnta_core.theme import THEME

_WIDTH, _HEIGHT = 320, 200
_LEFT, _RIGHT, _TOP, _BOTTOM = 60, 305, 12, 165  # These are the edges of the plotting area.
_MOST_POINTS = 300


def result_html(result: Outcome) -> str:
    tensor, negative = result.tensor, result.negative
    parts = [f"{name}: {shape_text(part.shape)}" for name, part in tensor.parts().items()]
    rows = {
        "Shape": shape_text(tensor.shape),
        "Ranks": ", ".join(map(str, tensor.ranks)),
        "Stored as": ", ".join(parts),
        "Compression": f"{ratio_text(tensor.compression)}, {count_text(tensor.parameters)} numbers",
        "Relative error": f"{result.relative_error:.6g}",
        "Negative entries": f"{negative.count:,} (norm {negative.frobenius:.3g})",
        "Mass": result.mass_text,
        "Iterations": f"{len(result.history)}, in {result.seconds:.3g} s" if result.history else "",
        "Outcome": result.message,
    }
    table = html_table(f"Result: {tensor.title}", rows)
    return side_by_side([_convergence(result.history), table])


def _convergence(history: Sequence[Record]) -> str:
    """Draw the negative norm. If nothing was ever negative, draw the error instead."""
    name = "Negative norm"
    values = np.array([record.negative.frobenius for record in history])
    caption = "The norm of the negative entries, at each iteration"
    if not values.any():
        name = "Relative error"
        values = np.array([record.relative_error for record in history])
        caption = "The error at each iteration. No entry was ever negative."
    if not np.isfinite(values).any():  # The oldest saved files have no history.
        return ""
    return html_picture(_svg(name, values).encode(), "image/svg+xml", caption, (_WIDTH, _HEIGHT))


def _svg(name: str, values: np.ndarray) -> str:
    """Draw the values against the iteration, on a log axis whose lowest line stands for 0."""
    count = len(values)
    iterations = np.flatnonzero(np.isfinite(values)) + 1
    if len(iterations) > _MOST_POINTS:
        iterations = iterations[np.linspace(0, len(iterations) - 1, _MOST_POINTS).astype(int)]
    values = values[iterations - 1]
    is_positive = values > 0
    zero, ticks = ticks_above_zero(values[is_positive], 5) if is_positive.any() else (0.1, [1.0])
    heights = np.where(is_positive, values, zero)
    limits = np.log10([zero, max([*ticks, heights.max()])])

    def across(iteration: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * ((iteration - 1) / (count - 1) if count > 1 else 0.5)

    def down(value: float) -> float:
        return float(np.interp(np.log10(value), limits, [_BOTTOM, _TOP]))

    shapes = []
    for tick in zero, *ticks:
        y = down(tick)
        label = "0" if tick == zero else f"{tick:g}"
        line = f'd="M{_LEFT} {y:.1f}H{_RIGHT}" stroke="{THEME["grey"]}" opacity="0.3"'
        shapes += [f"<path {line}/>", _text(label, _LEFT - 6, y + 4, 'text-anchor="end"')]
    for iteration in sorted({1, (count + 1) // 2, count}):
        shapes.append(_text(str(iteration), across(iteration), _BOTTOM + 17))
    shapes.append(_text("Iteration", (_LEFT + _RIGHT) / 2, _HEIGHT - 3))
    shapes.append(_text(name, -(_TOP + _BOTTOM) / 2, 12, 'transform="rotate(-90)"'))
    places = [
        (across(k), down(value)) for k, value in zip(iterations.tolist(), heights, strict=True)
    ]
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in places)
    colour = THEME["palette"][0]
    shapes.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>')
    shapes.append(
        f'<circle cx="{places[-1][0]:.1f}" cy="{places[-1][1]:.1f}" r="4" fill="{colour}"/>'
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" font-size="12" '
        f'font-family="sans-serif" text-anchor="middle" fill="{THEME["text"]}">'
        f"{''.join(shapes)}</svg>"
    )


def _text(text: str, x: float, y: float, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{text}</text>'
