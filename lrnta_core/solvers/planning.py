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
from lrnta_core.formats import FORMATS, Shape, TensorTrain
from lrnta_core.formats.held import POSSIBLE_TO_SCAN, QUICK_TO_SCAN, Held
from lrnta_core.shapes import count_text
from lrnta_core.solvers.base import Solver
from lrnta_core.solvers.problem import Data
from lrnta_core.solvers.strict import Strict

_LITTLE = 1 << 29  # bytes
_USUAL_RANK = 10  # in place of those that a tolerance will choose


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


def can_scan(held: Held, ranks: Shape | None, format: str, solver: Solver) -> bool:
    """Whether a solver can work on every entry, a block at a time, in little time and memory."""
    entries = math.prod(held.shape)
    if entries > QUICK_TO_SCAN:
        return False
    return working_bytes(held.shape, ranks or _USUAL_RANK, format, solver) <= max(
        _LITTLE, 4 * entries
    )


def check_scannable(held: Held, solver: Solver) -> None:
    if (entries := math.prod(held.shape)) > POSSIBLE_TO_SCAN:
        raise InputError(
            f"{type(solver).__name__} scans every entry for negative ones, and the tensor has "
            f"{count_text(entries)}. The default method needs no scan at this size."
        )


def default_format(held: Held | None, ranks: Any, is_cores: bool) -> str:
    if not isinstance(held, TensorTrain):
        return "tucker"
    if np.ndim(ranks):
        return "tucker" if len(ranks) == held.ndim else "tt"
    return "tt" if is_cores or not can_scan(held, ranks, "tucker", Strict()) else "tucker"
