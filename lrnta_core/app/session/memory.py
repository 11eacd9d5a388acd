"""The check that a run fits in memory, and the crop that the pages offer if it does not."""

import math

from lrnta_core.app.session import replay
from lrnta_core.app.session.recipe import IndexPair
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.planning import check_memory_before_reading, planned

TUNING_ENTRIES = 2**23  # A crop of this size iterates several times a second.


def shortage(data: Dataset, settings: Options) -> str | None:
    """Return the solver's message if the run and its replay would not fit in memory, else None."""
    try:
        solver, settings = planned(data, settings)
    except InputError:  # The run will be refused for that mistake instead.
        return None
    try:
        check_memory_before_reading(data, settings, solver, beside=replay.MEMORY)
    except InputError as refusal:
        return str(refusal)
    return None


def central_crop(
    shape: tuple[int, ...], entries: int = TUNING_ENTRIES
) -> tuple[IndexPair, IndexPair]:
    """Return the rows and columns of a nearly square central window of about so many entries."""
    pixels = max(1, entries // math.prod(shape[2:]))
    rows = min(shape[0], max(math.isqrt(pixels), pixels // shape[1]))
    columns = min(shape[1], max(1, pixels // rows))
    top, left = (shape[0] - rows) // 2, (shape[1] - columns) // 2
    return (top, top + rows), (left, left + columns)
