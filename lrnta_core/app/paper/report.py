"""Writes the tables and figures of ``lrnta reproduce`` as one HTML page that needs no network."""

from collections.abc import Iterable
from html import escape

from plotly.offline import get_plotlyjs

from lrnta_core.app.explore.report import offline_page, overviews
from lrnta_core.app.paper.tables import Table
from lrnta_core.app.viewer.chart import Chart
from lrnta_core.app.viewer.feed import ArraysFeed

_STYLE = """<style>
table { border-collapse: collapse; margin: 1rem 0 }
caption { text-align: left; font-weight: 600 }
th, td { text-align: left; padding: 0.25rem 0.8rem; border-bottom: 1px solid #8a8f9866 }
.chart { margin-bottom: 1rem; max-width: 1100px }
</style>"""

ReportPart = str | Table | Chart | ArraysFeed


def html_report(sections: Iterable[tuple[str, list[ReportPart]]]) -> str:
    """Return the page. Each section is a heading with its paragraphs, tables and figures."""
    body, views = [_STYLE], []
    for title, parts in sections:
        body.append(f"<h2>{escape(title)}</h2>")
        for part in parts:
            if isinstance(part, str):
                body.append(f"<p>{escape(part)}</p>")
            elif isinstance(part, Table):
                rows = [_row("th", part.columns), *(_row("td", row) for row in part.rows)]
                body += [f"<table><caption>{escape(part.title)}</caption>", *rows, "</table>"]
            elif isinstance(part, Chart):
                body.append('<div data-view class="chart"></div>')
                views.append({"chart": part.describe()})
            else:
                body.append("<div data-view></div>")
                values = overviews(part.display, part.arrays())
                views.append({"news": part.ask_news({}), "overviews": values})
    if any("chart" in view for view in views):
        body.append(f"<script>{get_plotlyjs()}</script>")
    return offline_page("The paper, reproduced", "".join(body), views)


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
