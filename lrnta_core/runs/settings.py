"""A run's options as the app chooses them: their ranges, their defaults, and which wait."""

from dataclasses import replace

from lrnta_core.formats import FORMATS
from lrnta_core.solvers import METHODS, Options

# What the app's fields and links accept.
ITERATIONS, SEEDS = range(1, 10_001), range(2**31)
SKETCH_OPTIONS = {"p": range(11), "k": range(1, 2001), "l": range(1, 4001)}


def takes_constraints(options: Options) -> bool:
    solver = METHODS.get(options.method) if isinstance(options.method, str) else options.method
    return getattr(solver, "takes_constraints", True)


def as_run(options: Options) -> Options:
    """The constraints wait while a method that cannot keep them is chosen."""
    return options if takes_constraints(options) else replace(options, mass=None, upper=None)


def run_alike(first: Options, second: Options) -> bool:
    """Whether they differ only in what a run does not use."""
    return as_run(first) == as_run(second if second.is_random else replace(second, seed=first.seed))


def default_ranks(shape: tuple[int, ...], format: str = "tucker") -> tuple[int, ...]:
    """Ranks to start from: a fifth of each mode, fewer for an image's bands, and always valid."""
    ranks = [min(30, max(2, round(size / 5))) for size in shape]
    if len(shape) == 3:
        ranks[2] = min(ranks[2], 12)
    modes = FORMATS[format].rank_modes(len(shape))
    return feasible_ranks(shape, format, tuple(ranks[mode] for mode in modes))


def feasible_ranks(shape: tuple[int, ...], format: str, ranks: tuple[int, ...]) -> tuple[int, ...]:
    """Lower each rank to the most that the shape and the other ranks leave room for."""
    limits = FORMATS[format].max_ranks(shape)
    within = tuple(max(1, min(rank, limit)) for rank, limit in zip(ranks, limits, strict=True))
    return FORMATS[format].check_ranks(shape, within)
