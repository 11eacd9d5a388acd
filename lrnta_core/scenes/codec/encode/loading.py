"""Loads the compiled loops that a coder needs before it starts, and reports that as progress.

They would load by themselves on first use, but on the pool's threads, where nobody is watching.
"""

from functools import cache

import numpy as np

from lrnta_core.progress import report
from lrnta_core.scenes.codec.container.streams import encode_planes, write_stream
from lrnta_core.scenes.codec.encode import LOADING
from lrnta_core.scenes.codec.kernels.residuals import SCALE, code_residuals


@cache
def load_kernels(is_bounded: bool) -> None:
    """Run the two slowest kernels to compile, on one number. Only a bound needs the second."""
    report(LOADING, 0, 1)
    encode_planes(np.zeros((1, 1, 1)), 0)
    if is_bounded:
        counts, preview, valid = np.zeros((1, 1, 1)), np.zeros((1, 1, 1)), np.ones((1, 1, 1), bool)
        tables, plain = np.ones((1, SCALE + 1, 1)), np.zeros(16, np.uint8)
        write_stream(code_residuals, 1, plain, counts, preview, valid, tables)
    report(LOADING, 1, 1)
