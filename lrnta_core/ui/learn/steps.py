"""The five steps of the Learn page."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from lrnta_core.data.dataset import Dataset
from lrnta_core.paper import lesson
from lrnta_core.plots import lesson as plots
from lrnta_core.ui import help as helps
from lrnta_core.ui.components import chart, viewer
from lrnta_core.ui.state import Visitor
from lrnta_core.viewer.feed import ArraysFeed
from lrnta_core.viewer.scene import Scene

PROJECTIONS = 30
ORDERS = range(2, 9)


def why_negative(visitor: Visitor) -> None:
    st.markdown(
        r"The truncated SVD $\sum_{k \le r} \sigma_k u_k v_k^\top$ is the nearest matrix of rank "
        "$r$, but nothing in it knows about signs. For a nonnegative matrix, $u_1$ and $v_1$ are "
        "nonnegative. Every later vector is orthogonal to them, so it **must have both signs**. "
        "Where the picture is near zero, those ripples take it below zero."
    )
    with _controls():
        rank = st.slider("Rank r", 1, 40, 6, help="How many terms of the SVD are kept.")
        floor = st.slider("Background", 0.0, 0.5, 0.0, 0.02, help="Added to every pixel.")
        original = lesson.night_sky(floor)
        found, term = lesson.first_terms(original, rank)
        _numbers({"Negative entries": f"{found.negatives:,}", "Error": f"{found.error:.3f}"})
    last = f"Term {rank}: blue +, red −"
    _pictures(visitor, {"Original": original, f"Rank {rank}": found.values, last: term}, last)
    _try(
        "Rank 1 has no negative entry, and rank 2 has many. A higher rank makes them shallower "
        "but hardly fewer. Then raise the background: bright data never has this trouble."
    )


def two_projections(visitor: Visitor) -> None:
    st.markdown(
        "We want a matrix in two sets at once: those of low rank, and the nonnegative ones. Each "
        "set alone is easy. **Truncating** the SVD gives the nearest matrix of low rank, and "
        "**clipping** at zero the nearest nonnegative one. Each spoils what the other did, but "
        "by less every time. Alternating the two is the paper's method."
    )
    controls = _controls()
    at = controls.slider("Projections made", 0, PROJECTIONS, 1, help="Odd: truncate. Even: clip.")
    rank = controls.slider("Rank", 1, 3, 2, help="The rank that each truncation keeps.")
    grid = st.grid(3, min_column_width=260)
    start, now, curve = (grid.container() for _ in range(3))
    start.markdown("**The matrix.** Edit any cell.")
    cell = st.column_config.NumberColumn(min_value=0, max_value=999, required=True, width=50)
    table = pd.DataFrame(lesson.SMALL, columns=list("1234"), dtype=float)
    edited = start.data_editor(table, hide_index=True, column_config=dict.fromkeys(table, cell))
    steps = lesson.half_steps(edited.to_numpy(float), rank, PROJECTIONS)
    step = steps[at]
    with controls:
        _numbers(
            {
                "Rank now": step.rank,
                "Negative entries": step.negatives,
                "Error": f"{step.error:.4f}",
            }
        )
    with now:
        title = "The matrix" if at == 0 else "After truncating" if at % 2 else "After clipping"
        chart(plots.numbered_matrix(step.values, title), "small")
    with curve:
        chart(plots.fading(steps, at), "fading")
    _try(
        "Move one projection at a time, with the arrow keys. Clipping removes the negatives and "
        "raises the rank. Truncating restores the rank and brings smaller negatives back."
    )


def two_formats(visitor: Visitor) -> None:
    st.markdown(
        "A tensor has $d$ indices, and there are two common ways to give it a low rank. Below, a "
        "box is a stored array, and a line between boxes is an index summed over. **Tucker** has "
        "one basis for each index and a core that mixes them. A **tensor train** is a chain. "
        "Both are found by one truncated SVD after another, so the same two projections apply."
    )
    with _controls():
        order = st.slider("Order d", ORDERS[0], ORDERS[-1], 3, help="The number of indices.")
        size = st.slider("Size n", 20, 300, 100, 10, help="The range of each index.")
        rank = st.slider("Rank r", 1, 20, 10, help="The range of each index that is summed over.")
    with st.grid(2, min_column_width=340):
        chart(plots.tucker_network(order, size, rank), "network-tucker")
        chart(plots.train_network(order, size, rank), "network-tt")
    chart(plots.growth(ORDERS, size, rank, order), "growth")
    _try(
        "Raise the order. Tucker's core has $r^d$ entries and soon takes over, while the train "
        "grows by one box of $n r^2$. At order 3, as for an image cube, Tucker is the smaller."
    )


def sketching(visitor: Visitor) -> None:
    st.markdown(
        r"A full SVD is wasteful when only $r$ terms are wanted. A **sketch** multiplies $A$ by "
        "$k$ random vectors, and looks for the truncation within the $k$ results. "
        "**Oversampling**, $k > r$, leaves room for bad luck. Each **power iteration** multiplies "
        r"by $A A^\top$ again, which lets the large singular values drown the small ones."
    )
    with _controls():
        extra = st.select_slider("Oversampling k − r", lesson.OVERSAMPLINGS, help="Spare vectors.")
        power = st.select_slider(
            "Power iterations p", lesson.POWERS, help=helps.SKETCH_OPTIONS["p"][1]
        )
        seed = st.number_input("Seed", 0, 999, help=helps.SEED)
        result = lesson.sketched(extra, power, seed)
        ratio = result.relative_error / lesson.best_error()
        _numbers({"Error ÷ the exact SVD's": f"{ratio:.3f}×", "Passes over A": 2 + 2 * power})
    left, right = _halves()
    with left:
        exact = lesson.truncated(lesson.sketched_band(), lesson.SKETCH_RANK)
        panels = {f"Exact, rank {lesson.SKETCH_RANK}": exact, "Sketched": result.tensor.to_dense()}
        _pictures(visitor, panels)
    with right:
        chart(plots.sketch_errors(extra, ratio), "sketch-errors")
    _try(
        "With neither, the picture changes with every seed. One power iteration buys more than "
        f"ten spare vectors do. The shaded areas show {len(lesson.SEEDS)} seeds."
    )


def arriving(visitor: Visitor) -> None:
    st.markdown(
        "Near the answer, the low-rank tensors look like a line that meets the nonnegative ones at "
        r"an angle $\theta$. A round of clipping and truncating leaves $\cos^2\theta$ of the gap, "
        "so the gap shrinks for ever and **never closes**. Our **strict** method, which ends "
        "with no negative entry, aims a small "
        "margin above zero, and so crosses it. It also keeps pulling towards the data, and "
        "lengthens its last steps to make up for a small angle."
    )
    left, right = _halves()
    with left:
        with _controls():
            angle = st.slider("Angle θ", 15, 60, 30, format="%d°", help="Between the two sets.")
            margin = st.slider("Margin", 0.0, 0.2, 0.0, 0.01, help="How far above zero to aim.")
            points = lesson.zigzag(angle, margin)
            _numbers({"Rounds to arrive": len(points) // 2 if margin else "Never"})
        chart(plots.zigzag(points), "zigzag")
    with right:
        rank = st.slider("Tucker rank of a 32³ density", 2, 10, 5, help=helps.TUCKER_RANK)
        results = lesson.race(rank)
        chart(plots.race(results), "race")
        st.caption(
            " ".join(
                f"{method.capitalize()}: error {result.relative_error:.4f}, with "
                f"{result.negative.count:,} negative after {len(result.history)} iterations."
                for method, result in results.items()
            )
        )
    _try(
        "Lower the angle, and the zigzag crawls. Give it any margin, and it arrives. On the right, "
        "both methods run for real."
    )


def _controls() -> Any:
    return st.grid(5, min_column_width=150, gap="medium")


def _halves() -> list[Any]:
    grid = st.grid(2, min_column_width=340, gap="large")
    return [grid.container(), grid.container()]


def _pictures(visitor: Visitor, panels: dict[str, np.ndarray], signed: str = "") -> None:
    arrays = {title: Dataset(values) for title, values in panels.items()}
    feed = ArraysFeed(Scene(next(iter(arrays.values()))), arrays, "plain", signed)
    viewer(visitor, "lesson", "arrays", feed)


def _numbers(numbers: dict[str, int | str]) -> None:
    for label, value in numbers.items():
        st.metric(label, value)


def _try(text: str) -> None:
    st.info(f"**Try it.** {text}", icon=":material/touch_app:")


STEPS = {
    "1 · Why negative": why_negative,
    "2 · Two projections": two_projections,
    "3 · Tucker and TT": two_formats,
    "4 · Sketching": sketching,
    "5 · Reaching zero": arriving,
}
