"""The small table with which tensors and results show themselves in Jupyter."""

from collections.abc import Mapping
from html import escape


def html_table(title: str, rows: Mapping[str, str]) -> str:
    left = 'style="text-align: left"'
    body = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(value)}</td></tr>"
        for name, value in rows.items()
    )
    return (
        f'<table><thead><tr><th colspan="2" {left}>{escape(title)}</th></tr></thead>{body}</table>'
    )
