"""Computes the Compare page's table, curves and spread over seeds from a comparison's entries."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from lrnta_core.app.compare.state import Entry
from lrnta_core.app.session.references import Reference
from lrnta_core.method.sweep import SweepRow, measures_of
from lrnta_core.method.sweep_curves import spread_over_seeds

RunState = Literal["Queued", "Running", "Paused", "Finished", "Finished by lifting", "Failed"]

_FROM_LAST_ROW = {
    "Relative error": "relative_error",
    "Negative entries": "negative_count",
    "Negative norm": "negative_frobenius",
    "Iterations": "iteration",
    "Seconds": "seconds",
}
_CURVES = ("seconds", "negative_frobenius", "negative_share", "relative_error")
_CURVE_POINTS = 300
QUALITIES = {
    "Relative error": "relative_error",
    "Chebyshev error": "chebyshev_error",
    "SSIM": "ssim",
    "R²": "r2",
    "PSNR (dB)": "psnr",
    "Angle (°)": "sam",
}
COLUMNS = (
    "Run",
    "State",
    "Seed",
    "Relative error",
    "Negative entries",
    "Negative norm",
    "Compression",
    "Iterations",
    "Seconds",
    *list(QUALITIES)[1:],
)
_NUMBERS = COLUMNS[3:]


def table(entries: Iterable[Entry], references: Mapping[str, Reference]) -> list[SweepRow]:
    """Return a row for each run, and then a plain and a clipped row for each reference."""
    rows = [_run_row(entry) for entry in entries]
    for label, found in references.items():
        plain = _cells(measures_of(found.step), found.step, found.quality)
        clipped = plain | _quality_cells(found.clipped_quality)
        clipped |= {"Negative entries": 0, "Negative norm": 0.0, "Compression": 1.0}
        rows += [
            plain | {"Run": f"Plain truncation · {label}", "State": "Reference"},
            clipped | {"Run": f"Clipped afterwards · {label}", "State": "Reference"},
        ]
    return [{column: each.get(column) for column in COLUMNS} for each in rows]


def medians(entries: Iterable[Entry], references: Mapping[str, Reference]) -> list[SweepRow]:
    """Return `table` with one row for all the seeds of a run: the median of those that finished.

    "Seeds" says how many did, or else how the run stands.
    """
    rows = []
    for label, group in by_label(entries).items():
        ended = [_run_row(entry) for entry in group if entry.outcome in ("finished", "paused")]
        if not ended:
            seeds = run_state(group[0]).lower()
        elif len(ended) < len(group):
            seeds = f"{len(ended)} of {len(group)}"
        else:
            seeds = str(len(ended)) if group[0].seed is not None else ""
        numbers = {
            column: statistics.median(row[column] for row in ended) if ended else None
            for column in _NUMBERS
        }
        rows.append({"Run": label, "Seeds": seeds} | numbers)
    return rows + [row | {"Seeds": ""} for row in table([], references)]


def by_label(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """Group the runs that differ only in their seed."""
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.label, []).append(entry)
    return groups


def shared_parts(labels: Sequence[str]) -> list[str]:
    """Return the settings that all these runs have. A title names them, so that a key need not.

    The method, which comes first, always stays in a run's name.
    """
    settings = [label.split(" · ")[1:] for label in labels] or [[]]
    return [part for part in settings[0] if all(part in others for others in settings)]


def without(shared: Sequence[str], label: str) -> str:
    """Return a run's name less the `shared_parts`."""
    return " · ".join(part for part in label.split(" · ") if part not in shared)


def drawn_runs(group: list[Entry]) -> list[Entry]:
    """Return the runs of a group's curve: those that have ended, or else the one under way."""
    started = [entry for entry in group if entry.measured]
    return [entry for entry in started if not entry.pending] or started


def curves(group: list[Entry]) -> dict[str, Any]:
    """Return each measure's lowest, median and highest value over the seeds, by iteration.

    A run that has ended keeps its last values.
    """
    runs = [entry.measured for entry in drawn_runs(group)] or [[]]
    iterations = np.arange(1, max(map(len, runs)) + 1)
    if len(iterations) > _CURVE_POINTS:  # Thin them on a log scale, as the curves bend early.
        iterations = np.unique(np.geomspace(1, len(iterations), _CURVE_POINTS).round().astype(int))
    own = [np.arange(1, len(rows) + 1) for rows in runs]
    found: dict[str, Any] = {"iteration": [iterations] * 3}
    for name in _CURVES:
        values = [np.array([each[name] for each in rows]) for rows in runs]
        found[name] = list(spread_over_seeds(own, values, iterations))
    return found


def errors_by_seed(entries: Iterable[Entry]) -> dict[str, dict[int, float]]:
    """Return the final relative error by seed, for each run that finished with several seeds."""
    finished = (entry for entry in entries if entry.outcome == "finished")
    return {
        label: {e.settings.seed: e.rows[-1]["relative_error"] for e in group}
        for label, group in by_label(finished).items()
        if len(group) > 1
    }


def spread_rows(errors: Mapping[str, Mapping[int, float]], entries: list[Entry]) -> list[SweepRow]:
    """Return a row of statistics for each run in the result of `errors_by_seed`."""
    return [
        {
            "Run": label,
            "Seeds": ", ".join(map(str, by_seed)),
            "Failed": sum(entry.outcome == "failed" for entry in by_label(entries)[label]),
            "Lowest": min(by_seed.values()),
            "Median": statistics.median(by_seed.values()),
            "Highest": max(by_seed.values()),
            "Standard deviation": statistics.stdev(by_seed.values()),
        }
        for label, by_seed in errors.items()
    ]


def _run_row(entry: Entry) -> SweepRow:
    state = run_state(entry)
    cells: SweepRow = {"Run": entry.label, "State": state, "Seed": entry.seed}
    if state == "Failed":
        cells["State"] = f"{state}. {entry.rows[-1]['failure']}"
    snapshot = entry.snapshot
    if snapshot is None or snapshot.latest is None:
        return cells
    latest = snapshot.latest
    cells |= _cells(entry.measured[-1], latest, snapshot.scores.get(latest.iteration))
    return cells | {"R²": latest.r2}


def run_state(entry: Entry) -> RunState:
    """Return a run's state, as the table's State column names it."""
    snapshot = entry.snapshot
    if snapshot is None:
        return "Queued"
    match entry.outcome:
        case "pending":
            return "Running"
        case "failed":
            return "Failed"
        case "paused":
            return "Paused"
    return "Finished by lifting" if snapshot.latest and snapshot.latest.last_resort else "Finished"


def _cells(last: SweepRow, step: Any, quality: Any) -> SweepRow:
    """Return the cells that come from a run's last row, and from its tensor."""
    cells = {column: last[name] for column, name in _FROM_LAST_ROW.items()}
    return _quality_cells(quality) | cells | {"Compression": step.tensor.compression}


def _quality_cells(quality: Any) -> SweepRow:
    return {column: getattr(quality, name, math.nan) for column, name in QUALITIES.items()}
