"""MkDocs hooks that put the notebooks, the formulas and the commands' help into the site.

The site needs no network: formulas become MathML, which browsers draw themselves, and Plotly's
script is copied from its Python package.
"""

import html
import re
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import nbformat
import plotly.io
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient
from plotly.offline import get_plotlyjs

ROOT = Path(__file__).resolve().parents[2]
_PLOTLY = "application/vnd.plotly.v1+json"
_COMMAND_HELP = re.compile(r"<!-- help: (\w+) -->")
# pymdownx.arithmatex marks each formula, as \(inline\) or as \[a block\].
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    pages = {"notebooks/plotly.min.js": get_plotlyjs()}
    for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        pages[f"notebooks/{path.name}"] = source = path.read_text(encoding="utf-8")
        # The exercises raise errors until they are solved, so they are shown unrun.
        pages[f"notebooks/{path.stem}.md"] = _notebook_page(
            path.name, source, is_run=path.stem != "exercises"
        )
    pages["changelog.md"] = (ROOT / "CHANGELOG.md").read_text("utf-8").replace("](docs/", "](")
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _COMMAND_HELP.sub(lambda match: _fenced(_help(match[1]), "text"), markdown)


def on_page_content(content: str, **_: Any) -> str:
    def as_mathml(match: re.Match[str]) -> str:
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return _FORMULA.sub(as_mathml, content)


@cache
def _help(command: str) -> str:
    arguments = [sys.executable, "-m", "lrnta_core", command, "--help"]
    return subprocess.check_output(arguments, encoding="utf-8")


@cache
def _notebook_page(name: str, source: str, is_run: bool) -> str:
    """Return a notebook as Markdown. The cache spares `mkdocs serve` from running it again."""
    notebook = nbformat.reads(source, 4)
    if is_run:
        NotebookClient(notebook, timeout=600).execute(cwd=ROOT)
    parts = []
    for cell in notebook.cells:
        parts.append(
            cell.source if cell.cell_type == "markdown" else _fenced(cell.source, "python")
        )
        parts += map(_output, cell.get("outputs", []))
    parts.insert(1, f"*This page is [{name}]({name}), which you can download and run.*")
    parts.insert(2, '<script src="../plotly.min.js"></script>')
    return "\n\n".join(parts)


def _output(output: Any) -> str:
    if output.output_type == "stream":
        return _fenced(output.text, "text")
    shown = output.data
    if _PLOTLY in shown:
        figure = plotly.io.to_html(
            shown[_PLOTLY], include_plotlyjs=False, full_html=False, validate=False
        )
        return f'<div class="output">{figure}</div>'
    if "image/png" in shown:
        source = f"data:image/png;base64,{shown['image/png'].strip()}"
        return f'<div class="output"><img alt="A still of the widget" src="{source}"></div>'
    if "text/html" in shown:
        return f'<div class="output">{shown["text/html"]}</div>'
    if any("widget" in kind for kind in shown):
        return "*In Jupyter, a live widget appears here.*"
    return _fenced(shown.get("text/plain", ""), "text")


def _fenced(text: str, language: str) -> str:
    return f"```{language}\n{text.rstrip()}\n```"
