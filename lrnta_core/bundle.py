"""Where app.py and data/ are: at the top of a checkout, or in the wheel's lrnta_app/."""

from importlib.metadata import version
from pathlib import Path

VERSION = version("lrnta")
_TOP = Path(__file__).resolve().parent.parent
ROOT = _TOP / "lrnta_app" if (_TOP / "lrnta_app").is_dir() else _TOP
