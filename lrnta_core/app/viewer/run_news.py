"""A run, in the form that the browser reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.session.verdict import verdict
from lrnta_core.app.viewer.messages import factors
from lrnta_core.method.labels import run_label, slug
from lrnta_core.method.solvers import Record, Step


def run_news(now: Snapshot, known: int = 0) -> dict[str, Any]:
    """The history after the first ``known`` iterations, with the latest step if it is new."""
    kind, sentence = verdict(now)
    fresh = now.history[known:]
    return {
        "label": run_label(now.settings, with_seed=True),
        "slug": run_slug(now),
        "state": now.state,
        "busy": now.busy,
        "progress": now.progress,
        "verdict": {"kind": kind, "text": sentence},
        "known": known,
        "history": columns(fresh),
        "components": [record.component_norms for record in fresh if record.component_norms],
        "ssim": sorted((iteration, score.ssim) for iteration, score in now.scores.items()),
        "kept": [step.iteration for step in now.steps],
        "latest": step_factors(now.steps[-1]) if fresh else None,
    }


def run_slug(now: Snapshot) -> str:
    """For the names of its files, none of which may pass for those of a good result."""
    return slug(now.settings) + "_failed" * (verdict(now)[0] == "error")


def step_factors(step: Step) -> dict[str, Any]:
    return factors(step.in_data_units, step.negative.chebyshev / step.mass_factor)


def columns(history: Sequence[Record]) -> dict[str, np.ndarray]:
    rows = [
        (r.iteration, r.seconds, *vars(r.negative).values(), r.relative_error, r.r2, r.mass_share)
        for r in history
    ]
    negative = ("frobenius", "chebyshev", "count", "share", "isEstimate")
    names = ("iteration", "seconds", *negative, "error", "r2", "massShare")
    return dict(zip(names, np.array(rows, float).reshape(-1, len(names)).T, strict=True))
