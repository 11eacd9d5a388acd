"""Tables and figures as one HTML page that needs no network."""

from collections.abc import Iterable
from html import escape

from lrnta_core.paper.tables import Table
from lrnta_core.plots.theme import Figure

_STYLE = """
body { font: 15px system-ui, sans-serif; max-width: 1200px; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; margin: 1rem 0 }
caption { text-align: left; font-weight: 600 }
th, td { text-align: left; padding: 0.25rem 0.8rem; border-bottom: 1px solid #ddd }
figure { display: inline-block; margin: 0; width: 33%; min-width: 340px }
figure.wide { width: 100% }
"""

Part = str | Table | Figure


def report(sections: Iterable[tuple[str, list[Part]]]) -> str:
    """Each section is a heading with its paragraphs, tables and figures."""
    from plotly.offline import get_plotlyjs

    body = (f"<h2>{escape(title)}</h2>{''.join(map(_html, parts))}" for title, parts in sections)
    return (
        '<!doctype html><meta charset="utf-8"><title>The paper, reproduced</title>'
        f"<style>{_STYLE}</style><script>{get_plotlyjs()}</script>{''.join(body)}"
    )


def _html(part: Part) -> str:
    from plotly.io import to_html

    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    if isinstance(part, Table):
        rows = [_row("th", part.columns), *(_row("td", row) for row in part.rows)]
        return f"<table><caption>{escape(part.title)}</caption>{''.join(rows)}</table>"
    wide = ' class="wide"' * ("coloraxis" in part["layout"])
    drawn = to_html(part, include_plotlyjs=False, full_html=False, validate=False)
    return f"<figure{wide}>{drawn}</figure>"


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
