"""A run's options as the app chooses them: their ranges, their defaults, and which wait."""

from dataclasses import replace

from lrnta_core.method.solvers import METHODS, Options
from lrnta_core.method.tensors import FORMATS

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
    """Ranks to start from, always valid: a fifth of each mode, but for a cube.

    A scene's best ranks are about nine times as high for its rows and columns as for its bands.
    """
    ranks = [min(30, max(2, round(size / 5))) for size in shape]
    if len(shape) == 3:
        share = 0.3 if format == "tucker" else 0.4  # a train keeps all its columns
        ranks[:2] = (min(100, max(2, round(share * size))) for size in shape[:2])
        ranks[2] = min(ranks[2], max(4, round(min(100, 0.3 * max(shape[:2])) / 9)))
    modes = FORMATS[format].rank_modes(len(shape))
    return feasible_ranks(shape, format, tuple(ranks[mode] for mode in modes))


def feasible_ranks(shape: tuple[int, ...], format: str, ranks: tuple[int, ...]) -> tuple[int, ...]:
    """Lower each rank to the most that the shape and the other ranks leave room for."""
    limits = FORMATS[format].max_ranks(shape)
    within = tuple(max(1, min(rank, limit)) for rank, limit in zip(ranks, limits, strict=True))
    return FORMATS[format].check_ranks(shape, within)
