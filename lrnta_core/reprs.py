"""The tables and pictures with which objects show themselves as the last line of a cell.

The HTML has no script and sets no colour of text or background. So it works in a saved notebook,
even one that is not trusted, and in any theme.
"""

import base64
from collections.abc import Iterable, Mapping
from html import escape

# A row is a name with one text, or with one for each further column.
Rows = Mapping[str, str | tuple[str, ...]]

_LEFT = 'style="text-align: left"'
_LEFT_UNBROKEN = 'style="text-align: left; white-space: nowrap"'
# Jupyter would set what lies between two dollar signs in a user's text as mathematics.
_NO_MATHS = 'class="tex2jax_ignore mathjax_ignore"'


def html_table(title: str, rows: Rows) -> str:
    """Return a table of the rows that are not empty."""
    lines = _lines(rows)
    body = "".join(
        f"<tr><th {_LEFT_UNBROKEN}>{escape(name)}</th>"
        + "".join(f"<td {_LEFT}>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in lines
    )
    columns = max(map(len, lines), default=1)
    head = f'<thead><tr><th colspan="{columns}" {_LEFT}>{escape(title)}</th></tr></thead>'
    return f"<table {_NO_MATHS}>{head}<tbody>{body}</tbody></table>"


def text_table(title: str, rows: Rows) -> str:
    """Return the same table as plain text, in aligned columns."""
    lines = _lines(rows)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    body = ("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    return "\n".join([title, *body])


def html_picture(image: bytes, media_type: str, caption: str, size: tuple[int, int]) -> str:
    """Return a picture of this width and height in pixels, with a caption under it."""
    source = f"data:{media_type};base64,{base64.b64encode(image).decode()}"
    width, height = size
    return (
        f'<div {_NO_MATHS} style="width: {max(width, 200)}px">'
        f'<img src="{source}" alt="{escape(caption)}" width="{width}" height="{height}">'
        f"<br><small>{escape(caption)}</small></div>"
    )


def side_by_side(parts: Iterable[str]) -> str:
    """Lay out pieces of HTML in a row, which wraps in a narrow window."""
    style = "display: inline-block; vertical-align: top; margin: 0 20px 8px 0; max-width: 440px"
    cells = "".join(f'<div style="{style}">{part}</div>' for part in parts if part)
    return f"<div>{cells}</div>"


def _lines(rows: Rows) -> list[tuple[str, ...]]:
    return [
        (name, cells) if isinstance(cells, str) else (name, *cells)
        for name, cells in rows.items()
        if cells
    ]
