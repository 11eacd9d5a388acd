"""What can be said about a run before it is made: the data's spectra, and its memory."""

import math
from typing import Any

import numpy as np
import psutil

from lrnta_core.engine.matrix import GRAM_LIMIT, ArrayMatrix, Matrix
from lrnta_core.engine.spectral import singular_values
from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS, Shape
from lrnta_core.solvers.problem import Data
from lrnta_core.sources import Source, as_source
from lrnta_core.sources.source import STORED_ENTRIES
from lrnta_core.sources.threads import WORKERS, single_threaded_blas


def mode_spectra(data: Any) -> list[np.ndarray]:
    """The singular values of each mode's unfolding. The data is held whole meanwhile."""
    checked = Data.check(as_source(data))
    array = np.ascontiguousarray(checked.whole().read(slice(None), slice(None)).values)
    with single_threaded_blas():
        unfoldings = (Matrix(Source(np.moveaxis(array, k, 0))) for k in range(array.ndim))
        return [singular_values(matrix) * checked.scale for matrix in unfoldings]


def working_bytes(shape: Shape, ranks: Any, format: str, method: str) -> int:
    """An estimate of the memory that a run needs beside the data, with few negative entries."""
    ranks = FORMATS[format].check_ranks(shape, ranks)
    entries = math.prod(shape)
    unfolding = ranks[0] * entries // shape[0]
    blocks = 3 * WORKERS * min(STORED_ENTRIES, entries // 8)
    gram = 7 * min(shape[0], entries // shape[0], GRAM_LIMIT) ** 2
    if method == "nlrt":
        components = sum(r * entries // n for r, n in zip(ranks, shape, strict=True))
        return 8 * (2 * entries + 2 * components + blocks + gram)
    return 8 * ((7 if method == "strict" else 3) * unfolding + entries // 25 + blocks + gram)


def check_memory(shape: Shape, ranks: Shape | int, format: str, method: str) -> None:
    """Refuse a run that could not fit even if it had the machine to itself."""
    needed, installed = working_bytes(shape, ranks, format, method), psutil.virtual_memory().total
    if needed > 1.5 * installed:
        advice = "use another method" if method == "nlrt" else "lower the first rank"
        raise InputError(
            f"This run needs about {needed / 1e9:,.0f} GB of memory, and the machine has"
            f" {installed / 1e9:,.0f} GB. Crop the data, or {advice}."
        )


def _middle_spectrum(array: np.ndarray, modes: int) -> np.ndarray:
    matrix = array.reshape(math.prod(array.shape[:modes]), -1)
    if min(matrix.shape) <= 1024:
        return singular_values(ArrayMatrix(matrix))
    # Projected on a random sample of its range, which keeps the leading values and the total.
    whole = ArrayMatrix(matrix)
    probe = np.random.default_rng(0).standard_normal((matrix.shape[1], 256))
    basis = np.linalg.qr(whole.power(np.linalg.qr(whole.right(probe))[0]))[0]
    leading = singular_values(ArrayMatrix(whole.left(basis.T)))
    others = min(matrix.shape) - len(leading)
    left_over = max(0.0, np.vdot(matrix, matrix) - leading @ leading)
    return np.concatenate([leading, np.full(others, min(leading[-1], (left_over / others) ** 0.5))])
