"""The description of a run that the feeds of Explore and Compare, and reports, give the browser."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.session.verdict import verdict
from lrnta_core.app.viewer.messages import factors_message
from lrnta_core.method.labels import run_label, slug
from lrnta_core.method.solvers import Record, Step


def run_news(snapshot: Snapshot, known: int = 0) -> dict[str, Any]:
    """Describe a run, leaving out the first ``known`` iterations, which the browser has."""
    kind, sentence = verdict(snapshot)
    fresh = snapshot.history[known:]
    return {
        "label": run_label(snapshot.settings, with_seed=True),
        "slug": run_slug(snapshot),
        "state": snapshot.state,
        "busy": snapshot.busy,
        "progress": snapshot.progress,
        "verdict": {"kind": kind, "text": sentence},
        "boundNote": _bound_note(snapshot),
        "known": known,
        "history": columns(fresh),
        "components": [record.component_norms for record in fresh if record.component_norms],
        "ssim": sorted((iteration, score.ssim) for iteration, score in snapshot.scores.items()),
        "kept": [step.iteration for step in snapshot.steps],
        "latest": step_factors(snapshot.steps[-1]) if fresh else None,
    }


def _bound_note(snapshot: Snapshot) -> str | None:
    """Give the upper bound in the pictures' units, if a mass has scaled the data."""
    upper, step = snapshot.settings.upper, snapshot.latest
    if upper is None or step is None or step.mass_factor == 1:
        return None
    return (
        f"The upper bound is for the data scaled to a mass of {snapshot.settings.mass:g}. "
        f"In the pictures it is {upper / step.mass_factor:.3g}."
    )


def run_slug(snapshot: Snapshot) -> str:
    """Return the run's part of a file name, which says so if the run failed."""
    kind, _ = verdict(snapshot)
    name = slug(snapshot.settings)
    return f"{name}_failed" if kind == "error" else name


def step_factors(step: Step) -> dict[str, Any]:
    return factors_message(step.in_data_units, step.negative.chebyshev / step.mass_factor)


def columns(history: Sequence[Record]) -> dict[str, np.ndarray]:
    """Return the history as one array for each measure, under the browser's names."""
    rows = [
        (r.iteration, r.seconds, *vars(r.negative).values(), r.relative_error, r.r2, r.mass_share)
        for r in history
    ]
    negative = ("frobenius", "chebyshev", "count", "share", "isEstimate")
    names = ("iteration", "seconds", *negative, "error", "r2", "massShare")
    return dict(zip(names, np.array(rows, float).reshape(-1, len(names)).T, strict=True))
