"""Shows a long command's progress on standard error. `main` runs every command inside it."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from lrnta_core.progress import watching

# These times are in seconds.
_QUIET_START = 1.0
_TERMINAL_INTERVAL = 0.1
_LOG_INTERVAL = 2.0


class _Bar:
    """One line redrawn on a terminal, or a line every few seconds in a log."""

    def __init__(self) -> None:
        self.terminal = sys.stderr.isatty()
        self.started = time.monotonic()
        self.due = self.started + _QUIET_START
        self.drawn = False

    def __call__(self, label: str, done: int, total: int) -> None:
        now = time.monotonic()
        if done >= total:
            self.clear()  # the command may be about to print
        elif now >= self.due:
            from tqdm import tqdm  # Most commands end before they need a bar.

            self.due = now + (_TERMINAL_INTERVAL if self.terminal else _LOG_INTERVAL)
            layout = "{desc}: {percentage:3.0f}% |{bar:24}| {elapsed} so far"
            line = tqdm.format_meter(
                done, total, now - self.started, prefix=label, ascii=True, bar_format=layout
            )
            self.clear()
            print(line, end="" if self.terminal else "\n", file=sys.stderr, flush=True)
            self.drawn = self.terminal

    def clear(self) -> None:
        if self.drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self.drawn = False


@contextmanager
def progress_bar() -> Iterator[None]:
    bar = _Bar()
    try:
        with watching(bar):
            yield
    finally:
        bar.clear()
