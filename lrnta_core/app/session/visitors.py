"""The register of visitors, which frees a visitor's data some time after their tab has gone.

A page calls `admit` or `find`. The feed's socket calls `connected` and `disconnected`.
"""

import contextlib
import ctypes
import gc
import os
import threading
import time
from dataclasses import dataclass, field

from lrnta_core.app.session.visitor import Visitor

# A visitor is kept for this many seconds. A reload comes back at once, but a laptop that has lost
# its network may take a while.
AFTER_CLOSING = float(os.environ.get("LRNTA_KEEP_SECONDS", 45))
AFTER_A_DROP = 12 * AFTER_CLOSING


@dataclass
class _Stay:
    """A visitor, with the time at which they are released unless they have a connection."""

    visitor: Visitor
    connections: int = 0
    ends: float = field(default_factory=lambda: time.monotonic() + max(AFTER_CLOSING, 45))


_stays: dict[str, _Stay] = {}
_lock = threading.Lock()
_sweeper = threading.Thread(target=lambda: _sweep(), name="lrnta-visitors", daemon=True)


def admit() -> Visitor:
    visitor = Visitor()
    with _lock:
        _stays[visitor.token] = _Stay(visitor)
        if not _sweeper.ident:
            _sweeper.start()
    return visitor


def find(token: object) -> Visitor | None:
    stay = _stays.get(token) if isinstance(token, str) else None
    return stay.visitor if stay else None


def connected(visitor: Visitor) -> None:
    with _lock:
        if stay := _stays.get(visitor.token):
            stay.connections += 1
            visitor.jobs.suspend(False)


def disconnected(visitor: Visitor, on_purpose: bool) -> None:
    with _lock:
        if stay := _stays.get(visitor.token):
            stay.connections -= 1
            stay.ends = time.monotonic() + (AFTER_CLOSING if on_purpose else AFTER_A_DROP)
            visitor.jobs.suspend(stay.connections == 0)


def release(before: float) -> bool:
    """Close the unconnected visitors whose time ended before then. Return whether any did."""
    with _lock:
        gone = [token for token, s in _stays.items() if not s.connections and s.ends < before]
        visitors = [_stays.pop(token).visitor for token in gone]
    for visitor in visitors:
        visitor.close()
    return bool(visitors)


def _sweep() -> None:
    sweeps = 0
    while True:
        time.sleep(0.5)
        if release(time.monotonic()):
            sweeps = 4  # Stopped threads need a moment to let go of their data.
        if sweeps:
            sweeps -= 1
            gc.collect()
            # The GNU C library keeps freed pages unless asked; other systems have no such call.
            with contextlib.suppress(OSError, AttributeError, TypeError):
                ctypes.CDLL(None).malloc_trim(0)
