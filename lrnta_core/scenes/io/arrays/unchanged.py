"""A file that changes while it is read would give a mixture of two versions."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import LazyArray, Window

Stamp = list[tuple[int, int]]

_QUICK, _REST = 0.01, 20  # a look that takes more seconds is followed by so many times that


def stamp(path: Path) -> Stamp:
    """The size and time of a file, or of each file of a Zarr store. Empty if it is gone."""
    try:
        found = [file.stat() for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    except FileNotFoundError:
        return []
    return [(status.st_size, status.st_mtime_ns) for status in found]


class ChangeGuard(LazyArray):
    """A store whose files are looked at after each read."""

    def __init__(self, store: LazyArray, stamps: Sequence[tuple[Path, Stamp]]) -> None:
        super().__init__(store.shape, store.dtype, store.grain)
        self.store, self.stamps, self._due = store, stamps, 0.0

    def read(self, window: Window) -> np.ndarray:
        try:
            return self.store.read(window)
        finally:  # also if the read fails, since the change is then the cause
            self._check()

    def _check(self) -> None:
        if (began := time.time()) < self._due:
            return
        for path, before in self.stamps:
            if stamp(path) != before:
                raise InputError(
                    f"{path.name} has changed since it was opened. Wait until nothing is writing "
                    "it, and open it again."
                )
        if (took := time.time() - began) > _QUICK and any(p.is_dir() for p, _ in self.stamps):
            self._due = began + _REST * took
