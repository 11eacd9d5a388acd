"""The browser's code, as esbuild has joined it, and the colours that it shares with Python.

The files in ``app/static/`` are made by ``npm run build``. They are committed, so that a user needs
no Node.
"""

import json
from pathlib import Path

_HERE = Path(__file__).parent
THEME = json.loads((_HERE / "js" / "theme.json").read_text(encoding="utf-8"))


def script(name: str) -> str:
    """The whole script for one host: "app.js", "jupyter.js" or "report.js"."""
    return (_HERE.parent / "static" / name).read_text(encoding="utf-8")
