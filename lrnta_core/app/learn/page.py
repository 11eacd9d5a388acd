"""The Streamlit script of the Learn page. It draws one step, with words beside figures."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import streamlit as st

from lrnta_core.app.learn.feed import RaceFeed
from lrnta_core.app.learn.state import Lecture
from lrnta_core.app.learn.steps import STEPS, Shown
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.app.shell.components import chart, viewer
from lrnta_core.app.shell.frame import page, whole_query
from lrnta_core.app.shell.navigation import entry
from lrnta_core.app.shell.text import plain
from lrnta_core.app.shell.widgets import bound, choice, weakly
from lrnta_core.app.viewer.display import Display
from lrnta_core.app.viewer.feed import ArraysFeed
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.threads import single_threaded_blas

_STYLE = Path(__file__).with_name("style.css")
# These are the heights of charts in pixels, at which a step fits a screen of 1280 × 720.
_HALF = 225
_WHOLE = 500


def _slide(visitor: Visitor) -> None:
    lecture = visitor.lecture
    st.html(_STYLE)
    if st.session_state.pop("has new link", False) and (query := whole_query()):
        lecture.follow(query)
    if lecture.link != st.query_params.to_dict():
        st.query_params.from_dict(lecture.link)
    name, step = lecture.step, STEPS[lecture.step]
    _navigation(lecture)
    with st.container():
        for problem in lecture.problems:
            st.warning(plain(problem), icon=":material/link_off:")
    with st.container(key="slide"):
        words, figures = st.container(key="words"), st.container(key="figures")
    value = lecture.values[name]
    with single_threaded_blas():
        shown = step.show(value) if step.show else None
    with words:
        st.subheader(step.title, anchor=False)
        st.markdown(step.text)
        binding = bound(f"lecture {name}", value, weakly(lecture.drag, name))
        st.select_slider(step.slider.label, step.slider.values, value, **binding)
        with st.container(horizontal=True):
            numbers = shown.numbers if shown else {}
            for label, number in numbers.items():
                st.metric(label, number)
        st.info(f"**Notice.** {step.notice}")
    with figures:
        if shown:
            _figures(visitor, name, shown)
        else:
            viewer(visitor, "race", "race", RaceFeed(lecture.race))


def _navigation(lecture: Lecture) -> None:
    names, go_to = list(STEPS), weakly(lecture.go_to)
    at = names.index(lecture.step)
    with st.container(horizontal=True, vertical_alignment="center", key="steps"):
        numbers = {name: str(number) for number, name in enumerate(names, 1)}
        choice("Step", numbers, lecture.step, go_to, label_visibility="collapsed", width="content")
        if following := names[at + 1 :]:
            onwards = partial(go_to, following[0])
            st.button("Next step", icon=":material/arrow_forward:", on_click=onwards, width=130)
        else:
            st.page_link(entry("explore"), label="Try a real scene", width=130)


def _figures(visitor: Visitor, step: str, shown: Shown) -> None:
    if shown.pictures:
        arrays = {title: Dataset(values) for title, values in shown.pictures.items()}
        feed = ArraysFeed(Display(next(iter(arrays.values()))), arrays, "plain", shown.signed)
        viewer(visitor, "lesson", "arrays", feed)
    height = _HALF if shown.pictures or len(shown.charts) > 1 else _WHOLE
    for row in shown.charts:
        with st.grid(len(row), min_column_width=340):
            for key, figure in row.items():
                chart(replace(figure, height=height), f"{step}-{key}")


with page(
    "Learn", f"These {len(STEPS)} slides show how the method works.", has_link=True
) as visitor:
    _slide(visitor)
