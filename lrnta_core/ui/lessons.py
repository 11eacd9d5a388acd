"""The five steps of the Learn page."""

import pandas as pd
import streamlit as st

from lrnta_core import lesson
from lrnta_core.plots import lesson as plots
from lrnta_core.ui import help as helps
from lrnta_core.ui.chart import chart

PROJECTIONS = 30
ORDERS = range(2, 9)


def why_negative() -> None:
    st.markdown(
        r"The truncated SVD $\sum_{k \le r} \sigma_k u_k v_k^\top$ is the nearest matrix of rank "
        "$r$, but nothing in it knows about signs. For a nonnegative matrix, $u_1$ and $v_1$ are "
        "nonnegative. Every later vector is orthogonal to them, so it **must have both signs**. "
        "Where the picture is dark, those ripples have nothing to hide behind."
    )
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        rank = st.slider("Rank r", 1, 40, 6, help="How many terms of the SVD are kept.")
        floor = st.slider("Background", 0.0, 0.5, 0.0, 0.02, help="Added to every pixel.")
        original = lesson.night_sky(floor)
        found, term = lesson.first_terms(original, rank)
        _numbers({"Negative entries": f"{found.negatives:,}", "Error": f"{found.error:.3f}"})
    left, right = st.columns([2.3, 1])
    with left:
        chart(plots.pictures({"Original": original, f"Rank {rank}": found.values}), "sky")
    with right:
        chart(plots.signed_picture(term, f"Term {rank}: blue +, red −"), "term")
    _try(
        "Rank 1 has no negative entry, and rank 2 has many. A higher rank makes them shallower "
        "but hardly fewer. Then raise the background: bright data never has this trouble."
    )


def two_projections() -> None:
    st.markdown(
        "We want a matrix in two sets at once: those of low rank, and the nonnegative ones. Each "
        "set alone is easy. **Truncating** the SVD gives the nearest matrix of low rank, and "
        "**clipping** at zero the nearest nonnegative one. Each spoils what the other did, but "
        "by less every time. Alternating the two is the paper's method."
    )
    controls = st.container(horizontal=True, vertical_alignment="bottom", gap="medium")
    at = controls.slider("Projections made", 0, PROJECTIONS, 1, help="Odd: truncate. Even: clip.")
    rank = controls.slider("Rank", 1, 3, 2, help="The rank that each truncation keeps.", width=160)
    start, now, curve = st.columns([0.8, 1, 1.1])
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
        chart(plots.signed_picture(step.values, title, numbers=True), "small")
    with curve:
        chart(plots.fading(steps, at), "fading")
    _try(
        "Move one projection at a time, with the arrow keys. Clipping removes the negatives and "
        "raises the rank. Truncating restores the rank and brings smaller negatives back."
    )


def two_formats() -> None:
    st.markdown(
        "A tensor has $d$ indices, and there are two common ways to give it a low rank. Below, a "
        "box is a stored array, and a line between boxes is an index summed over. **Tucker** has "
        "one basis for each index and a core that mixes them. A **tensor train** is a chain. "
        "Both are found by one truncated SVD after another, so the same two projections apply."
    )
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        order = st.slider("Order d", ORDERS[0], ORDERS[-1], 3, help="The number of indices.")
        size = st.slider("Size n", 20, 300, 100, 10, help="The range of each index.")
        rank = st.slider("Rank r", 1, 20, 10, help="The range of each index that is summed over.")
    for column, format in zip(st.columns(2), ("tucker", "tt"), strict=True):
        with column:
            chart(plots.network(format, order, size, rank), f"network-{format}")
    chart(plots.growth(ORDERS, size, rank, order), "growth")
    _try(
        "Raise the order. Tucker's core has $r^d$ entries and soon takes over, while the train "
        "grows by one box of $n r^2$. At order 3, as for an image cube, Tucker is the smaller."
    )


def sketching() -> None:
    st.markdown(
        r"A full SVD is wasteful when only $r$ terms are wanted. A **sketch** multiplies $A$ by "
        "$k$ random vectors, and looks for the truncation within the $k$ results. "
        "**Oversampling**, $k > r$, leaves room for bad luck. Each **power iteration** multiplies "
        r"by $A A^\top$ again, which lets the large singular values drown the small ones."
    )
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        extra = st.select_slider("Oversampling k − r", lesson.OVERSAMPLINGS, help="Spare vectors.")
        power = st.select_slider(
            "Power iterations p", lesson.POWERS, help=helps.SKETCH_OPTIONS["p"][1]
        )
        seed = st.number_input("Seed", 0, 999, help=helps.SEED, width=130)
        result = lesson.sketched(extra, power, seed)
        ratio = result.relative_error / lesson.best_error()
        _numbers({"Error over the best": f"{ratio:.3f}×", "Passes over A": 2 + 2 * power})
    left, right = st.columns([1.5, 1])
    with left:
        exact = lesson.truncated(lesson.sketched_band(), lesson.SKETCH_RANK)
        panels = {f"Exact, rank {lesson.SKETCH_RANK}": exact, "Sketched": result.tensor.to_dense()}
        chart(plots.pictures(panels), "sketched")
    with right:
        chart(plots.sketch_errors(extra, ratio), "sketch-errors")
    _try(
        "With neither, the picture changes with every seed. One power iteration buys more than "
        f"ten spare vectors do. The bands show {len(lesson.SEEDS)} seeds."
    )


def arriving() -> None:
    st.markdown(
        "Near the answer, the low-rank tensors look like a line that meets the nonnegative ones at "
        r"an angle $\theta$. A round of clipping and truncating leaves $\cos^2\theta$ of the gap, "
        "so the gap shrinks for ever and **never closes**. The **strict** method aims a small "
        "margin above zero, and so crosses it. It also keeps pulling towards the data, and "
        "lengthens its last steps to make up for a small angle."
    )
    left, right = st.columns(2, gap="large")
    with left:
        with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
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


def _numbers(numbers: dict[str, int | str]) -> None:
    for label, value in numbers.items():
        st.metric(label, value, width=135)


def _try(text: str) -> None:
    st.info(f"**Try it.** {text}", icon=":material/touch_app:")


STEPS = {
    "1 · Why negative": why_negative,
    "2 · Two projections": two_projections,
    "3 · Tucker and TT": two_formats,
    "4 · Sketching": sketching,
    "5 · Reaching zero": arriving,
}
