"""Views of a comparison's table: each run's last row, and the median and spread over seeds."""

import math
import statistics
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lrnta_core.app.compare.state import Entry
from lrnta_core.app.session.references import Reference
from lrnta_core.method.solvers import Options
from lrnta_core.method.sweep import Row, row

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


def table(entries: Iterable[Entry], references: Mapping[str, Reference]) -> list[Row]:
    """A row for each run, then two for each reference."""
    rows = [_run_row(entry) for entry in entries]
    for label, found in references.items():
        plain = _cells(row(Options(), found.step), found.step, found.quality)
        clipped = plain | _quality_cells(found.clipped_quality)
        clipped |= {"Negative entries": 0, "Negative norm": 0.0, "Compression": 1.0}
        rows += [
            plain | {"Run": f"Plain truncation · {label}", "State": "Reference"},
            clipped | {"Run": f"Clipped afterwards · {label}", "State": "Reference"},
        ]
    return [{column: each.get(column) for column in COLUMNS} for each in rows]


def by_label(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """Runs that differ only in their seed, together."""
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.label, []).append(entry)
    return groups


def curves(group: list[Entry]) -> dict[str, Any]:
    """Of runs that differ in their seed: each measure's lowest, median and highest, by iteration.

    A run that has ended keeps its last values. One under way counts only while it is alone.
    """
    ended = [rows for entry in group if not entry.pending and (rows := entry.measured)]
    runs = ended or [group[0].measured]
    iterations = np.arange(1, max(map(len, runs)) + 1)
    if len(iterations) > _CURVE_POINTS:  # evenly in the logarithm, since the curves bend early
        iterations = np.unique(np.geomspace(1, len(iterations), _CURVE_POINTS).round().astype(int))
    picked = [[rows[min(k, len(rows)) - 1] for k in iterations.tolist()] for rows in runs]
    found: dict[str, Any] = {"iteration": [iterations] * 3}
    for name in _CURVES:
        values = np.array([[each[name] for each in rows] for rows in picked], float)
        found[name] = [values.min(axis=0), np.median(values, axis=0), values.max(axis=0)]
    return found


def errors_by_seed(entries: Iterable[Entry]) -> dict[str, dict[int, float]]:
    """The final relative errors of each run that has finished with several seeds."""
    finished = (entry for entry in entries if entry.outcome == "finished")
    return {
        label: {e.settings.seed: e.rows[-1]["relative_error"] for e in group}
        for label, group in by_label(finished).items()
        if len(group) > 1
    }


def spread(errors: Mapping[str, Mapping[int, float]], entries: list[Entry]) -> list[Row]:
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


def _run_row(entry: Entry) -> Row:
    cells: Row = {"Run": entry.label, "State": _state(entry), "Seed": entry.seed}
    if (now := entry.snapshot) is None or now.latest is None:
        return cells
    cells |= _cells(entry.measured[-1], now.latest, now.scores.get(now.latest.iteration))
    return cells | {"R²": now.latest.r2}


def _state(entry: Entry) -> str:
    if (now := entry.snapshot) is None:
        return "Queued"
    if entry.outcome == "failed":
        return f"Failed. {entry.rows[-1]['failure']}"
    if entry.outcome == "finished" and now.latest and now.latest.last_resort:
        return "Finished by lifting"
    return "Running" if entry.pending else entry.outcome.capitalize()


def _cells(last: Row, step: Any, quality: Any) -> Row:
    """A run's last row, and the measures that need its tensor."""
    cells = {column: last[name] for column, name in _FROM_LAST_ROW.items()}
    return _quality_cells(quality) | cells | {"Compression": step.tensor.compression}


def _quality_cells(quality: Any) -> Row:
    return {column: getattr(quality, name, math.nan) for column, name in QUALITIES.items()}
