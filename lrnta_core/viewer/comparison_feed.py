"""The feed of a comparison: its curves, its table and its gallery."""

from collections.abc import Hashable

import numpy as np

from lrnta_core.runs import table as tables
from lrnta_core.runs.comparison import Comparison, Entry
from lrnta_core.runs.references import Reference
from lrnta_core.solvers import Options, Step
from lrnta_core.viewer.feed import Gone, Message, SceneFeed
from lrnta_core.viewer.run_news import columns, step_factors
from lrnta_core.viewer.scene import Scene, id_of

_CURVE_POINTS = 300


class ComparisonFeed(SceneFeed):
    """``idle`` are the settings whose references are shown while there is no run."""

    def __init__(
        self, scene: Scene, comparison: Comparison, data_key: Hashable, idle: list[Options]
    ) -> None:
        super().__init__(scene)
        self._comparison, self._key = comparison, data_key
        self._idle = idle

    def ask_news(self, request: Message) -> Message:
        entries, references = self._standing()
        labels = list(tables.by_label(entries))
        gallery = [
            {"title": title, "key": id_of(step.tensor), "clipped": title.startswith("Clipped")}
            for title, step in _gallery(entries, references).items()
        ]
        return super().ask_news(request) | {
            "columns": tables.COLUMNS,
            "rows": tables.table(entries, references),
            "runs": [_curves(entry) | {"style": labels.index(entry.label)} for entry in entries],
            "gallery": gallery,
        }

    def ask_do(self, request: Message) -> Message:
        self._comparison.remove([int(request["value"])])
        self._comparison.jobs.redraw()
        return self.ask_news(request)

    def ask_step(self, request: Message) -> Message:
        for step in _gallery(*self._standing()).values():
            if id_of(step.tensor) == request["key"]:
                return {"factors": step_factors(step)}
        raise Gone

    def _standing(self) -> tuple[list[Entry], dict[str, Reference]]:
        entries = self._comparison.entries(self._key)
        wanted = [entry.settings for entry in entries] or self._idle
        return entries, self._comparison.references(self._key, self.scene.data, wanted)


def _curves(entry: Entry) -> Message:
    history = entry.snapshot.history if entry.snapshot else ()
    if len(history) > _CURVE_POINTS:  # evenly in the logarithm, since the curves bend early
        picked = np.unique(np.geomspace(1, len(history), _CURVE_POINTS).round().astype(int))
        history = tuple(history[k - 1] for k in picked)
    about = {name: getattr(entry, name) for name in ("number", "label", "title", "seed", "outcome")}
    return about | {"history": columns(history)}


def _gallery(entries: list[Entry], references: dict[str, Reference]) -> dict[str, Step]:
    steps = {}
    for label, found in references.items():
        steps[f"Plain truncation · {label}"] = steps[f"Clipped afterwards · {label}"] = found.step
    for first, *_ in tables.by_label(entries).values():
        if not first.pending and first.snapshot and first.snapshot.latest:
            steps[first.title + " · failed" * (first.outcome == "failed")] = first.snapshot.latest
    return steps
