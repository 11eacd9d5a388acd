"""The ranges and defaults of a run's options in the app, which the forms and links share."""

from dataclasses import replace

from lrnta_core.method.solvers import METHODS, Options
from lrnta_core.method.tensors import FORMATS

# The app's fields and links accept these values.
ITERATIONS = range(1, 10_001)
SEEDS = range(2**31)
SKETCH_OPTIONS = {"p": range(11), "k": range(1, 2001), "l": range(1, 4001)}


def takes_constraints(options: Options) -> bool:
    """Whether the chosen method can keep a mass or an upper bound."""
    solver = METHODS.get(options.method) if isinstance(options.method, str) else options.method
    return getattr(solver, "takes_constraints", True)


def as_run(options: Options) -> Options:
    """Return the options that a run uses: without constraints, if the method cannot keep them.

    The form still remembers the constraints, for when the user chooses a method that can.
    """
    return options if takes_constraints(options) else replace(options, mass=None, upper=None)


def run_alike(first: Options, second: Options) -> bool:
    """Whether two sets of options give the same run, as they do if only an unused seed differs."""
    if not second.is_random:
        second = replace(second, seed=first.seed)
    return as_run(first) == as_run(second)


def default_ranks(shape: tuple[int, ...], format: str = "tucker") -> tuple[int, ...]:
    """Return valid ranks to start from: about a fifth of each mode's size.

    A cube is treated as a scene, whose best ranks are about nine times as high for its rows and
    columns as for its bands.
    """
    ranks = [min(30, max(2, round(size / 5))) for size in shape]
    if len(shape) == 3:
        share = 0.3 if format == "tucker" else 0.4  # A train keeps all its columns.
        ranks[:2] = (min(100, max(2, round(share * size))) for size in shape[:2])
        ranks[2] = min(ranks[2], max(4, round(min(100, 0.3 * max(shape[:2])) / 9)))
    modes = FORMATS[format].rank_modes(len(shape))
    return feasible_ranks(shape, format, tuple(ranks[mode] for mode in modes))


def feasible_ranks(shape: tuple[int, ...], format: str, ranks: tuple[int, ...]) -> tuple[int, ...]:
    """Lower each rank to the most that the shape and the other ranks leave room for."""
    limits = FORMATS[format].max_ranks(shape)
    within = tuple(max(1, min(rank, limit)) for rank, limit in zip(ranks, limits, strict=True))
    return FORMATS[format].check_ranks(shape, within)
