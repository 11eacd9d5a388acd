"""What the Compare page and its widget send to view.js: the charts, the tables and the gallery."""

from collections.abc import Hashable
from typing import NamedTuple

from lrnta_core.app.compare import table as tables
from lrnta_core.app.compare.figures import run_curves, seed_spread
from lrnta_core.app.compare.latex import latex_table
from lrnta_core.app.compare.state import Comparison, Entry
from lrnta_core.app.session.references import Reference
from lrnta_core.app.viewer.chart import PlotlyFeed
from lrnta_core.app.viewer.display import Display, id_of
from lrnta_core.app.viewer.feed import DisplayFeed, Gone, Message
from lrnta_core.app.viewer.run_news import step_factors
from lrnta_core.method.solvers import Options, Step
from lrnta_core.method.sweep import SweepRow


class _GalleryPicture(NamedTuple):
    name: str
    step: Step
    is_clipped: bool = False  # If so, the browser sets the negative entries to zero.


class ComparisonFeed(DisplayFeed, PlotlyFeed):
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
        """Return the tables and the gallery, and the charts unless the browser has the same."""
        entries, references = self._entries_and_references()
        rows = tables.table(entries, references)
        errors = tables.errors_by_seed(entries)
        labels = list(tables.by_label(entries))
        shared = _shared(entries, rows)
        news = super().ask_news(request) | {
            "columns": tables.COLUMNS,
            "rows": rows,
            "runs": [
                {"number": entry.number, "outcome": entry.outcome, "state": tables.run_state(entry)}
                for entry in entries
            ],
            "spread": tables.spread_rows(errors, entries),
            "shared": shared,
            "gallery": [
                {
                    "title": _caption(picture, shared),
                    "key": id_of(picture.step.tensor),
                    "clipped": picture.is_clipped,
                }
                for picture in _gallery(entries, references)
            ],
        }
        along = "seconds" if request.get("along") == "seconds" else "iteration"
        progress = [(entry.number, entry.outcome, len(entry.rows)) for entry in entries]
        revision = repr((along, progress, list(references)))
        if request.get("revision") != revision:
            news["charts"] = {
                "revision": revision,
                "curves": run_curves(entries, rows[len(entries) :], along).describe(),
                "seeds": seed_spread(errors, labels).describe(),
            }
        return news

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

    def ask_latex(self, request: Message) -> Message:
        """Return the table of medians, in the order in which its runs first appear on screen."""
        entries, references = self._entries_and_references()
        rows = tables.medians(entries, references)
        places = {label: k for k, label in enumerate(dict.fromkeys(request["order"]))}
        rows.sort(key=lambda row: places.get(row["Run"], len(places)))
        return {"text": latex_table(rows, _shared(entries, rows))}

    def ask_step(self, request: Message) -> Message:
        """Return the factors of one picture in the gallery."""
        for picture in _gallery(*self._entries_and_references()):
            if id_of(picture.step.tensor) == request["key"]:
                return {"factors": step_factors(picture.step)}
        raise Gone

    def _entries_and_references(self) -> tuple[list[Entry], dict[str, Reference]]:
        entries = self._comparison.entries(self._data_key)
        wanted = [entry.settings_at() for entry in entries] or self._idle
        return entries, self._comparison.references(self._data_key, self.display.data, wanted)


def _shared(entries: list[Entry], rows: list[SweepRow]) -> list[str]:
    """Return the settings that all runs share, or with no runs those of the references."""
    return tables.shared_parts([entry.label for entry in entries] or [row["Run"] for row in rows])


def _csv_cell(value: object) -> object:
    return str(value) if type(value) is tuple else value


def _gallery(entries: list[Entry], references: dict[str, Reference]) -> list[_GalleryPicture]:
    """Return the references' pictures, and then that of each run's first seed that has ended."""
    pictures = []
    for label, reference in references.items():
        pictures += [
            _GalleryPicture(f"Plain truncation · {label}", reference.step),
            _GalleryPicture(f"Clipped afterwards · {label}", reference.step, is_clipped=True),
        ]
    for group in tables.by_label(entries).values():
        for entry in group:
            if not entry.pending and entry.snapshot and entry.snapshot.latest:
                name = f"{entry.title} · failed" if entry.outcome == "failed" else entry.title
                pictures.append(_GalleryPicture(name, entry.snapshot.latest))
                break
    return pictures


def _caption(picture: _GalleryPicture, shared: list[str]) -> str:
    """Add the count in the whole tensor, since the slice on screen may happen to have none."""
    count = 0 if picture.is_clipped else picture.step.negative.count
    negatives = f"{count:,} negative in all" if count else "No negative entry"
    return f"{tables.without(shared, picture.name)}\n{negatives}"
