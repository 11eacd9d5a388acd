"""Large data: the warning before a run that would not fit, and the offer of a crop."""

import math
from dataclasses import replace
from functools import partial

import streamlit as st

from lrnta_core.runs import memory
from lrnta_core.shapes import shape_text
from lrnta_core.ui.state import Visitor
from lrnta_core.ui.widgets import bound


def fits(visitor: Visitor) -> bool:
    """Say so if a run would not fit in memory, with ways on. Return whether it may start."""
    now, chosen = visitor.workspace.now, visitor.workspace.exploration
    if not (shortage := chosen.shortage()):
        return True
    st.warning(
        f"{shortage} Tune on a crop, lower the ranks or keep fewer bands. The alternating method "
        "needs the least, and `lrnta compress` streams a whole file from disk.",
        icon=":material/memory:",
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        offer_crop(visitor, min(memory.TUNING_ENTRIES, math.prod(now.shape) // 4))
        st.checkbox(
            "Let it run anyway",
            chosen.risks_memory,
            help="The estimate is cautious. If it is right, the system may end the app.",
            **bound("anyway", chosen.risks_memory, partial(_risk_memory, visitor)),
        )
    return chosen.risks_memory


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


def _risk_memory(visitor: Visitor, risked: bool) -> None:
    visitor.workspace.exploration.risks_memory = risked
