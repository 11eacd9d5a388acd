"""HTML reports: one file that holds the viewer, and every answer that it will ask for.

Explore's Download menu calls `run_report`, and ``Result.report`` calls `write_report`.
"""

import base64
import gzip
import html
import math
import os
import secrets
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.app.session.replay import Replay
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.viewer.display import Display, id_of
from lrnta_core.app.viewer.messages import pack
from lrnta_core.app.viewer.run_news import run_news, step_factors
from lrnta_core.app.viewer.script import script
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.labels import run_label
from lrnta_core.method.solvers import Options, Outcome, Record, run
from lrnta_core.scenes.io.files.atomic import atomic_path, check_target

_OVERVIEW_ENTRIES = 5 * 2**20
_STEP_BYTES = 2**24  # The steps for replay are thinned to about this size.
_SCORED_ENTRIES = 2**26  # SSIM takes about two seconds for this many entries.
_MOST_SCORED_STEPS = 12
_PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<body style="font: 15px system-ui, sans-serif; margin: auto; padding: 0 1rem; max-width: 1500px">
{body}
<script id="views" type="application/octet-stream">{contents}</script>
<script type="module">{script}</script></html>
"""


def run_report(
    display: Display, snapshot: Snapshot, viewpoint: dict[str, Any] | None = None
) -> str:
    """Return the HTML of a run's report. It opens at ``viewpoint``, if the browser sent one."""
    display = replace(display, overview_entries=_OVERVIEW_ENTRIES)
    if not display.stride and display.tensor is None:
        raise InputError("This tensor has too many entries behind each pixel for a report.")
    every = math.ceil(sum(8 * step.tensor.parameters for step in snapshot.steps) / _STEP_BYTES)
    snapshot = replace(snapshot, steps=(*snapshot.steps[:-1:every], snapshot.steps[-1]))
    scored_steps = min(_MOST_SCORED_STEPS, _SCORED_ENTRIES // math.prod(display.shape))
    snapshot = snapshot.scored(display.data, max(1, scored_steps))
    run = run_news(snapshot) | {"id": secrets.token_hex(8)}
    view = {
        "news": {"display": display.describe() | {"viewpoint": viewpoint}, "run": run},
        "steps": {str(step.iteration): step_factors(step) for step in snapshot.steps},
        "overviews": overviews(display, [display.data] if display.tensor is None else []),
    }
    title = f"{display.data.name or 'Data'}: {run_label(snapshot.settings)}"
    body = f'<h1 style="font-size: 1.3rem">{html.escape(title)}</h1><div data-view></div>'
    return offline_page(title, body, [view])


def overviews(display: Display, arrays: Iterable[Dataset]) -> dict[str, np.ndarray]:
    """Return each array's thinned copy, under the id by which the browser asks for it."""
    spans = [
        (0, size, display.stride if axis < 2 else 1) for axis, size in enumerate(display.shape)
    ]
    return {id_of(data): display.read(data, spans) for data in arrays}


def offline_page(title: str, body: str, views: list[Any]) -> str:
    """Return a page that needs no server. ``body`` has a data-view element for each view."""
    return _PAGE.format(
        title=html.escape(title),
        body=body,
        contents=base64.b64encode(gzip.compress(pack({"views": views}), 1)).decode(),
        script=script("report.js").replace("</script", "<\\/script"),
    )


def check_report_path(path: str | os.PathLike[str], overwrite: bool) -> Path:
    if Path(path).suffix.lower() not in (".html", ".htm", ""):
        raise InputError(f"This is written as HTML, so end {Path(path).name!r} in .html.")
    return check_target(path, overwrite=overwrite)


def write_report(result: Outcome, data: Any, path: str | os.PathLike[str], overwrite: bool) -> Path:
    target = check_report_path(path, overwrite)
    if data is None:
        raise InputError("This result no longer has its data. Give it: result.report(path, data).")
    data = as_dataset(data)
    if tuple(data.values.shape) != result.tensor.shape:
        raise InputError(f"The result is of shape {result.tensor.shape}, and this data is not.")
    text = run_report(Display(data), _repeated(result, data))
    with atomic_path(target, overwrite=overwrite) as partial:
        partial.write_text(text, encoding="utf-8")
    return target


def _repeated(result: Outcome, data: Dataset) -> Snapshot:
    """Repeat a result's run to get its earlier steps. The history stays that of the result."""
    options = Options(**result.settings)
    tensor = result.tensor
    history = list(result.history or [Record(iteration=1, negative=result.negative)])
    replay = Replay()
    rounding = 1e-12 * tensor.norm()
    steps = run(data, options) if result.settings else iter(())
    for k, (record, step) in enumerate(zip(history[:-1], steps, strict=False)):
        norms = step.negative.frobenius, record.negative.frobenius
        if not np.isclose(*norms, rtol=1e-3, atol=rounding):
            message = f"The run went differently from iteration {k + 1}, so replay ends there."
            warnings.warn(message, stacklevel=4)
            break
        history[k] = replace(step.record, seconds=record.seconds)
        replay.add(step)
    last = replace(result, iteration=len(history)).measured(data)
    # Factors that were loaded with no record of their run have no stop either, and no history.
    is_paused = result.stop is None and bool(result.history)
    return Snapshot(
        replace(options, ranks=tensor.ranks, format=tensor.name),
        state="paused" if is_paused else "finished",
        busy=False,
        history=(*history[:-1], last.record),
        steps=(*replay.steps, last),
        scores={},
    )
