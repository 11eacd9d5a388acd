"""The Streamlit script of the Data page, which shows the current data's facts and pictures."""

import math
from typing import Any

import streamlit as st

from lrnta_core.app.data.figures import mode_singular_values
from lrnta_core.app.data.form import data_form
from lrnta_core.app.session.preparation import Preparation, is_band_axis_open, mode_names
from lrnta_core.app.session.recipe import BuiltIn
from lrnta_core.app.session.visitor import Visitor, Workspace
from lrnta_core.app.shell.components import chart, viewer
from lrnta_core.app.shell.frame import page, ready, sidebar
from lrnta_core.app.shell.text import plain
from lrnta_core.app.shell.widgets import outcome, weakly
from lrnta_core.app.viewer.feed import ArraysFeed
from lrnta_core.method.data.lossy import loss_notes
from lrnta_core.method.data.summary import with_findings
from lrnta_core.text import count_text, number_text, shape_text, size_text

ABOUT = {
    "pines": "AVIRIS over farmland in Indiana, by M. F. Baumgardner, L. L. Biehl and D. A. "
    "Landgrebe (CC BY 3.0, doi:10.4231/R7RX991C). Without Subtract dark, "
    "it is too bright for a truncation to go negative.",
    "hilbert": "Each entry is 1 / (1 + the sum of its indices): smooth, and of very low rank.",
    "mixture": "A sum of Gaussians on a grid: a density, most of which is nearly zero.",
    "chain": "The joint density of a random walk, each step pulled towards 0, as a tensor train.",
}
_PURPOSE = "Choose and prepare the data in the sidebar. Explore, Compare and Compress all use it."
_UNITS = (
    "This page, Explore and Compare show the prepared values. Compress and its exports give them "
    "in their original units, so its numbers differ."
)
_STORED_PREPARED = f"This file was made from data with dark subtracted, or scaled. {_UNITS}"


def _facts(workspace: Workspace) -> None:
    """Show the size, the range, the no-data and negative counts, and what the reader guessed."""
    row = st.container(horizontal=True)
    now = workspace.preparation
    if now.is_on_disk:
        size = size_text(8 * math.prod(now.shape))
        st.info(f"This cube, {size} in memory, stays on disk. Only what is shown is read.")
        if workspace.summary.job is None:
            st.button("Count no-data and negatives", on_click=weakly(workspace.summary.start))
    found: Any = outcome(workspace.summary, start=not now.is_on_disk)
    row.metric("Shape", shape_text(now.shape), width="content")
    row.space("small")
    row.metric("Lowest", number_text(found and found.minimum, ".5g"), help="Of the valid entries.")
    row.metric("Highest", number_text(found and found.maximum, ".5g"), help="Of the valid entries.")
    help = "NaN, fill values and bad bands. They are left out of the fit and of every metric."
    row.metric("No-data entries", number_text(found and found.invalid, ",d"), help=help)
    help = "Measured values below zero are kept, and count in the error."
    row.metric("Negative entries", number_text(found and found.negative, ",d"), help=help)

    origin = now.raw.origin
    if origin is not None and origin.guessed and not is_band_axis_open(now.raw):
        what = " or the ".join(name.replace("_", " ") for name in origin.guessed)
        st.warning(
            f"The file does not settle the {what}, so this is a guess. "
            "If the picture looks wrong, change it in the sidebar.",
            icon=":material/help:",
        )
    if _was_stored_prepared(now):
        st.info(_STORED_PREPARED, icon=":material/straighten:")
    _notes(now)


def _was_stored_prepared(now: Preparation) -> bool:
    return now.raw.dark is not None or now.raw.gain != 1


def _about(now: Preparation) -> None:
    """Say where built-in data comes from, and which units the pictures are in."""
    if isinstance(now.recipe.source, BuiltIn):
        st.caption(ABOUT[now.recipe.source.kind])
    if now.is_preprocessed and not _was_stored_prepared(now):
        st.caption(_UNITS)


def _notes(now: Preparation) -> None:
    """Show the reader's notes, except on the band axis and the fill, which questions.py asks."""
    raw = now.raw
    losses = loss_notes(raw.metadata)
    for loss in losses:
        st.warning(plain(loss), icon=":material/compress:")
    shown_elsewhere = (*losses, raw.band_axis_doubt)
    notes = [note for note in with_findings(raw, None).notes if note not in shown_elsewhere]
    if raw.findings:
        when = "" if now.dataset is raw else "Before preparing. "
        notes += [when + note for note in raw.findings.count_notes()]
    if notes:
        st.caption("\n".join(f"- {plain(note)}" for note in notes))


def _facts_of_factors(workspace: Workspace) -> None:
    """Show the facts of a tensor that exists only as factors."""
    now = workspace.preparation
    tensor = now.dataset.values
    with st.container(horizontal=True):
        st.metric("Modes", tensor.ndim)
        st.metric("Entries", count_text(math.prod(now.shape)), help="They are never formed.")
        st.metric("Numbers stored", f"{tensor.parameters:,}")
        st.metric("Highest rank", max(tensor.ranks))
        st.metric("Mass", f"{tensor.sum():.6g}", help="The sum of all entries.")


def _pictures(visitor: Visitor, workspace: Workspace) -> None:
    feed = ArraysFeed(workspace.display, {"Data": workspace.preparation.dataset}, "data")
    viewer(visitor, "data", "arrays", feed)


def _singular_value_chart(workspace: Workspace) -> None:
    now, found = workspace.preparation, workspace.summary.value
    may_hold_fill = found.fill is not None if found else not now.is_on_disk
    if may_hold_fill:  # The chart waits until the no-data value is settled.
        return
    if (spectra := outcome(workspace.spectra)) is not None:
        modes = dict(zip(mode_names(now.dataset), spectra, strict=True))
        chart(mode_singular_values(modes), "singular-values")
        thinned = (
            " These are of a thinned preview, not of the whole cube." if now.is_on_disk else ""
        )
        st.caption(f"The sooner a curve falls, the lower the rank that its mode needs.{thinned}")


with page("Data") as visitor:
    sidebar(data_form)
    st.markdown(_PURPOSE)
    if workspace := ready(visitor, only_shows=True):
        with st.container():
            if workspace.preparation.in_factors:
                _facts_of_factors(workspace)
            else:
                _facts(workspace)
        _pictures(visitor, workspace)
        with st.container(gap="xsmall"):
            _about(workspace.preparation)
        if not workspace.preparation.in_factors:
            _singular_value_chart(workspace)
