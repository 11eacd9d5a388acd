"""The browser's code, as esbuild has joined it.

The files in ``app/static/`` are made by ``npm run build``. They are committed, so that a user needs
no Node.
"""

from pathlib import Path

_HERE = Path(__file__).parent


def script(name: str) -> str:
    """The whole script for one host: "app.js", "jupyter.js" or "report.js"."""
    return (_HERE.parent / "static" / name).read_text(encoding="utf-8")
