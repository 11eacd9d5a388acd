"""`sweep`, which runs every combination of some options, and tabulates each iteration.

The Compare page and the notebook's comparison build the same table from `row` and `as_frame`.
"""

import math
import secrets
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.labels import sketch_text
from lrnta_core.method.sketches import SKETCHES
from lrnta_core.method.solvers import METHODS, Options, Record, run
from lrnta_core.method.solvers.methods import describe_choice
from lrnta_core.method.solvers.options import TEXT_OPTIONS
from lrnta_core.method.solvers.planning import options_for, planned, preload_solvers
from lrnta_core.method.tensors import FORMATS, Shape
from lrnta_core.progress import stage

if TYPE_CHECKING:
    import pandas as pd

SweepRow = dict[str, Any]

# The bar shows no remaining time, because one run may take a hundred times as long as another.
_BAR = "{desc}: {n} of {total} runs |{bar}| {elapsed}{postfix}"
_NEGATIVE = ("frobenius", "chebyshev", "count", "share")
_BUILT_IN = (*METHODS.values(), *SKETCHES.values())
# These are in every table, in this order, so that a narrow screen shows the error and the size.
_COLUMNS = (
    "format",
    "ranks",
    "relative_error",
    "compression",
    "parameters",
    "method",
    "sketch",
    "seed",
    "iteration",
    "seconds",
    *(f"negative_{name}" for name in _NEGATIVE),
    "k",
    "l",
    "failure",
)
_MAIN_OPTIONS = ("format", "ranks", "method", "sketch")
# Each of these has a column if it is set. The column "compression" is what a run reached.
_OTHER_OPTIONS = {
    name: "target_compression" if name == "compression" else name
    for name in TEXT_OPTIONS
    if name not in (*_MAIN_OPTIONS, "seed")
}
OPTION_COLUMNS = (*_MAIN_OPTIONS, *_OTHER_OPTIONS.values())
RESULT_COLUMNS = tuple(name for name in _COLUMNS if name not in (*_MAIN_OPTIONS, "seed"))


def sweep(data: Any, ranks: Any = None, *, progress: bool = True, **options: Any) -> "pd.DataFrame":
    """Run every combination of the options, one after another, and tabulate each iteration.

    Parameters
    ----------
    data, ranks, **options
        As for `approximate`, but any option may be a list or a range. A tuple of integers is one
        choice of ``ranks``, and ``[4, 8]`` is two.
    progress
        Whether to show a bar in a terminal or a notebook. A pipe or a file never gets one.

    Returns
    -------
    pandas.DataFrame
        With ``format``, ``ranks``, ``relative_error``, ``compression``, ``parameters``, ``method``,
        ``sketch``, ``seed``, ``iteration``, ``seconds``, ``negative_frobenius``,
        ``negative_chebyshev``, ``negative_count``, ``negative_share``, ``k``, ``l``, and any other
        option that is set. The option ``compression`` is the column ``target_compression``. A run
        that is refused, raises or is no success has the reason as ``failure``, in its last row.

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
    # With None, tqdm shows the bar only in a terminal or a notebook.
    disable = None if progress else True
    look = {"bar_format": _BAR, "leave": False, "miniters": 0, "disable": disable}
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


def measures_of(record: Record | None) -> SweepRow:
    """Return what was measured at one iteration, under the names of the table's columns."""
    own = {name: getattr(record, name, None) for name in ("iteration", "seconds", "relative_error")}
    negative = {f"negative_{name}": record and getattr(record.negative, name) for name in _NEGATIVE}
    return own | negative


def row(
    settings: Options, record: Record | None, shape: Shape = (), failure: str | None = None
) -> SweepRow:
    """Return the table's row for one iteration, or for a run that failed before its first.

    With a record, ``settings`` must have that iteration's format and ranks.
    """
    method = settings.method
    parameters = record and FORMATS[settings.format].count_parameters(shape, settings.ranks)
    found = measures_of(record) | {
        "format": settings.format,
        "ranks": settings.ranks,
        "compression": parameters and min(math.prod(shape), 10**308) / parameters,
        "parameters": parameters,
        "method": method if isinstance(method, str) else describe_choice(method),
        "sketch": sketch_text(settings.sketch, record),
        "seed": settings.seed,
        "k": record and record.k,
        "l": record and record.l,
        "failure": failure,
    }
    cells = {name: found[name] for name in _COLUMNS}
    for name, column in _OTHER_OPTIONS.items():
        if (value := getattr(settings, name)) != getattr(Options, name):
            cells[column] = value
    return cells


def as_frame(rows: list[SweepRow]) -> "pd.DataFrame":
    """Make a DataFrame of the rows. Integer columns stay integer where a failed run has gaps."""
    import pandas as pd

    frame = pd.DataFrame(rows, columns=None if rows else list(row(Options(), None)))
    measures = [name for name in frame if name.startswith(("negative", "relative", "seconds"))]
    frame = frame.astype(dict.fromkeys([*measures, "compression"], float))
    if "dtype" in frame:
        frame["dtype"] = frame["dtype"].fillna(Options.dtype)
    whole = frame.columns.intersection(["parameters", "iteration", "negative_count", "iterations"])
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
    if name == "weights" and not is_one:
        given = list(given)
        is_one = bool(given) and all(isinstance(weight, Real) for weight in given)
    values = [given] if is_one else list(given)
    if not values:
        raise InputError(f"{name} is an empty list. Give it at least one choice.")
    if name in ("method", "sketch"):
        return [value() if isinstance(value, type) else value for value in values]
    return [secrets.randbits(63) if x is None and name == "seed" else x for x in values]


def _rows_of_run(data: Dataset, settings: Options) -> Iterator[SweepRow]:
    """Yield a row for each iteration. If the run raises, yield a row with the reason."""
    if np.iterable(settings.ranks) and not isinstance(settings.ranks, dict):
        ranks = (rank.item() if isinstance(rank, np.generic) else rank for rank in settings.ranks)
        settings = replace(settings, ranks=tuple(ranks))
    try:
        options = settings.keywords()
        # This also imports what the method needs, before the run's clock starts.
        _, settings = planned(data, options_for(data, options.pop("ranks"), options))
        for step in run(data, settings):
            failure = step.message if step.stop and step.stop.is_failure else None
            yield row(replace(settings, ranks=step.tensor.ranks), step, data.shape, failure)
    except Exception as error:  # A user's own class may raise anything.
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        settings = replace(settings, format=settings.format or "tucker")
        yield row(settings, None, failure=f"{kind}{error}")
