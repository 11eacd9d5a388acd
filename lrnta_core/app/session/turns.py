"""Runs take turns at the cores. All at once, they would take more memory and no less time."""

import threading
from collections import deque

from lrnta_core.method.data.threads import WORKERS


class Turns:
    """A semaphore that is fair: whoever gives up a turn and asks again goes to the back."""

    def __init__(self, count: int) -> None:
        self._free = count
        self._queue: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    @property
    def wanted(self) -> bool:
        return bool(self._queue)

    def __enter__(self) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            self._queue.append(ticket := threading.Event())
        ticket.wait()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            if self._queue:
                self._queue.popleft().set()
            else:
                self._free += 1


SOLVING = Turns(max(2, WORKERS))
SCORING = Turns(max(1, WORKERS // 2))
