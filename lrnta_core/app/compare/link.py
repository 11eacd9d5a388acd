"""Writes a comparison's runs into the URL, and reads them back. shell/frame.py calls both.

An example is ``runs=method:strict,ranks:6-6-4;method:…,seed:0-1-2``.
"""

from collections.abc import Sequence

from lrnta_core.app.compare.state import MOST_RUNS
from lrnta_core.app.compare.table import by_label
from lrnta_core.app.session.links import read_settings, write_link
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.errors import InputError
from lrnta_core.method.solvers import Options


def queue_link(visitor: Visitor) -> dict[str, str]:
    """Return the URL parameter for the runs on the current data, if there are any."""
    key = visitor.workspace.preparation.recipe
    runs = []
    # These parameters describe the data, so the URL has them once and not in every run.
    of_data = write_link(key, Options(())).keys() - {"ranks", "method"}
    for group in by_label(visitor.comparison.entries(key)).values():
        query = write_link(key, group[0].settings)
        if "seed" in query:
            query["seed"] = "-".join(str(entry.settings.seed) for entry in group)
        runs.append(",".join(f"{name}:{x}" for name, x in query.items() if name not in of_data))
    return {"runs": ";".join(runs)} if any(runs) else {}


def follow_queue(visitor: Visitor, texts: Sequence[str]) -> list[str]:
    """Queue a link's runs, and give a message for each that is left out."""
    now, chosen = visitor.workspace.preparation, visitor.workspace.exploration
    queries = []
    for text in filter(None, ";".join(texts).split(";")):
        query = dict(part.partition(":")[::2] for part in text.split(","))
        queries += [query | {"seed": seed} for seed in query.get("seed", "0").split("-")]
    if queries and (now.in_factors or len(queries) > MOST_RUNS):
        return [f"The link's runs are left out: Compare takes {MOST_RUNS}, on data with entries."]
    runs, problems = [], []
    for number, query in enumerate(queries, 1):
        settings, mistakes = read_settings(query, now)
        if settings.tolerance or settings.compression:
            mistakes.append("A run here needs ranks.")
        # A run with a wrong setting is left out: a default would make it another experiment.
        if mistakes:
            mistake = mistakes[0]
            problems.append(f"Run {number} is left out. {mistake}")
        elif shortage := chosen.shortage(settings):
            problems.append(f"Run {number} is left out. {shortage}")
        else:
            runs.append(settings)
    try:
        visitor.comparison.queue(now.recipe, now.dataset, runs)
    except InputError as error:
        problems.append(str(error))
    return problems
