"""What is settled before a run starts: its solver, its format, and whether it fits in memory.

driver.py calls `planned` and the memory checks. The app calls them too, to refuse bad settings
before the user presses Run.
"""

import math
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_weights import Weights, checked_weights
from lrnta_core.method.data.blocks import STORED_ENTRIES
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.memory import free_bytes
from lrnta_core.method.data.named_axes import ranks_in_order, scene_order
from lrnta_core.method.data.structured import POSSIBLE_TO_SCAN, QUICK_TO_SCAN
from lrnta_core.method.data.threads import WORKERS, single_threaded_blas
from lrnta_core.method.data.workers import workers_for
from lrnta_core.method.engine.matrix import GRAM_LIMIT
from lrnta_core.method.engine.strips import strips_of
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.solvers.alternating import Alternating
from lrnta_core.method.solvers.base import Solver
from lrnta_core.method.solvers.cores import Cores
from lrnta_core.method.solvers.cores.arrays import generous_ranks
from lrnta_core.method.solvers.cores.problem import structured_frontier
from lrnta_core.method.solvers.frontier import Frontier
from lrnta_core.method.solvers.frontier.decomposition import frontier_of, rough_table, widths_at
from lrnta_core.method.solvers.frontier.estimates import RankChoices
from lrnta_core.method.solvers.methods import as_solver
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.problem import checked_input
from lrnta_core.method.solvers.strict import Strict
from lrnta_core.method.solvers.weighting import Weighting
from lrnta_core.method.tensors import FORMATS, Shape, check_format
from lrnta_core.text import count_text

_LITTLE = 1 << 29  # A run that needs at most this many bytes counts as small.
_USUAL_RANK = 10  # This rank is assumed until a tolerance has chosen the real ones.


def working_bytes(shape: Shape, ranks: Any, format: str, solver: Solver) -> int:
    """Estimate the memory that a run needs beside the data, if few entries are negative."""
    ranks = FORMATS[format].check_ranks(shape, ranks)
    entries = math.prod(shape)
    blocks = 3 * WORKERS * min(STORED_ENTRIES, entries // 8)
    gram = 7 * min(shape[0], entries // shape[0], GRAM_LIMIT) ** 2
    return 8 * (solver.working_entries(shape, ranks, entries) + blocks + gram)


def check_memory(shape: Shape, ranks: Any, format: str, solver: Solver, beside: int = 0) -> None:
    """Refuse a run that needs more memory than is free, counting ``beside`` more bytes."""
    needed = working_bytes(shape, ranks, format, solver) + beside
    free = free_bytes()
    if needed <= free:
        return
    advice = "Crop the data"
    if working_bytes(shape, 1, format, solver) + beside <= free:
        advice += ", or lower the first rank"
    elif working_bytes(shape, 1, format, Alternating()) <= free and not solver.works_on_factors:
        advice += ", or use another method: strict and alternating need less"
    raise InputError(
        f"This run would not fit in memory: it needs about {_gigabytes(needed)}, and"
        f" {_gigabytes(free)} is free. {advice}."
    )


def check_memory_before_reading(
    data: Dataset, options: Options, solver: Solver, beside: int = 0
) -> None:
    """Refuse a run that cannot fit in memory. The options must come from `planned`.

    The estimate includes the copy of a cube on disk that some solvers read in.
    """
    shape = tuple(data.values.shape)
    is_read_in = is_lazy(data.values) and not (data.structured or solver.works_on_factors)
    if is_read_in:
        beside += 9 * math.prod(shape)  # Each entry takes a float64 and a byte of the mask.
    if options.weights is not None and (is_read_in or not is_lazy(data.values)):
        beside += 8 * math.prod(shape)  # This is the weighted copy.
    if isinstance(solver, Cores) and not data.structured:
        format = FORMATS[options.format]
        ranks = generous_ranks(format, shape, format.check_ranks(shape, options.ranks or 1))
        beside += 8 * Alternating().working_entries(shape, ranks, math.prod(shape))
    beside -= bytes_on_cluster(data, solver)
    # Ranks that a tolerance or a compression will choose are at least 1.
    check_memory(shape, options.ranks or 1, options.format, solver, beside)


def bytes_on_cluster(data: Dataset, solver: Solver) -> int:
    """Return the part of `working_bytes` that a cluster's workers hold: the negative entries."""
    shape = tuple(data.values.shape)
    is_in_strips = isinstance(solver, Strict | Alternating) and len(strips_of(shape)) > 1
    if not (is_in_strips and data.valid is None and workers_for(data.values).is_cluster):
        return 0
    return 8 * solver.working_entries(shape, (0,), math.prod(shape))


def _gigabytes(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"


def options_for(data: Any, ranks: Any, options: dict[str, Any]) -> Options:
    """Return the options of one run. Ranks that are keyed by the axes' names become a tuple."""
    if not isinstance(ranks, dict):
        return Options(ranks, **options)
    if options.get("format") == "tt":
        raise InputError("A train's ranks lie between the axes, so give them as a tuple.")
    return Options(ranks_in_order(ranks, as_dataset(data)), **options)


def planned(data: Dataset, options: Options) -> tuple[Solver, Options]:
    """Return the solver, and the options with their format and ranks settled. No data is read."""
    shape = tuple(data.values.shape)
    given = data.structured
    ranks = options.ranks
    format = options.format or _default_format(data, options)
    solver = as_solver(options.method, format)
    constraints = options.mass, options.upper, options.init
    if not solver.takes_constraints and any(x is not None for x in constraints):
        raise InputError("mass, upper and init need the strict method. The others keep no bound.")
    if options.weights is not None:
        _check_weights(data, options.weights)
        if options.upper is not None:
            raise InputError(
                "upper cannot be kept in a fit that weights the bands, as weights and "
                'tolerance="noise" do: each band would need a bound of its own. Leave one out.'
            )
    if solver.sketches and type(options.sketch) not in solver.sketches:
        names = ", ".join(kind.__name__ for kind in solver.sketches)
        raise InputError(
            f"{type(solver).__name__} runs only these sketches: {names}. Choose one of them, or"
            " another method."
        )
    if ranks is not None:
        ranks = FORMATS[format].check_ranks(shape, ranks)
        options.sketch.check(max(ranks))
    if given and isinstance(solver, Strict) and not _can_scan(shape, ranks, format):
        solver = Cores()
    if isinstance(solver, Cores) and options.is_random:
        raise InputError(
            "Nonnegative cores, which a tensor that is too large to scan gets by default, take no "
            "sketch. Leave it out."
        )
    if given and not isinstance(solver, Cores) and math.prod(shape) > POSSIBLE_TO_SCAN:
        raise InputError(
            f"{type(solver).__name__} scans every entry for negative ones, and the tensor has "
            f"{count_text(math.prod(shape))}. The default method needs no scan at this size."
        )
    return solver, replace(options, format=format, ranks=ranks)


def _check_weights(data: Dataset, weights: Any) -> Weights:
    return checked_weights(weights, data.values.shape[scene_order(data)[-1]])


def _can_scan(shape: Shape, ranks: Shape | None, format: str) -> bool:
    """Whether the strict method can work on every entry, in little time and memory."""
    if (entries := math.prod(shape)) > QUICK_TO_SCAN:
        return False
    return working_bytes(shape, ranks or _USUAL_RANK, format, Strict()) <= max(_LITTLE, 4 * entries)


def _default_format(data: Dataset, options: Options) -> str:
    """Choose Tucker, unless the data is a train and the ranks or its size call for a train."""
    shape, ranks = tuple(data.values.shape), options.ranks
    if getattr(data.structured, "name", None) != "tt":
        return "tucker"
    if np.ndim(ranks):
        return "tucker" if len(ranks) == len(shape) else "tt"
    return "tt" if options.method == "cores" or not _can_scan(shape, ranks, "tucker") else "tucker"


def frontier_for(data: Dataset, format: str | None) -> Frontier:
    """Return the data's frontier. The default format is the one that `approximate` would take."""
    shape = tuple(data.values.shape)
    kind = check_format(format or _default_format(data, Options()))
    with single_threaded_blas():
        if data.structured and math.prod(shape) > QUICK_TO_SCAN:
            return structured_frontier(data.structured, kind)
        ready = checked_input(data, widths_at(shape, 0), Strict())
        return frontier_of(ready, kind, 0)


def weighted_frontier_for(
    data: Dataset, format: str | None, weights: Any
) -> tuple[Frontier, Weighting]:
    """Return the frontier of a fit with these weights. Its errors are the plain ones."""
    weights = _check_weights(data, weights)
    with single_threaded_blas():
        weighting = Weighting.of(data, weights, Strict(), widths_at(tuple(data.values.shape), 0))
        frontier = frontier_for(weighting.weighted(data), format)
    return frontier.measured_by(weighting.plain_error), weighting


def rough_table_for(data: Dataset, format: str) -> RankChoices | None:
    """Return a first estimate of the frontier's table, or None if that would gain little time."""
    if is_lazy(data.values):
        return None
    with single_threaded_blas():
        return rough_table(checked_input(data, (), Strict()), check_format(format))


@cache
def preload_solvers() -> None:
    """Import what the solvers load on first use, so that no run's time includes the import."""
    with single_threaded_blas():
        import_module("scipy.optimize")
