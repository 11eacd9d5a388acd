"""Asks the user for a file's band axis or no-data value, where the file leaves that in doubt.

shell/frame.py asks on every page that uses the data. Each answer is a button that reads the file
again.
"""

import math
from typing import Any

import streamlit as st

from lrnta_core.app.session.preparation import is_band_axis_open
from lrnta_core.app.session.recipe import File, numbers_text
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.method.data.dataset import Origin
from lrnta_core.method.data.fill_values import Fill
from lrnta_core.text import shape_text


def ask_what_is_open(visitor: Visitor) -> bool:
    """Show the first unanswered question, and return whether there is one."""
    workspace = visitor.workspace
    now, source = workspace.preparation, workspace.preparation.recipe.source
    if not isinstance(source, File):
        return False
    if is_band_axis_open(now.raw):
        assert now.raw.origin is not None
        _ask_band_axis(visitor, now.raw.origin)
        return True
    if not now.is_on_disk:
        workspace.summary.start()
    if (found := workspace.summary.value) and found.fill is not None:
        _ask_no_data(visitor, source, found.fill)
        return True
    return False


def axis_text(origin: Origin, axis: int) -> str:
    return f"Axis {axis}, of length {origin.shape[axis]}"


def _ask_band_axis(visitor: Visitor, origin: Origin) -> None:
    question = (
        f"**Which axis holds the bands?** The file is stored as {shape_text(origin.shape)}, and "
        f"does not say. Axis {origin.band_axis} is shown for now. A wrong one gives a streaky "
        "picture."
    )
    axes = sorted(origin.band_axes, key=lambda axis: axis != origin.band_axis)
    _ask(visitor, question, {axis_text(origin, axis): {"band_axis": axis} for axis in axes})


def _ask_no_data(visitor: Visitor, source: File, fill: Fill) -> None:
    text = f"each band's {fill} value" if isinstance(fill, str) else numbers_text([fill])
    known = source.no_data or ()
    question = (
        f"**Does {text} mean no-data?** It lies far from all other values, but the file does not "
        "declare it. Nothing is fitted or compressed until you choose."
    )
    answers = {f"Treat {text} as no-data": fill, "It is a measurement": math.nan}
    _ask(visitor, question, {label: {"no_data": (*known, x)} for label, x in answers.items()})


def _ask(visitor: Visitor, question: str, answers: dict[str, dict[str, Any]]) -> None:
    st.warning(question, icon=":material/help:")
    with st.container(horizontal=True):
        for k, (label, reading) in enumerate(answers.items()):
            kind: Any = "secondary" if k else "primary"
            st.button(label, type=kind, on_click=visitor.reread, kwargs=reading)
