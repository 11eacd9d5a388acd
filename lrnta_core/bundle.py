"""The package's version, and ``ROOT``, the folder that holds app.py and data/.

That folder is the top of a checkout, or lrnta_app/ in an installed wheel.
"""

from importlib.metadata import version
from pathlib import Path

VERSION = version("lrnta")
_TOP = Path(__file__).resolve().parent.parent
ROOT = _TOP / "lrnta_app" if (_TOP / "lrnta_app").is_dir() else _TOP
