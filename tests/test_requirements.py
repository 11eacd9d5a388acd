"""requirements.txt lists every package that the code imports."""

import ast
import re
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
# These are imported only to work on their own objects, or when the user names their method.
OPTIONAL = {"dask", "distributed", "tensorly"}


def imported_packages():
    for path in (ROOT / "lrnta_core").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.split(".")[0]


def test_every_package_that_we_import_is_required():
    required = set(re.findall(r"(?m)^[\w-]+", (ROOT / "requirements.txt").read_text()))
    others = set(imported_packages()) - sys.stdlib_module_names - OPTIONAL - {"lrnta_core"}
    providers = packages_distributions()
    undeclared = {
        package
        for package in others
        if not required & {name.lower().replace("_", "-") for name in providers[package]}
    }
    assert "numpy" in others
    assert undeclared == set()
