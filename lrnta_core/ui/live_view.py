"""A run as it goes: its numbers, its pictures and its curves."""

from collections.abc import Hashable
from typing import Any

import streamlit as st

from lrnta_core.live.current import Current
from lrnta_core.live.run import Run
from lrnta_core.live.settings import Settings
from lrnta_core.live.snapshot import Snapshot
from lrnta_core.live.verdict import verdict
from lrnta_core.live.views import read_plane
from lrnta_core.plots.bands import band_view
from lrnta_core.plots.curves import CURVES
from lrnta_core.solvers import Step
from lrnta_core.ui import help as helps
from lrnta_core.ui.chart import chart
from lrnta_core.ui.current import current_run
from lrnta_core.ui.refresh import refreshing
from lrnta_core.ui.text import number_text, plain
from lrnta_core.ui.viewpoint import viewpoint

REFRESH = 0.2  # seconds
PICTURES = 265  # pixels high
ICONS = {"success": "check_circle", "info": "info", "warning": "warning", "error": "error"}


def live_view(now: Current, settings: Settings, seen: Snapshot | None) -> None:
    """Draw the current run. `seen` is how it stood when the rest of the page was drawn."""
    every = REFRESH if seen is not None and seen.busy else None
    refreshing(lambda: _draw(now, settings), _standing(seen), every)


def _standing(snapshot: Snapshot | None) -> Hashable:
    if snapshot is None:
        return None
    # A step may begin and end between two refreshes, and downloads must not lag behind it.
    return snapshot.state, snapshot.busy, 0 if snapshot.busy else len(snapshot.records)


def _draw(now: Current, settings: Settings) -> Hashable:
    run = current_run()
    snapshot = run.snapshot() if run else None
    _status(snapshot, settings)
    numbers = st.container(horizontal=True, key="numbers")
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        step = _replay(run, snapshot)
        view = viewpoint(now)
        magnify = st.toggle("Magnify", key="magnify", help=helps.MAGNIFY, persist_state="session")
    if run is not None and step is not None:
        run.want_score(step.iteration)
        snapshot = _with_scores(run, snapshot)
    with numbers:
        _numbers(snapshot, step)

    pictures, fibre = st.columns([3, 1.15], gap="small")
    with pictures:
        approximation = read_plane(step.tensor, view.plane) if step else None
        figure = band_view(view.original(), approximation, view.pixel, magnify, height=PICTURES)
        chart(figure, "bands", view.pick_pixel)
    with fibre:
        tensors = {"Original": now.dataset} | ({"Approximation": step.tensor} if step else {})
        chart(view.fibre_figure(tensors, PICTURES), "spectrum", view.pick_band)

    cursor = step.iteration if snapshot and step and step is not snapshot.latest else None
    with st.grid(4, min_column_width=205, gap="xsmall"):
        for key, curve in CURVES.items():
            chart(curve(snapshot, cursor), key)
    return _standing(snapshot)


def _with_scores(run: Run, snapshot: Snapshot | None) -> Snapshot | None:
    """Looking at an unscored step sets a resting run to work again: notice that."""
    return snapshot if snapshot is None or snapshot.busy else run.snapshot()


def _status(snapshot: Snapshot | None, settings: Settings) -> None:
    if snapshot is None:
        st.info(
            "Press **Run**. The first truncation leaves negative entries, marked in red; "
            "watch the iterations remove them.",
            icon=":material/info:",
        )
        return
    kind, sentence = verdict(snapshot)
    text = plain(sentence)
    if snapshot.settings != settings:
        text += f" Shown: {plain(snapshot.settings.label)}. Press **Run** for the new settings."
    getattr(st, kind)(text, icon=f":material/{ICONS[kind]}:")


def _replay(run: Run | None, snapshot: Snapshot | None) -> Step | None:
    """The slider over iterations, and the step that it points at."""
    count = len(snapshot.records) if snapshot else 0
    if snapshot is None or snapshot.state == "running" or count < 2:
        st.slider("Replay", 0, 1, 1, format=" ", disabled=True, help=helps.REPLAY, key="no replay")
        return snapshot.latest if snapshot else None
    iterations = [step.iteration for step in snapshot.steps]
    key = f"replay {id(run)} {count}"
    return snapshot.at(st.select_slider("Replay", iterations, count, help=helps.REPLAY, key=key))


def _numbers(snapshot: Snapshot | None, step: Step | None) -> None:
    quick = snapshot.score(step.iteration) if snapshot and step else None
    full = snapshot.score(step.iteration, full=True) if snapshot and step else None
    numbers: list[tuple[str, Any, str, str]] = [
        ("Iteration", step and step.iteration, "d", helps.ITERATION),
        ("Negative entries", step and step.negative.count, ",d", helps.NEGATIVES),
        ("Relative error", quick and quick.relative_error, "#.5g", helps.ERROR),
        ("SSIM", full and full.ssim, ".4f", helps.SSIM),
        ("R²", quick and quick.r2, ".4f", helps.R2),
        ("Solver seconds", step and step.seconds, ".2f", helps.SECONDS),
    ]
    for label, value, spec, help in numbers:
        st.metric(label, number_text(value, spec), help=help)
