"""Turns runs into curves: it groups those that differ only in their seed, and takes their spread.

A spread is an array of three rows: the lowest value, the median and the highest.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lrnta_core.method.labels import weights_text
from lrnta_core.method.sweep import OPTION_COLUMNS, RESULT_COLUMNS

if TYPE_CHECKING:
    import pandas as pd

_SIZE_OPTIONS = ("ranks", "tolerance", "target_compression")
_SELF_EXPLAINING = ("format", "method", "sketch", "dtype")


@dataclass(frozen=True)
class RunGroup:
    """The runs of one curve. Each is a table with a row for each iteration."""

    name: str
    runs: list["pd.DataFrame"]
    seeds: int
    failures: int = 0


def spread_over_seeds(
    iterations: Sequence[np.ndarray], values: Sequence[np.ndarray], at: np.ndarray
) -> np.ndarray:
    """Return the spread of several runs' values at these iterations.

    A run that has ended keeps its last value.
    """
    held = [
        np.asarray(run, float)[(np.searchsorted(own, at, "right") - 1).clip(0)]
        for own, run in zip(iterations, values, strict=True)
    ]
    return _spread(np.array(held))


def spread_by_iteration(
    runs: list["pd.DataFrame"], x: str, y: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the median of column ``x`` and the spread of column ``y``, at each iteration."""
    if not runs:
        return np.empty(0), np.empty((3, 0))
    iterations = [_numbers(run["iteration"]) for run in runs]
    at = np.unique(np.concatenate(iterations))
    along, values = (
        spread_over_seeds(iterations, [_numbers(run[name]) for run in runs], at) for name in (x, y)
    )
    return at if x == "iteration" else along[1], values


def spread_of_ends(runs: list["pd.DataFrame"], x: str, y: str) -> tuple[np.ndarray, np.ndarray]:
    """Return each value of column ``x`` at which runs end, and the spread of their last ``y``."""
    along, ends = (np.array([_numbers(run[name])[-1] for run in runs]) for name in (x, y))
    places = np.unique(along)
    return places, np.reshape([_spread(ends[along == place]) for place in places], (-1, 3)).T


def groups_of(
    table: "pd.DataFrame", plotted: Collection[str] = (), across_sizes: bool = False
) -> list[RunGroup]:
    """Split a sweep's table into groups, each named by the options that tell it from the others.

    A column of labels that the user has added counts as an option, unless it is ``plotted``. With
    ``across_sizes``, runs of different ranks are in one group.
    """
    table = table.reset_index(drop=True)
    options = _option_texts(table, plotted)
    seeds = table["seed"] if "seed" in table else table["iteration"].isna()
    run_keys = [*(options[name] for name in options), seeds.map(str)]
    # The same run may be in the table twice, as after two tables are joined.
    repeats = table.groupby([*run_keys, table["iteration"].fillna(0)]).cumcount()
    if across_sizes:
        options = options.drop(columns=list(_SIZE_OPTIONS), errors="ignore")
        if "sketch" in options:
            options["sketch"] = _sketches_across_sizes(options["sketch"], table)
    telling = [name for name in options if options[name].nunique() > 1] or list(options)
    names = [" · ".join(filter(None, texts)) for texts in options[telling].to_numpy()]
    groups = []
    for name, rows in table.groupby(np.array(names, object), sort=False):
        measured = rows[rows["iteration"].notna()]
        split = measured.groupby([key[measured.index] for key in (*run_keys, repeats)], sort=False)
        runs = [run.sort_values("iteration") for _, run in split]
        failures = int(rows["failure"].notna().sum()) if "failure" in rows else 0
        count = seeds[measured.index].nunique() if across_sizes else len(runs)
        groups.append(RunGroup(str(name) or "default", runs, count, failures))
    return groups


def _option_texts(table: "pd.DataFrame", plotted: Collection[str]) -> "pd.DataFrame":
    """Return each row's options in words, which are the same in all the rows of a run."""
    known = (*RESULT_COLUMNS, "seed", *plotted)
    names = [
        name
        for name in table
        if name in OPTION_COLUMNS or (name not in known and table[name].dtype.kind != "f")
    ]
    texts = table[names].astype(object)
    for name in names:
        texts[name] = [_option_text(name, value) for value in texts[name]]
    if "tolerance" in table:
        # A run that misses its tolerance goes on at higher ranks, with a larger sketch.
        has_tolerance = table["tolerance"].notna()
        iterations = table["iteration"].astype(float)
        run_numbers = (~(iterations.diff() > 0)).cumsum()
        if "ranks" in texts:
            texts.loc[has_tolerance, "ranks"] = ""
        if "sketch" in texts:
            first = texts["sketch"].groupby(run_numbers).transform("first")
            texts.loc[has_tolerance, "sketch"] = first
    return texts


def _sketches_across_sizes(sketches: "pd.Series", table: "pd.DataFrame") -> "pd.Series":
    """Drop a sketch's sizes from its name, if they only follow the ranks as its defaults do."""
    kinds = sketches.str.replace(r"\(.*", "", regex=True)
    others = [
        table[name].map(str) for name in (*_SIZE_OPTIONS, "format", "method") if name in table
    ]
    variants = (
        sketches.groupby([kinds, *others]).transform("nunique").groupby(kinds).transform("max")
    )
    is_one_name = sketches.groupby(kinds).transform("nunique") == 1
    return sketches.where((variants > 1) | is_one_name, kinds)


def _option_text(name: str, value: Any) -> str:
    import pandas as pd

    if pd.isna(value) is True:
        return ""
    if name == "weights" and isinstance(value, tuple):
        return weights_text(value)
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    return text if name in _SELF_EXPLAINING else f"{str(name).replace('_', ' ')} {text}"


def _numbers(column: "pd.Series") -> np.ndarray:
    return column.to_numpy(float, na_value=np.nan)


def _spread(values: np.ndarray) -> np.ndarray:
    return np.array([values.min(axis=0), np.median(values, axis=0), values.max(axis=0)])
