"""The queues in which all visitors' runs wait for the cores.

Running them all at once would take more memory, and no less time.
"""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from lrnta_core.method.data.threads import WORKERS


class Turns:
    """A fair semaphore: whoever gives up a turn and asks again goes to the back of the queue."""

    def __init__(self, count: int) -> None:
        self._free = count
        self._queue: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    @property
    def wanted(self) -> bool:
        """Whether anyone is waiting for a turn."""
        return bool(self._queue)

    def __enter__(self) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            ticket = threading.Event()
            self._queue.append(ticket)
        ticket.wait()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            if self._queue:
                self._queue.popleft().set()
            else:
                self._free += 1

    @contextmanager
    def given_up(self) -> Iterator[None]:
        """Give up the turn that the caller holds, and wait for another when the block ends."""
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()


SOLVING = Turns(max(2, WORKERS))
SCORING = Turns(max(1, WORKERS // 2))
