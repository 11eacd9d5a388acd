"""Widgets that show the visitor's state, and change it. They keep none of their own."""

import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import streamlit as st

from lrnta_core.app.session.jobs import Task
from lrnta_core.app.shell.text import plain
from lrnta_core.errors import InputError

T = TypeVar("T")


def bound(name: str, value: Any, change: Callable[[Any], Any]) -> dict[str, Any]:
    """Return the key and callback arguments for a widget that shows `value` and calls `change`.

    If the state has changed by other means, the widget gets a new key, and so is made anew. Setting
    its value instead would be lost if the rerun were interrupted, and the browser would then change
    the state back.
    """
    seen = st.session_state.setdefault("bound", {})
    generation, last = seen.get(name, (0, value))
    if last != value:
        generation += 1
    seen[name] = (generation, value)
    key = f"{name} {generation}"
    shown = st.session_state.setdefault("shown", {})
    shown[key] = value

    def changed() -> None:
        # Indexing session_state itself may end this rerun, which would lose the change.
        new = st.session_state.to_dict()[key]
        if new == shown[key]:  # A widget that has just been removed reports its old value as new.
            return
        seen[name] = (generation, new)
        shown[key] = new
        try:
            change(new)
        except InputError as error:
            st.toast(plain(error), icon=":material/error:", duration="long")

    return {"key": key, "on_change": changed}


def choice(
    label: str,
    names: dict[Any, str],
    value: Any,
    change: Callable[[Any], Any],
    control: Callable[..., Any] = st.segmented_control,
    **look: Any,
) -> None:
    """Draw a row of options, of which one is always chosen. ``names`` maps values to labels."""
    look = {"width": "stretch"} | look | bound(label, value, change)
    control(
        label,
        list(names),
        default=value,
        required=True,
        format_func=names.__getitem__,
        **look,
    )


def menu(
    label: str, names: dict[Any, str], value: Any, change: Callable[[Any], Any], **look: Any
) -> None:
    """Draw a drop-down menu. ``names`` maps values to labels."""
    options = list(names)
    look |= bound(label, value, change)
    st.selectbox(label, options, options.index(value), names.__getitem__, **look)


def optional_number(label: str, value: Any, change: Callable[[Any], Any], **look: Any) -> None:
    """Draw a number field that can be emptied.

    Streamlit allows that only if the default is None, so the value is set through the field's key.
    """
    binding = bound(label, value, change)
    st.session_state[binding["key"]] = value
    st.number_input(label, value=None, **look, **binding)


def closable(alert: Callable[..., Any], text: str, close: Callable[[], None], key: str) -> None:
    """Draw a message with ``alert``, such as `st.error`, beside a button that calls ``close``."""
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        alert(text, icon=":material/error:")
        st.button("Close", key=f"close {key}", on_click=close)


def outcome(task: Task[T], start: bool = True) -> T | None:
    """Return the task's value, or None until it has one. Show a failure with a retry button."""
    if start and task.job is None:
        task.start()
    job = task.job
    if job is not None and job.value is None and (job.error or job.cancelled):
        if job.error:
            st.error(plain(job.error), icon=":material/error:")
        else:
            st.caption(f"{plain(task.label)}: cancelled.")
        st.button("Try again", key=f"retry {task.label}", on_click=weakly(task.retry))
    return task.value


def weakly(method: Callable[..., Any], *arguments: Any) -> Callable[..., None]:
    """Return a callback that calls a method without keeping its object alive.

    Streamlit keeps a closed session's callbacks for a long time, and they must not hold its data.
    """
    reference = weakref.WeakMethod(method)

    def call(*more: Any) -> None:
        if (alive := reference()) is not None:
            alive(*arguments, *more)

    return call
