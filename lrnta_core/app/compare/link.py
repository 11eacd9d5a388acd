"""Writes a comparison's runs into the URL, and reads them back. shell/page_links.py calls both.

An example is ``runs=method:strict,ranks:6-6-4;method:…,seed:0-1-2``. A run that was pinned before
its end has ``paused:N``, and is paused at the same iteration for whoever follows the link.
"""

from collections.abc import Sequence
from dataclasses import replace

from lrnta_core.app.compare.state import MOST_RUNS
from lrnta_core.app.compare.table import by_label
from lrnta_core.app.explore.aims import Aim
from lrnta_core.app.session.links import read_settings, write_link
from lrnta_core.app.session.settings import ITERATIONS
from lrnta_core.app.session.visitor import Visitor, Workspace
from lrnta_core.errors import InputError
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.options import TEXT_OPTIONS

_Pairs = list[tuple[str, str]]


def queue_link(visitor: Visitor) -> dict[str, str]:
    """Return the URL parameter for the runs on the current data, if there are any."""
    key = visitor.workspace.preparation.recipe
    runs = []
    # These parameters describe the data, so the URL has them once and not in every run.
    of_data = write_link(key, Options(())).keys() - {"ranks", "method"}
    for group in by_label(visitor.comparison.entries(key)).values():
        first = group[0]
        query = write_link(key, replace(first.settings, ranks=first.settings.ranks or ()))
        if "seed" in query:
            query["seed"] = "-".join(str(entry.settings.seed) for entry in group)
        if query and first.is_cut_short:
            query["paused"] = str(first.paused_at)
        runs.append(",".join(f"{name}:{x}" for name, x in query.items() if name not in of_data))
    return {"runs": ";".join(runs)} if any(runs) else {}


def follow_queue(visitor: Visitor, texts: Sequence[str]) -> list[str]:
    """Queue a link's runs, and give a message for each that is left out."""
    now = visitor.workspace.preparation
    written = [_pairs(text) for text in ";".join(texts).split(";") if text.strip()]
    if written and (now.in_factors or sum(len(_seeds(run)) for run in written) > MOST_RUNS):
        return [f"The link's runs are left out: Compare takes {MOST_RUNS}, on data with entries."]
    runs: list[Options] = []
    pauses: list[int | None] = []
    problems = []
    for number, pairs in enumerate(written, 1):
        # A run with a wrong setting is left out: a default would make it another experiment.
        try:
            pause = _pause(dict(pairs).get("paused"))
            found = [_settings(visitor.workspace, pairs, seed) for seed in _seeds(pairs)]
        except InputError as error:
            problems.append(f"Run {number} is left out. {error}")
        else:
            runs += found
            pauses += [pause] * len(found)
    try:
        visitor.comparison.queue(now.recipe, now.dataset, runs, pauses)
    except InputError as error:
        problems.append(str(error))
    return problems


def _pairs(text: str) -> _Pairs:
    parts = (part.partition(":") for part in text.split(",") if part.strip())
    return [(name.strip(), value) for name, _, value in parts]


def _seeds(pairs: _Pairs) -> list[str]:
    return dict(pairs).get("seed", "0").split("-")


def _pause(text: str | None) -> int | None:
    if text is None:
        return None
    if not (text.isdecimal() and len(text) < 10 and int(text) in ITERATIONS):
        raise InputError(f"Its paused must be an iteration from 1 to {ITERATIONS[-1]}.")
    return int(text)


def _settings(workspace: Workspace, pairs: _Pairs, seed: str) -> Options:
    """Return one seed's settings, or raise if they cannot all be used as they are written."""
    names = [name for name, _ in pairs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"It gives {repeated[0][:30]} more than once.")
    query = {name: value for name, value in pairs if name != "paused"} | {"seed": seed}
    settings, mistakes = read_settings(query, workspace.preparation)
    if mistakes:
        raise InputError(mistakes[0])
    known = list(dict.fromkeys(["ranks", "format", *TEXT_OPTIONS, *vars(settings.sketch)]))
    if unknown := [name for name in query if name not in known]:
        raise InputError(f"It has no setting {unknown[0][:30]!r}. It takes {', '.join(known)}.")
    if shortage := workspace.exploration.shortage(settings):
        raise InputError(shortage)
    aim = Aim.of(settings)
    return aim.in_place_of_ranks(settings) if aim else settings
