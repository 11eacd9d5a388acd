"""Widgets that show the visitor's state, and change it. They keep none of their own."""

import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import streamlit as st

from lrnta_core.app.session.tasks import Task
from lrnta_core.app.shell.text import plain
from lrnta_core.errors import InputError

T = TypeVar("T")


def bound(name: str, value: Any, change: Callable[[Any], Any]) -> dict[str, Any]:
    """The key and callback of a widget whose default is `value`.

    If the state has changed by other means, the widget is made anew. Setting its value instead
    would be lost with a run that is cut short, and the browser would then change the state back.
    """
    seen = st.session_state.setdefault("bound", {})
    generation, last = seen.get(name, (0, value))
    seen[name] = (generation := generation + (last != value), value)
    key = f"{name} {generation}"
    shown = st.session_state.setdefault("shown", {})
    shown[key] = value

    def changed() -> None:
        new = st.session_state.to_dict()[key]  # indexing may end this run, and lose the change
        if new == shown[key]:  # a widget that has just been removed reports its old value as new
            return
        seen[name], shown[key] = (generation, new), new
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
    look = {"width": "stretch"} | look | bound(label, value, change)
    control(
        label,
        list(names),
        default=value,
        required=True,
        format_func=names.__getitem__,
        **look,
    )


def optional_number(label: str, value: Any, change: Callable[[Any], Any], **look: Any) -> None:
    """A field can be emptied only if its default is None, so its value goes in by its key."""
    binding = bound(label, value, change)
    st.session_state[binding["key"]] = value
    st.number_input(label, value=None, **look, **binding)


def outcome(task: Task[T], start: bool = True) -> T | None:
    """The task's value once there is one. A failure is shown, with a way to try again."""
    if start and task.job is None:
        task.start()
    if (job := task.job) is not None and job.value is None and (job.error or job.cancelled):
        if job.error:
            st.error(plain(job.error), icon=":material/error:")
        else:
            st.caption(f"{plain(task.label)}: cancelled.")
        st.button("Try again", key=f"retry {task.label}", on_click=weakly(task.retry))
    return task.value


def weakly(method: Callable[..., Any], *arguments: Any) -> Callable[..., None]:
    """Streamlit keeps a closed session's callbacks for a long time. They must not keep its data."""
    reference = weakref.WeakMethod(method)

    def call(*more: Any) -> None:
        if (alive := reference()) is not None:
            alive(*arguments, *more)

    return call
