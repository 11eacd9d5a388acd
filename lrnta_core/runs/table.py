"""A comparison as rows of numbers."""

import math
import statistics
from collections.abc import Iterable, Mapping
from typing import Any

from lrnta_core.runs.comparison import Entry
from lrnta_core.runs.references import Reference
from lrnta_core.runs.verdict import verdict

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


def errors_by_seed(entries: Iterable[Entry]) -> dict[str, dict[int, float]]:
    """The final relative errors of each run that has finished with several seeds."""
    finished = (entry for entry in entries if entry.outcome == "finished")
    return {
        label: {e.settings.seed: e.snapshot.history[-1].relative_error for e in group if e.snapshot}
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
    row: Row = {"Run": entry.label, "State": _state(entry), "Seed": entry.seed}
    if (now := entry.snapshot) is None or now.latest is None:
        return row
    row |= _step_cells(now.latest) | _quality_cells(now.scores.get(now.latest.iteration))
    return row | {"Relative error": now.history[-1].relative_error, "R²": now.history[-1].r2}


def _state(entry: Entry) -> str:
    if (now := entry.snapshot) is None:
        return "Queued"
    if entry.outcome == "failed":
        return f"Failed. {verdict(now)[1]}"
    if entry.outcome == "finished" and now.latest and now.latest.last_resort:
        return "Finished by lifting"
    return "Running" if entry.pending else entry.outcome.capitalize()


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
