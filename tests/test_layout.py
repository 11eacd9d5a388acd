"""The method stands alone, and no public name means two things."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import lrnta_core as lr

LOADED = """
import sys, numpy as np, lrnta_core as lr
lr.approximate(np.random.default_rng(0).random((8, 8, 8)), 2)
print(*sys.modules)
"""


def test_the_method_loads_nothing_of_the_files_or_the_app():
    loaded = subprocess.check_output([sys.executable, "-c", LOADED], text=True).split()
    others = ("lrnta_core.scenes", "lrnta_core.app", "streamlit", "plotly", "numba")
    assert "lrnta_core.method.solvers.driver" in loaded
    assert [name for name in loaded if name.startswith(others)] == []


def test_no_class_is_defined_twice():
    classes = Counter(
        node.name
        for path in Path(lr.__file__).parent.rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert classes["Dataset"] == 1
    assert [name for name, count in classes.items() if count > 1] == []
