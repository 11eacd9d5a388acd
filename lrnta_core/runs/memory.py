"""Whether a run fits in memory, and a crop that does."""

import math
from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.runs import replay
from lrnta_core.runs.recipe import Span
from lrnta_core.solvers import Options
from lrnta_core.solvers.methods import as_solver
from lrnta_core.solvers.planning import working_bytes

TUNING_ENTRIES = 2**23  # a crop of this size iterates several times a second
CGROUP = Path("/sys/fs/cgroup")


def free_bytes() -> int:
    """The memory that can be had without swapping, within a container's limit if there is one."""
    import psutil

    free = psutil.virtual_memory().available
    try:
        usage = dict(line.split() for line in (CGROUP / "memory.stat").read_text().splitlines())
        return min(free, int((CGROUP / "memory.max").read_text()) - int(usage["anon"]))
    except (OSError, ValueError, KeyError):
        return free


def needed_bytes(shape: tuple[int, ...], settings: Options) -> int:
    """What a run takes beyond its data."""
    try:
        solver = as_solver(settings.method, settings.format)
    except InputError:  # it will be refused for that
        return 0
    return working_bytes(shape, settings.ranks, settings.format, solver) + replay.MEMORY


def central_crop(shape: tuple[int, ...], entries: int = TUNING_ENTRIES) -> tuple[Span, Span]:
    """The rows and columns of a window at the centre, as square as can be, of so many entries."""
    pixels = max(1, entries // math.prod(shape[2:]))
    rows = min(shape[0], max(math.isqrt(pixels), pixels // shape[1]))
    columns = min(shape[1], max(1, pixels // rows))
    top, left = (shape[0] - rows) // 2, (shape[1] - columns) // 2
    return (top, top + rows), (left, left + columns)
