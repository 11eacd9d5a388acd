"""Asking for compressed files, and choosing among them."""

from dataclasses import replace

import streamlit as st

from lrnta_core.runs.rates import Point, Target
from lrnta_core.runs.text import size_text
from lrnta_core.ui import help as helps
from lrnta_core.ui.settings_form import format_form, ranks_form
from lrnta_core.ui.sizing import fits, suggest_crop
from lrnta_core.ui.state import Visitor, Workspace
from lrnta_core.ui.widgets import bound, choice, outcome, weakly

AIMS = {"size": "Size", "error": "Error", "ranks": "Ranks"}


def target_form(visitor: Visitor) -> None:
    workspace = visitor.workspace
    files = workspace.compression
    choice("Aim for", AIMS, files.aim, weakly(files.edit, "aim"), help=helps.TARGET)
    allowed = True
    if files.aim == "size":
        binding = bound("bits", files.bits, weakly(files.edit, "bits"))
        st.number_input(
            "Bits per sample", 1e-4, 32.0, files.bits, 0.05, "%g", help=helps.BITS, **binding
        )
        st.caption(
            f"A file of at most {size_text(files.bits * workspace.now.dataset.values.size / 8)}."
        )
    elif files.aim == "error":
        binding = bound("error", files.error, weakly(files.edit, "error"))
        st.number_input(
            "Relative error", 1e-9, 0.99, files.error, 0.01, "%g", help=helps.ERROR, **binding
        )
    else:
        format_form(visitor)
        ranks_form(visitor)
        allowed = fits(visitor, replace(workspace.exploration.settings, method="strict"))
    acting = {"on_click": _compress, "args": (visitor,)}
    st.button("Compress", type="primary", disabled=not allowed, width="stretch", **acting)  # type: ignore[arg-type]


def _compress(visitor: Visitor) -> None:
    files, settings = visitor.workspace.compression, visitor.workspace.exploration.settings
    targets = {
        "size": Target(bits_per_sample=round(files.bits, 10)),
        "error": Target(relative_error=round(files.error, 12)),
        "ranks": Target(ranks=settings.ranks, format=settings.format),
    }
    files.make(targets[files.aim])


def progress(visitor: Visitor, workspace: Workspace) -> None:
    """Start on the standard sizes, and show what has gone wrong."""
    files = workspace.compression
    if files.own is not None:
        outcome(files.own)
    if not workspace.now.large:
        outcome(files.standard)
        if not files.points and files.standard.job and not files.standard.job.done:
            st.info("Making the first file…", icon=":material/hourglass:")
        return
    suggest_crop(visitor)
    if not files.points:
        st.info("Tune on a crop, or give a target in the sidebar to compress the whole cube.")


def file_menu(workspace: Workspace, points: list[Point], picked: Point) -> None:
    labels, label = [point.target.label for point in points], picked.target.label
    st.selectbox(
        "File",
        labels,
        labels.index(label),
        help="Or click a point in a curve. Add your own from the sidebar.",
        width=290,
        **bound("File", label, weakly(workspace.compression.pick)),
    )
