"""Detects a file that changes while it is read, which would mix two versions of the data.

``load`` takes a ``stamp`` of each file, and wraps the store in a ``ChangeGuard``.
"""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import LazyArray, Window

Stamp = list[tuple[int, int]]

# Checking a Zarr store of many files is slow. After a check that took more than _QUICK seconds, the
# next one waits for _REST times as long.
_QUICK = 0.01
_REST = 20


def stamp(path: Path) -> Stamp:
    """Return the size and time of a file, or of each file in a folder, or [] if it is gone."""
    try:
        found = [file.stat() for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    except FileNotFoundError:
        return []
    return [(status.st_size, status.st_mtime_ns) for status in found]


class ChangeGuard(LazyArray):
    """A store that checks after each read that its files have not changed."""

    def __init__(self, store: LazyArray, stamps: Sequence[tuple[Path, Stamp]]) -> None:
        super().__init__(store.shape, store.dtype, store.grain)
        self.store, self.stamps = store, stamps
        self._due = 0.0

    def read(self, window: Window) -> np.ndarray:
        try:
            return self.store.read(window)
        finally:  # also if the read fails, since the change is then the cause
            self._check()

    def _check(self) -> None:
        began = time.time()
        if began < self._due:
            return
        for path, before in self.stamps:
            if stamp(path) != before:
                raise InputError(
                    f"{path.name} has changed since it was opened. Wait until nothing is writing "
                    "it, and open it again."
                )
        took = time.time() - began
        if took > _QUICK and any(p.is_dir() for p, _ in self.stamps):
            self._due = began + _REST * took
