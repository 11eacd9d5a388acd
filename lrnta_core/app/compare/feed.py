"""The feed of a comparison: its curves, its table and its gallery."""

from collections.abc import Hashable

from lrnta_core.app.compare import table as tables
from lrnta_core.app.compare.state import Comparison, Entry
from lrnta_core.app.session.references import Reference
from lrnta_core.app.viewer.feed import Gone, Message, SceneFeed
from lrnta_core.app.viewer.run_news import step_factors
from lrnta_core.app.viewer.scene import Scene, id_of
from lrnta_core.method.solvers import Options, Step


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
        gallery = [
            {"title": title, "key": id_of(step.tensor), "clipped": title.startswith("Clipped")}
            for title, step in _gallery(entries, references).items()
        ]
        return super().ask_news(request) | {
            "columns": tables.COLUMNS,
            "rows": tables.table(entries, references),
            "runs": [{"number": entry.number, "outcome": entry.outcome} for entry in entries],
            "curves": [
                tables.curves(group) | {"name": _key(group), "failed": _failed(group)}
                for group in tables.by_label(entries).values()
            ],
            "gallery": gallery,
        }

    def ask_do(self, request: Message) -> Message:
        self._comparison.remove([int(request["value"])])
        self._comparison.jobs.redraw()
        return self.ask_news(request)

    def ask_table(self, request: Message) -> Message:
        """Every iteration, under its headings."""
        rows = [row for entry in self._comparison.entries(self._key) for row in entry.rows]
        names = list(dict.fromkeys(name for row in rows for name in row))
        cells = ([row.get(name) for name in names] for row in rows)
        return {"cells": [names, *([str(x) if type(x) is tuple else x for x in r] for r in cells)]}

    def ask_step(self, request: Message) -> Message:
        for step in _gallery(*self._standing()).values():
            if id_of(step.tensor) == request["key"]:
                return {"factors": step_factors(step)}
        raise Gone

    def _standing(self) -> tuple[list[Entry], dict[str, Reference]]:
        entries = self._comparison.entries(self._key)
        wanted = [entry.settings for entry in entries] or self._idle
        return entries, self._comparison.references(self._key, self.scene.data, wanted)


def _failed(group: list[Entry]) -> int:
    return sum(entry.outcome == "failed" for entry in group)


def _key(group: list[Entry]) -> str:
    if len(group) == 1:
        return group[0].title + " · failed" * _failed(group)
    seeds = ", ".join(str(entry.seed) for entry in group)
    failed = f" · {count} failed" if (count := _failed(group)) else ""
    return f"{group[0].label} · median of seeds {seeds}{failed}"


def _gallery(entries: list[Entry], references: dict[str, Reference]) -> dict[str, Step]:
    steps = {}
    for label, found in references.items():
        steps[f"Plain truncation · {label}"] = steps[f"Clipped afterwards · {label}"] = found.step
    for first, *_ in tables.by_label(entries).values():
        if not first.pending and first.snapshot and first.snapshot.latest:
            steps[first.title + " · failed" * (first.outcome == "failed")] = first.snapshot.latest
    return steps
