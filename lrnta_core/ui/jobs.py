"""Slow work in the background, with a progress bar."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import streamlit as st

from lrnta_core.live.job import Job
from lrnta_core.ui.frame import guarded
from lrnta_core.ui.refresh import refreshing
from lrnta_core.ui.session import kept, own, remembered
from lrnta_core.ui.text import plain

T = TypeVar("T")

PATIENCE = 0.15  # seconds to wait for a new job, so that quick ones need no progress bar


def background(
    key: str, signature: Any, work: Callable[[], T], label: str = "Working", start: bool = True
) -> T | None:
    """Return ``work()``, computed once for each `signature` on a thread that the session owns.

    Until then, show its progress and return None; the page reruns when it is done. A new signature
    cancels the job that had this `key`. With ``start=False``, only look for a job already started.
    `work` must not call Streamlit.
    """
    job = _find(key, signature)
    if job is None:
        if not start:
            return None
        forget(key)
        job = own(Job(work))
        _jobs()[key] = (signature, job)
        job.wait(PATIENCE)
    if job.cancelled or job.error is not None:
        if job.error is not None:
            st.error(plain(job.error), icon=":material/error:")
        else:
            st.caption(f"{plain(label)}: cancelled.")
        st.button("Try again", key=f"retry-{key}", on_click=_restart, args=(key, signature, work))
        return None
    if job.done:
        return job.value
    _progress(key, label)
    return None


def accumulating(
    key: str, signature: Any, work: Callable[[], Iterable[T]], label: str, start: bool = True
) -> list[T]:
    """Like `background`, for work that yields. Return the items so far, and rerun at each."""
    items: list[T] = remembered(f"items of {key}", signature, list)

    def collect() -> bool:
        items.clear()
        for item in work():
            items.append(item)
        return True

    background(key, signature, collect, label, start)
    seen, job = list(items), _find(key, signature)
    if job is not None and not job.done:
        refreshing(lambda: len(items), len(seen), 0.5)
    return seen


def started(key: str, signature: Any) -> bool:
    return _find(key, signature) is not None


def forget(key: str) -> None:
    """Cancel a job and drop its value."""
    if (entry := _jobs().pop(key, None)) is not None:
        entry[1].stop()


def _jobs() -> dict[str, tuple[Any, Job[Any]]]:
    return kept().setdefault("jobs", {})


def _find(key: str, signature: Any) -> Job[Any] | None:
    entry = _jobs().get(key)
    return entry[1] if entry is not None and entry[0] == signature else None


def _restart(key: str, signature: Any, work: Callable[[], Any]) -> None:
    forget(key)
    _jobs()[key] = (signature, own(Job(work)))


@st.fragment(run_every=0.3)
def _progress(key: str, label: str) -> None:
    with guarded():
        entry = _jobs().get(key)
        if entry is None or entry[1].done:
            st.rerun()
        job = entry[1]
        stage, done, total = job.progress or ("", 0, 1)
        text = plain(f"{label}: {stage}" if stage and stage != label else f"{label}…")
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.progress(min(1.0, max(0.0, done / max(total, 1))), text)
            if st.button("Cancel", key=f"cancel-{key}"):
                job.stop()
                st.rerun()
