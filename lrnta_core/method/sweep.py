"""`sweep`, which runs every combination of some options, and tabulates each iteration.

The Compare page and the notebook's comparison build the same table from `row` and `as_frame`.
"""

import secrets
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.labels import sketch_text
from lrnta_core.method.sketches import SKETCHES
from lrnta_core.method.solvers import METHODS, Options, Record, run
from lrnta_core.method.solvers.methods import describe_choice
from lrnta_core.method.solvers.planning import planned, preload_solvers
from lrnta_core.progress import stage

if TYPE_CHECKING:
    import pandas as pd

SweepRow = dict[str, Any]

# The bar shows no remaining time, because one run may take a hundred times as long as another.
_BAR = "{desc}: {n} of {total} runs |{bar}| {elapsed}{postfix}"
_NEGATIVE = ("frobenius", "chebyshev", "count", "share")
_BUILT_IN = (*METHODS.values(), *SKETCHES.values())
_OTHER_OPTIONS = ("iterations", "tolerance", "compression", "mass", "upper", "dtype")


def sweep(data: Any, ranks: Any = None, *, progress: bool = True, **options: Any) -> "pd.DataFrame":
    """Run every combination of the options, one after another, and tabulate each iteration.

    Parameters
    ----------
    data, ranks, **options
        As for `approximate`, but any option may be a list or a range. A tuple of integers is one
        choice of ``ranks``, and ``[4, 8]`` is two.
    progress
        Whether to show a bar.

    Returns
    -------
    pandas.DataFrame
        With ``format``, ``ranks``, ``method``, ``sketch``, ``seed``, ``iteration``, ``seconds``,
        ``negative_frobenius``, ``negative_chebyshev``, ``negative_count``, ``negative_share``,
        ``relative_error``, ``k``, ``l``, and any other option that is set. A run that is refused,
        raises or is no success has the reason as ``failure``, in its last row.

    Examples
    --------
    >>> x, sketches = lr.datasets.gaussian_mixture(24, 3), [lr.SVD(), lr.Tropp(6, 18)]
    >>> table = lr.sweep(x, 4, method="alternating", sketch=sketches, seed=range(3), iterations=5)
    >>> table.groupby("sketch").size().to_dict()
    {'SVD': 15, 'Tropp(k=6, l=18)': 15}
    """
    from tqdm.auto import tqdm

    runs = combinations(ranks=ranks, **options)
    data = as_dataset(data)
    rows = []
    marks = {name: _marks_for_namesakes(runs, name) for name in ("method", "sketch")}
    preload_solvers()
    look = {"bar_format": _BAR, "leave": False, "miniters": 0, "disable": not progress}
    with tqdm(desc="Sweeping", total=len(runs), **look) as bar:
        for done, settings in enumerate(runs):
            with stage("Sweeping", done, len(runs)):
                for latest in _rows_of_run(data, settings):
                    for name, mark in marks.items():
                        latest[name] += mark.get(id(getattr(settings, name)), "")
                    rows.append(latest)
                    bar.set_postfix_str(f"iteration {latest['iteration']}", refresh=False)
                    bar.update(0)
            bar.update()
    return as_frame(rows)


def combinations(**choices: Any) -> list[Options]:
    """Return the options for every combination of the choices. The last option varies fastest."""
    lists = [_as_list(name, given) for name, given in choices.items()]
    return [Options(**dict(zip(choices, values, strict=True))) for values in product(*lists)]


def default_comparison(settings: Options, sketches: Iterable[Any]) -> list[Options]:
    """Return the runs that compare sketches as the paper does, and one strict run.

    The strict method makes up for a poor sketch, so it is run with the exact SVD only.
    """
    method = settings.method if settings.method in ("textbook", "nlrt") else "alternating"
    return [
        replace(settings, method="strict", sketch=None),
        *(replace(settings, method=method, sketch=sketch) for sketch in sketches),
    ]


def row(settings: Options, record: Record | None, failure: str | None = None) -> SweepRow:
    """Return the table's row for one iteration, or for a run that failed before its first."""
    method = settings.method
    found = {
        "format": settings.format,
        "ranks": settings.ranks,
        "method": method if isinstance(method, str) else describe_choice(method),
        "sketch": sketch_text(settings.sketch, record),
        "seed": settings.seed,
        **{name: getattr(record, name, None) for name in ("iteration", "seconds")},
        **{f"negative_{name}": record and getattr(record.negative, name) for name in _NEGATIVE},
        **{name: getattr(record, name, None) for name in ("relative_error", "k", "l")},
        "failure": failure,
    }
    given = {name: getattr(settings, name) for name in _OTHER_OPTIONS}
    return found | {name: x for name, x in given.items() if x != getattr(Options, name)}


def as_frame(rows: list[SweepRow]) -> "pd.DataFrame":
    """Make a DataFrame of the rows. Integer columns stay integer where a failed run has gaps."""
    import pandas as pd

    frame = pd.DataFrame(rows, columns=None if rows else list(row(Options(), None)))
    measures = [name for name in frame if name.startswith(("negative", "relative", "seconds"))]
    frame = frame.astype(dict.fromkeys(measures, float))
    if "dtype" in frame:
        frame["dtype"] = frame["dtype"].fillna(Options.dtype)
    whole = frame.columns.intersection(["iteration", "negative_count", "iterations"])
    return frame.astype({name: "Int64" if frame[name].hasnans else int for name in whole})


def _marks_for_namesakes(runs: list[Options], option: str) -> dict[int, str]:
    """Number a user's methods or sketches that differ but have the same name.

    The result maps an object's id to a suffix such as " #2".
    """
    namesakes: dict[str, list[Any]] = {}
    marks = {}
    for choice in (getattr(settings, option) for settings in runs):
        if not (isinstance(choice, str) or type(choice) in _BUILT_IN):
            others = namesakes.setdefault(describe_choice(choice), [])
            if not any(choice is other for other in others):
                others.append(choice)
                marks[id(choice)] = f" #{len(others)}" if len(others) > 1 else ""
    return marks


def _as_list(name: str, given: Any) -> list[Any]:
    """Return an option's choices as a list, whether one or several were given."""
    is_one = isinstance(given, str | Mapping | type) or not np.iterable(given)
    if name == "init" and not isinstance(given, list | tuple):
        is_one = True
    if name == "ranks" and isinstance(given, tuple) and not any(map(np.ndim, given)):
        is_one = True
    values = [given] if is_one else list(given)
    if not values:
        raise InputError(f"{name} is an empty list. Give it at least one choice.")
    if name in ("method", "sketch"):
        return [value() if isinstance(value, type) else value for value in values]
    return [secrets.randbits(63) if x is None and name == "seed" else x for x in values]


def _rows_of_run(data: Dataset, settings: Options) -> Iterator[SweepRow]:
    """Yield a row for each iteration. If the run raises, yield a row with the reason."""
    if np.iterable(settings.ranks):
        ranks = (rank.item() if isinstance(rank, np.generic) else rank for rank in settings.ranks)
        settings = replace(settings, ranks=tuple(ranks))
    try:
        # This also imports what the method needs, before the run's clock starts.
        _, settings = planned(data, settings)
        for step in run(data, settings):
            failure = step.message if step.stop and step.stop.is_failure else None
            yield row(replace(settings, ranks=step.tensor.ranks), step, failure)
    except Exception as error:  # A user's own class may raise anything.
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        yield row(replace(settings, format=settings.format or "tucker"), None, f"{kind}{error}")
