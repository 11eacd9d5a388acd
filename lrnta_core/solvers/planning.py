"""What can be said about a run before it is made: the data's spectra, and its memory."""

import math
from typing import Any

import numpy as np
import psutil

from lrnta_core.data.blocks import STORED_ENTRIES, Source
from lrnta_core.data.threads import WORKERS, single_threaded_blas
from lrnta_core.data.validation import as_source
from lrnta_core.engine.matrix import GRAM_LIMIT, Matrix
from lrnta_core.engine.spectral import singular_values
from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS, Shape
from lrnta_core.solvers.base import Solver
from lrnta_core.solvers.problem import Data


def mode_spectra(data: Any) -> list[np.ndarray]:
    """The singular values of each mode's unfolding. The data is held whole meanwhile."""
    checked = Data.check(as_source(data))
    array = np.ascontiguousarray(checked.whole().read(slice(None), slice(None)).values)
    with single_threaded_blas():
        unfoldings = (Matrix(Source(np.moveaxis(array, k, 0))) for k in range(array.ndim))
        return [singular_values(matrix) * checked.scale for matrix in unfoldings]


def working_bytes(shape: Shape, ranks: Any, format: str, solver: Solver) -> int:
    """An estimate of the memory that a run needs beside the data, with few negative entries."""
    ranks, entries = FORMATS[format].check_ranks(shape, ranks), math.prod(shape)
    blocks = 3 * WORKERS * min(STORED_ENTRIES, entries // 8)
    gram = 7 * min(shape[0], entries // shape[0], GRAM_LIMIT) ** 2
    return 8 * (solver.working_entries(shape, ranks, entries) + blocks + gram)


def check_memory(shape: Shape, ranks: Shape | int, format: str, solver: Solver) -> None:
    """Refuse a run that could not fit even if it had the machine to itself."""
    needed, installed = working_bytes(shape, ranks, format, solver), psutil.virtual_memory().total
    if needed > 1.5 * installed:
        fits_at_one = working_bytes(shape, 1, format, solver) < installed
        raise InputError(
            f"This run needs about {needed / 1e9:,.0f} GB of memory, and the machine has"
            f" {installed / 1e9:,.0f} GB. Crop the data, or"
            f" {'lower the first rank' if fits_at_one else 'use another method'}."
        )
