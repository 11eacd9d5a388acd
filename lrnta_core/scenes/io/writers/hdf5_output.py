"""A file object for HDF5 to write to, because HDF5 crashes the process if a write fails."""

import io
from pathlib import Path
from typing import Any


class Hdf5Output(io.FileIO):
    """A file that hides a failed write from HDF5, and raises it in ``check`` or on closing."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "r+")
        self._failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = error
            return size or 0

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure

    def __exit__(self, *exception: Any) -> None:
        super().__exit__(*exception)
        self.check()
