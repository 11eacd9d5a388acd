"""Writes the Python script that repeats a comparison, which the Compare page shows."""

from lrnta_core.app.compare.state import Entry
from lrnta_core.app.compare.table import by_label
from lrnta_core.app.session.downloads import preparation_lines
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.method.solvers import Options

# Pandas would leave out the middle columns and rows of a plain print(table).
_ENDING = """\
table = pd.concat(runs, ignore_index=True)  # a row for each iteration
ends = pd.concat([run.groupby("seed").tail(1) for run in runs])
columns = ["method", "ranks", "sketch", "seed", "iteration", "relative_error", "negative_count"]
if ends["failure"].notna().any():
    columns.append("failure")
print(ends[columns].to_string(index=False, formatters={"relative_error": "{:.6g}".format}))"""


def sweep_script(data: Preparation, entries: list[Entry]) -> str:
    """Return a script that prints how each run ended, or where it was paused."""
    calls = [f"    {_call(group)}," for group in by_label(entries).values()]
    preparation = preparation_lines(data.recipe, data.raw)
    return "\n".join(["import pandas as pd", *preparation, "", "runs = [", *calls, "]", _ENDING])


def _call(group: list[Entry]) -> str:
    first = group[0]
    settings = first.settings
    given = {name: x for name, x in settings.keywords().items() if x != getattr(Options, name)}
    if settings.is_random:
        given["seed"] = [entry.seed for entry in group]
    call = f"lr.sweep(data, {', '.join(_argument(name, x) for name, x in given.items())})"
    # A lower limit on the iterations would not do: the strict method lifts its last one to zero.
    return f'{call}.query("iteration <= {first.paused_at}")' if first.is_cut_short else call


def _argument(name: str, value: object) -> str:
    return f"sketch=lr.{value!r}" if name == "sketch" else f"{name}={value!r}"
