"""Writes the Python script that repeats a comparison, which the Compare page shows."""

from lrnta_core.app.compare.state import Entry
from lrnta_core.app.compare.table import by_label
from lrnta_core.app.session.downloads import preparation_lines
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.method.solvers import Options


def _argument(name: str, value: object) -> str:
    return f"sketch=lr.{value!r}" if name == "sketch" else f"{name}={value!r}"


def sweep_script(data: Preparation, entries: list[Entry]) -> str:
    """Return the script. It runs to the end any run that was pinned while paused."""
    calls = []
    for group in by_label(entries).values():
        settings = group[0].settings
        given = {name: x for name, x in settings.keywords().items() if x != getattr(Options, name)}
        if settings.is_random:
            given["seed"] = [entry.seed for entry in group]
        words = (_argument(name, value) for name, value in given.items())
        calls.append(f"    lr.sweep(data, {', '.join(words)}),")
    lines = [
        "import pandas as pd",
        *preparation_lines(data.recipe, data.raw),
        "",
        "runs = [",
        *calls,
        "]",
    ]
    return "\n".join([*lines, "table = pd.concat(runs, ignore_index=True)", "print(table)"])
