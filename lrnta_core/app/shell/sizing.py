"""Large data: the refusal of a run that would not fit, and the offer of a crop."""

import math
from dataclasses import replace

import streamlit as st

from lrnta_core.app.session import memory
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.text import shape_text

_UNDER_WAY = ("running", "paused")


def fits(visitor: Visitor) -> bool:
    """Say so if a run would not fit in memory, with ways on. Return whether it may start."""
    now, chosen = visitor.workspace.now, visitor.workspace.exploration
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
    now = visitor.workspace.now
    key = now.key
    spans = memory.central_crop(now.shape, entries)
    offsets = [span[0] if span else 0 for span in (key.rows, key.columns)]
    rows, columns = ((a + o, b + o) for (a, b), o in zip(spans, offsets, strict=True))
    size = shape_text((rows[1] - rows[0], columns[1] - columns[0]))
    recipe = replace(key, rows=rows, columns=columns)
    label = f"Tune on the central {size}"
    st.button(label, icon=":material/crop:", on_click=visitor.prepare, args=(recipe,))
