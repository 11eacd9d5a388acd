"""The buttons that start, steer and keep a run."""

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
        pressed = {
            "run": st.button(
                "Run",
                icon=":material/play_arrow:",
                type="primary",
                disabled=not allowed or (going and same),
                width=100,
            )
        }
        if seen and seen.state == "paused":
            pressed["resume"] = st.button("Resume", icon=":material/resume:", width=110)
        else:
            pressed["pause"] = st.button(
                "Pause", icon=":material/pause:", disabled=not going, width=110
            )
        pressed["step"] = st.button(
            "Step", icon=":material/skip_next:", disabled=not (going or allowed)
        )
        pressed["reset"] = st.button("Reset", icon=":material/replay:", disabled=run is None)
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
    for action in filter(pressed.__getitem__, pressed):
        with guarded():
            _act(action, run if going else None)
            st.rerun()
    return seen


def _act(action: str, going: Run | None) -> None:
    if action == "run":
        start_run()
    elif action == "reset":
        drop_run()
    elif going is not None:
        {"pause": going.pause, "resume": going.resume, "step": going.step}[action]()
    elif action == "step":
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
        files = {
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
