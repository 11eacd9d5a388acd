"""The method stands alone, and no name means two things."""

import subprocess
import sys

LOADED = """
import sys, numpy as np, lrnta_core as lr
lr.approximate(np.random.default_rng(0).random((8, 8, 8)), 2)
print(*sys.modules)
"""


def test_the_method_loads_nothing_of_the_files_or_the_app():
    done = subprocess.run(
        [sys.executable, "-c", LOADED], capture_output=True, text=True, check=True
    )
    others = (
        "lrnta_core.scenes",
        "lrnta_core.app",
        "lrnta_core.cli",
        "streamlit",
        "plotly",
        "numba",
    )
    assert "lrnta_core.method.solvers.driver" in done.stdout.split()
    assert [name for name in done.stdout.split() if name.startswith(others)] == []
