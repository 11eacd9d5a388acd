"""What the Compare page and its widget send to view.js: the curves, the table and the gallery."""

from collections.abc import Hashable
from typing import NamedTuple

from lrnta_core.app.compare import table as tables
from lrnta_core.app.compare.state import Comparison, Entry
from lrnta_core.app.session.references import Reference
from lrnta_core.app.viewer.display import Display, id_of
from lrnta_core.app.viewer.feed import DisplayFeed, Gone, Message
from lrnta_core.app.viewer.run_news import step_factors
from lrnta_core.method.solvers import Options, Step


class _GalleryPicture(NamedTuple):
    step: Step
    is_clipped: bool = False  # If so, the browser sets the negative entries to zero.


class ComparisonFeed(DisplayFeed):
    """Answers the browser's requests about the runs on one dataset.

    While there is no run, the plain and the clipped truncation are shown for the settings in
    ``idle``.
    """

    def __init__(
        self, display: Display, comparison: Comparison, data_key: Hashable, idle: list[Options]
    ) -> None:
        super().__init__(display)
        self._comparison = comparison
        self._data_key = data_key
        self._idle = idle

    def ask_news(self, request: Message) -> Message:
        entries, references = self._entries_and_references()
        gallery = [
            {"title": title, "key": id_of(picture.step.tensor), "clipped": picture.is_clipped}
            for title, picture in _gallery(entries, references).items()
        ]
        return super().ask_news(request) | {
            "columns": tables.COLUMNS,
            "rows": tables.table(entries, references),
            "runs": [
                {"number": entry.number, "outcome": entry.outcome, "state": tables.run_state(entry)}
                for entry in entries
            ],
            "curves": [
                tables.curves(group) | {"name": _legend_name(group), "failed": _count_failed(group)}
                for group in tables.by_label(entries).values()
            ],
            "gallery": gallery,
        }

    def ask_do(self, request: Message) -> Message:
        """Remove the run with the given number, which is the only command."""
        self._comparison.remove([int(request["value"])])
        self._comparison.jobs.redraw()
        return self.ask_news(request)

    def ask_table(self, request: Message) -> Message:
        """Return the headings and a row for every iteration of every run, for a CSV."""
        rows = [row for entry in self._comparison.entries(self._data_key) for row in entry.rows]
        names = list(dict.fromkeys(name for row in rows for name in row))
        cells = [[_csv_cell(row.get(name)) for name in names] for row in rows]
        return {"cells": [names, *cells]}

    def ask_step(self, request: Message) -> Message:
        """Return the factors of one picture in the gallery."""
        for step, _ in _gallery(*self._entries_and_references()).values():
            if id_of(step.tensor) == request["key"]:
                return {"factors": step_factors(step)}
        raise Gone

    def _entries_and_references(self) -> tuple[list[Entry], dict[str, Reference]]:
        entries = self._comparison.entries(self._data_key)
        wanted = [entry.settings_at() for entry in entries] or self._idle
        return entries, self._comparison.references(self._data_key, self.display.data, wanted)


def _csv_cell(value: object) -> object:
    return str(value) if type(value) is tuple else value


def _count_failed(group: list[Entry]) -> int:
    return sum(entry.outcome == "failed" for entry in group)


def _legend_name(group: list[Entry]) -> str:
    if len(group) == 1:
        return _title(group[0])
    seeds = ", ".join(str(entry.seed) for entry in group)
    name = f"{group[0].label} · median of seeds {seeds}"
    failed = _count_failed(group)
    return f"{name} · {failed} failed" if failed else name


def _title(entry: Entry) -> str:
    return f"{entry.title} · failed" if entry.outcome == "failed" else entry.title


def _gallery(entries: list[Entry], references: dict[str, Reference]) -> dict[str, _GalleryPicture]:
    """Return the pictures by title: the references, then the first seed of each ended run."""
    pictures = {}
    for label, reference in references.items():
        pictures[f"Plain truncation · {label}"] = _GalleryPicture(reference.step)
        pictures[f"Clipped afterwards · {label}"] = _GalleryPicture(reference.step, is_clipped=True)
    for first, *_ in tables.by_label(entries).values():
        if not first.pending and first.snapshot and first.snapshot.latest:
            pictures[_title(first)] = _GalleryPicture(first.snapshot.latest)
    return pictures
