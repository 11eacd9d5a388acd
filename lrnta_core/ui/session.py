"""What a browser tab owns, and letting go of it when the tab closes.

Streamlit drops a closed session's state only when some later session pushes it out, and tells
nobody. So work and large objects are kept here, where a thread watches the connections.
"""

import contextlib
import ctypes
import gc
import math
import threading
import time
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from lrnta_core.live.control import Control
from lrnta_core.ui.delivery import event_loop

WATCH_EVERY, LATELY = 0.5, 10.0  # seconds

T = TypeVar("T")
Work = TypeVar("Work", bound=Control)


@dataclass
class _Belongings:
    kept: dict[str, Any] = field(default_factory=dict)
    work: weakref.WeakSet[Control] = field(default_factory=weakref.WeakSet)
    last_seen: float = field(default_factory=time.monotonic)
    refreshed: float = -math.inf


_sessions: dict[str, _Belongings] = {}
_lock = threading.RLock()
_watcher: threading.Thread | None = None


def kept() -> dict[str, Any]:
    """This session's store for large objects, emptied when its tab has closed."""
    return _mine().kept


def remembered(name: str, signature: Any, make: Callable[[], T]) -> T:
    """Return ``make()``, calling it again only when the signature has changed."""
    store, name = kept(), f"remembered {name}"
    if name not in store or store[name][0] != signature:
        store[name] = signature, make()
    return store[name][1]


def own(work: Work) -> Work:
    """Have a run or a job held while this tab is disconnected, and stopped once it is gone."""
    with _lock:
        _mine().work.add(work)
    return work


def crowd() -> int:
    """Note that this session is refreshing live, and count all that have been lately."""
    with _lock:
        _mine().refreshed = now = time.monotonic()
        return sum(now - session.refreshed < LATELY for session in _sessions.values())


def drop_uploads() -> None:
    """Free Streamlit's copies of this session's uploads."""
    if context := get_script_run_ctx():
        context.uploaded_file_mgr.remove_session_files(context.session_id)


def _mine() -> _Belongings:
    global _watcher
    context = get_script_run_ctx()
    if context is None:
        raise RuntimeError("A session's belongings can be reached only from its page's thread.")
    with _lock:
        if _watcher is None:
            _watcher = threading.Thread(target=_watch, name="lrnta-sessions", daemon=True)
            _watcher.start()
        return _sessions.setdefault(context.session_id, _Belongings())


def _watch() -> None:
    sweeps = 0
    while True:
        time.sleep(WATCH_EVERY)
        if runtime.exists() and _release_closed():
            sweeps = 4  # stopped threads need a moment to let go of what they hold
        if sweeps:
            sweeps -= 1
            _return_memory()


def _release_closed() -> bool:
    server, now = runtime.get_instance(), time.monotonic()
    # Once its time is up, Streamlit can no longer find a session to close it, yet still holds it.
    patience = 0.8 * st.get_option("server.disconnectedSessionTTL")
    released = False
    with _lock:
        for name, session in list(_sessions.items()):
            connected = server.is_active_session(name)
            for work in session.work:
                work.hold(not connected)
            if connected:
                session.last_seen = now
            elif now - session.last_seen > patience:
                for work in session.work:
                    work.stop()
                _sessions.pop(name).kept.clear()
                if loop := event_loop():
                    loop.call_soon_threadsafe(server.close_session, name)
                released = True
    return released


def _return_memory() -> None:
    gc.collect()
    # The GNU C library keeps freed pages unless asked; other systems have no such call.
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
