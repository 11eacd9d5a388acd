"""The buttons that start, steer and keep a run."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from lrnta_core.live import downloads
from lrnta_core.live.current import Current
from lrnta_core.live.run import DEFAULT_PACE, PACES, Run
from lrnta_core.live.settings import Settings
from lrnta_core.live.snapshot import Snapshot
from lrnta_core.ui import help as helps
from lrnta_core.ui.comparing import comparison
from lrnta_core.ui.current import current_data, current_run, current_settings, drop_run
from lrnta_core.ui.frame import guarded
from lrnta_core.ui.session import kept, own
from lrnta_core.ui.text import file_stem


def start_run(paused: bool = False) -> None:
    """Replace the run by a new one with the current settings. If they are refused, it stays."""
    delay = PACES[st.session_state.get("pace", DEFAULT_PACE)]
    run = own(Run(current_data().dataset, current_settings(), paused=paused, delay=delay))
    drop_run()
    kept()["run"] = run


def run_controls(now: Current, settings: Settings, allowed: bool) -> Snapshot | None:
    """Draw the toolbar, do what was pressed, and return the run as the toolbar shows it."""
    run = current_run()
    seen = run.snapshot() if run else None
    going = seen is not None and seen.state in ("running", "paused")
    same = run is not None and run.settings == settings
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        _button("Run", "play_arrow", allowed and not (going and same), type="primary", width=100)
        if seen and seen.state == "paused":
            _button("Resume", "resume", True, width=110)
        else:
            _button("Pause", "pause", going, width=110)
        _button("Step", "skip_next", going or allowed)
        _button("Reset", "replay", run is not None)
        pace = st.selectbox(
            "Pace",
            list(PACES),
            list(PACES).index(DEFAULT_PACE),
            lambda name: f"Pace: {name.lower()}",
            key="pace",
            help=helps.PACE,
            label_visibility="collapsed",
            width=185,
            persist_state="session",
        )
        st.space("stretch")
        _keeping(now, seen)
    if run is not None:
        run.delay = PACES[pace]
    return seen


def _button(label: str, icon: str, enabled: bool, **look: Any) -> None:
    # A callback acts even if the click arrives together with a refresh of the live view.
    options = {"icon": f":material/{icon}:", "disabled": not enabled, **look}
    st.button(label, on_click=_act, args=(label,), **options)


@guarded()
def _act(action: str) -> None:
    run = current_run()
    if action == "Run":
        start_run()
    elif action == "Reset":
        drop_run()
    elif run is not None and run.snapshot().state in ("running", "paused"):
        {"Pause": run.pause, "Resume": run.resume, "Step": run.step}[action]()
    elif action == "Step":
        start_run(paused=True)
        kept()["run"].step()


def _keeping(now: Current, seen: Snapshot | None) -> None:
    resting = seen is not None and seen.latest is not None and seen.state != "running"
    scored = resting and seen is not None and not seen.busy
    pin = st.button("Pin to Compare", icon=":material/keep:", disabled=not scored, key="pin")
    if pin and seen is not None:
        added = comparison().pin(now.key, seen)
        st.toast("Pinned to the Compare page." if added else "This run is in Compare already.")
    with st.popover("Download", icon=":material/download:", disabled=not resting):
        if seen is None or seen.latest is None or not resting:
            return
        tensor, data = seen.latest.tensor, now.dataset
        code = downloads.snippet(now, seen)
        files: dict[str, tuple[str, Callable[[], str | bytes]]] = {
            "Factors (.npz)": ("_factors.npz", lambda: downloads.factors_npz(tensor, data)),
            "Factors (.mat)": ("_factors.mat", lambda: downloads.factors_mat(tensor, data)),
            "History (.csv)": ("_history.csv", lambda: downloads.history_csv(seen)),
            "Python (.py)": ("_run.py", lambda: code),
        }
        st.caption(f"{seen.settings.label}, at iteration {seen.latest.iteration}")
        with st.container(horizontal=True, gap="xsmall"):
            for label, (ending, make) in files.items():
                name = file_stem(data.name) + ending
                st.download_button(label, make, name, on_click="ignore", key=label)
        st.code(code, wrap_lines=True)
