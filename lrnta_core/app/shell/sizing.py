"""Refuses a run that would not fit in memory, and offers to crop large data."""

import math
from dataclasses import replace

import streamlit as st

from lrnta_core.app.session import memory
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.text import shape_text

_UNDER_WAY = ("running", "paused")


def fits(visitor: Visitor) -> bool:
    """Return whether a run fits in memory. If it does not, say so and offer a crop."""
    now, chosen = visitor.workspace.preparation, visitor.workspace.exploration
    # A run under way has taken its memory already, which must not be counted against it.
    is_under_way = chosen.run and not chosen.outdated and chosen.run.snapshot().state in _UNDER_WAY
    if is_under_way or not (shortage := chosen.shortage()):
        return True
    st.warning(
        f"{shortage} `lrnta compress` streams a whole file from disk.", icon=":material/memory:"
    )
    offer_crop(visitor, min(memory.TUNING_ENTRIES, math.prod(now.shape) // 4))
    return False


def offer_crop(visitor: Visitor, entries: int) -> None:
    """Draw a button that crops the data to its centre, with at most so many entries."""
    now = visitor.workspace.preparation
    key = now.recipe
    spans = memory.central_crop(now.shape, entries)
    offsets = [span[0] if span else 0 for span in (key.rows, key.columns)]
    rows, columns = (
        (start + offset, stop + offset)
        for (start, stop), offset in zip(spans, offsets, strict=True)
    )
    size = shape_text((rows[1] - rows[0], columns[1] - columns[0]))
    recipe = replace(key, rows=rows, columns=columns)
    label = f"Tune on the central {size}"
    st.button(label, icon=":material/crop:", on_click=visitor.prepare, args=(recipe,))
