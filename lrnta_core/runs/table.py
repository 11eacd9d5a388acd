"""A comparison as rows of numbers."""

import math
import statistics
from collections.abc import Iterable, Mapping
from typing import Any

from lrnta_core.runs.comparison import Entry
from lrnta_core.runs.references import Reference

Row = dict[str, Any]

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
        plain = _step_cells(found.step) | _quality_cells(found.quality)
        clipped = plain | _quality_cells(found.clipped_quality)
        clipped |= {"Negative entries": 0, "Negative norm": 0.0, "Compression": 1.0}
        rows += [
            plain | {"Run": f"Plain truncation · {label}", "State": "Reference"},
            clipped | {"Run": f"Clipped afterwards · {label}", "State": "Reference"},
        ]
    return [{column: row.get(column) for column in COLUMNS} for row in rows]


def by_label(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """Runs that differ only in their seed, together."""
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.label, []).append(entry)
    return groups


def errors_by_seed(entries: Iterable[Entry]) -> dict[str, list[float]]:
    """The final relative errors of each run that has finished with several seeds."""
    finished = (e for e in entries if not e.pending and e.snapshot and e.snapshot.history)
    return {
        label: [entry.snapshot.history[-1].relative_error for entry in group if entry.snapshot]
        for label, group in by_label(finished).items()
        if len(group) > 1
    }


def spread(errors: Mapping[str, list[float]]) -> list[Row]:
    return [
        {
            "Run": label,
            "Seeds": len(values),
            "Lowest": min(values),
            "Median": statistics.median(values),
            "Highest": max(values),
            "Standard deviation": statistics.stdev(values),
        }
        for label, values in errors.items()
    ]


def _run_row(entry: Entry) -> Row:
    row: Row = {"Run": entry.label, "Seed": entry.settings.seed if entry.settings.random else None}
    now = entry.snapshot
    if now is None or now.latest is None:
        return row | {"State": "Queued" if now is None else now.error or "Running"}
    state = "Finished by the last resort" if now.latest.last_resort else now.state.capitalize()
    row |= _step_cells(now.latest) | _quality_cells(now.scores.get(now.latest.iteration))
    row |= {"Relative error": now.history[-1].relative_error, "R²": now.history[-1].r2}
    return row | {"State": now.error or ("Running" if now.busy else state)}


def _step_cells(step: Any) -> Row:
    return {
        "Negative entries": step.negative.count,
        "Negative norm": step.negative.frobenius,
        "Compression": step.tensor.compression,
        "Iterations": step.iteration,
        "Seconds": step.seconds,
    }


def _quality_cells(quality: Any) -> Row:
    return {column: getattr(quality, name, math.nan) for column, name in QUALITIES.items()}
